"""The steps on one column of a panel, HEIGHT rows held in two vectors, that `panels` and `tiles` share."""

from typing import Any

import numpy as np
from numba import njit

from abcmc.conventions import Array
from abcmc.numerics.simd import load_from, minus_product, splat, store_to, times
from abcmc.numerics.target import LANES

HEIGHT = 2 * LANES
_inlined = njit(inline="always")


@_inlined
def read(array: Array, at: int) -> Any:
    return load_from(array, at), load_from(array, at + LANES)


@_inlined
def write(array: Array, at: int, c: Any) -> None:
    store_to(array, at, c[0])
    store_to(array, at + LANES, c[1])


@_inlined
def less(c: Any, a: Any, work: Array, at: int) -> Any:
    """c - a · work[at]."""
    b = splat(work[np.uint64(at)])
    return minus_product(c[0], a[0], b), minus_product(c[1], a[1], b)


@_inlined
def finished(c: Any, work: Array, at: int, pivot: int, shift: float, inverse: Array, column: int) -> Any:
    """Scale a column by its pivot and store it. The pivot, plus `shift`, is found here if it lies in this panel."""
    if at <= pivot < at + HEIGHT:
        write(work, at, c)
        inverse[column] = 1 / np.sqrt(work[pivot] + shift)
    scale = splat(inverse[column])
    c = times(c[0], scale), times(c[1], scale)
    write(work, at, c)
    return c
