"""Units and definitions shared by the simulator and the model. They are enterprise's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

Array = NDArray[Any]  # float64 throughout; NumPy's stubs lose track of that
Indices = NDArray[np.int64]

DAY = 86400.0
YEAR = 365.25 * DAY
DM_REFERENCE_MHZ = 1400.0
EPOCH_SECONDS = 1.0
GWB = ("gw_log10_A", "gw_gamma")


def is_background(parameter: str) -> bool:
    return parameter.startswith("gw_")


def backend_prefix(pulsar: str, backend: str) -> str:
    """How the names of a backend's white-noise values start."""
    return f"{pulsar}_{backend}" if backend else pulsar


def correlation_matrix(kind: str, positions: Array) -> Array:
    """Γ (pulsars, pulsars) for unit vectors (pulsars, 3). A pulsar's correlation with itself is 1."""
    cosine = np.clip(positions @ positions.T, -1.0, 1.0)
    x = (1 - cosine) / 2
    matrix = {
        "hd": 1.5 * xlogy(x, x) - x / 4 + 0.5,
        "none": np.zeros_like(x),
        "monopole": np.ones_like(x),
        "dipole": cosine,
    }[kind]
    np.fill_diagonal(matrix, 1.0)
    return matrix


def group_starts(times: Array, width: float) -> Indices:
    """Split sorted times into groups less than `width` after their first; give each first's index."""
    following = np.maximum(np.searchsorted(times, times + width), np.searchsorted(times, times, "right"))
    starts, index = [], 0
    while index < len(times):
        starts.append(index)
        index = following[index]
    return np.array(starts, dtype=np.int64)
