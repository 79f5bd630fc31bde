"""Units and definitions shared by the simulator and the model. They are enterprise's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # float64 throughout; NumPy's stubs lose track of that
Indices = NDArray[np.int64]

DAY = 86400.0
YEAR = 365.25 * DAY
DM_REFERENCE_MHZ = 1400.0
DISPERSION = 1 / 2.41e-4  # s MHz² for a unit of DM, as pulsar timing has it by convention
DM_SUFFIX = " (DM)"  # after a backend's name, for the rows that are its wideband DMs
EPOCH_SECONDS = 1.0


def backend_prefix(pulsar: str, backend: str) -> str:
    """How the names of a backend's white-noise values start."""
    return f"{pulsar}_{backend}" if backend else pulsar


def cosines(positions: Array) -> Array:
    """cos θ (pulsars, pulsars), for the angles θ between unit vectors (pulsars, 3)."""
    return np.clip(positions @ positions.T, -1.0, 1.0)


def group_starts(times: Array, width: float) -> Indices:
    """Split sorted times into groups less than `width` after their first; give each first's index."""
    following = np.maximum(np.searchsorted(times, times + width), np.searchsorted(times, times, "right"))
    starts, index = [], 0
    while index < len(times):
        starts.append(index)
        index = following[index]
    return np.array(starts, dtype=np.int64)
