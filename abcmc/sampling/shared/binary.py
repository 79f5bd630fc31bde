"""Metropolis moves of one binary while the noise is held, with the pulsars taken as uncorrelated. They are compiled.

In a pulsar the wave is four filters, whose products with the data and each other depend only on the frequency, the
chirp mass, the sky and its distance. Given those, the other parameters cost almost nothing, so most moves are of them.
ln L in the pulsar's phase is a sum of two harmonics. Every move integrates that out, and the phases are drawn last.

Each move is chosen at random and is reversible, so a run of them is too, and can be accepted or rejected as one.
"""

from typing import NamedTuple

import numpy as np

from abcmc.conventions import Array
from abcmc.numerics.target import compiled
from abcmc.sampling.shared.proposals import FREQUENCY, PHASE, SKY, STRAIN, Space, propose
from abcmc.signals import binary
from abcmc.solvers.shared.products import Products, filter_products
from abcmc.solvers.shared.series import Series, Waves, pulsar_filters, strengths

# Of the moves, the shares that work the filters out again: for the source, and for each pulsar's distance.
SOURCE_SHARE, DISTANCE_SHARE = 0.3, 0.07
FOLLOWING = 0.7  # the share of the former in which the distances follow the source
# A phase is summed over as many of these points as its peak needs. They start from its present value, so a peak
# that is too narrow for all of them slows the chain, but does not bias it.
POINTS = 512
_CIRCLE = np.exp(2j * np.pi * np.arange(2 * POINTS) / POINTS)
_COS, _SIN = _CIRCLE.real.copy(), _CIRCLE.imag.copy()
FLAT = 0.02  # a curvature below which the integral's series will do


class Target(NamedTuple):
    """A prior is a row of low, high, slope, precision and centre, as in `Priors`. A fixed value has low = high."""

    series: Series
    waves: Waves
    priors: Array  # (8, 5) of the binary's slots
    distance_priors: Array  # (pulsars, 5)
    free_phases: bool  # the pulsars', each over a whole turn of the wave
    last: float  # seconds from the epoch to the end of the data
    middle: float  # and to the time at which the moves hold the wave's phase. At 0 they hold phase0 itself


@compiled(inline="always")
def _log_prior(prior: Array, value: float) -> float:
    return prior[2] * value - 0.5 * prior[3] * (value - prior[4]) ** 2


@compiled()
def shifted(target: Target, source: Array, sign: float) -> Array:
    """With the phase at the middle of the data in place of phase0, or for the sign -1 the other way."""
    result, low, width = (
        source.copy(),
        target.priors[PHASE, 0],
        target.priors[PHASE, 1] - target.priors[PHASE, 0],
    )
    if target.middle:
        phase = binary.chirp(target.middle, 10.0 ** source[1], binary.time_to_merger(source[1], source[2]))[1]
        result[PHASE] = low + (source[PHASE] + sign * phase - low) % width
    return result


@compiled()
def _filter(
    target: Target, products: Products, a: int, source: Array, p_dist: float, room: Array, out: Array
) -> None:
    """Pulsar a's products of the filters, and in the last row of `out` (6, 4) its F⁺ and F×."""
    length = pulsar_filters(target.series, target.waves, a, source, p_dist, room)
    filter_products(products, a, room, length, out[:5])
    out[5, 0], out[5, 1] = room[7, 0], room[7, 1]


@compiled(inline="always")
def _harmonics(
    own: Array, strength: tuple[complex, complex], turn: complex
) -> tuple[float, complex, complex]:
    """ln L = k₀ + Re(k₁ z) + Re(k₂ z²) in one pulsar, where its term has the factor turn · z of unit size."""
    earth = strength[0] * own[5, 0] + strength[1] * own[5, 1]
    x, y, pulsar = -earth.real, earth.imag, earth * turn
    level = x * own[4, 0] + y * own[4, 1] - 0.5 * (x * x * own[0, 0] + y * y * own[1, 1]) - x * y * own[0, 1]
    pull = complex(own[4, 2] - x * own[0, 2] - y * own[1, 2], own[4, 3] - x * own[0, 3] - y * own[1, 3])
    level -= 0.25 * (x * x + y * y) * (own[2, 2] + own[3, 3])
    return level, pulsar * pull, -0.5 * pulsar * pulsar * complex(0.5 * (own[2, 2] - own[3, 3]), own[2, 3])


@compiled(inline="always")
def _size(value: complex) -> float:
    return np.sqrt(value.real**2 + value.imag**2)


