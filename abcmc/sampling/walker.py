"""One walker's steps under the block move: all pulsars' noise at once, then the GWB, then moves between modes.

A step is a function of the position, the proposals and its own random stream alone. So a chain does not
depend on which process takes a step, on how steps are batched, or on where a run was interrupted.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.likelihood.compressed import FastLikelihood
from abcmc.likelihood.conditional import conditional_of
from abcmc.model.model import Model
from abcmc.numerics.lanes import keep_freed_memory
from abcmc.numerics.threads import threads
from abcmc.sampling.crossing import HandOver, swap, trade
from abcmc.sampling.marginal_white import MarginalMoves
from abcmc.sampling.mixtures import blend
from abcmc.sampling.position import Position
from abcmc.sampling.proposals import Proposer
from abcmc.sampling.reflection import Reflection
from abcmc.sampling.tuning import Tuning
from abcmc.sampling.white import WhiteMoves

JUMP_SHARE = 0.75
# In rounds, how often the GWB is swapped with a process (once a step at most), and handed over.
SWAP_EVERY, HAND_OVER_EVERY = 2, 8
TRADE_EVERY = 4  # in turns of what is dear, for the exchanges within a pulsar

Moving = Literal["all", "noise", "background"]
Turn = tuple[Indices, Indices]  # one block of each of some pulsars, and those pulsars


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

    def __init__(self, like: FastLikelihood, moving: Moving = "all", threads: int = 1) -> None:
        self._like, self._model, self._moving, self._threads = (
            conditional_of(like),
            like.model,
            moving,
            threads,
        )
        model, self._propose = like.model, Proposer(like.model)
        self._hand_over = HandOver(model, self._propose)
        self._owners = np.full(len(model.names), len(model.pulsars))
        for block in model.blocks:
            self._owners[list(block.parameters)] = (
                len(model.pulsars) if block.pulsar is None else block.pulsar
            )
        dear = np.array([self._like.dear[list(block.parameters)].any() for block in model.blocks])
        own, self._white = ~model.shared_blocks & (moving != "background"), None
        if self._like.white and moving != "background":
            self._white = WhiteMoves(self._like, self._propose)
            own[self._white.blocks] = False
        self._gwb = np.flatnonzero(model.shared_blocks & (moving != "noise"))[:, None]
        self._marginal = MarginalMoves(model, self._propose, self._white.blocks) if self._white else None
        self._quick_turns, self._dear_turns = (
            _turns(model, own & ~dear, True),
            _turns(model, own & dear, False),
        )

    def __call__(self, order: Order) -> Steps:
        record = Steps(np.empty((len(order.steps), len(order.theta))), np.empty(len(order.steps)))
        keep_freed_memory()
        self._order, self._both = order, blend(order.tuning.mixtures, order.tuning.alone)
        reflecting = (
            self._like.cheap_background and len(self._gwb) == 1 and order.tuning.mixtures.weights[0, 1]
        )
        self._reflection = Reflection(self._model, 0, order.tuning.mixtures) if reflecting else None
        with threads(self._threads), np.errstate(invalid="ignore", over="ignore"):
            at = Position(self._like, self._owners, order.theta)
            for row, step in enumerate(order.steps):
                at.begin(random_stream(order.seed, order.walker, step))
                for number in range(self._like.rounds):
                    self._round(at, step * self._like.rounds + number)
                log_prior = self._model.priors.log_densities(at.theta).sum()
                record.coords[row], record.log_prob[row] = (
                    at.theta,
                    log_prior + self._like.recorded(at.values, at.noise),
                )
        record.evaluations, record.failures = at.evaluations, at.failures
        return record

    def _round(self, at: Position, number: int) -> None:
        like = self._like
        like.tie(at.values, at.noise, at.rng, again=number % like.rounds > 0)
        before = at.theta, at.v, at.values, at.noise
        if self._white and self._marginal and number % like.rounds == 0:
            self._white(at, self._order.tuning.mixtures)
            self._marginal(at, self._order.tuning)
        self._update_noise(at, number)
        if not np.isfinite(current := at.counted(like.background(at.values, at.noise))):
            at.go(*before)
            return
        like.moved(at.values)
        self._update_gwb(at, current, number)
        # These leave the tie out of date, so they end a step.
        if self._moving == "all" and (number + 1) % like.rounds == 0:
            if (number + 1) % SWAP_EVERY == 0:
                swap(at, self._order.tuning.trades)
            if number % HAND_OVER_EVERY == HAND_OVER_EVERY - 1:
                self._hand_over(at, self._both)

    def _update_noise(self, at: Position, number: int) -> None:
        like, tuning = self._like, self._order.tuning
        thorough = number % tuning.dear_every == 0
        if not (turns := self._dear_turns * thorough + self._quick_turns * like.sweeps):
            return
        current = like.pulsars(at.values, at.noise)
        if number % (TRADE_EVERY * tuning.dear_every if self._dear_turns else TRADE_EVERY) == 0:
            current = trade(at, tuning.trades, current)
        for blocks, movers in turns:
            new = self._propose(tuning.mixtures, blocks, JUMP_SHARE, at.theta, at.v, at.rng)
            current = at.update_pulsars(new, movers, current)

    def _update_gwb(self, at: Position, current: float, number: int) -> None:
        proposals = self._like.proposals
        if self._reflection and (reflected := self._reflection(at, current)) is not None:
            # Fresh draws would undo a reflection, but are needed where the parabola is a poor one.
            current, proposals = reflected, proposals * (number % self._like.rounds == 0)
        for _ in range(proposals):
            for block in self._gwb:
                new = self._propose(self._order.tuning.mixtures, block, JUMP_SHARE, at.theta, at.v, at.rng)
                values = self._model.values(new.theta)
                proposed = at.counted(self._like.background(values, at.noise))
                if at.accepts(proposed - current + new.log_ratios[0]):
                    at.go(new.theta, new.v, values, at.noise)
                    current = proposed


def _turns(model: Model, chosen: np.ndarray, repeat: bool) -> list[Turn]:
    """Turns that take in all the chosen blocks. With `repeat`, a pulsar that has run out of blocks starts again."""
    by_pulsar: dict[int | None, list[int]] = {}
    for number in np.flatnonzero(chosen):
        by_pulsar.setdefault(model.blocks[number].pulsar, []).append(int(number))
    turns = []
    for turn in range(max(map(len, by_pulsar.values()), default=0)):
        mine = {
            a: numbers[turn % len(numbers)]
            for a, numbers in by_pulsar.items()
            if repeat or turn < len(numbers)
        }
        turns.append((np.array(list(mine.values())), np.array(list(mine))))
    return turns
