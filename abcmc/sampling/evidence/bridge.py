"""The ratio of two densities' integrals, from draws of both (Bennett 1976; Meng and Wong 1996).

Series are (draws, walkers), in chain order.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, log_expit, logsumexp

from abcmc.conventions import Array

HUGE = 1e15  # stands in for the infinite ln ratio at a draw where one density is 0
# A discrepancy this small cannot move the result, however sure it is.
LEAST_DISCREPANCY = 1e-3


def effective_size(series: Array) -> float:
    """How many independent draws would give its mean as well. Walkers that disagree make it small."""
    from arviz_stats.base import array_stats  # slow to import

    if not (spread := series.std()) > 1e-12:
        return float(series.size)
    scaled = np.ascontiguousarray((series - series.mean()).T / spread)
    return float(min(array_stats.ess(scaled, chain_axis=0, draw_axis=1, method="mean"), series.size))


def variance_of_mean(series: Array) -> float:
    return float(series.var(ddof=1)) / effective_size(series)


@dataclass(frozen=True)
class Bridge:
    value: float  # ln of the upper density's integral over the lower's
    overlap: float  # 1 for equal densities, and 0 for those that share nothing
    # To first order, the error of `value` is the sum of the means of these two series.
    lower: Array
    upper: Array
    tension: float  # in sd: how far the two sets of draws are from being of these densities

    @classmethod
    def of(cls, up: Array, down: Array) -> "Bridge":
        """`up` is ln(upper / lower) at the lower density's draws, and `down` its negative at the upper's."""
        up, down = (np.clip(np.nan_to_num(series, nan=-HUGE), -HUGE, HUGE) for series in (up, down))

        def log_means(value: float) -> tuple[float, float]:
            first, second = (logsumexp(log_expit(x)) - np.log(x.size) for x in (up - value, down + value))
            return float(first), float(second)

        low, high = min(up.min(), -down.max()) - 1, max(up.max(), -down.min()) + 1
        value = float(brentq(lambda c: np.subtract(*log_means(c)), low, high, xtol=1e-10, maxiter=500))
        below, above = log_means(value)
        return cls(
            value,
            min(1.0, 2 * float(np.exp(below))),
            np.exp(log_expit(up - value) - below) - 1,
            1 - np.exp(log_expit(down + value) - above),
            _tension(expit(up - value), expit(down + value)),
        )


def _tension(up: Array, down: Array) -> float:
    """Weighted by these chances of belonging to the other, both sets of draws are of one density.

    So the chance itself must have the same weighted mean in both. A mode that one chain lacks breaks that.
    """
    if not (up.any() and down.any()):
        return 0.0
    sides = [(weights / weights.mean(), chance) for weights, chance in ((up, up), (down, 1 - down))]
    first, second = (float(np.mean(weights * chance)) for weights, chance in sides)
    variance = sum(variance_of_mean(w * (chance - np.mean(w * chance))) for w, chance in sides)
    return abs(first - second) / float(np.sqrt(variance + LEAST_DISCREPANCY**2))
