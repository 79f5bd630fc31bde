"""A user's function of frequency or time, made to broadcast as abcmc's own formulas do."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.signals.user.call import Call


@dataclass(eq=False)
class Rows:
    """Takes inputs (..., n), and parameters that are numbers or (..., 1), or (..., n) where `along` says so.

    A row is one process or one pulsar, in which the solvers may repeat or reorder the points. The function itself gets
    one row at a time, with numbers for the parameters, and each point once and in order. So sums, maxima and
    interpolation along the row mean what they say. Only a function that is known to be elementwise gets all at once.
    """

    call: Call
    along: tuple[bool, ...]  # for each parameter, whether it has a value at each point

    def __call__(self, *given: Any) -> Array:
        shape = np.broadcast(*given).shape if len(given) <= 32 else np.broadcast_shapes(*map(np.shape, given))
        if self.call.elementwise:
            # A fault is left to the rows, which can name it.
            with suppress(Exception), np.errstate(all="ignore"):
                values = self.call.unchecked(*given)
                if values.dtype.kind == "f" and self.call.allows(values):
                    return values if values.shape == shape else np.broadcast_to(values, shape).copy()
        arrays, result = (
            [np.broadcast_to(np.asarray(item, dtype=float), shape) for item in given],
            np.empty(shape),
        )
        for row in np.ndindex(shape[:-1]):
            result[row] = self._row([array[row] for array in arrays])
        return result

    def _row(self, given: Sequence[Array]) -> Array:
        distinct, back = _distinct(given[0].tobytes())
        along = (True,) * len(self.call.inputs) + self.along
        arguments = [item[distinct] if each else item[0] for item, each in zip(given, along, strict=True)]
        return self.call(distinct.shape, *arguments)[back]


@lru_cache(256)
def _distinct(points: bytes) -> tuple[Indices, Indices]:
    _, first, back = np.unique(np.frombuffer(points), return_index=True, return_inverse=True)
    return first, back
