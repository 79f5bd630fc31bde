"""Moves that cross between modes, by changing two processes together.

One that changes the GWB is first decided without the correlations, where it is cheap and pulsars can choose one by
one. If it passes, it is decided on what the correlations add, which is delayed acceptance (Christen and Fox 2005).
"""

from typing import Any

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.sampling.mixtures import Mixtures
from abcmc.sampling.position import Position
from abcmc.sampling.proposals import Proposal, Proposer
from abcmc.sampling.trades import Trades

CANDIDATES = 3
# How often a hand-over is with any of a pulsar's processes, rather than its red noise.
ANY_PROCESS = 0.2


def trade(at: Position, trades: Trades, current: Array) -> Array:
    """Two processes of each pulsar exchange their parameters. Takes and gives each pulsar's ln L."""
    if not len(chosen := trades.one_in_each_pulsar(at.rng)):
        return current
    new, movers = at.exchange(trades.exchanged(at.theta, chosen)), trades.pulsars[chosen]
    return at.update_pulsars(new._replace(log_ratios=new.log_ratios[movers]), movers, current)


def swap(at: Position, trades: Trades) -> None:
    """A common process exchanges its parameters with another, or with one process of one pulsar."""
    chances = np.cumsum(trades.chances)
    if not chances.any():
        return
    like, chosen = at.like, np.searchsorted(chances, at.rng.random(1) * chances[-1], "right")
    new = at.exchange(trades.exchanged(at.theta, chosen))
    if not np.isfinite(ratio := new.log_ratios.sum()):
        return
    before, values = (
        like.uncorrelated_log_likelihoods(at.values, at.noise).sum(),
        like.model.values(new.theta),
    )
    noise = like.noise(values, at.noise)
    gain = at.counted(like.uncorrelated_log_likelihoods(values, noise).sum()) - before
    if at.accepts(gain + ratio):
        _confirm(at, new.theta, new.v, noise, gain)


class HandOver:
    """A new GWB, with each pulsar free to answer it by changing one process (Neal 2011, ensemble MCMC).

    Each pulsar draws a few candidates. The GWB is decided on the likelihood summed over them and the present noise,
    and each pulsar then takes one by its weight. So any number of pulsars can take up, or give up, a common signal.
    """

    def __init__(self, model: Model, proposer: Proposer) -> None:
        self._propose = proposer
        spectra = model.parameters_of([common.process for common in model.common])
        self._gwb = np.flatnonzero([spectra[block.parameters[0]] for block in model.blocks])
        red = [pulsar.red_noise for pulsar in model.pulsars if pulsar.red_noise]
        self._choices = [
            _blocks_of(model, {slot for process in processes for own in process.slots for slot in own})
            for processes in (red, [process for pulsar in model.pulsars for process in pulsar.noise])
        ]

    def __call__(self, at: Position, mixtures: Mixtures, efforts: Array) -> None:
        """The blocks' `efforts` say how often each of the GWB's is the one that changes."""
        like, rng = at.like, at.rng
        movers, starts, counts, numbers = self._choices[rng.random() < ANY_PROCESS]
        if not len(movers) or not len(self._gwb):
            return
        blocks = numbers[starts + rng.integers(counts)]
        first = np.argmin(rng.standard_exponential(len(self._gwb)) / efforts[self._gwb])
        new = self._propose(mixtures, self._gwb[[first]], 1.0, at.theta, at.v, rng)
        others = [self._propose(mixtures, blocks, 1.0, at.theta, at.v, rng) for _ in range(CANDIDATES)]
        candidates = [Proposal(at.theta, at.v, np.zeros(len(movers))), *others]

        shared, noises = at.owners == len(like.model.pulsars), []
        heights = np.empty((2, len(candidates), len(like.model.pulsars)))
        for k, candidate in enumerate(candidates):
            values = like.model.values(candidate.theta)
            noises.append(like.noise(values, at.noise) if k else at.noise)
            heights[0, k] = like.uncorrelated_log_likelihoods(values, noises[k])
            heights[1, k] = like.uncorrelated_log_likelihoods(
                like.model.values(np.where(shared, new.theta, candidate.theta)), noises[k]
            )
        ratios = np.full(heights.shape[1:], -np.inf)
        ratios[0], ratios[:, movers] = 0.0, [candidate.log_ratios for candidate in candidates]
        weights = np.where(np.isfinite(heights), heights + ratios, -np.inf)
        before, after = np.logaddexp.reduce(weights, axis=1).sum(axis=1)
        if not at.accepts(at.counted(after) - before + new.log_ratios[0]):
            return

        chosen = np.argmax(weights[1] + rng.gumbel(size=weights[1].shape), axis=0)
        theta, v, noise = new.theta, new.v, at.noise
        for k, candidate in enumerate(others, 1):
            taken = np.append(chosen == k, False)[at.owners]
            theta, v = np.where(taken, candidate.theta, theta), np.where(taken, candidate.v, v)
            noise = like.merged(noise, noises[k], chosen == k)
        _confirm(at, theta, v, noise, heights[1, chosen, np.arange(len(chosen))].sum() - heights[0, 0].sum())


def _blocks_of(model: Model, slots: set[int]) -> tuple[Indices, Indices, Indices, Indices]:
    """The pulsars that have blocks on these slots; where each one's start, and how many they are; and the blocks."""
    pairs = [(b.pulsar, n) for n, b in enumerate(model.blocks) if model.free_slots[b.parameters[0]] in slots]
    owners, numbers = np.array(sorted(pairs), dtype=np.int64).reshape(-1, 2).T
    return *np.unique(owners, return_index=True, return_counts=True), numbers


def _confirm(at: Position, theta: Array, v: Array, noise: Any, gain_apart: float) -> None:
    before, values = at.like.marginal_log_likelihood(at.values, at.noise), at.like.model.values(theta)
    at.like.moved(at.values)
    if at.accepts(at.counted(at.like.marginal_log_likelihood(values, noise)) - before - gain_apart):
        at.go(theta, v, values, noise)
