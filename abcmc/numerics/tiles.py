"""The Cholesky factorisation of one matrix of any size, for processors whose LAPACK leaves AVX-512 unused.

The lower triangle is cut into panels of HEIGHT rows, each stored column by column, so that a HEIGHT x 4 tile of sums
stays in registers. The last panel is padded with the identity. What lies above the diagonal is never used.
"""

from typing import Any

import numpy as np

from abcmc.conventions import Array
from abcmc.numerics.panels import HEIGHT, finished, less, read, write
from abcmc.numerics.target import compiled, inlined

# Columns that are worked on together: one panel of them fits the first cache, and a square of them the second.
WIDTH = 160


@inlined
def row_start(row: Any) -> Any:
    """Element (row, column) is HEIGHT · column further on."""
    panel = row // HEIGHT
    return HEIGHT * HEIGHT * (panel * (panel + 1) // 2) + row % HEIGHT


def room_for(size: int) -> Array:
    """On a cache-line boundary. NumPy asks for huge pages, which numba's own arrays go without."""
    raw = np.empty(row_start.py_func(-(-size // HEIGHT) * HEIGHT) + 8)
    return raw[-raw.ctypes.data % 64 // 8 :]


@compiled()
def prepare(work: Array, size: int) -> None:
    """Clear all that the lower triangle will not fill."""
    for top in range(0, size, HEIGHT):
        first = 0 if top + HEIGHT > size else top
        work[row_start(top) + HEIGHT * first : row_start(top + HEIGHT)] = 0.0
    for row in range(size, -(-size // HEIGHT) * HEIGHT):
        work[row_start(row) + HEIGHT * row] = 1.0


@compiled()
def factorise(work: Array, size: int) -> bool:
    """Replace the matrix by its factor, and say whether that worked."""
    inverse = np.empty(size + 4)
    for left in range(0, size, WIDTH):
        for first in range(0, left + 1, WIDTH):
            for top in range(left, size, HEIGHT):
                mine = row_start(top)
                for j in range(left, min(left + WIDTH, top + HEIGHT, size), 4):
                    other, at = row_start(j), mine + HEIGHT * j
                    c0, c1 = read(work, at), read(work, at + HEIGHT)
                    c2, c3 = read(work, at + 2 * HEIGHT), read(work, at + 3 * HEIGHT)
                    for p in range(HEIGHT * first, HEIGHT * min(first + WIDTH, j), HEIGHT):
                        a = read(work, mine + p)
                        c0, c1 = less(c0, a, work, other + p), less(c1, a, work, other + p + 1)
                        c2, c3 = less(c2, a, work, other + p + 2), less(c3, a, work, other + p + 3)
                    if first < left:
                        write(work, at, c0)
                        write(work, at + HEIGHT, c1)
                        write(work, at + 2 * HEIGHT, c2)
                        write(work, at + 3 * HEIGHT, c3)
                        continue
                    pivot = other + HEIGHT * j
                    c0 = finished(c0, work, at, pivot, np.inf, inverse, j)
                    c1, c2 = less(c1, c0, work, pivot + 1), less(c2, c0, work, pivot + 2)
                    c3 = less(c3, c0, work, pivot + 3)
                    at, pivot = at + HEIGHT, pivot + HEIGHT
                    c1 = finished(c1, work, at, pivot + 1, np.inf, inverse, j + 1)
                    c2, c3 = less(c2, c1, work, pivot + 2), less(c3, c1, work, pivot + 3)
                    at, pivot = at + HEIGHT, pivot + HEIGHT
                    c2 = finished(c2, work, at, pivot + 2, np.inf, inverse, j + 2)
                    c3 = less(c3, c2, work, pivot + 3)
                    finished(c3, work, at + HEIGHT, pivot + HEIGHT + 3, np.inf, inverse, j + 3)
    return bool(np.isfinite(inverse[:size]).all())


def cholesky(columns: Array) -> bool:
    """`factorise`, in place, for the lower triangle of a C-ordered matrix given as [column, row]."""
    size = len(columns)
    work = room_for(size)
    prepare(work, size)
    _copy(columns, work, True)
    worked = factorise(work, size)
    _copy(columns, work, False)
    return worked


@compiled()
def _copy(columns: Array, work: Array, inwards: bool) -> None:
    size = len(columns)
    for left in range(0, size, HEIGHT):
        for top in range(left, size, HEIGHT):
            whole, mine = left < top <= size - HEIGHT, row_start(top)
            for j in range(left, min(left + HEIGHT, size)):
                at = mine + HEIGHT * j
                if whole and inwards:
                    write(work, at, read(columns, j * size + top))
                elif whole:
                    write(columns, j * size + top, read(work, at))
                else:
                    for i in range(max(top, j), min(top + HEIGHT, size)):
                        if inwards:
                            work[at + i - top] = columns[j, i]
                        else:
                            columns[j, i] = work[at + i - top]
