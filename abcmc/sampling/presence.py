"""The Bayes factor of a signal against its absence, by a bridge between a chain with it and one without.

Given the other parameters, the signal's own are integrated over a few draws from their fitted mixtures. In the chain
with the signal its own draw is one of them, which makes the estimate exact for any number (Neal 2011, ensemble MCMC).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.sampling.bridge import Bridge, effective_size
from abcmc.sampling.importance import Part, Proposal
from abcmc.solvers.base import Solver

DRAWS, CANDIDATES = 128, 6
FEWEST_SHARED = 4  # effective draws that could be of either chain
# A mean of importance weights is over e³ times its expectation at most once in twenty (Markov).
BOUND_MARGIN = 3.0


@dataclass(frozen=True)
class Factor:
    ln: float
    error: float | None  # None where the chains do not overlap, and `ln` is a lower bound


def against_absence(
    like: Solver, draws: Array, without: Model, other_draws: Array, rng: np.random.Generator
) -> Factor:
    """`without` is the likelihood's model with the signal's slots fixed. Draws are (steps, walkers, parameters)."""
    model = like.model
    gone = ~np.isin(model.free_slots, without.free_slots)
    part = Part(model, [block for block in model.blocks if gone[block.parameters[0]]])
    mine = part.parameters
    proposal = Proposal(part, draws[:, :, mine].reshape(-1, len(mine)))

    def gain(theta: Array, drawn: bool) -> float:
        absent, candidates = like(without.values(theta[~gone])), np.tile(theta, (CANDIDATES, 1))
        candidates[int(drawn) :, mine] = proposal.draw(CANDIDATES - drawn, rng)
        heights = np.array([like(model.values(candidate)) for candidate in candidates])
        heights += model.priors.log_densities(candidates)[:, mine].sum(axis=1)
        heights -= proposal.log_densities(candidates[:, mine]).sum(axis=1)
        return float(logsumexp(np.nan_to_num(heights, nan=-np.inf))) - np.log(CANDIDATES) - absent

    others = np.tile(draws[-1, 0], (*other_draws.shape[:2], 1))
    others[:, :, ~gone] = other_draws
    up, down = (
        np.array([[gain(theta, drawn) for theta in step] for step in _thinned(chain)])
        for chain, drawn in ((others, False), (draws, True))
    )
    bridge = Bridge.of(up, -down)
    if bridge.effective < FEWEST_SHARED:
        return Factor(min(_lower_bound(up, down), bridge.value), None)
    return Factor(bridge.value, bridge.error)


def _lower_bound(up: Array, down: Array) -> float:
    """The Bayes factor is the mean of exp(up).

    Gains under the least of n draws with the signal make up about one n-th of it, and the other chain sees those.
    """
    up = np.nan_to_num(up, nan=-np.inf)
    part = logsumexp(np.where(up < np.nanmin(down), up, -np.inf)) + np.log(effective_size(down))
    return float(max(logsumexp(up), part) - np.log(up.size) - BOUND_MARGIN)


def _thinned(draws: Array) -> Array:
    steps = max(8, DRAWS // draws.shape[1])
    return draws[np.linspace(0, len(draws) - 1, min(steps, len(draws))).astype(int)]
