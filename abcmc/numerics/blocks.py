"""Block-diagonal symmetric matrices, held as the blocks' packed lower triangles, end to end.

Triangles are packed row by row, so a matrix that fills only a leading corner is a prefix.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.numerics import tiles
from abcmc.numerics.bordered import CORNER
from abcmc.numerics.lanes import aligned_zeros, factorise, plan_groups, position, solve, strip_start
from abcmc.numerics.target import LANES, compiled

# Past this size a group of matrices is too far out of the first cache, and one at a time is faster.
LARGEST_BATCHED = 40


def triangle(size: Any) -> Any:
    return size * (size + 1) // 2


def pack(matrix: Array) -> Array:
    """The lower triangle of the last two axes, row by row."""
    return matrix[..., np.tri(matrix.shape[-1], dtype=bool)]


class BlockLayout:
    """Operations on D = I + first + scale · second, where first and second are packed blocks."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.sizes = np.array(sizes, dtype=np.int64)
        self.rows = np.concatenate([[0], np.cumsum(self.sizes)])
        self.starts = np.concatenate([[0], np.cumsum(triangle(self.sizes))])
        self._large = np.flatnonzero(self.sizes > LARGEST_BATCHED)
        small = np.flatnonzero(self.sizes <= LARGEST_BATCHED)
        self._groups, self._strips = plan_groups(self.sizes, small.tolist())
        strips = int(self._strips.max(initial=0))
        lengths = strip_start.py_func(strips), 4 * strips, 4 * strips
        self._work = tuple(aligned_zeros(length) for length in lengths)
        self._room = tiles.room_for(self.sizes[self._large].max(initial=0) + 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockLayout, (self.sizes,)  # a pickled copy would lose its alignment

    def log_densities(self, first: Array, second: Array, scale: float, data: Array) -> Array:
        """ln N(data; 0, D) of each block, without its 2π. NaN where a factorisation fails."""
        plan = self.rows, self.starts, self._groups, self._strips
        result = _log_densities(first, second, scale, data, *plan, *self._work)
        if len(self._large):
            _one_by_one(first, second, scale, data, self.rows, self.starts, self._large, self._room, result)
        return result

    def correlate(self, first: Array, second: Array, scale: float, normals: Array) -> Array:
        """Turn unit normals into a draw from N(0, D). NaN where a factorisation fails."""
        return _correlate(first + scale * second, normals, self.rows, self.starts)

    def multiply(self, first: Array, second: Array, scale: float, vector: Array) -> Array:
        """D · vector."""
        return _multiply(first + scale * second, vector, self.rows, self.starts)

    def add_to(self, matrix: Array, blocks: Array, scale: float, diagonal: float) -> None:
        """Add scale · blocks + diagonal · I to the lower triangle of a Fortran-ordered matrix."""
        _add_to(matrix.T, blocks, scale, diagonal, self.rows, self.starts)


@compiled()
def _log_densities(
    first: Array,
    second: Array,
    scale: float,
    data: Array,
    rows: Indices,
    starts: Indices,
    groups: Indices,
    strips: Indices,
    work: Array,
    inverse: Array,
    vector: Array,
) -> Array:
    result, out, ones = np.zeros(len(rows) - 1), np.empty((1, LANES)), np.ones_like(vector)
    for group in range(len(groups)):
        for i in range(4 * strips[group]):
            row = work[position(i, 0) :].ravel()
            for lane in range(LANES):
                block = groups[group, lane]
                if block >= 0 and rows[block] + i < rows[block + 1]:
                    at = starts[block] + i * (i + 1) // 2
                    a, b = first[at:], second[at:]
                    for j in range(i + 1):
                        row[np.uint64(4 * LANES * j + lane)] = a[j] + scale * b[j]
                    vector[i, lane] = data[rows[block] + i]
                else:
                    for j in range(i + 1):
                        row[np.uint64(4 * LANES * j + lane)] = 0.0
                    vector[i, lane] = 0.0
            # The diagonal tile is factorised whole: stale values in its upper half could grow into slow NaNs.
            for j in range(i + 1, (i | 3) + 1):
                work[position(i, j)] = 0.0
        factorise(work, ones, work, strips[group], strips[group], inverse)
        out[:] = 0.0
        solve(work, ones, strips[group], strips[group], inverse, vector, out)
        for lane in range(LANES):
            if groups[group, lane] >= 0:
                result[groups[group, lane]] = out[0, lane] - np.sum(vector[: 4 * strips[group], lane] ** 2)
    return result


@compiled()
def _one_by_one(
    first: Array,
    second: Array,
    scale: float,
    data: Array,
    rows: Indices,
    starts: Indices,
    blocks: Indices,
    work: Array,
    result: Array,
) -> None:
    """The data is a last row, as in `bordered`."""
    for block in blocks:
        size, at = rows[block + 1] - rows[block], starts[block]
        tiles.prepare(work, size + 1)
        last = tiles.row_start(size)
        for i in range(size):
            mine = tiles.row_start(i)
            for j in range(i + 1):
                source = np.uint64(at + j)
                work[np.uint64(mine + tiles.HEIGHT * j)] = first[source] + scale * second[source]
            work[mine + tiles.HEIGHT * i] += 1.0
            work[last + tiles.HEIGHT * i] = data[rows[block] + i]
            at += i + 1
        work[last + tiles.HEIGHT * size] = CORNER
        total = 0.0 if tiles.factorise(work, size + 1) else np.nan
        for i in range(size):
            total -= 0.5 * work[last + tiles.HEIGHT * i] ** 2 + np.log(
                work[tiles.row_start(i) + tiles.HEIGHT * i]
            )
        result[block] = total


@compiled()
def _correlate(packed: Array, normals: Array, rows: Indices, starts: Indices) -> Array:
    result = np.zeros_like(normals)
    for block in range(len(rows) - 1):
        top = rows[block]
        for i in range(rows[block + 1] - top):
            mine = packed[starts[block] + i * (i + 1) // 2 :]
            for j in range(i + 1):
                other = packed[starts[block] + j * (j + 1) // 2 :]
                value = mine[j]
                for p in range(j):
                    value -= mine[p] * other[p]
                mine[j] = np.sqrt(value + 1.0) if i == j else value / other[j]
                result[top + i] += mine[j] * normals[top + j]
    return result


@compiled()
def _multiply(packed: Array, vector: Array, rows: Indices, starts: Indices) -> Array:
    result = vector.copy()
    for block in range(len(rows) - 1):
        at = starts[block]
        for i in range(rows[block], rows[block + 1]):
            for j in range(rows[block], i):
                result[i] += packed[at] * vector[j]
                result[j] += packed[at] * vector[i]
                at += 1
            result[i] += packed[at] * vector[i]
            at += 1
    return result


@compiled()
def _add_to(
    columns: Array, packed: Array, scale: float, diagonal: float, rows: Indices, starts: Indices
) -> None:
    for block in range(len(rows) - 1):
        at = starts[block]
        for i in range(rows[block], rows[block + 1]):
            for j in range(rows[block], i + 1):
                columns[j, i] += scale * packed[at]
                at += 1
            columns[i, i] += diagonal
