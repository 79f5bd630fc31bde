"""The Sun's, the Earth's and the pulsar's positions at each TOA, as files hold them."""

from dataclasses import replace

import numpy as np

from abcmc.conventions import Array
from abcmc.data.pulsar import Pulsar
from abcmc.signals.solar_wind import AU_SECONDS

EARTH = 2  # its row among enterprise's nine planets
OBLIQUITY = np.radians(23.4393)
FROM_ECLIPTIC = np.array(
    [[1, 0, 0], [0, np.cos(OBLIQUITY), -np.sin(OBLIQUITY)], [0, np.sin(OBLIQUITY), np.cos(OBLIQUITY)]]
)
# Precession from B1950 to J2000. enterprise stores B1950 positions for some pulsars with B names.
FROM_B1950 = np.array(
    [
        [0.9999257, -0.0111789, -0.0048590],
        [0.0111789, 0.9999375, -0.0000272],
        [0.0048590, -0.0000272, 0.9999882],
    ]
)
# In au and radians: more than the Earth's eccentricity, and than a B1950 position is off.
_SLACK = 0.03


def known(vectors: Array | None, count: int) -> Array | None:
    """(count, 3), or None where a file has only placeholders: enterprise writes zeros and NaNs."""
    if vectors is None or vectors.shape != (count, 3):
        return None
    return vectors if np.isfinite(vectors).all() and vectors.any(axis=1).all() else None


def with_sound_positions(pulsar: Pulsar) -> Pulsar:
    """Without them, if they are in other units or in different frames: the solar wind would be wrong."""
    if pulsar.sun is None or pulsar.earth is None or pulsar.directions is None:
        return pulsar
    for rotation in (np.eye(3), FROM_ECLIPTIC):
        orbit = (pulsar.earth - pulsar.sun) @ rotation.T / AU_SECONDS
        offsets = (
            np.linalg.norm(orbit, axis=1) - 1,
            orbit @ FROM_ECLIPTIC[:, 2],
            pulsar.directions @ rotation.T - pulsar.position,
        )
        if all(np.abs(offset).max() < _SLACK for offset in offsets):
            return pulsar
    remark = "its Sun, Earth and pulsar positions are not light seconds and unit vectors in one frame, and go unused"
    return replace(pulsar, sun=None, earth=None, directions=None, assumptions=(*pulsar.assumptions, remark))
