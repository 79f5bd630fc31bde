"""What one pulsar's TOAs measure, once its timing model is marginalised.

The filter is P = N⁻¹ - N⁻¹ M (Mᵀ N⁻¹ M)⁻¹ Mᵀ N⁻¹, for the white noise N and the design matrix M. It is never formed.
Rows are in the order of the pulsar's `Arrangement`.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from abcmc.compression.arrangement import FEATURES, Arrangement
from abcmc.conventions import Array
from abcmc.solvers.arranged import Weighted

# A template that keeps less than this share of its weight is fitted exactly, as by a jump of its own.
LEAST_LEFT = 1e-7


class Filter:
    """P = diag(weights) - V Vᵀ - T Tᵀ, with V sparse for the clusters' local columns, and T for the dense ones."""

    def __init__(self, toas: Arrangement, at: Weighted) -> None:
        self._toas, self.weights, plan = toas, at.weights, toas.clusters
        firsts = np.repeat(plan.columns[:-1], np.diff(plan.pointers[plan.rows]))
        shape = len(toas.order), len(toas.kinds)
        columns = sparse.csc_array(sparse.csr_array((at.entries, firsts + plan.places, plan.pointers), shape))
        self._features = [columns[:, slow.features] for slow in toas.slow]
        inverses = [np.empty((0, 0))]
        for size, start in zip(plan.local[plan.local > 0], plan.cells[:-1][plan.local > 0], strict=True):
            factor = np.zeros((size, size))
            factor[np.tril_indices(size)] = at.matrices[start : start + size * (size + 1) // 2]
            inverses.append(np.linalg.inv(factor).T)
        local = toas.kinds < FEATURES
        scaled = columns[:, local].multiply(at.weights[:, None]).multiply(at.scales[local])
        self._local = sparse.csr_array(scaled @ sparse.block_diag(inverses))
        timing = self._without_local(toas.dense)
        self._timing = solve_triangular(at.factor, timing.T, lower=True).T if timing.size else timing

    def __call__(self, series: Array) -> Array:
        """P · series (n, any)."""
        return self._without_local(series) - self._timing @ (self._timing.T @ series)

    def of_signals(self, coefficients: Array) -> Array:
        """P B · coefficients (columns, any)."""
        pairs = zip(self._features, self._toas.slow, strict=True)
        return self(np.sum([own @ (slow.directions @ coefficients[slow.columns]) for own, slow in pairs], 0))

    def information(self, templates: sparse.csr_array) -> tuple[Array, Array]:
        """s P sᵀ for each row s of templates (any, n), and its weight s diag(weights) sᵀ before anything is fitted."""
        weights, local = templates.multiply(templates) @ self.weights, templates @ self._local
        fitted = local.multiply(local).sum(axis=1) + np.sum((templates @ self._timing) ** 2, axis=1)
        return weights - fitted, weights

    def _without_local(self, series: Array) -> Array:
        return self.weights[:, None] * series - self._local @ (self._local.T @ series)


def in_sd(projections: Array, information: Array, weights: Array) -> Array:
    """The amplitudes of templates over their errors. NaN for one that the rest of the model fits exactly."""
    return projections / np.sqrt(np.where(information > LEAST_LEFT * weights, information, np.nan))
