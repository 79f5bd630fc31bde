"""A common process's covariance over the whole array, Γ_ab G_ab, in three ways.

`fill` writes the lower triangle of a Fortran-ordered matrix that has one spare row and column.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import blas

from abcmc.compression.spline import spline_weights
from abcmc.compression.tables import ArrayTable, Kind
from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.model.process import CommonProcess
from abcmc.numerics.target import compiled
from abcmc.signals.spectra import Fourier


class FourierCovariance:
    """G = F Φ Fᵀ, with F the stacked responses to the process's sines and cosines."""

    def __init__(self, common: CommonProcess, responses: Sequence[Array]) -> None:
        self._common = common
        self._stacked = np.asfortranarray(np.vstack([*responses, np.zeros(common.process.count)]))
        self._owners = np.repeat(np.arange(len(responses)), [len(response) for response in responses])
        self._fixed = None if common.free_correlation else common.correlation.take(self._owners, axis=1)

    def _correlations(self, values: Array) -> Array:
        """(pulsars, rows)"""
        if self._fixed is None:
            return self._common.correlation_at(values).take(self._owners, axis=1)
        return self._fixed

    def fill(self, values: Array, matrix: Array) -> None:
        roots = np.sqrt(self._common.variances(values))
        roots = roots[np.append(self._owners, 0)] if self._common.own_spans else roots[0]
        blas.dsyrk(1.0, self._stacked * roots, c=matrix, lower=True, overwrite_c=True)
        _correlate(matrix.T, self._correlations(values), self._owners)

    def draw(self, values: Array, mixing: Array, rng: np.random.Generator) -> Array:
        """Coefficients (pulsars, columns) whose correlations are mixing · mixingᵀ."""
        normals = rng.standard_normal((len(mixing), self._stacked.shape[1]))
        return mixing @ normals * np.sqrt(self._common.variances(values))

    def signal(self, coefficients: Array) -> Array:
        """What they add to the stacked data."""
        return np.einsum("ij,ij->i", self._stacked[:-1], coefficients[self._owners])

    def regressed(self, values: Array, weights: Array) -> Array:
        """cov(coefficients, stacked data) · weights, as (pulsars, columns)."""
        weighted = self._stacked[:-1] * weights[:, None]
        return self._correlations(values) @ weighted * self._common.variances(values)


@compiled()
def _correlate(columns: Array, correlations: Array, owners: Indices) -> None:
    for j in range(len(owners)):
        column, factors = columns[j, j:], correlations[owners[j], j:]
        for i in range(len(factors)):
            column[i] *= factors[i]


class StoredCovariance:
    """One pass over four rows of a spline table, or the single row of a fixed index. Direct beyond the table."""

    def __init__(self, plan: ArrayTable, table: Array) -> None:
        self._signal, self._table = plan.model.sole_common.process, table
        self._knots = plan.spline.knots if plan.kind == Kind.SPLINE else None
        self._beyond = DirectCovariance(plan.model, plan.model.sole_common, plan.responses)

    def fill(self, values: Array, matrix: Array) -> None:
        weights, first = np.full(4, 100.0 ** values[self._signal.amplitude]), 0
        if self._knots is not None:
            if not self._knots[0] <= values[self._signal.index] <= self._knots[-1]:
                self._beyond.fill(values, matrix)
                return
            first = spline_weights(self._knots, values[self._signal.index], weights[0], weights)
        _expand(self._table[first : first + 4], weights, matrix.T)


@compiled()
def _expand(rows: Array, weights: Array, columns: Array) -> None:
    size, at = len(columns) - 1, 0
    w0, w1, w2, w3 = weights
    for j in range(size):
        column, r0 = columns[j, j:], rows[0, at:]
        if len(rows) == 1:
            for i in range(size - j):
                column[i] = w0 * r0[i]
        else:
            r1, r2, r3 = rows[1, at:], rows[2, at:], rows[3, at:]
            for i in range(size - j):
                column[i] = w0 * r0[i] + w1 * r1[i] + w2 * r2[i] + w3 * r3[i]
        at += size - j


class DirectCovariance:
    """Straight from the spectrum, with no table and no interpolation."""

    def __init__(self, model: Model, common: CommonProcess, responses: Sequence[Array]) -> None:
        self._model, self._common, self._responses = model, common, responses
        edges = np.cumsum([0, *map(len, responses)])
        self._rows = [slice(low, high) for low, high in zip(edges[:-1], edges[1:], strict=True)]

    def fill(self, values: Array, matrix: Array) -> None:
        model, common, responses = self._model, self._common, self._responses
        correlation = common.correlation_at(values)
        for a in range(len(responses)):
            for b in range(a, len(responses)):
                block = model.cross_covariance(common.process, a, responses[a], b, responses[b], values)
                np.multiply(block, correlation[a, b], out=matrix.T[self._rows[a], self._rows[b]])


CommonCovariance = FourierCovariance | StoredCovariance | DirectCovariance


def untabulated_covariance(
    model: Model, common: CommonProcess, responses: Sequence[Array]
) -> CommonCovariance:
    if isinstance(model.spectrum, Fourier):
        return FourierCovariance(common, responses)
    return DirectCovariance(model, common, responses)


def root(correlation: Array, share: float = 0.0) -> Array:
    """L with L Lᵀ = Γ - share · I."""
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    return eigenvectors * np.sqrt(np.maximum(eigenvalues - share, 0.0))
