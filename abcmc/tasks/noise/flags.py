"""What a person would look at in one pulsar's noise analysis."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from abcmc.conventions import DAY, DM_SUFFIX, Array
from abcmc.posterior.cuts import described
from abcmc.posterior.stored import Cut, Flag
from abcmc.text import some

# The chances that a pulsar which the model describes is flagged.
OUTLIER_CHANCE, GAUSSIAN_CHANCE = 0.01, 0.001
FEWEST_TESTED, FEW_TOAS = 20, 5
USUAL_EFACS = 0.8, 1.25


@dataclass(frozen=True)
class Residuals:
    """By TOA. `whitened` is NaN for one that the timing model fits exactly."""

    times: Array
    radio: Array
    backends: Array  # their numbers
    names: Sequence[str]  # of the backends
    whitened: Array

    @property
    def measured(self) -> Array:
        return self.whitened[np.isfinite(self.whitened)]

    @property
    def threshold(self) -> float:
        return float(stats.norm.isf(OUTLIER_CHANCE / 2 / max(1, len(self.measured))))

    def outliers(self) -> list[dict[str, Any]]:
        """The furthest first."""
        (rows,) = np.nonzero(np.abs(self.whitened) > self.threshold)
        return [
            {
                "mjd": float(self.times[row] / DAY),
                "mhz": float(self.radio[row]),
                "backend": self.names[self.backends[row]],
                "sd": float(self.whitened[row]),
            }
            for row in rows[np.argsort(-np.abs(self.whitened[rows]))]
        ]


def flags(residuals: Residuals, draws: Mapping[str, Array], cuts: Mapping[str, Cut]) -> list[Flag]:
    found = [Flag(kind=kind, text=text) for kind, text in (*_of_residuals(residuals), *_of_efacs(draws))]
    return with_cut_flags(found, cuts)


def with_cut_flags(found: Sequence[Flag], cuts: Mapping[str, Cut]) -> list[Flag]:
    """These cuts take the place of any that were flagged."""
    own = [Flag(kind="prior edge", text=f"{described(name, cut)}.") for name, cut in cuts.items()]
    return [flag for flag in found if flag.kind != "prior edge"] + own


def _of_residuals(residuals: Residuals) -> Iterator[tuple[str, str]]:
    if outliers := residuals.outliers():
        listed = [
            "{sd:+.1f} at MJD {mjd:.5f}, {mhz:.0f} MHz".format(**toa)
            + DM_SUFFIX * toa["backend"].endswith(DM_SUFFIX)
            for toa in outliers
        ]
        count = f"{len(listed)} TOAs are outliers" if len(listed) > 1 else "1 TOA is an outlier"
        yield "outliers", f"{count}, beyond {residuals.threshold:.1f} sd: {some(listed, 3)}."
    counts = np.bincount(residuals.backends, minlength=len(residuals.names))
    if few := [residuals.names[number] or "(none)" for number in np.flatnonzero(counts < FEW_TOAS).tolist()]:
        text = f"These backends have under {FEW_TOAS} TOAs, too few to measure their noise: {some(few)}."
        yield "few TOAs", text
    measured = residuals.measured
    if len(measured) >= FEWEST_TESTED and (p := stats.normaltest(measured).pvalue) < GAUSSIAN_CHANCE:
        yield (
            "not Gaussian",
            f"The whitened residuals are not Gaussian (p = {max(p, 1e-300):.1g}): their skew is "
            f"{stats.skew(measured):.2f}, and their excess kurtosis {stats.kurtosis(measured):.2f}.",
        )


def _of_efacs(draws: Mapping[str, Array]) -> Iterator[tuple[str, str]]:
    for name, own in draws.items():
        low, median, high = np.quantile(own, [0.05, 0.5, 0.95])
        if name.endswith("efac") and (high < USUAL_EFACS[0] or low > USUAL_EFACS[1]):
            yield "efac", f"{name} is {median:.2f} [{low:.2f}, {high:.2f}], far from 1."
