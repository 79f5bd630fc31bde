"""Densities of z ~ N(0, I + R Φ Rᵀ) for a batch of constant R and z, as the diagonal Φ changes.

By Woodbury's identity each needs one factorisation of a constant matrix plus a diagonal, RᵀR + Φ⁻¹.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import njit

from abcmc.conventions import Array, Indices
from abcmc.numerics.lanes import aligned_zeros, factorise, plan_groups, position, solve, strip_start
from abcmc.numerics.simd import LANES


class ShiftedGrams:
    def __init__(self, responses: Sequence[Array], data: Sequence[Array]) -> None:
        self._arguments = responses, data
        sizes = np.array([response.shape[1] for response in responses])
        self._groups, self._strips = plan_groups(sizes, range(len(sizes)))
        self.width = 4 * int(self._strips.max())
        self._starts = np.concatenate([[0], np.cumsum(strip_start.py_func(self._strips))])
        self._grams = aligned_zeros(self._starts[-1])
        self._diagonals = np.zeros((len(self._groups), self.width, LANES))
        self._projections = np.zeros_like(self._diagonals)
        self._squares = np.array([z @ z for z in data])
        for (group, lane), number in np.ndenumerate(self._groups):
            if (member := int(number)) >= 0:
                response, size = responses[member], sizes[member]
                gram = response.T @ response
                rows, columns = np.tril_indices(size)
                at = self._starts[group] + strip_start.py_func(rows >> 2) + 4 * columns + (rows & 3)
                self._grams[at, lane] = gram[rows, columns]
                self._diagonals[group, :size, lane] = gram.diagonal()
                self._projections[group, :size, lane] = data[member] @ response
        self._work = aligned_zeros(self._starts[1]), aligned_zeros(self.width), aligned_zeros(self.width)

    def __reduce__(self) -> tuple[Any, ...]:
        return ShiftedGrams, self._arguments  # a pickled copy would lose its alignment

    def log_densities(self, variances: Array) -> Array:
        """ln N(z) without its 2π, for Φ (batch, width), padded with ones. NaN where a factorisation fails."""
        constants = self._groups, self._strips, self._starts, self._diagonals, self._projections
        return -0.5 * (self._squares + _corrections(variances, self._grams, *constants, *self._work))


@njit(cache=True, error_model="numpy")
def _corrections(
    variances: Array,
    grams: Array,
    groups: Indices,
    strips: Indices,
    starts: Indices,
    diagonals: Array,
    projections: Array,
    work: Array,
    inverse: Array,
    vector: Array,
) -> Array:
    result, out = np.empty(len(variances)), np.empty((2, LANES))
    phi = np.empty((variances.shape[1], LANES))
    for group in range(len(groups)):
        size = 4 * strips[group]
        gram = grams[starts[group] : starts[group + 1]]
        for lane in range(LANES):
            member = groups[group, lane]
            for i in range(size):
                phi[i, lane] = variances[member, i] if member >= 0 else 1.0
        for i in range(size):
            at = position(i, i)
            for lane in range(LANES):
                gram[at, lane] = diagonals[group, i, lane] + 1 / phi[i, lane]
                vector[i, lane] = projections[group, i, lane]
        factorise(gram, work, strips[group], inverse)
        solve(work, strips[group], inverse, vector, out, phi)
        for lane in range(LANES):
            if groups[group, lane] >= 0:
                result[groups[group, lane]] = out[1, lane] - out[0, lane]
    return result
