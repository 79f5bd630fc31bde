"""The Metropolis updates that the block move is made of."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.sampling.crossing import HandOver, swap, trade
from abcmc.sampling.marginal_white import MarginalMoves
from abcmc.sampling.mixtures import blend, members_of
from abcmc.sampling.pairs import Pairs
from abcmc.sampling.position import Position
from abcmc.sampling.proposals import Proposal, Proposer
from abcmc.sampling.tuning import Tuning
from abcmc.sampling.white import WhiteMoves
from abcmc.solvers.base import Group, Solver, Target

JUMP_SHARE = 0.75
CORRELATION_PROPOSALS = 5  # in a step, for each parameter of a free correlation
SWEPT_PROPOSALS = 3  # in a sweep, for each parameter of a block that has its own target
PAIR_PROPOSALS = 12  # and before those, for a pair at once

Moving = Literal["all", "noise", "common"]
Turn = tuple[Indices, Indices]  # one block of each of some pulsars, and those pulsars


class Moves:
    """The Metropolis updates of one solver, which a walker takes in some order."""

    def __init__(self, solver: Solver, moving: Moving = "all") -> None:
        self.like, self.model, self.moving = solver.conditional(), solver.model, moving
        model, self._propose = solver.model, Proposer(solver.model)
        self._hand_over = HandOver(model, self._propose)
        self._owners = np.full(len(model.names), len(model.pulsars))
        for block in model.blocks:
            if block.pulsar is not None:
                self._owners[list(block.parameters)] = block.pulsar
        expensive = np.array([self.like.expensive[list(block.parameters)].any() for block in model.blocks])
        own, self._white = ~model.common_blocks & (moving != "common"), None
        if self.like.white and moving != "common":
            white = WhiteMoves(self.like, self._propose)
            self._white, own[white.blocks] = (white, MarginalMoves(model, self._propose, white.blocks)), False
        self._pairs, self._members = Pairs(model, own), members_of(model.blocks)
        self._swept = self.like.swept if moving != "common" else {}
        own[[block for blocks in self.like.swept.values() for block in blocks]] = False
        self.common_blocks = np.flatnonzero(model.common_blocks & (moving != "noise"))[:, None]
        self._plan_common()
        self._own, self._expensive = own, expensive
        self._red = model.red_parameters[[block.parameters[0] for block in model.blocks]]
        self._planned: tuple[object, ...] = ()

    def _plan_common(self) -> None:
        model, blocks = self.model, self.common_blocks

        def among(parameters: np.ndarray) -> list[Indices]:
            return [block for block in blocks if parameters[model.blocks[block[0]].parameters[0]]]

        self.spectra = [
            mine for common in model.common if (mine := among(model.parameters_of([common.process])))
        ]
        self._correlations = among(~model.parameters_of([common.process for common in model.common]))
        self.pinned = among(self.like.pinned)
        # A proposal for each parameter, or two where the noise makes a step expensive anyway.
        each = [block for block in self.pinned for _ in model.blocks[block[0]].parameters]
        self._pinned_proposals = each * (2 if self.like.expensive.any() else 1)
        self._bins = [int(block) for (block,) in among(bins_of(model))]

    def start(self, theta: Array, tuning: Tuning) -> Position:
        self.tuning, self._blended = tuning, blend(tuning.mixtures, tuning.alone)
        self._lags = np.append(np.broadcast_to(tuning.lags, len(theta)), 0.0)[self._members].max(axis=1)
        key = tuning.expensive_every, tuning.coupled.tobytes(), tuning.efforts.tobytes()
        if key != self._planned:
            self._planned, efforts = key, np.broadcast_to(tuning.efforts, len(self._own))
            self._plan_noise(efforts)
            self._plan_bins(efforts)
        return Position(self.like, self._owners, theta)

    def _plan_noise(self, efforts: Array) -> None:
        """`expensive_turns` and `sweeps` have an entry for each round of a cycle."""
        model, every, rounds = self.model, self.tuning.expensive_every, self.like.rounds
        waiting = self._expensive & ~self.tuning.coupled
        periods = np.maximum(1, every // 2 ** np.round(np.log2(np.maximum(efforts, 1))))
        periods[self._red] = 1  # it has to keep up with the common processes
        self.quick_turns = _turns(model, self._own & ~waiting, repeat=True)
        self.expensive_turns, self.sweeps = [], []
        for number in range(max(every, rounds)):
            due = number % periods == 0
            self.expensive_turns.append(_turns(model, self._own & waiting & due, repeat=False))
            swept = {a: [n for n in blocks if due[n]] for a, blocks in self._swept.items()}
            self.sweeps.append({a: blocks for a, blocks in swept.items() if blocks and number % rounds == 0})

    def _plan_bins(self, efforts: Array) -> None:
        """A bin that lags gets more proposals, and some of them on the marginal likelihood."""
        self._efforts = np.ones(len(efforts))
        self._efforts[self._bins] = efforts[self._bins]
        self.proposals = np.maximum(1, np.round(self.like.proposals * self._efforts)).astype(int)
        further = self.like.cheap_common and self.model.correlated
        self._marginal = self._pinned_proposals + [
            np.array([n]) for n in self._bins for _ in range(further * int(efforts[n] - 0.75))
        ]

    def update_white_noise(self, at: Position) -> None:
        if self._white:
            given, marginal = self._white
            given(at, self.tuning)
            marginal(at, self.tuning, self._lags)

    def sweep(self, at: Position, turns: Sequence[Turn | None]) -> None:
        """Update the pulsars' noise, given the common coefficients. None exchanges two processes in each pulsar."""
        current = self.like.conditional_log_likelihoods(at.values, at.noise)
        for turn in turns:
            if turn is None:
                current = trade(at, self.tuning.trades, current)
            else:
                new = self._propose(self.tuning.mixtures, turn[0], JUMP_SHARE, at.theta, at.v, at.rng)
                current = at.update_pulsars(new, turn[1], current)

    def sweep_signals(self, at: Position, blocks: Mapping[int, list[int]]) -> None:
        """Update the expensive signals that have targets of their own, given the common coefficients."""

        def update(group: Group, target: Target) -> Array:
            proposals = [np.array([n]) for n in group for _ in self.model.blocks[n].parameters]
            together = [np.array(group)] * PAIR_PROPOSALS if len(group) > 1 else []
            current = self._update_on(at, together + proposals * SWEPT_PROPOSALS, target)
            if together and len(chosen := self._pairs.trade_of(group, trades := self.tuning.trades)):
                self._decide(at, at.exchange(trades.exchanged(at.theta, chosen)), current, target)
            return at.values

        groups = {a: self._pairs.grouped(a, mine, self._lags, at.rng) for a, mine in blocks.items()}
        at.noise = self.like.sweep(at.values, at.noise, groups, update)

    def settle(self, at: Position, before: tuple[Array, Array, Array, Any]) -> float:
        """After a sweep, the common parameters' ln L. Where that fails, the walker goes back to where it was before."""
        if np.isfinite(current := at.counted(self.like.common_log_likelihood(at.values, at.noise))):
            self.like.moved(at.values)
        else:
            at.go(*before)
        return current

    def update_common(
        self, at: Position, blocks: Indices, current: float, target: Target | None = None
    ) -> float:
        """One proposal for these blocks together. Takes and gives the common parameters' ln L, or that of `target`."""
        new = self._propose(self.tuning.mixtures, blocks, JUMP_SHARE, at.theta, at.v, at.rng)
        return self._decide(at, new, current, target)

    def _decide(self, at: Position, new: Proposal, current: float, target: Target | None) -> float:
        if (ratio := new.log_ratios.sum()) == -np.inf and self.model.priors.conditions:
            return current
        values = self.model.values(new.theta)
        proposed = at.counted(target(values) if target else self.like.common_log_likelihood(values, at.noise))
        if not at.accepts(proposed - current + ratio):
            return current
        at.go(new.theta, new.v, values, at.noise)
        return proposed

    def update_marginally(self, at: Position) -> None:
        """The pinned blocks, and then two common processes at once, so that one can take over from the other."""
        proposals = list(self._marginal)
        if len(self.spectra) > 1:
            pair = (self.spectra[n] for n in at.rng.choice(len(self.spectra), 2, replace=False))
            proposals.append(np.concatenate([blocks[at.rng.integers(len(blocks))] for blocks in pair]))
        if proposals:
            self._update_on(at, proposals, lambda values: self.like.marginal_log_likelihood(values, at.noise))

    def update_correlations(self, at: Position) -> None:
        for block in self._correlations:
            mine, priors = list(self.model.blocks[block[0]].parameters), self.model.priors
            target = self.like.correlation_target(at.values, at.noise, self.model.free_slots[mine[0]], at.rng)
            current = self._update_on(at, [block] * (CORRELATION_PROPOSALS * len(mine)), target)
            # A sky that is the square of a sum has a second mode, where the terms have the other signs.
            mirrored = at.theta.copy()
            mirrored[mine] = (priors.low + priors.high - at.theta)[mine]
            self._decide(at, at.exchange(mirrored), current, target)

    def _update_on(self, at: Position, proposals: Sequence[Indices], target: Target) -> float:
        current = target(at.values)
        for blocks in proposals:
            current = self.update_common(at, blocks, current, target)
        return current

    def swap(self, at: Position) -> None:
        swap(at, self.tuning.trades)

    def hand_over(self, at: Position) -> None:
        self._hand_over(at, self._blended, self._efforts)


def bins_of(model: Model) -> np.ndarray:
    """The mask of the parameters of the common spectra that move in several blocks, as a free one does."""
    firsts = [block.parameters[0] for block in model.blocks]
    spectra = (model.parameters_of([common.process]) for common in model.common)
    return np.any(
        [np.zeros(len(model.names), bool), *(own for own in spectra if own[firsts].sum() > 1)], axis=0
    )


def _turns(model: Model, chosen: np.ndarray, repeat: bool) -> list[Turn]:
    """Turns that take in all the chosen blocks. With `repeat`, a pulsar that has run out of blocks starts again."""
    by_pulsar, turns = model.by_pulsar(np.flatnonzero(chosen)), []
    for turn in range(max(map(len, by_pulsar.values()), default=0)):
        mine = {
            a: numbers[turn % len(numbers)]
            for a, numbers in by_pulsar.items()
            if repeat or turn < len(numbers)
        }
        turns.append((np.array(list(mine.values())), np.array(list(mine))))
    return turns
