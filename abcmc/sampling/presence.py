"""The Bayes factor of a signal against its absence, by a bridge between a chain with it and one without.

Given the other parameters, the signal's own are integrated over a few draws from their fitted mixtures. In the chain
with the signal its own draw is one of them, which makes the estimate exact for any number (Neal 2011, ensemble MCMC).
Where the signal is often too faint to matter, that chain covers its absence too, and no second one is needed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.sampling.bridge import Bridge, effective_size
from abcmc.sampling.importance import Part, Proposal
from abcmc.solvers.base import Group, Solver, Target

DRAWS, CANDIDATES = 128, 6
FEWEST_SHARED = 4  # effective draws that could be of either chain
# A mean of importance weights is over e³ times its expectation at most once in twenty (Markov).
BOUND_MARGIN = 3.0


@dataclass(frozen=True)
class Factor:
    ln: float
    error: float | None  # None where the chains do not overlap, and `ln` is a lower bound


class Presence:
    """One signal of a model. Draws are (steps, walkers, parameters)."""

    def __init__(self, model: Model, absence: Mapping[int, float], draws: Array) -> None:
        """`absence` has the values, by slot, that switch it off."""
        self.model, self.without = model, model.fixing(dict(absence))
        self.kept = np.isin(model.free_slots, self.without.free_slots)
        self.blocks = [n for n, block in enumerate(model.blocks) if not self.kept[block.parameters[0]]]
        part = Part(model, [model.blocks[n] for n in self.blocks])
        self._mine = part.parameters
        self._proposal = Proposal(part, draws[:, :, self._mine].reshape(-1, len(self._mine)))

    def gain(self, target: Target, theta: Array, drawn: bool, rng: np.random.Generator) -> float:
        """ln of the mean of L over its prior, less ln L without it. `drawn` says that θ is a draw with it."""
        model, mine, candidates = self.model, self._mine, np.tile(theta, (CANDIDATES, 1))
        candidates[int(drawn) :, mine] = self._proposal.draw(CANDIDATES - drawn, rng)
        heights = np.array([target(model.values(candidate)) for candidate in candidates])
        heights += model.priors.log_densities(candidates)[:, mine].sum(axis=1)
        heights -= self._proposal.log_densities(candidates[:, mine]).sum(axis=1)
        absent = target(self.without.values(theta[self.kept]))
        return float(logsumexp(np.nan_to_num(heights, nan=-np.inf))) - np.log(CANDIDATES) - absent


def gains(
    like: Solver, signals: Sequence[Presence], draws: Array, drawn: bool, rng: np.random.Generator
) -> Array:
    """(signals, steps, walkers). The signals share each draw's white noise, which is the dearest part."""
    model, conditional = like.model, like.conditional()
    swept = [block for blocks in conditional.swept.values() for block in blocks]
    own = {signal.blocks[0]: n for n, signal in enumerate(signals) if set(signal.blocks) <= set(swept)}
    groups = {a: [(block,) for block in blocks] for a, blocks in model.by_pulsar(own).items()}

    def at(theta: Array) -> Array:
        values, found = model.values(theta), np.empty(len(signals))

        def measure(group: Group, target: Target) -> Array:
            found[own[group[0]]] = signals[own[group[0]]].gain(target, theta, drawn, rng)
            return values

        if own:
            conditional.sweep(values, conditional.noise(values), groups, measure)
        for n in set(range(len(signals))) - set(own.values()):
            found[n] = signals[n].gain(like, theta, drawn, rng)
        return found

    return np.array([[at(theta) for theta in step] for step in draws]).transpose(2, 0, 1)


def from_one_chain(down: Array) -> Factor | None:
    """From the gains at draws with the signal, if enough of them count. Any that it has missed would lower it."""
    bridge = Bridge.of(-down)
    return None if bridge.doubt else Factor(-bridge.value, bridge.error)


def from_two_chains(up: Array, down: Array) -> Factor:
    """From the gains at draws without the signal, and with it."""
    bridge = Bridge.of(up, -down)
    if bridge.effective < FEWEST_SHARED:
        return Factor(min(_lower_bound(up, down), bridge.value), None)
    return Factor(bridge.value, bridge.error)


def resampled(draws: Array, log_weights: Array) -> Array:
    """As many, of equal weight. Copies stand together, so that an ESS counts them once."""
    flat = draws.swapaxes(0, 1).reshape(log_weights.size, -1)
    shares = np.cumsum(np.nan_to_num(np.exp(log_weights.T.ravel() - np.nanmax(log_weights))))
    chosen = np.searchsorted(shares, (np.arange(len(flat)) + 0.5) / len(flat) * shares[-1])
    return flat[chosen].reshape(draws.swapaxes(0, 1).shape).swapaxes(0, 1)


def _lower_bound(up: Array, down: Array) -> float:
    """The Bayes factor is the mean of exp(up).

    Gains under the least of n draws with the signal make up about one n-th of it, and the other chain sees those.
    """
    up = np.nan_to_num(up, nan=-np.inf)
    part = logsumexp(np.where(up < np.nanmin(down), up, -np.inf)) + np.log(effective_size(down))
    return float(max(logsumexp(up), part) - np.log(up.size) - BOUND_MARGIN)


def thinned(draws: Array) -> Array:
    steps = max(8, DRAWS // draws.shape[1])
    return draws[np.linspace(0, len(draws) - 1, min(steps, len(draws))).astype(int)]
