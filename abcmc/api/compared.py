"""What `rank` and `dropout` return."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from abcmc.api.results import _Result
from abcmc.posterior.folder import CHAIN
from abcmc.tasks.dropout import result as dropped
from abcmc.tasks.evidence.result import Compared, ranked
from abcmc.tasks.rank import result as ranking

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Ranking(_Result):
    """The Bayes factors of models against the first.

    Attributes:
        path: Its folder.
        models: By name, in the order given: each one's `ln_bayes_factor` (None until there is an estimate), `error`,
            `ln_occam_factor`, `status`, and the `mean` and `sd` of its common `parameters`.
        best: The name of the model with the greatest evidence.
        converged: Whether every error is as small as asked for, and can be trusted.
        status: That of an `Evidence`.
        warnings: What to read before quoting it.
        summary: What rank.json holds, as a dict.
    """

    def __init__(self, path: Path, stored: Compared) -> None:
        self.path, self._stored, self.summary = path, stored, stored.as_json()
        self.models, self.best = stored.models, ranked(stored)[0][0]
        self.converged, self.status, self.warnings = stored.converged, stored.status, stored.warnings

    def __repr__(self) -> str:
        return self._shown(
            self.path, f"{len(self.models)} models", f"{self.best} first", converged=self.converged
        )

    def text(self) -> str:
        """What `abcmc rank` prints."""
        return ranking.report(self._stored, self.path)

    def figure(self) -> Figure:
        """Each model's ln BF, and what it would be without the widths of the priors."""
        from abcmc.tasks.rank.figure import plot_ranking

        return plot_ranking(self._stored, None)


class Dropout(_Result):
    """Each pulsar's support for the common processes of a run.

    Attributes:
        path: Its folder.
        pulsars: By name: each one's `factor` and `error`, the same as `ln_factor` and `ln_error`, and whether it is
            `reliable`. For a run with correlations, `uncorrelated` has them for the same model without any.
        converged: Whether every error is as small as asked for, and can be trusted.
        status: That of a `Run`, or "no overlap".
        warnings: What to read before quoting it.
        summary: What dropout.json holds, as a dict.
    """

    def __init__(self, path: Path, stored: dropped.DropoutFactors) -> None:
        self.path, self._stored, self.summary, self.pulsars = path, stored, stored.as_json(), stored.pulsars
        self.converged, self.status, self.warnings = stored.converged, stored.status, stored.warnings

    def __repr__(self) -> str:
        return self._shown(self.path, f"{len(self.pulsars)} pulsars", converged=self.converged)

    def text(self) -> str:
        """What `abcmc dropout` prints."""
        return dropped.report(self._stored, self.path)

    def figure(self) -> Figure:
        """The factors with their errors, from the greatest to the least."""
        from abcmc.tasks.dropout.figure import plot_dropout

        return plot_dropout(self._stored, None)


def compared_in(folder: Path) -> Ranking | Dropout | None:
    """None for a run, and for a folder of neither."""
    if (folder / CHAIN).exists():
        return None
    if models := ranking.FOLDER.saved_record(folder):
        return Ranking(folder, models)
    return Dropout(folder, factors) if (factors := dropped.FOLDER.saved_record(folder)) else None
