"""The S/N without correlations: a weighted sum of χ² variables (Hazboun et al. 2023).

Its tail is exponential, so a Gaussian's understates a small p-value by orders of magnitude. The tail is found by
inverting the moment-generating function M along a path through the saddle point of M(s) exp(-s x) / s. Nothing
cancels there, so the relative error stays small however far out x is.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from abcmc.conventions import Array

STEP = 0.05  # of the trapezoid rule
POINTS_AT_ONCE, MOST_POINTS = 32, 640
NEGLIGIBLE = 1e-11
# With few weights the integrand dies slowly on a straight path, and fast on one that leans towards the sign of x.
# A path along which it stops falling is given up for the next.
LEANS = np.array([0.25, -0.25, 0.0])


@dataclass(frozen=True)
class WeightedSquares:
    """Σ weights · χ²₁, plus a Gaussian that stands for a great many small terms. Some weight is positive."""

    weights: Array
    gaussian_variance: float = 0.0

    def log_tail(self, x: float) -> float:
        """ln P(sum > x)."""
        saddle = self._saddle(x)
        tilted = self.weights / (1 - 2 * saddle * self.weights)
        width = (2 * tilted @ tilted + self.gaussian_variance + saddle**-2) ** -0.5
        linear = self.gaussian_variance * saddle - x
        height = -0.5 * np.log1p(-2 * saddle * self.weights).sum() + saddle * (linear - x) / 2

        def integral(lean: float) -> float | None:
            total, lowest = -0.5 * width, 0.0
            for first in range(0, MOST_POINTS, POINTS_AT_ONCE):
                u = STEP * np.arange(first, first + POINTS_AT_ONCE)
                step = width * (lean * (np.cosh(u) - 1) + 1j * np.sinh(u))
                logs = -0.5 * np.log(1 - 2 * np.outer(step, tilted)).sum(axis=1) - np.log(1 + step / saddle)
                logs += step * (linear + self.gaussian_variance * step / 2)
                logs += np.log(np.cosh(u) - 1j * lean * np.sinh(u))
                ends = np.flatnonzero(logs.real < np.log(NEGLIGIBLE))
                logs = logs[: ends[0]] if len(ends) else logs
                floor = np.minimum.accumulate(np.append(lowest, logs.real))
                if lean and (logs.real > floor[1:] + 1).any():
                    return None
                lowest = floor[-1]
                total += width * np.exp(logs).real.sum()
                if len(ends):
                    break
            return float(STEP * total)

        area = next(area for area in map(integral, np.copysign(1, x) * LEANS) if area is not None)
        return min(float(height + np.log(area / (np.pi * saddle))), 0.0)

    def _saddle(self, x: float) -> float:
        def slope(s: float) -> float:
            return np.sum(self.weights / (1 - 2 * s * self.weights)) + self.gaussian_variance * s - x - 1 / s

        pole = 0.5 / self.weights.max()
        return brentq(slope, 1e-14 * pole, (1 - 1e-14) * pole, xtol=1e-300, rtol=1e-12)


def log_tails(distributions: Sequence[WeightedSquares], xs: Array) -> Array:
    """ln P(sum > x) for each x, in an even mixture."""
    each = [[distribution.log_tail(x) for x in xs] for distribution in distributions]
    return logsumexp(each, axis=0) - np.log(len(distributions))
