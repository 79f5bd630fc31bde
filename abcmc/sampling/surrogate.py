"""The block move where the joint matrix is dear: rounds on a much lower level, then one decision on the true one.

These are surrogate transitions (Liu 2001, section 9.4). They need the rounds as a whole to be reversible. Each move
is, so a coin says whether a step takes them all forwards or backwards.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from abcmc.likelihood.compressed import Compressed
from abcmc.likelihood.split import SURROGATE_ROUNDS
from abcmc.sampling.crossing import swap, trade
from abcmc.sampling.mixtures import blend
from abcmc.sampling.position import Position
from abcmc.sampling.walker import HAND_OVER_EVERY, JUMP_SHARE, SWAP_EVERY, Order, Steps, Walker, random_stream

# Walkers start far out, where the two levels can differ by enough to hold one. So this many steps of the warm-up,
# which no result includes, are taken on trust.
TRUSTED_STEPS = 4
# In a round. On the surrogate the two cost alike, and the GWB is the slower to forget.
SWEEPS, PROPOSALS = 2, 4


class SurrogateWalker:
    """Call it with an `Order` and the ln posterior where that starts."""

    def __init__(self, like: Compressed) -> None:
        assert like.surrogate is not None
        self._true, self._rounds = like, _Rounds(like.surrogate)

    def __call__(self, task: tuple[Order, float]) -> Steps:
        (order, log_prob), rounds, priors = task, self._rounds, self._true.model.priors
        record = Steps(np.empty((len(order.steps), len(order.theta))), np.empty(len(order.steps)))
        with np.errstate(invalid="ignore", over="ignore"):
            at = rounds.start(order)
            for row, step in enumerate(order.steps):
                at.begin(random_stream(order.seed, order.walker, step))
                before = at.theta, at.v, at.values, at.noise
                excess = (
                    log_prob - priors.log_densities(at.theta).sum() - at.like.together(at.values, at.noise)
                )
                rounds.take(at, step)
                log_like = at.counted(self._true(at.values))
                gain = log_like - at.like.together(at.values, at.noise) - excess
                if np.isfinite(log_like) and ((order.warming and step < TRUSTED_STEPS) or at.accepts(gain)):
                    log_prob = log_like + priors.log_densities(at.theta).sum()
                else:
                    at.go(*before)
                record.coords[row], record.log_prob[row] = at.theta, log_prob
        record.evaluations, record.failures = at.evaluations, at.failures
        return record


class _Rounds(Walker):
    """A walker's moves, in an order that can be turned round."""

    def start(self, order: Order) -> Position:
        self._order, self._both = order, blend(order.tuning.mixtures, order.tuning.alone)
        return Position(self._like, self._owners, order.theta)

    def take(self, at: Position, step: int) -> None:
        direction = 1 if at.rng.random() < 0.5 else -1
        moves: list[Callable[[Position], None]] = []
        for number in range(step * SURROGATE_ROUNDS, (step + 1) * SURROGATE_ROUNDS):
            moves.append(
                partial(self._noise, exchange=number % (2 * SURROGATE_ROUNDS) == 0, direction=direction)
            )
            moves += [partial(self._background, block=block) for block in self._gwb] * PROPOSALS
            if number % SWAP_EVERY == 0:
                moves.append(partial(swap, trades=self._order.tuning.trades))
            if number % HAND_OVER_EVERY == HAND_OVER_EVERY - 1:
                moves.append(partial(self._hand_over, mixtures=self._both))
        for move in moves[::direction]:
            move(at)

    def _noise(self, at: Position, exchange: bool, direction: int) -> None:
        like, tuning = self._like, self._order.tuning
        if not (turns := self._quick_turns * SWEEPS):
            return
        like.tie(at.values, at.noise, at.rng)
        before, current = (at.theta, at.v, at.values, at.noise), like.pulsars(at.values, at.noise)
        for turn in ([None] * exchange + turns)[::direction]:
            if turn is not None:
                new = self._propose(tuning.mixtures, turn[0], JUMP_SHARE, at.theta, at.v, at.rng)
                current = at.update_pulsars(new, turn[1], current)
            else:
                current = trade(at, tuning.trades, current)
        if np.isfinite(at.counted(like.together(at.values, at.noise))):
            like.moved(at.values)
        else:
            at.go(*before)

    def _background(self, at: Position, block: np.ndarray) -> None:
        current = self._like.together(at.values, at.noise)
        self._like.moved(at.values)
        new = self._propose(self._order.tuning.mixtures, block, JUMP_SHARE, at.theta, at.v, at.rng)
        values = self._model.values(new.theta)
        if at.accepts(at.counted(self._like.together(values, at.noise)) - current + new.log_ratios[0]):
            at.go(new.theta, new.v, values, at.noise)
