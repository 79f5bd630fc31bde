"""Cholesky factorisation of many small matrices at once, one matrix in each SIMD lane.

A group of LANES matrices is stored as an array (elements, LANES). The lower triangle is cut into
strips of four rows, and each strip is stored column by column, so that a 4 x 4 tile of sums stays in
registers while its operands stream in. Sizes are padded to a multiple of four with the identity.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.numerics.simd import (
    inverse_root,
    load,
    minus_product,
    plus,
    plus_product,
    reciprocal,
    splat,
    store,
    times,
)
from abcmc.numerics.target import LANES, compiled, inlined


@compiled()
def aligned_empty(rows: int) -> Array:
    """(rows, LANES) on a cache-line boundary: a load across two lines costs double."""
    raw = np.empty(rows * LANES + 8)
    skip = -np.int64(raw.ctypes.data) % 64 // 8
    return raw[skip : skip + rows * LANES].reshape(rows, LANES)


def aligned_zeros(rows: int) -> Array:
    array = aligned_empty(int(rows))
    array[:] = 0.0
    return array


def keep_freed_memory() -> None:
    """glibc gives large freed blocks back, only to fault them in again, until it has seen a larger one freed."""
    np.empty(31 * 2**20, np.uint8)


def plan_groups(sizes: Indices, members: Sequence[int]) -> tuple[Indices, Indices]:
    """Group matrices of like size. Gives members (groups, LANES), -1 for an idle lane, and strip counts."""
    order = sorted(members, key=lambda member: -sizes[member])
    groups = np.array(order + [-1] * (-len(order) % LANES), dtype=np.int64).reshape(-1, LANES)
    return groups, (sizes[groups[:, 0]] + 3) // 4


@inlined
def strip_start(strip: Any) -> Any:
    return 8 * strip * (strip + 1)


@inlined
def position(row: Any, column: Any) -> Any:
    return strip_start(row >> 2) + 4 * column + (row & 3)


@inlined
def _load4(array: Array, at: int) -> Any:
    return load(array, at), load(array, at + 1), load(array, at + 2), load(array, at + 3)


@inlined
def _store4(array: Array, at: int, v: Any) -> None:
    store(array, at, v[0])
    store(array, at + 1, v[1])
    store(array, at + 2, v[2])
    store(array, at + 3, v[3])


@inlined
def _less(c: Any, a: Any, b: Any) -> Any:
    return (
        minus_product(c[0], a[0], b),
        minus_product(c[1], a[1], b),
        minus_product(c[2], a[2], b),
        minus_product(c[3], a[3], b),
    )


@inlined
def _scaled(c: Any, b: Any) -> Any:
    return times(c[0], b), times(c[1], b), times(c[2], b), times(c[3], b)


@inlined
def _pivot(diagonal: Any, variances: Array, inverse: Array, row: int) -> None:
    store(inverse, row, inverse_root(plus(diagonal, reciprocal(load(variances, row)))))


@compiled(makes_arrays=False)
def factorise(source: Array, variances: Array, work: Array, strips: int, pivots: int, inverse: Array) -> None:
    """Eliminate the first `pivots` strips of source + diag(1 / variances), into `work`, which may be `source`.

    Their columns become those of L, with 1 / diag(L) in `inverse`, and the other strips hold the Schur
    complement. A failed lane gets NaN.
    """
    for i in range(strips):
        mine = strip_start(i)
        for j in range(i + 1):
            other, row = strip_start(j), 4 * j
            tile, pivot = mine + 16 * j, other + 16 * j
            c0, c1 = _load4(source, tile), _load4(source, tile + 4)
            c2, c3 = _load4(source, tile + 8), _load4(source, tile + 12)
            for p in range(0, 16 * min(j, pivots), 4):
                a = _load4(work, mine + p)
                c0 = _less(c0, a, load(work, other + p))
                c1 = _less(c1, a, load(work, other + p + 1))
                c2 = _less(c2, a, load(work, other + p + 2))
                c3 = _less(c3, a, load(work, other + p + 3))
            if j >= pivots:
                _store4(work, tile, c0)
                _store4(work, tile + 4, c1)
                _store4(work, tile + 8, c2)
                _store4(work, tile + 12, c3)
                continue
            # On the diagonal, the multipliers read below are those just stored. L's own diagonal is not kept.
            if i == j:
                _pivot(c0[0], variances, inverse, row)
            c0 = _scaled(c0, load(inverse, row))
            _store4(work, tile, c0)
            c1 = _less(c1, c0, load(work, pivot + 1))
            if i == j:
                _pivot(c1[1], variances, inverse, row + 1)
            c1 = _scaled(c1, load(inverse, row + 1))
            _store4(work, tile + 4, c1)
            c2 = _less(_less(c2, c0, load(work, pivot + 2)), c1, load(work, pivot + 6))
            if i == j:
                _pivot(c2[2], variances, inverse, row + 2)
            c2 = _scaled(c2, load(inverse, row + 2))
            _store4(work, tile + 8, c2)
            c3 = _less(_less(c3, c0, load(work, pivot + 3)), c1, load(work, pivot + 7))
            c3 = _less(c3, c2, load(work, pivot + 11))
            if i == j:
                _pivot(c3[3], variances, inverse, row + 3)
            _store4(work, tile + 12, _scaled(c3, load(inverse, row + 3)))


@compiled()
def solve(
    work: Array, variances: Array, strips: int, pivots: int, inverse: Array, vector: Array, out: Array
) -> None:
    """Carry `vector` through the elimination that `factorise` left, in place.

    Adds to `out` (1, LANES) what the eliminated rows give to ln L: (|L⁻¹ vector|² - ln det(L Lᵀ variances)) / 2.
    """
    squares, product, logs = splat(0.0), splat(1.0), np.zeros((2, LANES))
    for i in range(strips):
        mine, row = strip_start(i), 4 * i
        c = _load4(vector, row)
        for p in range(4 * min(i, pivots)):
            c = _less(c, _load4(work, mine + 4 * p), load(vector, p))
        _store4(vector, row, c)
        if i >= pivots:
            continue
        for p in range(row, row + 4):
            scale = load(inverse, p)
            solved = times(load(vector, p), scale)
            store(vector, p, solved)
            for q in range(p + 1, row + 4):
                store(vector, q, minus_product(load(vector, q), load(work, position(q, p)), solved))
            squares = plus_product(squares, solved, solved)
            product = times(product, times(times(scale, scale), reciprocal(load(variances, p))))
        if (
            i % 2 or i == pivots - 1
        ):  # each factor is one over 1 + a signal-to-noise ratio, so eight do not underflow
            store(logs, 0, product)
            for lane in range(LANES):
                logs[1, lane] += np.log(logs[0, lane])
            product = splat(1.0)
    store(out, 0, plus_product(load(out, 0), splat(0.5), plus(squares, load(logs, 1))))


@compiled(makes_arrays=False)
def multiply(matrix: Array, strips: int, vector: Array, out: Array) -> None:
    """out = matrix · vector, for the symmetric matrix of which this is the lower triangle."""
    for i in range(strips):
        mine, row = strip_start(i), 4 * i
        v, zero = _load4(vector, row), splat(0.0)
        c = zero, zero, zero, zero
        for p in range(row):
            a, x = _load4(matrix, mine + 4 * p), load(vector, p)
            c = (
                plus_product(c[0], a[0], x),
                plus_product(c[1], a[1], x),
                plus_product(c[2], a[2], x),
                plus_product(c[3], a[3], x),
            )
            above = plus_product(plus_product(load(out, p), a[0], v[0]), a[1], v[1])
            store(out, p, plus_product(plus_product(above, a[2], v[2]), a[3], v[3]))
        _store4(out, row, c)
        for p in range(row, row + 4):
            total = load(out, p)
            for q in range(row, row + 4):
                total = plus_product(total, load(matrix, position(max(p, q), min(p, q))), load(vector, q))
            store(out, p, total)
