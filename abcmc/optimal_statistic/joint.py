"""T as one matrix over the whole array, which gives the null distribution and the covariance between pairs.

Each pulsar is turned to the eigenvectors of its T_aa, and the modes that hold almost none of the information
Σ |T_ab|² are left out. They lie far below the noise, so they count as Gaussian, and independent between pairs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import eigvalsh

from abcmc.conventions import Array, Indices
from abcmc.optimal_statistic.null import WeightedSquares
from abcmc.optimal_statistic.pairs import Pairs, Sky
from abcmc.optimal_statistic.whitened import Whitened

MOST_MODES = 6000
# The share of the information that may be left out: less, while the matrix stays small enough to cost nothing.
LEFT_OUT, CHEAP_MODES, CHEAPLY_LEFT_OUT = 1e-3, 500, 1e-9
TILE_NUMBERS = 2**21  # in each piece of the products for the bins


def strong_modes(array: Whitened, most: int) -> list[Array]:
    """For each pulsar, the modes to keep, as orthonormal columns. There are at most `most` in all."""
    count = len(array.data)
    vectors = [np.linalg.eigh(array.block(a, a))[1] for a in range(count)]
    turned, held = array.turned(vectors), [np.zeros(len(modes)) for modes in vectors]
    for a in range(count):
        for b in range(a):
            squares = turned.block(a, b) ** 2
            held[a] += squares.sum(axis=1)
            held[b] += squares.sum(axis=0)
    ranked = np.sort(np.concatenate(held))[::-1]
    left_out = 2 * ranked[::-1].cumsum()[::-1] / ranked.sum()  # a pair loses by both its pulsars
    needed, wanted = (int(np.sum(left_out > share)) for share in (LEFT_OUT, CHEAPLY_LEFT_OUT))
    kept = min(max(needed, min(wanted, CHEAP_MODES)), most)
    return [modes[:, shares >= ranked[kept - 1]] for modes, shares in zip(vectors, held, strict=True)]


@dataclass(frozen=True)
class Joint:
    sky: Sky
    matrix: Array  # the blocks T_ab, with zeros where a = b
    edges: Indices  # of the pulsars' rows
    information: Array  # of each pair
    left_out: Array  # what the matrix lacks of it

    @classmethod
    def of(cls, array: Whitened, modes: Sequence[Array], sky: Sky, pairs: Pairs) -> "Joint":
        turned, edges = array.turned(modes), np.cumsum([0, *(vectors.shape[1] for vectors in modes)])
        matrix, held = np.zeros((edges[-1], edges[-1])), []
        for a, b in combinations(range(sky.count), 2):
            block, rows, columns = turned.block(a, b), slice(*edges[a : a + 2]), slice(*edges[b : b + 2])
            matrix[rows, columns], matrix[columns, rows] = block, block.T
            held.append(np.vdot(block, block))
        return cls(sky, matrix, edges, pairs.information, np.maximum(pairs.information - held, 0))

    @property
    def _owners(self) -> Indices:
        return np.repeat(np.arange(self.sky.count), np.diff(self.edges))

    def _weighted(self, pattern: Array) -> Array:
        """The blocks Γ_ab T_ab."""
        weighted = self.sky.matrix(pattern)[np.ix_(self._owners, self._owners)]
        weighted *= self.matrix
        return weighted

    def null(self, pattern: Array) -> WeightedSquares:
        """The distribution of a pattern's S/N, which is ½ yᵀ (Γ T) y σ, where y has unit covariance."""
        variance = pattern**2 @ self.information
        values = eigvalsh(self._weighted(pattern).T, overwrite_a=True, check_finite=False)
        return WeightedSquares(values / (2 * np.sqrt(variance)), pattern**2 @ self.left_out / variance)

    def binned_covariance(self, bins: Indices) -> Array:
        """The covariance of the sums of y_aᵀ T_ab y_b over bins of pairs, with Hellings-Downs correlations.

        It is ½ tr(Q_k C Q_l C), for Q_k the blocks of T in bin k and C the covariance of y. That sums the
        covariance of all pairs of pairs (Allen and Romano 2023), and never holds it: 200 pulsars have 4e8.
        """
        count, owners, edges = bins.max() + 1, self._owners, self.edges
        covariance = self._weighted(self.sky.hd)
        covariance[np.diag_indices_from(covariance)] = 1.0
        labels = self.sky.matrix(bins)[:, owners]
        orders = np.argsort(labels, axis=1, kind="stable")

        def products(rows: range, columns: range) -> Array:
            """Q_k C for every k, at the rows and the columns of some pulsars."""
            top, part = edges[rows.start], covariance[:, edges[columns.start] : edges[columns.stop]]
            result = np.empty((count, edges[rows.stop] - top, part.shape[1]))
            for a in rows:
                left, right = self.matrix[edges[a] : edges[a + 1], orders[a]], part[orders[a]]
                ends = np.searchsorted(labels[a, orders[a]], np.arange(count + 1))
                for k, within in enumerate(map(slice, ends[:-1], ends[1:])):
                    result[k, edges[a] - top : edges[a + 1] - top] = left[:, within] @ right[within]
            return result

        firsts = np.unique(edges[:-1] // np.sqrt(TILE_NUMBERS / count), return_index=True)[1]
        tiles = list(map(range, firsts, [*firsts[1:], self.sky.count]))
        total = np.diag(np.bincount(bins, self.left_out))
        for i, rows in enumerate(tiles):
            for columns in tiles[: i + 1]:
                here = products(rows, columns)
                mirror = here if columns == rows else products(columns, rows)
                traces = here.reshape(count, -1) @ mirror.transpose(0, 2, 1).reshape(count, -1).T
                total += (traces + traces.T) / (4 if columns == rows else 2)
        return total


def widening(null: WeightedSquares, sigma: float) -> float:
    """The sd of a pattern's Â² when the background has that pattern, over its σ, which is relative to A².

    y then has covariance 1 + Γ T, whose eigenvectors are those that the null distribution's weights belong to.
    """
    weights = null.weights * (1 + 2 * null.weights / sigma)
    return float(np.sqrt(2 * weights @ weights + null.gaussian_variance))
