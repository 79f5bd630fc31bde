"""Cholesky factorisation of many small matrices at once, one matrix in each SIMD lane.

A group of LANES matrices is stored as an array (elements, LANES). The lower triangle is cut into
strips of four rows, and each strip is stored column by column, so that a 4 x 4 tile of sums stays in
registers while its operands stream in. Sizes are padded to a multiple of four with the identity.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import njit

from abcmc.conventions import Array, Indices
from abcmc.numerics.simd import LANES, inverse_root, load, minus_product, store, times

_inlined = njit(inline="always")


def aligned_zeros(rows: int) -> Array:
    """(rows, LANES) zeros on a cache-line boundary: a load across two lines costs double."""
    raw = np.zeros(rows * LANES + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + rows * LANES].reshape(rows, LANES)


def plan_groups(sizes: Indices, members: Sequence[int]) -> tuple[Indices, Indices]:
    """Group matrices of like size. Gives members (groups, LANES), -1 for an idle lane, and strip counts."""
    order = sorted(members, key=lambda member: -sizes[member])
    groups = np.array(order + [-1] * (-len(order) % LANES), dtype=np.int64).reshape(-1, LANES)
    return groups, (sizes[groups[:, 0]] + 3) // 4


@_inlined
def strip_start(strip: Any) -> Any:
    return 8 * strip * (strip + 1)


@_inlined
def position(row: Any, column: Any) -> Any:
    return strip_start(row >> 2) + 4 * column + (row & 3)


@_inlined
def _load4(array: Array, at: int) -> Any:
    return load(array, at), load(array, at + 1), load(array, at + 2), load(array, at + 3)


@_inlined
def _store4(array: Array, at: int, v: Any) -> None:
    store(array, at, v[0])
    store(array, at + 1, v[1])
    store(array, at + 2, v[2])
    store(array, at + 3, v[3])


@_inlined
def _less(c: Any, a: Any, b: Any) -> Any:
    return (
        minus_product(c[0], a[0], b),
        minus_product(c[1], a[1], b),
        minus_product(c[2], a[2], b),
        minus_product(c[3], a[3], b),
    )


@_inlined
def _scaled(c: Any, b: Any) -> Any:
    return times(c[0], b), times(c[1], b), times(c[2], b), times(c[3], b)


@njit(cache=True)
def factorise(source: Array, work: Array, strips: int, inverse: Array) -> None:
    """Put L in `work` (which may be `source`), and 1 / diag(L) in `inverse`. A failed lane gets NaN."""
    for i in range(strips):
        mine = strip_start(i)
        for j in range(i + 1):
            other = strip_start(j)
            tile, pivot = mine + 16 * j, other + 16 * j
            c0, c1 = _load4(source, tile), _load4(source, tile + 4)
            c2, c3 = _load4(source, tile + 8), _load4(source, tile + 12)
            for p in range(0, 16 * j, 4):
                a = _load4(work, mine + p)
                c0 = _less(c0, a, load(work, other + p))
                c1 = _less(c1, a, load(work, other + p + 1))
                c2 = _less(c2, a, load(work, other + p + 2))
                c3 = _less(c3, a, load(work, other + p + 3))
            # On the diagonal, the pivots and the multipliers read below are those just stored.
            if i == j:
                store(inverse, 4 * j, inverse_root(c0[0]))
            c0 = _scaled(c0, load(inverse, 4 * j))
            _store4(work, tile, c0)
            c1 = _less(c1, c0, load(work, pivot + 1))
            if i == j:
                store(inverse, 4 * j + 1, inverse_root(c1[1]))
            c1 = _scaled(c1, load(inverse, 4 * j + 1))
            _store4(work, tile + 4, c1)
            c2 = _less(_less(c2, c0, load(work, pivot + 2)), c1, load(work, pivot + 6))
            if i == j:
                store(inverse, 4 * j + 2, inverse_root(c2[2]))
            c2 = _scaled(c2, load(inverse, 4 * j + 2))
            _store4(work, tile + 8, c2)
            c3 = _less(_less(c3, c0, load(work, pivot + 3)), c1, load(work, pivot + 7))
            c3 = _less(c3, c2, load(work, pivot + 11))
            if i == j:
                store(inverse, 4 * j + 3, inverse_root(c3[3]))
            _store4(work, tile + 12, _scaled(c3, load(inverse, 4 * j + 3)))


@njit(cache=True, error_model="numpy")
def solve(work: Array, strips: int, inverse: Array, vector: Array, out: Array, scale: Array) -> None:
    """Replace `vector` by L⁻¹ vector, with its squared length in out[0] and ln det(scale L Lᵀ) in out[1].

    `scale` is a diagonal.
    """
    out[:] = 0.0
    for i in range(strips):
        mine, row = strip_start(i), 4 * i
        c = _load4(vector, row)
        for p in range(row):
            c = _less(c, _load4(work, mine + 4 * p), load(vector, p))
        _store4(vector, row, c)
        for p in range(row, row + 4):
            solved = times(load(vector, p), load(inverse, p))
            store(vector, p, solved)
            for q in range(p + 1, row + 4):
                store(vector, q, minus_product(load(vector, q), load(work, position(q, p)), solved))
        for lane in range(LANES):
            product = 1.0
            for p in range(row, row + 4):
                out[0, lane] += vector[p, lane] ** 2
                product *= scale[p, lane] / inverse[p, lane] ** 2
            out[1, lane] += np.log(product)
