"""Sparse columns that fall into small clusters of rows, so that each cluster's can be marginalised by itself.

A cluster's columns are its proper ones, whose coefficients have a Gaussian prior; its flat ones, whose have none; and
then its features, which are kept. The first two kinds are its local columns. A cluster's matrix is a lower triangle,
packed by rows.
"""

import math
from typing import NamedTuple

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.numerics.target import compiled, inlined


class Clusters(NamedTuple):
    rows: Indices  # (clusters + 1,) where each starts
    columns: Indices  # (clusters + 1,)
    proper: Indices  # (clusters,) how many columns
    local: Indices  # (clusters,)
    cells: Indices  # (clusters + 1,) where each matrix starts
    pointers: Indices  # (rows + 1,) into the entries
    places: Indices  # (entries,) the column within its cluster, rising along a row


@inlined
def cell(row: int, column: int) -> np.uint64:
    return np.uint64(row * (row + 1) // 2 + column)


@compiled(makes_arrays=False)
def eliminate(matrix: Array, size: int, pivots: int, work: Array) -> float:
    """The first steps of a Cholesky factorisation, in place. Gives ln det of the pivots' block, or NaN."""
    total, product = 0.0, 1.0
    for j in range(pivots):
        pivot = matrix[cell(j, j)]
        if not pivot > 0:
            return np.nan
        product *= pivot
        if not 1e-200 < product < 1e200:
            total, product = total + math.log(product), 1.0
        matrix[cell(j, j)] = root = math.sqrt(pivot)
        inverse = 1 / root
        for i in range(j + 1, size):
            work[i] = factor = matrix[cell(i, j)] * inverse
            if factor != 0:  # most epochs of a cluster share no TOA
                matrix[cell(i, j)] = factor
                for k in range(j + 1, i + 1):
                    matrix[cell(i, k)] -= factor * work[np.uint64(k)]
    return total + math.log(product)


@compiled(fastmath={"contract"})
def marginalise(
    clusters: Clusters, entries: Array, scales: Array, weights: Array, dense: Array
) -> tuple[Array, Array, float]:
    """Eliminate the local columns from [X | dense]ᵀ diag(weights) [X | dense], with X's columns scaled.

    Gives the clusters' matrices, the rows of Xᵀ diag(weights) dense, and ln det of what was eliminated. The local
    part of both is that of the Cholesky factor, and the features' part is the Schur complement.
    """
    width, places = dense.shape[1], clusters.places
    matrices, cross = np.zeros(clusters.cells[-1]), np.zeros((clusters.columns[-1], width))
    work, total = np.empty(np.max(np.diff(clusters.columns))), 0.0
    for c in range(len(clusters.local)):
        first, size = clusters.columns[c], clusters.columns[c + 1] - clusters.columns[c]
        matrix = matrices[clusters.cells[c] : clusters.cells[c + 1]]
        for row in range(clusters.rows[c], clusters.rows[c + 1]):
            start = clusters.pointers[row]
            for p in range(start, clusters.pointers[row + 1]):
                i, weighted = places[np.uint64(p)], weights[row] * entries[np.uint64(p)]
                for q in range(start, p + 1):
                    matrix[cell(i, places[np.uint64(q)])] += weighted * entries[np.uint64(q)]
                for k in range(width):
                    cross[np.uint64(first + i), k] += weighted * dense[np.uint64(row), k]
        for i in range(size):
            for j in range(i + 1):
                matrix[cell(i, j)] *= scales[first + i] * scales[first + j]
            if i < clusters.proper[c]:
                matrix[cell(i, i)] += 1.0
        total += eliminate(matrix, size, clusters.local[c], work)
        for i in range(size):
            mine = cross[first + i]
            for k in range(width):
                mine[k] *= scales[first + i]
            for j in range(min(i, clusters.local[c])):
                factor = matrix[cell(i, j)]
                if factor != 0:
                    other = cross[first + j]
                    for k in range(width):
                        mine[k] -= factor * other[k]
            if i < clusters.local[c]:
                inverse = 1 / matrix[cell(i, i)]
                for k in range(width):
                    mine[k] *= inverse
    return matrices, cross, total


@compiled()
def project(clusters: Clusters, entries: Array, scales: Array, matrices: Array, weighted: Array) -> Array:
    """One more column of `marginalise`'s second result, given that column times the weights."""
    result = np.zeros(clusters.columns[-1])
    for c in range(len(clusters.local)):
        first, matrix = clusters.columns[c], matrices[clusters.cells[c] : clusters.cells[c + 1]]
        for row in range(clusters.rows[c], clusters.rows[c + 1]):
            for p in range(clusters.pointers[row], clusters.pointers[row + 1]):
                result[np.uint64(first + clusters.places[np.uint64(p)])] += (
                    weighted[row] * entries[np.uint64(p)]
                )
        for i in range(clusters.columns[c + 1] - first):
            value = result[first + i] * scales[first + i]
            for j in range(min(i, clusters.local[c])):
                value -= matrix[cell(i, j)] * result[first + j]
            result[first + i] = value / matrix[cell(i, i)] if i < clusters.local[c] else value
    return result


@compiled()
def combined(clusters: Clusters, entries: Array, coefficients: Array) -> Array:
    """X · coefficients."""
    result = np.zeros(clusters.rows[-1])
    for c in range(len(clusters.local)):
        mine = coefficients[clusters.columns[c] :]
        for row in range(clusters.rows[c], clusters.rows[c + 1]):
            for p in range(clusters.pointers[row], clusters.pointers[row + 1]):
                result[row] += entries[np.uint64(p)] * mine[np.uint64(clusters.places[np.uint64(p)])]
    return result


@compiled(fastmath={"contract"})
def coupled(matrices: Array, links: Indices, rows: int, right: Array) -> Array:
    """A part of the clusters' matrices times `right`. Each link is a row, a row of `right`, and a cell."""
    result = np.zeros((rows, right.shape[1]))
    for n in range(len(links)):
        mine, other, factor = result[links[n, 0]], right[links[n, 1]], matrices[links[n, 2]]
        for k in range(len(mine)):
            mine[k] += factor * other[k]
    return result
