"""What a parameter's draws can be quoted as: an interval, a limit, or nothing but the prior."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import gammainc, ndtr

from abcmc.config.values import Prior
from abcmc.conventions import Array
from abcmc.posterior.stored import Moments

# A side is unbounded unless the likelihood at that edge of the prior is 2σ below its peak.
LIMIT_RATIO = np.exp(-2.0)
# The share of the way from the edge to the far 5% point over which the edge's density is measured.
# A vanishing amplitude leaves a plateau, which can be averaged further.
EDGE, PLATEAU = 0.1, 0.25
QUANTILES = (0.05, 0.5, 0.95)
# Of the draws, the share under halfway from the edge to the median. It is 0.25 where that is all plateau.
ON_PLATEAU = 0.2
_AMPLITUDES = ("log10_A", "log10_Amp", "log10_rho", "equad", "log10_ecorr")

Kind = Literal["interval", "upper limit", "lower limit", "unconstrained", "cut off by prior"]
CUT: Kind = "cut off by prior"
NO_NUMBER = ("unconstrained", CUT)  # any would only describe the prior


@dataclass(frozen=True)
class Estimate:
    kind: Kind
    q05: float
    q50: float
    q95: float

    def at(self, entry: Moments) -> "Estimate":
        """The same kind of statement, of another summary entry's quantiles."""
        return replace(self, q05=entry.q05, q50=entry.q50, q95=entry.q95)

    def text(self, maths: bool = False) -> str:
        """With `maths`, the numbers are LaTeX between dollars."""
        if self.kind in NO_NUMBER:
            return self.kind
        below, above = self.q50 - self.q05, self.q95 - self.q50
        least = min(below, above) or max(below, above)
        style = f".{max(0, 1 - math.floor(math.log10(least))) if least > 0 else 2}f"
        if self.kind != "interval":
            style = ".2f" if least >= 0.1 else style
            limit = f"< {self.q95:{style}}" if self.kind == "upper limit" else f"> {self.q05:{style}}"
            return f"${limit}$ (95%)" if maths else f"{limit} (95%)"
        if maths:
            return f"${self.q50:{style}}^{{+{above:{style}}}}_{{-{below:{style}}}}$ (90%)"
        return f"{self.q50:{style}} [{self.q05:{style}}, {self.q95:{style}}] (90%)"


def narrowest(ordered: Array, share: float) -> float:
    """The length of the shortest interval that holds this share of sorted draws."""
    count = int(share * len(ordered))
    return float((ordered[count:] - ordered[: len(ordered) - count]).min())


def flattened(draws: Array, prior: Prior) -> tuple[Array, float, float]:
    """Sorted draws and the prior's ends, in the variable in which that prior is flat."""
    found = np.sort(draws), prior.low, prior.high
    if prior.kind == "gamma":
        shape, scale = prior.shape_and_scale
        return gammainc(shape, (found[0] - prior.low) / scale), 0.0, 1.0
    return (10 ** found[0], 10 ** found[1], 10 ** found[2]) if prior.kind == "uniform_amplitude" else found


def reaches(ordered: Array, start: float, width: float, ratio: float = LIMIT_RATIO) -> bool:
    """Whether the density of sorted draws from `start` to `start + width` is over this ratio of their peak's."""
    share = np.mean((ordered >= start) & (ordered <= start + width))
    return bool(share * narrowest(ordered, 0.2) > ratio * 0.2 * width)


def has_no_lower_bound(draws: Array, prior: Prior) -> bool:
    """Densities are compared where the prior is flat, so the answer does not hang on how far down it reaches."""
    ordered, low, _ = flattened(draws, prior)
    return reaches(ordered, low, PLATEAU * (np.quantile(ordered, 0.95) - low))


def _kind(ordered: Array, low: float, high: float, amplitude: bool) -> Kind:
    q05, q50, q95 = np.quantile(ordered, QUANTILES)
    below = reaches(ordered, low, (PLATEAU if amplitude else EDGE) * (q95 - low))
    # A long plateau can hold the median, however high the peak beside it.
    below |= amplitude and bool(np.mean(ordered < (low + q50) / 2) > ON_PLATEAU)
    above = reaches(ordered, high - EDGE * (high - q05), EDGE * (high - q05))
    if below and above:  # a well-measured phase can lie across the ends of its prior
        middle = amplitude or reaches(ordered, (2 * low + high) / 3, (high - low) / 3)
        return "unconstrained" if middle else "interval"
    return "upper limit" if below else "lower limit" if above else "interval"


def _is_its_normal_prior(draws: Array, prior: Prior) -> bool:
    """Such a prior has a peak and tails of its own, so the draws are judged by their ranks in it."""
    ranks, low, high = (
        ndtr((values - prior.mean) / prior.sd) for values in (np.sort(draws), prior.low, prior.high)
    )
    return _kind(ranks, low, high, amplitude=False) == "unconstrained"


def fills(draws: Array, of_prior: Array) -> bool:
    """The same for a prior that is known by its own draws."""
    ranks = np.interp(np.sort(draws), np.sort(of_prior), np.linspace(0, 1, len(of_prior)))
    return _kind(ranks, 0, 1, amplitude=False) == "unconstrained"


def is_amplitude(name: str, prior: Prior | None = None) -> bool:
    """Whether it is the logarithm of a signal's size, so that a low enough value is as good as none."""
    return bool(prior and prior.amplitude) or name.rstrip("_0123456789").endswith(_AMPLITUDES)


def estimate(name: str, draws: Array, prior: Prior) -> Estimate:
    kind = _kind(*flattened(draws, prior), is_amplitude(name, prior))
    if prior.kind == "normal" and _is_its_normal_prior(draws, prior):
        kind = "unconstrained"
    return Estimate(kind, *map(float, np.quantile(draws, QUANTILES)))
