"""Where the shared delays start: far apart, some at the peaks that a search finds, and some anywhere in the prior."""

from collections.abc import Callable, Iterable

import numpy as np

from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.model.model import Model
from abcmc.sampling.chain import Chain
from abcmc.sampling.mixtures import unfitted
from abcmc.sampling.shared.moves import BinaryMoves, DelayMoves
from abcmc.sampling.shared.proposals import FREQUENCY, MASS, STRAIN, Space
from abcmc.sampling.start import START_STREAM
from abcmc.sampling.trades import Trades
from abcmc.sampling.tuning import Tuning
from abcmc.sampling.walker import random_stream
from abcmc.signals.binary import time_to_merger
from abcmc.solvers.shared.products import Gain
from abcmc.solvers.shared.solver import SharedDelays

PRIOR_DRAWS = 2000
BAND_MOVES = 300  # of the first climb in each band of frequencies
BEST_BANDS, CLIMBS, CLIMB_MOVES = 3, 6, 800  # the best bands get more climbs, from other places on the sky
MOST_BANDS, MOST_PEAKS = 300, 48
PLAIN_CLIMBS, PLAIN_STEPS = 6, 3


def shared_chain(
    solver: SharedDelays,
    rest: Chain | None,
    typical: Array,
    walkers: int,
    seed: int,
    report: Callable[[float], None],
) -> Chain:
    """A chain with no steps yet. `rest` is that of the other parameters, if any are free, and `typical` their θ."""
    model, rng = solver.model, random_stream(seed, START_STREAM, 2)
    draws = _prior_draws(model, rng)
    draws[:, solver.rest.free_slots] = typical
    gain, best = solver.gain(draws[0]), _quietest(solver, draws[:20])
    if not np.isfinite(gain.products.alone):
        raise InputError(
            "model: the covariance cannot be factorised. An amplitude is probably fixed far too high."
        )
    starts, peaks = draws[-walkers:].copy() if walkers <= len(draws) else rng.choice(draws, walkers), []
    for delay in model.shared:
        moves, slots = DelayMoves.of(solver, delay), delay.all_slots
        found = _search(moves, solver.gain_of(delay, gain, best), draws, rng, report)
        best[slots] = found[0, slots]
        peaks.append(np.resize(found[:, delay.slots], (MOST_PEAKS, len(delay.slots))))
        # The walkers between stay where the prior put them, but so faint that the noise does not take them up.
        starts[::2, slots] = found[np.arange(len(starts[::2])) * (len(found) // 3) % len(found)][:, slots]
        for row in starts[1::2]:
            row[slots] = _quietest(solver, rng.choice(draws, 10))[slots]
    theta, state = (
        starts[:, model.free_slots],
        dict(rest.state if rest else nothing_to_tune().state() | {"adapt_from": np.array(0)}),
    )
    if rest:
        theta[:, : len(typical)] = rest.state["start"]
    slots = np.concatenate([delay.slots for delay in model.shared])
    state |= {
        "start": theta,
        "start_log_prob": np.zeros(walkers),  # emcee wants one, and no move reads it
        "peaks": np.hstack(peaks),
        "landmarks": np.hstack(peaks),
        "landmark_places": np.where(model.is_free[slots], np.searchsorted(model.free_slots, slots), -1),
    }
    return Chain.empty(model, walkers, state)


def peaks_beside(solver: SharedDelays, values: Array, rng: np.random.Generator) -> Array:
    """(peaks, slots) of the first delay, with all else as in these values. The highest comes first, and may be they."""
    delay, draws = solver.model.shared[0], np.tile(values, (PRIOR_DRAWS, 1))
    draws[:, delay.all_slots] = _prior_draws(solver.model, rng)[:, delay.all_slots]
    gain = solver.gain_of(delay, solver.gain(values), values)
    moves = DelayMoves.of(solver, delay)
    return _highest_first(moves, gain, [*_search(moves, gain, draws, rng, lambda _: None), values])


def nothing_to_tune() -> Tuning:
    """For a model in which only shared delays are free."""
    none, mixtures = np.empty(0, dtype=np.int64), unfitted(np.empty((0, 1), dtype=np.int64))
    trades = Trades(none, none.reshape(0, 1, 2), np.empty((0, 1)), np.empty(0))
    return Tuning(mixtures, mixtures, trades)


def _prior_draws(model: Model, rng: np.random.Generator) -> Array:
    """(draws, slots)"""
    values = np.tile(model.template, (PRIOR_DRAWS, 1))
    values[:, model.free_slots] = model.priors.draw(rng, PRIOR_DRAWS)
    return values


def _quietest(solver: SharedDelays, draws: Array) -> Array:
    return min(draws, key=lambda values: np.square(solver.all_coefficients(values)).sum()).copy()


def _search(
    moves: DelayMoves, gain: Gain, draws: Array, rng: np.random.Generator, report: Callable[[float], None]
) -> Array:
    """(peaks, slots), the highest first."""
    if isinstance(moves, BinaryMoves):
        return _binary_peaks(moves, gain, draws, rng, report)
    found = _highest_first(moves, gain, draws[: PRIOR_DRAWS // 10])[:PLAIN_CLIMBS]
    for values in [*found] * PLAIN_STEPS:
        list(moves.step(values, gain, rng))
    return _highest_first(moves, gain, found)


def _highest_first(moves: DelayMoves, gain: Gain, points: Iterable[Array]) -> Array:
    def height(values: Array) -> float:
        return np.nan_to_num(gain(moves.solver.coefficients(moves.delay, values)), nan=-np.inf)

    return np.array(sorted(points, key=height, reverse=True))


def _binary_peaks(
    moves: BinaryMoves, gain: Gain, draws: Array, rng: np.random.Generator, report: Callable[[float], None]
) -> Array:
    """A map of the likelihood by its peaks: a climb in each band of frequencies, one cycle in the span wide."""
    priors, slots = moves.target.priors, moves.delay.slots
    ends = 10 ** priors[FREQUENCY, :2]
    edges = np.log10(
        np.linspace(ends[0], ends[1], 1 + int(np.clip(np.ceil(np.ptp(ends) * moves.span), 1, MOST_BANDS)))
    )
    edges[[0, -1]] = priors[FREQUENCY, :2]

    def climb(band: int, length: int) -> tuple[float, int, Array]:
        own, values = priors.copy(), rng.choice(draws)
        own[FREQUENCY, :2] = edges[band : band + 2]
        # A prior that is uniform in the strain keeps the binary as loud as the data allow.
        own[STRAIN, 2:4] = np.log(10) * (-1 if moves.target.waves.by_distance else 1), 0.0
        values[slots[FREQUENCY]] = rng.uniform(*own[FREQUENCY, :2])
        if time_to_merger(*values[slots[[FREQUENCY, MASS]]]) <= moves.target.last:
            values[slots[[FREQUENCY, MASS]]] = own[[FREQUENCY, MASS], 0]
        if time_to_merger(*values[slots[[FREQUENCY, MASS]]]) <= moves.target.last:
            return -np.inf, band, values
        space = Space.of(own, np.empty((0, len(slots))), moves.span)
        values, height = moves.run(moves.target._replace(priors=own), space, values, gain, length, rng)
        return height - own[STRAIN, 2] * values[slots[STRAIN]], band, values

    found = []
    for band in range(len(edges) - 1):
        found.append(climb(band, BAND_MOVES))
        report(band / len(edges))
    best = (sorted(found, key=lambda peak: -peak[0]) * BEST_BANDS)[:BEST_BANDS]
    found += [climb(band, CLIMB_MOVES) for _, band, _ in best for _ in range(CLIMBS)]
    found.sort(key=lambda peak: -peak[0])
    return np.array([values for height, _, values in found[:MOST_PEAKS] if height > -np.inf] or draws[:1])