@compiled()
def _on_circle(first: complex, second: complex, weights: Array) -> tuple[int, float]:
    """exp(Re(k₁ z) + Re(k₂ z²)) at evenly spaced z, up to a factor. Gives their number, and ln of their mean."""
    count, top, total = 8, -np.inf, 0.0
    while count < POINTS and count * count < 24 * (_size(first) + 4 * _size(second)) + 40:
        count *= 2
    for j in range(count):
        i = j * (POINTS // count)
        weights[j] = (
            first.real * _COS[i]
            - first.imag * _SIN[i]
            + second.real * _COS[2 * i]
            - second.imag * _SIN[2 * i]
        )
        top = max(top, weights[j])
    for j in range(count):
        weights[j] = np.exp(weights[j] - top) if weights[j] > top - 20 else 0.0
        total += weights[j]
    return count, top + np.log(total / count)


@compiled()
def _pulsar_height(
    free: bool, own: Array, strength: tuple[complex, complex], turn: complex, weights: Array
) -> float:
    level, first, second = _harmonics(own, strength, turn)
    if not free:
        return level + first.real + second.real
    if _size(first) + 4 * _size(second) < FLAT:
        return level + 0.25 * (_size(first) ** 2 + _size(second) ** 2)
    return level + _on_circle(first, second, weights)[1]


@compiled()
def _height(
    target: Target, filters: Array, source: Array, turns: Array, least: float, weights: Array
) -> float:
    """ln of the prior and of L, with the phases integrated out; or -inf, if a bound shows that it is under `least`."""
    strength, total = strengths(target.waves, source), 0.0
    for i in range(len(source)):
        total += _log_prior(target.priors[i], source[i])
    bound = total
    for a in range(len(filters)):
        level, first, second = _harmonics(filters[a], strength, turns[a])
        bound += level + _size(first) + _size(second)
    if not bound >= least:
        return -np.inf
    for a in range(len(filters)):
        total += _pulsar_height(target.free_phases, filters[a], strength, turns[a], weights)
    return total


@compiled()
def walk(
    target: Target,
    products: Products,
    space: Space,
    source: Array,
    own: Array,
    moves: int,
    rng: np.random.Generator,
) -> float:
    """Move `source` (8,) and the pulsars' `own` (pulsars, 2) in place. Gives the last `_height`."""
    room, weights = np.empty((8, target.series.lengths[-1])), np.empty(POINTS)
    filters, spare, turns = np.empty((len(own), 6, 4)), np.empty((len(own), 6, 4)), np.exp(2j * own[:, 0])
    for a in range(len(own)):
        _filter(target, products, a, source, own[a, 1], room, filters[a])
    point, height = shifted(target, source, 1.0), _height(target, filters, source, turns, -np.inf, weights)
    shares, p_dists = _measured_shares(target, products, space, room, spare, rng), np.empty(len(own))
    for _ in range(moves):
        chance = rng.random()
        if chance < DISTANCE_SHARE:
            if target.waves.pulsar_term:
                _move_pulsars(target, products, source, own, turns, filters, spare, room, weights, rng)
                height = _height(target, filters, source, turns, -np.inf, weights)
            continue
        new, ratio = propose(space, point, chance < DISTANCE_SHARE + SOURCE_SHARE, rng)
        if ratio == -np.inf or not binary.time_to_merger(new[1], new[2]) > target.last:
            continue
        values, again = shifted(target, new, -1.0), False
        for i in range(FREQUENCY, SKY + 2):
            again |= new[i] != point[i]
        if again:
            ratio += _follow(target, source, values, shares, own, p_dists, rng.random() < FOLLOWING)
            if ratio == -np.inf:
                continue
        for a in range(len(own) * again):
            _filter(target, products, a, values, p_dists[a], room, spare[a])
        least = height - ratio - rng.standard_exponential()
        proposed = _height(target, spare if again else filters, values, turns, least, weights)
        if proposed > least:
            point, height = new, proposed
            for i in range(STRAIN, PHASE + 1):
                source[i] = values[i]
            if again:
                filters, spare = spare, filters
                for a in range(len(own)):
                    own[a, 1] = p_dists[a]
    strength = strengths(target.waves, source)
    for a in range(len(own) * target.free_phases):
        own[a, 0] = 0.5 * np.angle(_drawn_turn(filters[a], strength, turns[a], weights, rng))
    return height


@compiled()
def _measured_shares(
    target: Target, products: Products, space: Space, room: Array, spare: Array, rng: np.random.Generator
) -> Array:
    """How much of the precision of each pulsar's distance comes from the frequency of its term, and not the prior.

    It is a rough figure for some landmark. One for the present point would make the moves irreversible.
    """
    waves, shares = target.waves, np.zeros(len(spare))
    if not (waves.pulsar_term and len(space.landmarks)):
        return shares
    source = space.landmarks[int(rng.random() * len(space.landmarks))]
    lifetime, strength = binary.time_to_merger(source[1], source[2]), strengths(waves, source)
    for a in range(len(shares) * (lifetime > target.last)):
        value, error, own = waves.distances[a, 0], waves.distances[a, 1], spare[a]
        _filter(target, products, a, source, 0.0, room, own)
        behind = binary.antenna(waves.positions[a], source[SKY], source[SKY + 1])[2]
        age = (
            binary.kiloparsecs(value, error, waves.distances[a, 2], 0.0)
            * binary.KILOPARSEC
            * behind
            / lifetime
        )
        # The rms phase over the span, for a change of one error in the distance.
        phase = 10.0 ** source[1] * target.series.halves[a] * age * (1 + age) ** -1.375 * error / value
        heard = _size(strength[0] * own[5, 0] + strength[1] * own[5, 1]) ** 2 * (own[2, 2] + own[3, 3]) / 2
        if target.distance_priors[a, 1] > target.distance_priors[a, 0] and heard > 0:
            shares[a] = 1 - 1 / (1 + heard * phase**2)
    return shares


@compiled()
def _follow(
    target: Target, old: Array, new: Array, shares: Array, own: Array, p_dists: Array, follow: bool
) -> float:
    """The p_dists that make up for these shares of the change in each pulsar term's age, over the time to merger.

    Gives ln of their priors' ratio and of the Jacobian.
    """
    waves, ratio = target.waves, 0.0
    slower = binary.time_to_merger(new[1], new[2]) / binary.time_to_merger(old[1], old[2])
    for a in range(len(own)):
        p_dists[a], prior = own[a, 1], target.distance_priors[a]
        if follow and shares[a] > 0.05:
            before = binary.antenna(waves.positions[a], old[SKY], old[SKY + 1])[2]
            after = binary.antenna(waves.positions[a], new[SKY], new[SKY + 1])[2]
            sign = -1.0 if waves.distances[a, 2] else 1.0  # a parallax goes the other way
            stretch = sign * shares[a] * np.log(slower * before / after)
            zero = -sign * waves.distances[a, 0] / waves.distances[a, 1]
            p_dists[a] = zero + (own[a, 1] - zero) * np.exp(stretch)
            if not prior[0] <= p_dists[a] <= prior[1]:
                return -np.inf
            ratio += stretch + _log_prior(prior, p_dists[a]) - _log_prior(prior, own[a, 1])
    return ratio


@compiled()
def _move_pulsars(
    target: Target,
    products: Products,
    source: Array,
    own: Array,
    turns: Array,
    filters: Array,
    spare: Array,
    room: Array,
    weights: Array,
    rng: np.random.Generator,
) -> None:
    """Each pulsar takes a step in its distance, and shifts the points of its phase by less than their spacing."""
    strength, free = strengths(target.waves, source), target.free_phases
    for a in range(len(own)):
        prior, turn = (
            target.distance_priors[a],
            turns[a] * np.exp(2j * np.pi * free * (rng.random() - 0.5) / POINTS),
        )
        p_dist, ratio = own[a, 1], 0.0
        if prior[3] > 0 and rng.random() < 0.6:
            p_dist = prior[4] + rng.standard_normal() / np.sqrt(prior[3])
        elif prior[1] > prior[0]:
            p_dist += min(prior[1] - prior[0], 4.0) * 0.005 ** rng.random() * rng.standard_normal()
            ratio = _log_prior(prior, p_dist) - _log_prior(prior, own[a, 1])
        if not prior[0] <= p_dist <= prior[1]:
            continue
        _filter(target, products, a, source, p_dist, room, spare[a])
        ratio += _pulsar_height(free, spare[a], strength, turn, weights)
        if ratio + rng.standard_exponential() > _pulsar_height(free, filters[a], strength, turns[a], weights):
            own[a, 1], turns[a] = p_dist, turn
            for i in range(24):
                filters[a, i // 4, i % 4] = spare[a, i // 4, i % 4]


@compiled()
def _drawn_turn(
    own: Array, strength: tuple[complex, complex], turn: complex, weights: Array, rng: np.random.Generator
) -> complex:
    """One of the points, by its weight. Where they resolve the peak, they can start anywhere."""
    _, first, second = _harmonics(own, strength, turn)
    if 24 * (_size(first) + 4 * _size(second)) + 40 < POINTS**2:
        spin = np.exp(2j * np.pi * rng.random())
        turn, first, second = turn * spin, first * spin, second * spin * spin
    count, j = _on_circle(first, second, weights)[0], 0
    left = rng.random() * weights[:count].sum() - weights[0]
    while left > 0 and j + 1 < count:
        j += 1
        left -= weights[j]
    return turn * np.exp(2j * np.pi * j / count)
