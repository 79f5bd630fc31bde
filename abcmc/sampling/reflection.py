"""Overrelaxation of the GWB (Adler 1981): a proposal on the far side of the peak of its conditional posterior.

The noise and the common coefficients follow the GWB closely, so fresh draws of it would only creep along. The peak
comes from a parabola through points that do not depend on where the GWB is, and Metropolis corrects for the rest.
"""

from itertools import combinations

import numpy as np

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.model.priors import Priors
from abcmc.sampling.coordinates import LIMIT, from_normal
from abcmc.sampling.mixtures import WIDENING, Mixtures
from abcmc.sampling.position import Position

# Of the distance from the peak. 0 is a fresh draw; near -1, a direction that nothing follows would only flip.
MEMORY = -0.8
# A peak further than this from the middle of the stencil, in its units, is looked for again from there.
FURTHEST, MOST_FITS = 2.0, 3
SHARPEST = 30.0  # so is one with this curvature, which is far narrower than the stencil


class Reflection:
    """For one block, in normal coordinates. The first stencil is laid over its marginal posterior."""

    def __init__(self, model: Model, block: int, mixtures: Mixtures) -> None:
        self._mine = mine = np.array(model.blocks[block].parameters)
        self._slots, self._priors = model.free_slots[mine], Priors([model.priors.settings[i] for i in mine])
        size, unit = len(mine), np.eye(len(mine))
        self._stencil = np.array([0 * unit[0], *unit, *-unit, *(a + b for a, b in combinations(unit, 2))])
        squares = (self._stencil[:, :, None] * self._stencil[:, None]).reshape(len(self._stencil), -1)
        # From heights on the stencil to the parabola's slopes and curvatures.
        self._fit = np.linalg.pinv(np.column_stack([np.ones(len(squares)), self._stencil, -0.5 * squares]))[
            1:
        ]
        self._centre, self._root = (
            mixtures.means[block, 1, :size],
            mixtures.roots[block, 1, :size, :size] / WIDENING,
        )
        self._first = self._located(self._centre + self._stencil @ self._root.T)

    def _located(self, v: Array) -> tuple[Array, Array]:
        """θ, and ln of the prior density in v."""
        theta = from_normal(self._priors, v)
        return theta, (self._priors.log_densities(theta) - 0.5 * v**2).sum(axis=-1)

    def _values(self, at: Position, theta: Array) -> Array:
        values = at.values.copy()
        values[self._slots] = theta
        return values

    def _peak(self, at: Position) -> tuple[Array, Array] | None:
        """The mean, and a root of the covariance, of a Gaussian like the conditional posterior, if there is one."""
        centre, root, size = self._centre, self._root, len(self._mine)
        for fit in range(MOST_FITS):
            points, log_priors = self._located(centre + self._stencil @ root.T) if fit else self._first
            heights = [at.like.common_log_likelihood(self._values(at, theta), at.noise) for theta in points]
            terms = self._fit @ (heights + log_priors)
            if not np.isfinite(terms[0]):
                return None
            curvatures, axes = np.linalg.eigh(terms[size:].reshape(size, size))
            if not curvatures[0] > 0:
                return None
            axes = axes / np.sqrt(curvatures)
            shift = axes @ (terms[:size] @ axes)
            distance = np.sqrt(shift @ shift)
            centre, root = centre + root @ shift * (FURTHEST / max(distance, FURTHEST)), root @ axes
            if distance < FURTHEST and curvatures[-1] < SHARPEST:
                break
        return centre, root

    def __call__(self, at: Position, current: float) -> float | None:
        """Takes and gives the GWB's ln L. None if there is no peak to reflect about, wherever the GWB is."""
        if (peak := self._peak(at)) is None:
            return None
        (centre, root), here = peak, at.v[self._mine]
        old = np.linalg.solve(root, here - centre)
        new = MEMORY * old + np.sqrt(1 - MEMORY**2) * at.rng.standard_normal(len(old))
        there = centre + root @ new
        if np.abs(there).max() > LIMIT:
            return current
        (_, moved), (before, after) = self._located(np.array([here, there]))
        values = self._values(at, moved)
        proposed = at.counted(at.like.common_log_likelihood(values, at.noise))
        if not at.accepts(proposed - current + after - before + 0.5 * (new @ new - old @ old)):
            return current
        theta, v = at.theta.copy(), at.v.copy()
        theta[self._mine], v[self._mine] = moved, there
        at.go(theta, v, values, at.noise)
        return proposed
