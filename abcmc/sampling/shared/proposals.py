"""Proposals for a binary's eight parameters. Each prior's range is closed into a circle, so no step leaves it.

Landmarks are places that are worth a visit: the peaks that a search over frequency and sky found, and draws of all
walkers' warm-up. Jumps to them cross between modes, and their differences are steps along a mode's own ridges.
"""

from typing import NamedTuple

import numpy as np

from abcmc.conventions import Array
from abcmc.numerics.target import compiled

STRAIN, FREQUENCY, MASS, SKY, INCLINATION, POLARISATION, PHASE = 0, 1, 2, 3, 5, 6, 7  # the sky has two places
# How far each parameter of a barely heard binary can move. That of the frequency is in cycles over the data's span.
REACHES = np.array([0.5, 0.4, 1.0, 0.4, 0.6, 0.6, 0.6, 1.2])
SHARPNESS = 3.0 ** np.arange(5)  # a jump lands within a reach over one of these
PRIOR_SHARE = 0.4  # of the jumps, those that go anywhere


class Space(NamedTuple):
    low: Array  # (8,)
    widths: Array  # (8,) of the priors; 0 for a fixed value
    landmarks: Array  # (n, 8)
    reaches: Array  # (n, 8) around each

    @classmethod
    def of(cls, priors: Array, landmarks: Array, span: float) -> "Space":
        """`priors` (8, 2 or more) start with their ends, and `span` is the data's, in seconds."""
        low, widths = priors[:, 0].copy(), priors[:, 1] - priors[:, 0]
        reaches = np.tile(REACHES, (len(landmarks), 1))
        reaches[:, FREQUENCY] /= np.log(10) * span * 10 ** landmarks[:, FREQUENCY]
        return cls(low, widths, np.ascontiguousarray(landmarks), np.minimum(reaches, widths / 4))


@compiled(inline="always")
def _nearest(offset: float, width: float) -> float:
    return offset - width * np.floor(offset / width + 0.5)


@compiled()
def propose(space: Space, point: Array, anything: bool, rng: np.random.Generator) -> tuple[Array, float]:
    """A new point, and ln of the chance of the way back over that of the way there.

    Without `anything`, the frequency, the chirp mass and the sky stay as they are.
    """
    new, kind, count = point.copy(), rng.random(), len(space.landmarks)
    if anything and kind < 0.3:
        if not _jump(space, new, rng):
            return new, -np.inf
        return new, np.log(_jump_density(space, point) / _jump_density(space, new))
    if count > 1 and kind > 0.6:
        first, second = space.landmarks[int(rng.random() * count)], space.landmarks[int(rng.random() * count)]
        factor = 0.1 ** rng.random()
        for i in range(len(point)):
            if space.widths[i] > 0 and (anything or not FREQUENCY <= i < INCLINATION):
                new[i] += factor * _nearest(first[i] - second[i], space.widths[i])
    elif not anything and kind < 0.15:
        # A binary that is seen face on has only one of ψ ± phase/2, and any has (ψ + π/2, phase + π) as its twin.
        turn = np.pi / 2 if kind < 0.04 else 0.03 ** rng.random() * rng.standard_normal()
        turn *= 1 if rng.random() < 0.5 else -1
        new[POLARISATION] += turn
        new[PHASE] += turn * (2 if rng.random() < 0.5 else -2)
    else:
        # One parameter, the sky, or the two that set a wave's size, by a step of any scale.
        choice, scale = int(4 * rng.random()), 0.6 * (1e-3 if anything else 5e-3) ** rng.random()
        i = (
            (FREQUENCY, MASS, SKY, SKY)[choice]
            if anything
            else (STRAIN, INCLINATION, POLARISATION, PHASE)[choice]
        )
        new[i] += scale ** (1.3 if i == FREQUENCY else 1.0) * space.widths[i] * rng.standard_normal()
        if i == SKY:
            new[i + 1] += 0.5 * scale * space.widths[i + 1] * rng.standard_normal()
        if i in (SKY, INCLINATION) and rng.random() < 0.5:
            new[STRAIN] += min(scale, 0.3) * rng.standard_normal()
    for i in range(len(point)):
        if not space.widths[i]:
            new[i] = point[i]
        elif new[i] != point[i]:
            new[i] = space.low[i] + (new[i] - space.low[i]) % space.widths[i]
    return new, 0.0


@compiled()
def _jump(space: Space, new: Array, rng: np.random.Generator) -> bool:
    """To anywhere, or near a landmark. False if that is more than half of the way round a circle from it."""
    anywhere = not len(space.landmarks) or rng.random() < PRIOR_SHARE
    row, sharpness = int(rng.random() * len(space.landmarks)), SHARPNESS[int(rng.random() * len(SHARPNESS))]
    for i in range(len(new)):
        width = space.widths[i]
        if width > 0 and anywhere:
            new[i] = space.low[i] + width * rng.random()
        elif width > 0:
            offset = space.reaches[row, i] / sharpness * rng.standard_normal()
            if abs(offset) > width / 2:
                return False
            new[i] = space.low[i] + (space.landmarks[row, i] + offset - space.low[i]) % width
    return True


@compiled()
def _jump_density(space: Space, point: Array) -> float:
    """Over that of a jump to anywhere."""
    count, total = len(space.landmarks), 0.0
    free = 0
    for width in space.widths:
        free += width > 0
    for row in range(count):
        square, height = 0.0, 1.0
        for i in range(len(point)):
            width = space.widths[i]
            if width > 0:
                square += (_nearest(point[i] - space.landmarks[row, i], width) / space.reaches[row, i]) ** 2
                height *= width / (np.sqrt(2 * np.pi) * space.reaches[row, i])
        for k in range(len(SHARPNESS)):
            if square * SHARPNESS[k] ** 2 < 200:
                total += height * SHARPNESS[k] ** free * np.exp(-0.5 * square * SHARPNESS[k] ** 2)
    return PRIOR_SHARE + (1 - PRIOR_SHARE) * total / (max(count, 1) * len(SHARPNESS))
