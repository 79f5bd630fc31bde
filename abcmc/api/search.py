"""What `abcmc.binaries` returns."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from abcmc.api.results import Run, _Result, public_run
from abcmc.disk.outputs import readable
from abcmc.posterior.run import open_run, require_samples
from abcmc.tasks.binaries import result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class BinarySearch(_Result):
    """The search for one binary.

    Attributes:
        path: Its folder.
        report: The path of report.html.
        findings: The result in sentences, the verdict first.
        ln_bayes_factor: ln of the evidence for the model over that for the same without the binary. None until known.
        error: Its standard error, from the sampling.
        parameters: The posterior of every parameter, as a `Run` has them.
        candidate: The likeliest binary's `frequency`, `snr`, `share` of the posterior, `gains` in ln L by pulsar, and
            `doubts`. None if the data single none out.
        limits: The 95% upper limits, each with its `frequency` in Hz, `strain`, `error`, excluded `distance` in Mpc,
            and whether it is `cut_by_prior`.
        sky_limits: The same for patches of the sky, which have their ranges of `costheta` and `phi`.
        converged: Whether the posterior has, and the Bayes factor and the limits are complete.
        status: That of a `Run`, or "no overlap".
        warnings: What to read before quoting it.
        summary: What binaries.json holds, as a dict.
    """

    def __init__(self, path: Path, stored: result.Search) -> None:
        self.path, self._stored, self.summary = path, stored, stored.as_json()
        self.report, self.findings = readable(path / result.REPORT), result.findings(stored)
        self.ln_bayes_factor, self.error = stored.ln_bayes_factor, self.summary["error"]
        self.parameters, self.candidate = stored.parameters, stored.candidate
        self.limits, self.sky_limits = stored.limits, stored.sky_limits
        self.converged, self.status, self.warnings = stored.converged, stored.status, stored.warnings

    def __repr__(self) -> str:
        return self._shown(self.path, result.headline(self._stored), converged=self.converged)

    def text(self) -> str:
        """What `abcmc binaries` prints."""
        return result.text(self._stored, self.path)

    @cached_property
    def run(self) -> Run:
        """The posterior, with its samples and its corner plot."""
        return public_run(open_run(self.path / result.POSTERIOR))

    def sky(self) -> Figure:
        """The binary's direction on the sky, with the pulsars."""
        from abcmc.tasks.binaries.figures import sky_map

        require_samples(self.run)
        return sky_map(self._stored, self.run)

    def limit_curve(self) -> Figure:
        """The limits on the strain against frequency, and the distances that they exclude."""
        from abcmc.tasks.binaries.figures import limit_curve

        return limit_curve(self._stored)

    def limit_map(self) -> Figure:
        """The same over the sky, at the frequency of the lowest limit."""
        from abcmc.tasks.binaries.figures import limit_map

        return limit_map(self._stored)


def search_in(folder: Path) -> BinarySearch | None:
    """None for a folder that holds none."""
    path = folder / result.CHECKPOINT
    return BinarySearch(folder, result.read(path)[0]) if path.exists() else None
