"""ln L as a quadratic in a delay's Chebyshev coefficients w, while the noise and the common processes are held.

With every Gaussian process marginalised, subtracting the delay raises ln L by (d|r) - (d|d)/2. Without the
correlations that is Σ wᵀy - wᵀQw/2 over the pulsars. The correlations add to the covariance F K Fᵀ, where F is the
common processes' basis and K = (Γ - its diagonal) ⊗ φ. With Z = Fᵀ C⁻¹ F and u = Fᵀ C⁻¹ d in each pulsar alone, they
take uᵀ (I + K Z)⁻¹ K u from (d|d), which conjugate gradients find in a few iterations, with no joint matrix.
"""

from typing import NamedTuple

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.numerics.target import compiled
from abcmc.solvers.shared.series import four_dots

TOLERANCE = 1e-14  # of the squared residual, as a share of the first
MOST_ITERATIONS = 2000


class Products(NamedTuple):
    """Each pulsar has the lower triangle of [[Z, ·], [P, Q]], where u = Pᵀ w."""

    matrices: Array  # square ones, end to end
    starts: Indices  # (pulsars,) of those
    sides: Indices  # (pulsars,)
    pulls: Array  # (pulsars, longest) y
    data: Array  # (pulsars, common columns) u of the residuals
    between: Array  # (correlated processes, pulsars, pulsars) Γ less its diagonal
    variances: Array  # (correlated processes, common columns) φ
    alone: float  # ln L with no delay and no correlations

    def given(self, others: Array) -> "Products":
        """With the delay of these coefficients already subtracted from the residuals. `alone` stays as it is."""
        pulls, data, front = self.pulls.copy(), self.data.copy(), self.data.shape[1]
        for a, (start, side) in enumerate(zip(self.starts, self.sides, strict=True)):
            lower = np.tril(self.matrices[start : start + side**2].reshape(side, side))
            image = others[a, : side - front] @ (lower + np.tril(lower, -1).T)[front:]
            data[a] -= image[:front]
            pulls[a, : side - front] -= image[front:]
        return self._replace(pulls=pulls, data=data)


class Gain:
    """What delays add to ln L, at the noise of some products."""

    def __init__(self, products: Products) -> None:
        self.products, self.correlated = products, bool(len(products.between))
        self._answer = _solved(products, products.data) if self.correlated else products.data

    def terms(self, coefficients: Array) -> tuple[float, float, float]:
        """(d|r) and (d|d), and the part of (d|r) - (d|d)/2 that is due to the correlations."""
        each, heard = _uncorrelated(self.products, coefficients)
        linear, square = each.sum(axis=1)
        if not self.correlated:
            return linear, square, 0.0
        less_linear, less_square = np.vdot(heard, self._answer), np.vdot(heard, _solved(self.products, heard))
        return linear - less_linear, square - less_square, 0.5 * less_square - less_linear

    def by_pulsar(self, coefficients: Array) -> Array:
        """(pulsars,) the gain in each one taken alone."""
        linear, square = _uncorrelated(self.products, coefficients)[0]
        return linear - 0.5 * square

    def __call__(self, coefficients: Array) -> float:
        linear, square, _ = self.terms(coefficients)
        return linear - 0.5 * square


@compiled(fastmath={"reassoc", "contract"})
def _uncorrelated(products: Products, coefficients: Array) -> tuple[Array, Array]:
    """wᵀy and wᵀQw (2, pulsars), and u."""
    each, heard, front = (
        np.zeros((2, len(coefficients))),
        np.zeros_like(products.data),
        products.data.shape[1],
    )
    for a in range(len(coefficients)):
        own, side = coefficients[a], products.sides[a]
        for i in range(side - front):
            if own[i] != 0:
                line = products.matrices[products.starts[a] + (front + i) * side :]
                for j in range(front):
                    heard[a, j] += line[j] * own[i]
                line, below = line[front:], 0.0
                for j in range(i):
                    below += line[j] * own[j]
                each[0, a] += own[i] * products.pulls[a, i]
                each[1, a] += own[i] * (2 * below + line[i] * own[i])
    return each, heard


@compiled(fastmath={"reassoc", "contract"})
def filter_products(products: Products, a: int, filters: Array, length: int, result: Array) -> None:
    """For the series in the first four rows of `filters`: wᵀQw into result[:4], and wᵀy into result[4], of (5, 4)."""
    front, side = products.data.shape[1], products.sides[a]
    result[:] = 0.0
    for i in range(length):
        line = products.matrices[products.starts[a] + (front + i) * side + front :]
        below = four_dots(line, filters, i)
        for j in range(4):
            half = below[j] + 0.5 * line[i] * filters[j, i]
            result[4, j] += filters[j, i] * products.pulls[a, i]
            for k in range(4):
                result[j, k] += half * filters[k, i]
    for j in range(4):
        for k in range(j + 1):
            result[j, k] = result[k, j] = result[j, k] + result[k, j]


@compiled(fastmath={"reassoc", "contract"})
def _weighted(products: Products, vectors: Array) -> Array:
    """Z v."""
    result = np.zeros_like(vectors)
    for a in range(len(vectors)):
        own, out = vectors[a], result[a]
        for i in range(len(own)):
            line, mine = products.matrices[products.starts[a] + i * products.sides[a] :], own[i]
            total = line[i] * mine
            for j in range(i):
                total += line[j] * own[j]
                out[j] += line[j] * mine
            out[i] += total
    return result


@compiled()
def _mixed(products: Products, vectors: Array) -> Array:
    """K v."""
    result = np.zeros_like(vectors)
    for number in range(len(products.between)):
        result += (products.between[number] @ vectors) * products.variances[number]
    return result


@compiled()
def _solved(products: Products, heard: Array) -> Array:
    """(I + K Z)⁻¹ K u, or NaN. That matrix is symmetric and positive in the inner product of Z."""
    residual = _mixed(products, heard)
    weighted, result = _weighted(products, residual), np.zeros_like(residual)
    direction, weighted_direction, square = residual.copy(), weighted.copy(), np.sum(residual * weighted)
    goal = TOLERANCE * abs(square)
    for _ in range(MOST_ITERATIONS):
        if not square > goal:
            return result if np.isfinite(square) else result * np.nan
        image = direction + _mixed(products, weighted_direction)
        step = square / np.sum(weighted_direction * image)
        result += step * direction
        residual -= step * image
        weighted, before = _weighted(products, residual), square
        square = np.sum(residual * weighted)
        direction = residual + square / before * direction
        weighted_direction = weighted + square / before * weighted_direction
    return result * np.nan
