"""A delay in each pulsar as a Chebyshev series over that pulsar's span, from its values at a few nodes.

A wave of frequency f needs a little over π f T terms in a span T. The pulsars are reduced once for the most that the
prior can ask for, and a slower wave uses only the first few, which is why most calls are cheap.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from abcmc.conventions import Array, Indices
from abcmc.numerics.target import compiled
from abcmc.signals import binary

MOST_TERMS = 2000
SPARE_TERMS = 16  # for a binary that nearly merges
for _formula in (binary.time_to_merger, binary.log10_strain_at_one_mpc, binary.kiloparsecs, binary.antenna):
    register_jitable(_formula)
for _formula in (binary.strength, binary.earlier, binary.chirp):  # type: ignore[assignment]
    register_jitable(error_model="numpy")(_formula)


@register_jitable
def terms_for(frequency: float, half_span: Any) -> Any:
    """Beyond this many, the coefficients of a wave of unit size are below 1e-7."""
    radians = 2 * np.pi * frequency * half_span
    return radians + 5.6 * radians ** (1 / 3) + 4


class Series(NamedTuple):
    """A series has one of the `lengths`, each with its own nodes in [-1, 1] and its own transform."""

    middles: Array  # (pulsars,) seconds
    halves: Array  # (pulsars,) half of each span
    counts: Indices  # (pulsars,) the most terms that each has
    lengths: Indices
    nodes: Array  # (lengths, the longest)
    transforms: Array  # square matrices end to end, from the values at the nodes to the coefficients
    starts: Indices  # (lengths,) of those

    @classmethod
    def of(cls, middles: Array, halves: Array, needed: Array) -> "Series":
        """`needed` is each pulsar's least number of terms."""
        lengths = [8]
        while lengths[-1] < max(needed):
            lengths.append(lengths[-1] + 4 * (1 + lengths[-1] // 32))
        nodes, transforms = np.zeros((len(lengths), lengths[-1])), []
        for row, length in enumerate(lengths):
            angles = np.pi * (np.arange(length) + 0.5) / length
            nodes[row, :length] = np.cos(angles)
            factors = np.where(np.arange(length), 2, 1)[:, None] / length
            transforms.append((factors * np.cos(np.outer(np.arange(length), angles))).ravel())
        sizes = np.array(lengths)
        counts, starts = sizes[np.searchsorted(sizes, needed)], np.cumsum(sizes**2) - sizes**2
        return cls(middles, halves, counts, sizes, nodes, np.concatenate(transforms), starts)

    def up_to(self, frequency: float) -> "Series":
        """No longer than waves of this frequency need."""
        needed = np.minimum(terms_for(frequency, self.halves) + SPARE_TERMS, self.counts)
        return Series.of(self.middles, self.halves, needed)

    def sampled(self, a: int) -> tuple[Array, Array]:
        """The times (n,) in seconds of pulsar a's longest series, and its transform (n, n)."""
        level = np.searchsorted(self.lengths, count := self.counts[a])
        transform = self.transforms[self.starts[level] :][: count**2].reshape(count, count)
        return self.middles[a] + self.halves[a] * self.nodes[level, :count], transform


@compiled(fastmath={"reassoc", "contract"})
def binary_filters(
    series: Series, a: int, epoch: float, frequency: float, lifetime: float, lag: float, room: Array
) -> int:
    """The series of a binary's waves in pulsar a, into the first rows of `room` (8, longest). Gives their length.

    The rows are the real and imaginary parts of the Earth's wave, and then of the pulsar's, which is `lag` seconds
    earlier. A negative lag leaves the pulsar's at zero.
    """
    middle, half = series.middles[a] - epoch, series.halves[a]
    left = lifetime - middle - half
    # The second part is for the nearness of the merger, where the wave is singular.
    needed = terms_for(frequency * (left / lifetime) ** -0.375, half) + 8 / np.arccosh(1 + left / half)
    level = 0
    while series.lengths[level] < needed and series.lengths[level] < series.counts[a]:
        level += 1
    length = series.lengths[level]
    slower, longer, factor = binary.earlier(frequency, lifetime, max(lag, 0.0))
    for i in range(length):
        time = middle + half * series.nodes[level, i]
        room[0, i], room[1, i] = binary.chirp(time, frequency, lifetime)
        room[2, i], room[3, i] = binary.chirp(time, slower, longer)
    for row, scale in ((0, 1.0), (2, factor if lag >= 0 else 0.0)):
        for i in range(length):
            size, (cos, sin) = scale * room[row, i], _turned(room[row + 1, i])
            room[row + 4, i], room[row + 5, i] = size * cos, size * sin
    for i in range(length):
        line = series.transforms[series.starts[level] + i * length :]
        room[0, i], room[1, i], room[2, i], room[3, i] = four_dots(line, room[4:], length)
    return length


@compiled(inline="always")
def four_dots(line: Array, rows: Array, length: int) -> tuple[float, float, float, float]:
    first = second = third = fourth = 0.0
    for j in range(length):
        first += line[j] * rows[0, j]
        second += line[j] * rows[1, j]
        third += line[j] * rows[2, j]
        fourth += line[j] * rows[3, j]
    return first, second, third, fourth


@compiled(inline="always")
def _turned(angle: float) -> tuple[float, float]:
    """Its cosine and sine to 1e-13, by series that a loop can vectorise, as it cannot the library's."""
    quarter = 0.25 * (angle - 2 * np.pi * np.floor(angle / (2 * np.pi) + 0.5))
    square, cos, sin = quarter * quarter, 1.0, 1.0
    for n in range(14, 0, -2):
        cos, sin = 1 - cos * square * (1 / (n * (n - 1))), 1 - sin * square * (1 / (n * (n + 1)))
    cos, sin = 1 - 2 * square * sin * sin, 2 * cos * sin * quarter
    return 1 - 2 * sin * sin, 2 * cos * sin


class Waves(NamedTuple):
    """What the compiled code needs of a `model.shared.Binary`."""

    positions: Array
    distances: Array
    epoch: float
    by_distance: bool
    pulsar_term: bool
    scale: float  # a factor of the whole delay


@compiled()
def pulsar_filters(series: Series, waves: Waves, a: int, source: Array, p_dist: float, room: Array) -> int:
    """`binary_filters` for the values `source` (8,) of a binary's slots. F⁺ and F× go to room[7, :2]."""
    plus, cross, behind = binary.antenna(waves.positions[a], source[3], source[4])
    value, error, is_parallax = waves.distances[a, 0], waves.distances[a, 1], waves.distances[a, 2]
    lag = binary.kiloparsecs(value, error, is_parallax, p_dist) * binary.KILOPARSEC * behind
    frequency, lifetime = 10.0 ** source[1], binary.time_to_merger(source[1], source[2])
    length = binary_filters(
        series, a, waves.epoch, frequency, lifetime, lag if waves.pulsar_term else -1.0, room
    )
    room[7, 0], room[7, 1] = plus, cross
    return length


@compiled()
def strengths(waves: Waves, source: Array) -> tuple[complex, complex]:
    """Those of `binary.strength`, with the wave's phase and its scale."""
    log10_h = (
        binary.log10_strain_at_one_mpc(source[1], source[2]) - source[0] if waves.by_distance else source[0]
    )
    of_plus, of_cross = binary.strength(log10_h, source[1], source[5], source[6])
    factor = waves.scale * np.exp(1j * source[7])
    return of_plus * factor, of_cross * factor


@compiled()
def binary_coefficients(series: Series, waves: Waves, source: Array, own: Array) -> Array:
    """(pulsars, longest) of the whole delay. `own` (pulsars, 2) has each p_phase and p_dist."""
    result, room = np.zeros((len(own), series.lengths[-1])), np.empty((8, series.lengths[-1]))
    of_plus, of_cross = strengths(waves, source)
    for a in range(len(own)):
        length = pulsar_filters(series, waves, a, source, own[a, 1], room)
        earth = of_plus * room[7, 0] + of_cross * room[7, 1]
        pulsar = earth * np.exp(2j * own[a, 0])
        for i in range(length):
            result[a, i] = (
                pulsar * complex(room[2, i], room[3, i]) - earth * complex(room[0, i], room[1, i])
            ).real
    return result
