"""Cubic splines in the spectral index, for the tamed kernel (γ-1)(7-γ) C."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from abcmc.conventions import Array
from abcmc.numerics.target import compiled
from abcmc.signals.kernel import EDGE, taming

WIDEST_STEP = 0.1
NARROWEST_STEP = 0.028


@dataclass(frozen=True)
class IndexSpline:
    """A not-a-knot spline through `points`, in B-spline form: a value is a sum over four coefficients."""

    points: Array

    @classmethod
    def covering(cls, low: float, high: float) -> "IndexSpline":
        # A flat spectrum has power between close TOAs, where u^γ changes fast with γ, so steps shrink there.
        # They shrink towards 7 too, where all but one direction of the tamed kernel go to zero.
        fine = np.linspace(low, high, 2001)
        density = 1 / np.minimum(NARROWEST_STEP * np.minimum(fine, 1 + 8 * (7 - fine)), WIDEST_STEP)
        steps = np.concatenate([[0.0], np.cumsum(density[1:] * np.diff(fine))])
        return cls(np.interp(np.linspace(0, steps[-1], max(4, int(np.ceil(steps[-1])) + 1)), steps, fine))

    @property
    def knots(self) -> Array:
        return np.concatenate([self.points[[0] * 4], self.points[2:-2], self.points[[-1] * 4]])

    def coefficients(self, values: Iterable[Array]) -> Array:
        """(points, size) coefficients, from an array of `size` kernel elements at each point."""
        from scipy.interpolate import make_interp_spline

        fit = make_interp_spline(self.points, np.diag(taming(self.points)), t=self.knots).c
        return fit @ np.array([value.ravel() for value in values])


@compiled()
def spline_weights(knots: Array, gamma: float, scale: float, weights: Array) -> int:
    """Fill in the weights of four coefficients that give scale · C(γ), and return the first one's number."""
    span = min(max(int(np.searchsorted(knots, gamma, side="right")) - 1, 3), len(knots) - 5)
    weights[0] = scale / (max(gamma - 1, EDGE) * max(7 - gamma, EDGE))
    for degree in range(1, 4):  # de Boor's recurrence
        carried = 0.0
        for i in range(degree):
            right, left = knots[span + i + 1], knots[span + i + 1 - degree]
            share = weights[i] / (right - left)
            weights[i] = carried + (right - gamma) * share
            carried = (gamma - left) * share
        weights[degree] = carried
    return span - 3
