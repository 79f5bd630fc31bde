"""Weighted sums of stored rows into packed blocks, redoing only the blocks whose weights changed."""

from collections.abc import Sequence

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.numerics.target import compiled


class Combination:
    """Each term is (block, start, length, count), in order of block.

    It adds `count` consecutive rows of a table, which starts at `start` in the storage and has rows of
    `length`, to the beginning of its block.
    """

    def __init__(
        self, storage: Array, block_starts: Indices, terms: Sequence[tuple[int, int, int, int]]
    ) -> None:
        self._storage, self._block_starts = storage, block_starts
        self._terms = np.array(terms, dtype=np.int64).reshape(-1, 4)
        self.counts = self._terms[:, 3].copy()
        self._edges = np.searchsorted(self._terms[:, 0], np.arange(len(block_starts)))
        self._packed = np.zeros(block_starts[-1])
        self._last = np.full((len(terms), 1 + self.counts.max(initial=0)), np.nan)

    def __call__(self, firsts: Indices, weights: Array) -> Array:
        """`firsts` (terms,) are the first rows used, and `weights` is (terms, most rows)."""
        plan = self._terms, self._edges, self._block_starts
        _combine(self._storage, *plan, firsts, weights, self._last, self._packed)
        return self._packed


@compiled()
def _combine(
    storage: Array,
    terms: Indices,
    edges: Indices,
    block_starts: Indices,
    firsts: Indices,
    weights: Array,
    last: Array,
    packed: Array,
) -> None:
    for block in range(len(edges) - 1):
        changed = False
        for term in range(edges[block], edges[block + 1]):
            changed |= last[term, 0] != firsts[term]
            last[term, 0] = firsts[term]
            for k in range(terms[term, 3]):
                changed |= last[term, k + 1] != weights[term, k]
                last[term, k + 1] = weights[term, k]
        if not changed:
            continue
        out = packed[block_starts[block] : block_starts[block + 1]]
        out[:] = 0.0
        for term in range(edges[block], edges[block + 1]):
            _, start, length, count = terms[term]
            at, w = start + firsts[term] * length, weights[term]
            for k in range(0, count - 3, 4):
                rows = storage[at + k * length :]
                r0, r1, r2, r3 = rows, rows[length:], rows[2 * length :], rows[3 * length :]
                w0, w1, w2, w3 = w[k], w[k + 1], w[k + 2], w[k + 3]
                for i in range(length):
                    out[i] += w0 * r0[i] + w1 * r1[i] + w2 * r2[i] + w3 * r3[i]
            for k in range(count - count % 4, count):
                r0, w0 = storage[at + k * length :], w[k]
                for i in range(length):
                    out[i] += w0 * r0[i]
