"""emcee's EnsembleSampler with each of the moves, behind one way to ask for more steps."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import emcee
import numpy as np

from abcmc.conventions import Array
from abcmc.parallel.base import Mapper, Workers
from abcmc.sampling.block import BlockMove
from abcmc.sampling.moves import Moving
from abcmc.sampling.shared.walker import SharedWalker
from abcmc.sampling.surrogate import SurrogateWalker
from abcmc.sampling.tuning import Tuning
from abcmc.sampling.walker import Steps, Walker, random_stream
from abcmc.solvers.base import Solver
from abcmc.solvers.shared.solver import SharedDelays


@dataclass(frozen=True)
class LogPosterior:
    like: Solver

    def __call__(self, positions: Array) -> Array:
        """For (positions, parameters): -inf outside the prior, and NaN where a factorisation fails."""
        model = self.like.model
        result = model.priors.log_densities(positions).sum(axis=1)
        for row in np.flatnonzero(np.isfinite(result)):
            result[row] += self.like(model.values(positions[row]))
        return result


class BlockStepper:
    def __init__(self, like: Solver, mapper: Mapper, walkers: int, seed: int) -> None:
        self._move = BlockMove(mapper, seed)
        self._sampler = emcee.EnsembleSampler(
            walkers, len(like.model.names), LogPosterior(like), moves=self._move, vectorize=True
        )

    def advance(self, coords: Array, log_prob: Array, steps: range, tuning: Tuning, warming: bool) -> Steps:
        """Gives coords (steps, walkers, parameters) and log_prob (steps, walkers)."""
        move = self._move
        move.evaluations = move.failures = 0
        move.plan(steps, tuning, warming)
        start = emcee.State(coords, log_prob=log_prob)
        # The check that is skipped asks for more walkers than dimensions, which independent chains don't need.
        states = list(
            self._sampler.sample(start, iterations=len(steps), store=False, skip_initial_state_check=True)
        )
        return Steps(
            np.array([s.coords for s in states]),
            np.array([s.log_prob for s in states]),
            move.evaluations,
            move.failures,
        )


class SurrogateStepper(BlockStepper):
    """Its walkers are told the ln posterior where they start, which would cost them a joint factorisation."""

    def __init__(self, like: Solver, mapper: Mapper, walkers: int, seed: int) -> None:
        super().__init__(
            like, lambda orders: mapper(list(zip(orders, self._start, strict=True))), walkers, seed
        )

    def advance(self, coords: Array, log_prob: Array, steps: range, tuning: Tuning, warming: bool) -> Steps:
        self._start: Array = log_prob
        return super().advance(coords, log_prob, steps, tuning, warming)


class EnsembleStepper:
    """The stretch or differential-evolution move. They mix slowly, so a step is several of emcee's."""

    def __init__(self, move: str, mapper: Mapper, shape: tuple[int, int], seed: int, pieces: int) -> None:
        self._mapper, self._seed, self._pieces = mapper, seed, pieces
        self._thin = max(1, shape[1] // 2)
        moves = emcee.moves.StretchMove() if move == "stretch" else emcee.moves.DEMove()
        self._sampler = emcee.EnsembleSampler(*shape, self._log_posterior, moves=moves, vectorize=True)

    def _log_posterior(self, positions: Array) -> Array:
        result = np.concatenate(list(self._mapper(np.array_split(positions, self._pieces))))
        self._record.evaluations += int(np.count_nonzero(result != -np.inf))
        self._record.failures += int(np.count_nonzero(np.isnan(result)))
        return np.where(np.isnan(result), -np.inf, result)

    def advance(self, coords: Array, log_prob: Array, steps: range, tuning: Tuning, warming: bool) -> Steps:
        self._record = record = Steps(
            np.empty((len(steps), *coords.shape)), np.empty((len(steps), len(coords)))
        )
        for row, step in enumerate(steps):
            stream = np.random.RandomState(random_stream(self._seed, 0, step).integers(2**32, size=4))
            start = emcee.State(coords, log_prob=log_prob, random_state=stream.get_state())
            *_, state = self._sampler.sample(
                start, iterations=self._thin, store=False, skip_initial_state_check=True
            )
            record.coords[row], record.log_prob[row] = coords, log_prob = state.coords, state.log_prob
        return record


@contextmanager
def stepper(
    like: Solver, move: str, moving: Moving, walkers: int, seed: int, workers: Workers
) -> Iterator[BlockStepper | EnsembleStepper]:
    if move == "block" and like.surrogate:
        with workers.running(SurrogateWalker(like)) as mapper:
            yield SurrogateStepper(like, mapper, walkers, seed)
    elif isinstance(like, SharedDelays):
        with workers.running(SharedWalker(like)) as mapper:
            yield BlockStepper(like, mapper, walkers, seed)
    elif move == "block":
        with workers.running(Walker(like, moving), walkers) as mapper:
            yield BlockStepper(like, mapper, walkers, seed)
    else:
        with workers.running(LogPosterior(like)) as mapper:
            yield EnsembleStepper(move, mapper, (walkers, len(like.model.names)), seed, workers.size)
