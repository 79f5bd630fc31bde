"""The Schur complement of one matrix of some hundred rows, at two to three times LAPACK's speed for that size.

A matrix is an array [column, MARGIN + row] that holds the lower triangle, with spare rows on both sides so that whole
vectors can be read and written anywhere. The factor is built in panels of HEIGHT rows, each stored column by column, so
that a HEIGHT x 4 tile of sums stays in registers. Whatever lies above the diagonal or in spare rows stays there.
"""

from typing import Any

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.numerics.lanes import aligned_empty
from abcmc.numerics.simd import load_from, minus_product, splat, store_to, times
from abcmc.numerics.target import LANES, compiled, inlined

HEIGHT = 2 * LANES
MARGIN = HEIGHT


# The steps on one column of a panel, HEIGHT rows held in two vectors. `tiles` takes the same.
@inlined
def read(array: Array, at: int) -> Any:
    return load_from(array, at), load_from(array, at + LANES)


@inlined
def write(array: Array, at: int, c: Any) -> None:
    store_to(array, at, c[0])
    store_to(array, at + LANES, c[1])


@inlined
def less(c: Any, a: Any, work: Array, at: int) -> Any:
    """c - a · work[at]."""
    b = splat(work[np.uint64(at)])
    return minus_product(c[0], a[0], b), minus_product(c[1], a[1], b)


@inlined
def finished(c: Any, work: Array, at: int, pivot: int, variance: float, inverse: Array, column: int) -> Any:
    """Scale a column by its pivot and store it. The pivot, plus 1 / `variance`, is found here if this panel has it."""
    if at <= pivot < at + HEIGHT:
        write(work, at, c)
        inverse[column] = 1 / np.sqrt(work[pivot] + 1 / variance)
    scale = splat(inverse[column])
    c = times(c[0], scale), times(c[1], scale)
    write(work, at, c)
    return c


@compiled()
def room_for(size: int) -> Array:
    return np.zeros((size + 4, MARGIN + size + HEIGHT))


def inside(matrix: Array) -> Array:
    """The [column, row] view of a matrix without its spare rows."""
    return matrix[:-4, MARGIN:-HEIGHT]


@compiled()
def permuted(matrix: Array, order: Indices) -> Array:
    """With its rows and columns in this order. -1 is one of zeros."""
    result = room_for(len(order))
    for j in range(len(order)):
        for i in range(j, len(order)):
            first, last = min(order[i], order[j]), max(order[i], order[j])
            if first >= 0:
                result[j, MARGIN + i] = matrix[first, MARGIN + last]
    return result


@compiled()
def eliminate(matrix: Array, variances: Array) -> Array:
    """What is left of matrix + diag(1 / variances) once those leading rows, a multiple of four, are eliminated.

    The last diagonal element also gains ln det(L Lᵀ variances). So with data in the last row, and χ² at its
    end, that element is -2 ln L. It is NaN if the factorisation fails.
    """
    size, pivots, stride = len(matrix) - 4, len(variances), matrix.shape[1]
    rest = room_for(size - pivots)
    work = aligned_empty(2 * pivots * -(-size // HEIGHT)).ravel()
    inverse, spare = np.empty(pivots), rest.shape[1]
    for top in range(0, size, HEIGHT):
        mine = top * pivots
        for j in range(0, min(top + HEIGHT, size), 4):
            other, at = j // HEIGHT * HEIGHT * pivots + j % HEIGHT, j * stride + MARGIN + top
            c0, c1 = read(matrix, at), read(matrix, at + stride)
            c2, c3 = read(matrix, at + 2 * stride), read(matrix, at + 3 * stride)
            for p in range(0, HEIGHT * min(j, pivots), HEIGHT):
                a = read(work, mine + p)
                c0, c1 = less(c0, a, work, other + p), less(c1, a, work, other + p + 1)
                c2, c3 = less(c2, a, work, other + p + 2), less(c3, a, work, other + p + 3)
            if j >= pivots:
                at = (j - pivots) * spare + MARGIN + top - pivots
                write(rest, at, c0)
                write(rest, at + spare, c1)
                write(rest, at + 2 * spare, c2)
                write(rest, at + 3 * spare, c3)
                continue
            at, pivot = mine + HEIGHT * j, other + HEIGHT * j
            c0 = finished(c0, work, at, pivot, variances[j], inverse, j)
            c1, c2, c3 = (
                less(c1, c0, work, pivot + 1),
                less(c2, c0, work, pivot + 2),
                less(c3, c0, work, pivot + 3),
            )
            at, pivot = at + HEIGHT, pivot + HEIGHT
            c1 = finished(c1, work, at, pivot + 1, variances[j + 1], inverse, j + 1)
            c2, c3 = less(c2, c1, work, pivot + 2), less(c3, c1, work, pivot + 3)
            at, pivot = at + HEIGHT, pivot + HEIGHT
            c2 = finished(c2, work, at, pivot + 2, variances[j + 2], inverse, j + 2)
            c3 = less(c3, c2, work, pivot + 3)
            finished(c3, work, at + HEIGHT, pivot + HEIGHT + 3, variances[j + 3], inverse, j + 3)
    last = size - pivots - 1
    for j in range(0, pivots, 4):
        product = 1.0
        for p in range(j, j + 4):
            product *= variances[p] / inverse[p] ** 2
        rest[last, MARGIN + last] += np.log(product)
    return rest
