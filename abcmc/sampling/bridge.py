"""The ratio of two densities' integrals, from their draws: the one estimator of every Bayes factor.

With draws of both it is the optimal bridge (Bennett 1976; Meng and Wong 1996), and with draws of one it is that
bridge's limit, importance sampling. Series are (draws, walkers) or (draws,), in chain order.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, log_expit, logsumexp

from abcmc.conventions import Array
from abcmc.sampling.reweighting import efficiency, scaled_weights

HUGE = 1e15  # stands in for the infinite ln ratio at a draw where one density is 0
# A discrepancy this small cannot move the result, however sure it is.
LEAST_DISCREPANCY = 1e-3
FEWEST_EFFECTIVE = 30
MOST_FAILED = 0.01
LARGEST_PARETO_K = 0.7  # Vehtari et al. (2024): past it, the mean of the weights cannot be trusted


def effective_size(series: Array) -> float:
    """How many independent draws would give its mean as well. Walkers that disagree make it small."""
    from arviz_stats.base import array_stats  # slow to import

    if len(series) < 4 or not (spread := series.std()) > 1e-12:
        return float(series.size)
    scaled = np.ascontiguousarray((series - series.mean()).reshape(len(series), -1).T / spread)
    return float(min(array_stats.ess(scaled, chain_axis=0, draw_axis=1, method="mean"), series.size))


def variance_of_mean(series: Array) -> float:
    return float(series.var(ddof=1)) / effective_size(series) if series.size > 1 else 0.0


@dataclass(frozen=True)
class Bridge:
    value: float  # ln of the upper density's integral over the lower's
    overlap: (
        float  # 1 for equal densities, and 0 for those that share nothing. From one side it is the efficiency
    )
    # To first order, the error of `value` is the sum of the means of these two series.
    lower: Array
    upper: Array
    tension: float  # in sd: how far the two sets of draws are from being of these densities
    failed: float  # the share of draws at which the ratio is unknown

    @property
    def error(self) -> float:
        return float(np.sqrt(variance_of_mean(self.lower) + variance_of_mean(self.upper)))

    @property
    def effective(self) -> float:
        """How many independent draws could be of either density."""
        if not self.upper.size:
            return self.overlap * self.lower.size
        return self.overlap * min(effective_size(self.lower), effective_size(self.upper))

    @property
    def doubt(self) -> str:
        """Why `value` cannot be trusted; empty if it can."""
        count = self.lower.size + self.upper.size
        if self.failed > MOST_FAILED:
            return f"{round(self.failed * count)} of {count} factorisations failed"
        if self.effective < FEWEST_EFFECTIVE:
            return f"its weights rest on {self.effective:.1f} effective draws of {count}"
        if not self.upper.size and self.overlap < 0.5 and (k := _pareto_k(self.lower + 1)) > LARGEST_PARETO_K:
            return f"its weights have too heavy a tail (Pareto k = {k:.2f})"
        return ""

    @classmethod
    def of(cls, up: Array, down: Array | None = None) -> "Bridge":
        """`up` is ln(upper / lower) at the lower density's draws, and `down` its negative at the upper's, if any."""
        failed = float(np.mean(~np.isfinite(up if down is None else np.append(up, down))))
        if down is None:
            weights, top = scaled_weights(up)
            mean = weights.mean() or 1.0
            return cls(
                top + float(np.log(mean)),
                efficiency(up.ravel()),
                weights / mean - 1,
                np.empty(0),
                0.0,
                failed,
            )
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
            failed,
        )


def _pareto_k(weights: Array) -> float:
    from arviz_stats.base import array_stats

    try:
        return float(array_stats.pareto_khat(weights.reshape(1, -1), r_eff=1.0, tail="right"))
    except ValueError:  # the largest weights are all the same, which is no tail
        return 0.0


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
