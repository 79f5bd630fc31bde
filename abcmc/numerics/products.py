"""Products of a few rows with one constant matrix, which is laid out once for the vector unit."""

import numpy as np

from abcmc.conventions import Array
from abcmc.numerics.lanes import aligned_zeros
from abcmc.numerics.simd import load, plus_product, splat, store
from abcmc.numerics.target import LANES, compiled
from abcmc.numerics.threads import spread

WIDTH = 2 * LANES


class RightFactor:
    """Called with rows, a multiple of four, it gives rows · matrix. The result has whole vectors of columns."""

    def __init__(self, matrix: Array) -> None:
        self._matrix, self.columns = matrix, -(-matrix.shape[1] // LANES) * LANES
        padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % WIDTH)))
        self.panels = aligned_zeros(padded.size // LANES).reshape(-1, 2 * len(matrix), LANES)
        self.panels[:] = padded.reshape(len(matrix), -1, WIDTH).transpose(1, 0, 2).reshape(self.panels.shape)

    def __reduce__(self) -> tuple[type, tuple[Array]]:
        return RightFactor, (self._matrix,)  # a pickled copy would lose its alignment

    def __call__(self, rows: Array) -> Array:
        result = np.empty((len(rows), self.columns))
        spread(
            multiply_panels, len(self.panels), len(rows) * self.panels.size / LANES, rows, self.panels, result
        )
        return result


@compiled(nogil=True)
def multiply_panels(first: int, stop: int, rows: Array, panels: Array, result: Array) -> None:
    vectors, zero = result.shape[1] // LANES, splat(0.0)
    for number in range(first, stop):
        panel = panels[number]
        for i in range(0, len(rows), 4):
            r0, r1, r2, r3 = rows[i], rows[i + 1], rows[i + 2], rows[i + 3]
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero
            for p in range(len(panel) // 2):
                a, b, q = load(panel, 2 * p), load(panel, 2 * p + 1), np.uint64(p)
                x0, x1, x2, x3 = splat(r0[q]), splat(r1[q]), splat(r2[q]), splat(r3[q])
                a0, b0 = plus_product(a0, a, x0), plus_product(b0, b, x0)
                a1, b1 = plus_product(a1, a, x1), plus_product(b1, b, x1)
                a2, b2 = plus_product(a2, a, x2), plus_product(b2, b, x2)
                a3, b3 = plus_product(a3, a, x3), plus_product(b3, b, x3)
            at = i * vectors + 2 * number
            store(result, at, a0)
            store(result, at + vectors, a1)
            store(result, at + 2 * vectors, a2)
            store(result, at + 3 * vectors, a3)
            if 2 * number + 1 < vectors:
                store(result, at + 1, b0)
                store(result, at + vectors + 1, b1)
                store(result, at + 2 * vectors + 1, b2)
                store(result, at + 3 * vectors + 1, b3)
