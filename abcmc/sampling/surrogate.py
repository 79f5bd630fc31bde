"""The block move where the joint matrix is expensive: rounds on a much lower level, then one decision on the true one.

These are surrogate transitions (Liu 2001, section 9.4). They need the rounds as a whole to be reversible. Each move
is, so a coin says whether a step takes them all forwards or backwards.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from abcmc.conventions import Indices
from abcmc.sampling.moves import Moves, Turn
from abcmc.sampling.position import Position
from abcmc.sampling.walker import HAND_OVER_EVERY, SWAP_EVERY, Order, Steps, random_stream
from abcmc.solvers.base import Solver
from abcmc.solvers.compressed.solver import SURROGATE_ROUNDS

# Walkers start far out, where the two levels can differ by enough to hold one. So this many steps of the warm-up,
# which no result includes, are taken on trust.
TRUSTED_STEPS = 4
# In a round. On the surrogate the two cost alike, and the GWB is the slower to forget.
SWEEPS, PROPOSALS = 2, 4


class SurrogateWalker:
    """Call it with an `Order` and the ln posterior where that starts."""

    def __init__(self, like: Solver) -> None:
        assert like.surrogate is not None
        self._true, self._moves = like, Moves(like.surrogate)

    def __call__(self, task: tuple[Order, float]) -> Steps:
        (order, log_prob), priors = task, self._true.model.priors
        record = Steps(np.empty((len(order.steps), len(order.theta))), np.empty(len(order.steps)))
        with np.errstate(invalid="ignore", over="ignore"):
            at = self._moves.start(order.theta, order.tuning)
            for row, step in enumerate(order.steps):
                at.begin(random_stream(order.seed, order.walker, step))
                before = at.theta, at.v, at.values, at.noise
                excess = (
                    log_prob
                    - priors.log_densities(at.theta).sum()
                    - at.like.marginal_log_likelihood(at.values, at.noise)
                )
                self._take_rounds(at, step)
                log_like = at.counted(self._true(at.values))
                gain = log_like - at.like.marginal_log_likelihood(at.values, at.noise) - excess
                if np.isfinite(log_like) and ((order.warming and step < TRUSTED_STEPS) or at.accepts(gain)):
                    log_prob = log_like + priors.log_densities(at.theta).sum()
                else:
                    at.go(*before)
                record.coords[row], record.log_prob[row] = at.theta, log_prob
        record.evaluations, record.failures = at.evaluations, at.failures
        return record

    def _take_rounds(self, at: Position, step: int) -> None:
        moves, direction = self._moves, 1 if at.rng.random() < 0.5 else -1
        rounds: list[Callable[[Position], None]] = []
        for number in range(step * SURROGATE_ROUNDS, (step + 1) * SURROGATE_ROUNDS):
            if turns := moves.quick_turns * SWEEPS:
                exchange = number % (2 * SURROGATE_ROUNDS) == 0
                rounds.append(partial(self._update_noise, turns=([None] * exchange + turns)[::direction]))
            rounds += [partial(self._update_common, block=block) for block in moves.common_blocks] * PROPOSALS
            rounds += [moves.swap] * (number % SWAP_EVERY == 0)
            rounds += [moves.hand_over] * (number % HAND_OVER_EVERY == HAND_OVER_EVERY - 1)
        for move in rounds[::direction]:
            move(at)

    def _update_noise(self, at: Position, turns: Sequence[Turn | None]) -> None:
        at.like.draw_common_coefficients(at.values, at.noise, at.rng)
        before = at.theta, at.v, at.values, at.noise
        self._moves.sweep(at, turns)
        self._moves.settle(at, before)

    def _update_common(self, at: Position, block: Indices) -> None:
        current = at.like.common_log_likelihood(at.values, at.noise)
        at.like.moved(at.values)
        self._moves.update_common(at, block, current)
