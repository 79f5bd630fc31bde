"""The Bayes factor of a signal against its absence, by a bridge between a chain with it and one without.

Given the other parameters, the signal's own are integrated over a few draws from their fitted mixtures. In the chain
with the signal its own draw is one of them, which makes the estimate exact for any number (Neal 2011, ensemble MCMC).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.sampling.bridge import Bridge, effective_size
from abcmc.sampling.coordinates import LIMIT, from_normal, to_normal
from abcmc.sampling.mixtures import fit_mixtures, members_of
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
    members = members_of([block for block in model.blocks if gone[block.parameters[0]]])
    proposal = _Proposal(model, members, draws)

    def gain(theta: Array, drawn: bool) -> float:
        absent = like(without.values(theta[~gone]))
        heights = []
        for candidate in [theta] * drawn + [proposal.draw(theta, rng) for _ in range(CANDIDATES - drawn)]:
            heights.append(like(model.values(candidate)) + proposal.log_weight(candidate))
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


class _Proposal:
    """The product of some blocks' mixtures."""

    def __init__(self, model: Model, members: Indices, draws: Array) -> None:
        self._priors, self._mixtures = model.priors, fit_mixtures(members, to_normal(model.priors, draws))
        self._real, self._parameters = members >= 0, members[members >= 0]
        self._inverses = np.linalg.inv(self._mixtures.roots)
        self._log_heights = np.log(self._mixtures.weights * np.linalg.det(self._inverses) + 1e-300)
        # A block's spare dimensions must count for nothing.
        spare = np.where(self._real[:, None], 1.0, np.einsum("bkii->bki", self._inverses))
        self._log_heights -= np.log(spare).sum(axis=2)

    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        weights, means, roots = self._mixtures
        chosen = (
            np.arange(len(weights)),
            np.argmax(np.log(weights + 1e-300) + rng.gumbel(size=weights.shape), axis=1),
        )
        points = means[chosen] + np.einsum("bij,bj->bi", roots[chosen], rng.standard_normal(self._real.shape))
        v, result = np.zeros(len(theta)), theta.copy()
        v[self._parameters] = np.clip(points[self._real], -LIMIT, LIMIT)
        result[self._parameters] = from_normal(self._priors, v)[self._parameters]
        return result

    def log_weight(self, theta: Array) -> float:
        """ln of the prior's density over the proposal's."""
        priors, mine, points = self._priors, self._parameters, np.zeros(self._real.shape)
        points[self._real] = v = to_normal(priors, theta)[mine]
        whitened = np.einsum("bkij,bkj->bki", self._inverses, points[:, None] - self._mixtures.means)
        heights = self._log_heights - 0.5 * np.sum(whitened**2 * self._real[:, None], axis=2)
        prior = (priors.log_densities(theta) + np.log(priors.high - priors.low))[mine].sum() - 0.5 * v @ v
        return float(prior - np.logaddexp.reduce(heights, axis=1).sum())
