"""One walker's steps under the block move: all pulsars' noise at once, then the GWB, then moves between modes.

A step is a function of the position, the proposals and its own random stream alone. So a chain does not
depend on which process takes a step, on how steps are batched, or on where a run was interrupted.
"""

from dataclasses import dataclass

import numpy as np

from abcmc.conventions import Array
from abcmc.numerics.lanes import keep_freed_memory
from abcmc.sampling.moves import Moves, Moving
from abcmc.sampling.position import Position
from abcmc.sampling.reflection import Reflection
from abcmc.sampling.tuning import Tuning
from abcmc.solvers.base import Solver

# In rounds, how often the GWB is swapped with a process (once a step at most), and handed over.
SWAP_EVERY, HAND_OVER_EVERY = 2, 8
TRADE_EVERY = 4  # in turns of what is expensive, for the exchanges within a pulsar


@dataclass(frozen=True)
class Order:
    """An order for consecutive steps of one walker."""

    seed: int
    walker: int
    steps: range
    theta: Array
    tuning: Tuning
    warming: bool


@dataclass
class Steps:
    coords: Array  # (steps, parameters)
    log_prob: Array  # (steps,)
    evaluations: int = 0
    failures: int = 0


def random_stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


class Walker:
    """Call it with an `Order`. Nothing carries over from one call to the next."""

    def __init__(self, solver: Solver, moving: Moving = "all") -> None:
        self._moves = Moves(solver, moving)

    def __call__(self, order: Order) -> Steps:
        moves, like, mixtures = self._moves, self._moves.like, order.tuning.mixtures
        record = Steps(np.empty((len(order.steps), len(order.theta))), np.empty(len(order.steps)))
        keep_freed_memory()
        self._reflections = {
            block: Reflection(like.model, block, mixtures)
            for (block,), *others in moves.spectra
            if like.cheap_common and not others and mixtures.weights[block, 1] and block not in moves.pinned
        }
        with np.errstate(invalid="ignore", over="ignore"):
            at = moves.start(order.theta, order.tuning)
            for row, step in enumerate(order.steps):
                at.begin(random_stream(order.seed, order.walker, step))
                moves.update_correlations(at)
                for number in range(like.rounds):
                    self._round(at, step * like.rounds + number)
                log_prior = like.model.priors.log_densities(at.theta).sum()
                record.coords[row] = at.theta
                record.log_prob[row] = log_prior + like.stored_log_likelihood(at.values, at.noise)
        record.evaluations, record.failures = at.evaluations, at.failures
        return record

    def _round(self, at: Position, number: int) -> None:
        moves, like = self._moves, self._moves.like
        like.draw_common_coefficients(at.values, at.noise, at.rng, again=number % like.rounds > 0)
        before = at.theta, at.v, at.values, at.noise
        if number % like.rounds == 0:
            moves.update_white_noise(at)
        self._update_noise(at, number)
        if not np.isfinite(current := moves.settle(at, before)):
            return
        self._update_common(at, current, number)
        # These leave the coefficients out of date, so they end a step.
        if moves.moving == "all" and (number + 1) % like.rounds == 0:
            moves.update_marginally(at)
            if (number + 1) % SWAP_EVERY == 0:
                moves.swap(at)
            if number % HAND_OVER_EVERY == HAND_OVER_EVERY - 1:
                moves.hand_over(at)

    def _update_noise(self, at: Position, number: int) -> None:
        moves, every = self._moves, self._moves.tuning.expensive_every
        if blocks := moves.sweeps[turn := number % len(moves.sweeps)]:
            moves.sweep_signals(at, blocks)
        if turns := moves.expensive_turns[turn] + moves.quick_turns * moves.like.sweeps:
            exchange = number % (TRADE_EVERY * every if moves.like.expensive.any() else TRADE_EVERY) == 0
            moves.sweep(at, [None] * exchange + turns)

    def _update_common(self, at: Position, current: float, number: int) -> None:
        moves, like = self._moves, self._moves.like
        for blocks in moves.spectra:
            reflection = self._reflections.get(blocks[0][0])
            if reflection and (reflected := reflection(at, current)) is not None:
                current = reflected
                # Fresh draws undo a reflection, but are needed where the parabola is a poor one.
                if number % like.rounds:
                    continue
            for block in blocks:
                for _ in range(moves.proposals[block[0]]):
                    current = moves.update_common(at, block, current)
