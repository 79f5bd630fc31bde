"""Some parameters' draws, with what a figure needs to know of them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from abcmc.config.model import GWB
from abcmc.config.values import Prior
from abcmc.conventions import Array
from abcmc.model.roles import Role
from abcmc.posterior.caveats import is_inexact, moved_limits
from abcmc.posterior.estimates import CUT, NO_NUMBER, Estimate, estimate, fills
from abcmc.posterior.run import Run
from abcmc.posterior.stored import Moments


@dataclass(frozen=True)
class Posterior:
    """Each mapping is by name, and `samples` chooses the parameters and their order."""

    samples: Mapping[str, Array]
    ess: Mapping[str, float]
    priors: Mapping[str, Prior]
    reweighted: Mapping[str, Moments] = field(default_factory=dict)  # where that differs
    bins: Mapping[str, bool] = field(default_factory=dict)  # whether a free spectrum's summary has a limit
    cut: Collection[str] = ()  # those that their priors cut off
    roles: Mapping[str, Role] = field(default_factory=dict)  # of the common processes' parameters
    users: Collection[str] = ()  # those of a user's own shape, whose names tell nothing
    prior_draws: Mapping[str, Sequence[float]] = field(default_factory=dict)  # of a free correlation
    errors: Collection[
        str
    ] = ()  # the further processes that are a clock's or an ephemeris's, and so no binaries

    @classmethod
    def of(cls, run: Run, names: Sequence[str]) -> "Posterior":
        summary = run.stored
        moved = names if is_inexact(summary) else moved_limits(summary).keys() & names
        return cls(
            {name: run.samples[name] for name in names},
            {name: summary.parameters[name].ess for name in names},
            run.record.priors,
            {name: summary.verify.parameters[name] for name in moved if summary.verify},
            {entry.parameter: entry.upper_limit for entry in summary.spectrum if entry.parameter in names},
            summary.cuts.keys() & names,
            summary.roles,
            [name for process in summary.common.values() if process.version for name in process.roles],
            run.record.prior_draws,
            [
                name
                for name, process in summary.common.items()
                if name != GWB and process.correlation in ("monopole", "dipole")
            ],
        )

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        found = {name: estimate(name, draws, self.priors[name]) for name, draws in self.samples.items()}
        for name in found.keys() & self.prior_draws.keys():
            if fills(self.samples[name], np.array(self.prior_draws[name])):
                found[name] = replace(found[name], kind="unconstrained")
        for name, limit in self.bins.items():
            found[name] = replace(found[name], kind="upper limit" if limit else "interval")
        return found | {name: replace(found[name], kind=CUT) for name in self.cut}

    def common_key(self, name: str) -> str | None:
        """Which of a common process's parameters it is, as "gamma". None for any other."""
        return self.roles[name].key if name in self.roles and name not in self.users else None

    def is_binaries_index(self, name: str) -> bool:
        """Whether it is a γ that 13/3 is worth setting beside."""
        return self.common_key(name) == "gamma" and self.roles[name].signal not in self.errors

    def limit(self, name: str) -> float | None:
        """The 95% limit, if any. A prior uniform in amplitude asks for an upper one, if the data say anything."""
        found = self.estimates[name]
        if found.kind == "lower limit":
            return found.q05
        asked = self.priors[name].kind == "uniform_amplitude" and found.kind not in NO_NUMBER
        return found.q95 if asked or found.kind == "upper limit" else None

    def statements(self, name: str, maths: bool = False) -> list[str]:
        found = self.estimates[name]
        if name not in self.reweighted or found.kind in NO_NUMBER:
            return [found.text(maths)]
        return [f"sampled {found.text(maths)}", f"reweighted {found.at(self.reweighted[name]).text(maths)}"]
