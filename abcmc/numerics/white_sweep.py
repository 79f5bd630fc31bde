"""Metropolis decisions on white noise, for residuals in which only the clusters' local columns are left.

A group is a backend, or an ECORR across backends. It has three amplitudes: a TOA's variance is the first times σ²
plus the second, and the third is the variance of its proper columns. A piece is the rows of one backend in one cluster,
and its sums are [X | residuals]ᵀ N⁻¹ [X | residuals] over the local columns, with ln det N added to the last.
"""

import math
from typing import NamedTuple

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.numerics.clusters import Clusters, cell, eliminate
from abcmc.numerics.target import compiled


class Pieces(NamedTuple):
    first: Indices  # (clusters + 1,) of each cluster
    rows: Indices  # (pieces + 1,)
    groups: Indices  # (pieces,)
    cells: Indices  # (pieces + 1,)
    column_groups: Indices  # (columns,) of those that are proper
    starts: Indices  # (groups + 1,) into `reach`
    reach: Indices  # (n, 2) each cluster that a group acts on, and its piece there or -1
    squares: Array  # (rows,) σ²


class Sums(NamedTuple):
    """Its arrays change as proposals are accepted."""

    residuals: Array
    amplitudes: Array  # (groups, 3)
    cells: Array  # (2, cells) each group has its present sums in one row, and tries proposals in the other
    sides: Indices  # (groups,) which row
    heights: Array  # (clusters,) -2 ln L


def sums_of(clusters: Clusters, entries: Array, pieces: Pieces, residuals: Array, amplitudes: Array) -> Sums:
    sides, heights = np.zeros(len(amplitudes), np.int64), np.empty(len(clusters.local))
    sums = Sums(residuals, amplitudes, np.empty((2, pieces.cells[-1])), sides, heights)
    _fill(clusters, entries, pieces, sums)
    return sums


@compiled(makes_arrays=False, forceinline=True, fastmath={"contract"})
def _add_up(clusters: Clusters, entries: Array, pieces: Pieces, sums: Sums, piece: int, local: int) -> None:
    group, places = pieces.groups[piece], clusters.places
    matrix = sums.cells[sums.sides[group], pieces.cells[piece] : pieces.cells[piece + 1]]
    matrix[:] = 0.0
    factor, floor, total, product = sums.amplitudes[group, 0], sums.amplitudes[group, 1], 0.0, 1.0
    for row in range(np.uint64(pieces.rows[piece]), np.uint64(pieces.rows[piece + 1])):
        variance, residual = factor * pieces.squares[row] + floor, sums.residuals[row]
        product *= variance
        if product < 1e-200:
            total, product = total + math.log(product), 1.0
        weight, start = 1 / variance, np.uint64(clusters.pointers[row])
        total += weight * residual * residual
        for p in range(start, np.uint64(clusters.pointers[row + np.uint64(1)])):
            i = places[p]
            if i >= local:
                break
            weighted = weight * entries[p]
            matrix[cell(local, i)] += weighted * residual
            matrix[cell(i, i)] += weighted * entries[p]
            for q in range(start, p):
                matrix[cell(i, places[q])] += weighted * entries[q]
    matrix[-1] = total + math.log(product)


@compiled(makes_arrays=False, forceinline=True)
def _height(clusters: Clusters, pieces: Pieces, sums: Sums, c: int, matrix: Array, work: Array) -> float:
    local = clusters.local[c]
    count = (local + 1) * (local + 2) // 2
    matrix[:count] = 0.0
    for piece in range(pieces.first[c], pieces.first[c + 1]):
        side, start = sums.sides[pieces.groups[piece]], pieces.cells[piece]
        for k in range(count):
            matrix[k] += sums.cells[side, np.uint64(start + k)]
    # Scaling a column by √j and adding 1 is adding 1/j, and ln j to the determinant.
    total, product = 0.0, 1.0
    for i in range(clusters.proper[c]):
        variance = sums.amplitudes[pieces.column_groups[clusters.columns[c] + i], 2]
        matrix[cell(i, i)] += 1 / variance
        product *= variance
        if product < 1e-200:
            total, product = total + math.log(product), 1.0
    total += eliminate(matrix, local + 1, local, work)
    return total + math.log(product) + matrix[count - 1]


@compiled()
def _fill(clusters: Clusters, entries: Array, pieces: Pieces, sums: Sums) -> None:
    side = np.max(clusters.local) + 1
    matrix, work = np.empty(side * side), np.empty(side)
    for c in range(len(clusters.local)):
        for piece in range(pieces.first[c], pieces.first[c + 1]):
            _add_up(clusters, entries, pieces, sums, piece, clusters.local[c])
        sums.heights[c] = _height(clusters, pieces, sums, c, matrix, work)


@compiled()
def decide(
    clusters: Clusters, entries: Array, pieces: Pieces, sums: Sums, proposed: Array, margins: Array
) -> np.ndarray:
    """Give each group in turn its proposed amplitudes, if its gain in ln L plus its margin is positive."""
    side = np.max(clusters.local) + 1
    matrix, work, trial = np.empty(side * side), np.empty(side), np.empty(len(sums.heights))
    accepted = np.zeros(len(margins), np.bool_)
    for group in range(len(margins)):
        if not margins[group] > -np.inf:
            continue
        before, reach = (
            (sums.amplitudes[group, 0], sums.amplitudes[group, 1], sums.amplitudes[group, 2]),
            pieces.reach[pieces.starts[group] : pieces.starts[group + 1]],
        )
        moved = int(proposed[group, 0] != before[0] or proposed[group, 1] != before[1])
        for k in range(3):
            sums.amplitudes[group, k] = proposed[group, k]
        sums.sides[group] ^= moved
        rise = 0.0
        for n in range(len(reach)):
            c, piece = reach[n, 0], reach[n, 1]
            if moved and piece >= 0:
                _add_up(clusters, entries, pieces, sums, piece, clusters.local[c])
            trial[n] = _height(clusters, pieces, sums, c, matrix, work)
            rise += trial[n] - sums.heights[c]
        if margins[group] - rise / 2 > 0:
            accepted[group] = True
            for n in range(len(reach)):
                sums.heights[reach[n, 0]] = trial[n]
        else:
            for k in range(3):
                sums.amplitudes[group, k] = before[k]
            sums.sides[group] ^= moved
    return accepted
