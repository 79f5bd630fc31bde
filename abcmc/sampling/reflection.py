"""Overrelaxation of the GWB (Adler 1981): a proposal on the far side of the peak of its conditional posterior.

The noise and the tie follow the GWB closely, so fresh draws of it would only creep along. The peak comes from a
parabola through points that do not depend on where the GWB is, and Metropolis corrects for the rest.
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
MEMORY = -0.6


class Reflection:
    """For one block, in coordinates where its marginal posterior is roughly a unit normal."""

    def __init__(self, model: Model, block: int, mixtures: Mixtures) -> None:
        self._mine = mine = np.array(model.blocks[block].parameters)
        self._slots, self._priors = model.free_slots[mine], Priors([model.priors.settings[i] for i in mine])
        size, unit = len(mine), np.eye(len(mine))
        self._centre, self._root = (
            mixtures.means[block, 1, :size],
            mixtures.roots[block, 1, :size, :size] / WIDENING,
        )
        self._inverse = np.linalg.inv(self._root)
        stencil = np.array([0 * unit[0], *unit, *-unit, *(a + b for a, b in combinations(unit, 2))])
        squares = (stencil[:, :, None] * stencil[:, None]).reshape(len(stencil), -1)
        # From heights on the stencil to the parabola's slopes and curvatures.
        self._fit = np.linalg.pinv(np.column_stack([np.ones(len(stencil)), stencil, -0.5 * squares]))[1:]
        self._stencil, self._log_priors = self._located(self._centre + stencil @ self._root.T)

    def _located(self, v: Array) -> tuple[Array, Array]:
        """θ, and ln of the prior density in v."""
        theta = from_normal(self._priors, v)
        return theta, (self._priors.log_densities(theta) - 0.5 * v**2).sum(axis=-1)

    def _values(self, at: Position, theta: Array) -> Array:
        values = at.values.copy()
        values[self._slots] = theta
        return values

    def __call__(self, at: Position, current: float) -> float:
        """Takes and gives the GWB's ln L."""
        heights = [at.like.background(self._values(at, theta), at.noise) for theta in self._stencil]
        terms, size = self._fit @ (heights + self._log_priors), len(self._mine)
        if not np.isfinite(terms[0]):
            return current
        curvatures, axes = np.linalg.eigh(terms[size:].reshape(size, size))
        if not curvatures[0] > 0:
            return current
        here, sharpness = at.v[self._mine], np.sqrt(curvatures)
        old = self._inverse @ (here - self._centre) @ axes * sharpness - terms[:size] @ axes / sharpness
        new = MEMORY * old + np.sqrt(1 - MEMORY**2) * at.rng.standard_normal(size)
        there = here + self._root @ (axes @ ((new - old) / sharpness))
        if np.abs(there).max() > LIMIT:
            return current
        (_, moved), (before, after) = self._located(np.array([here, there]))
        values = self._values(at, moved)
        proposed = at.counted(at.like.background(values, at.noise))
        if not at.accepts(proposed - current + after - before + 0.5 * (new @ new - old @ old)):
            return current
        theta, v = at.theta.copy(), at.v.copy()
        theta[self._mine], v[self._mine] = moved, there
        at.go(theta, v, values, at.noise)
        return proposed
