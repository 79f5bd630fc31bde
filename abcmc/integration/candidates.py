"""Each pulsar's noise as an integral by itself.

Without correlations, and at given common parameters φ, pulsar a has the evidence Z_a(φ) = ∫ L_a(θ_a, φ) π(θ_a) dθ_a.
Its estimate is the mean of the weights L_a π / q of some candidates for θ_a, drawn from a proposal q, and one
candidate is then picked by its weight. So the errors of the pulsars add up, where those of a joint draw would multiply.
The costly part of a candidate's likelihood is worked out once, and serves every φ of every model with that noise.

At a draw of the posterior, the draw's own θ_a takes the place of one candidate, and is the one picked. That makes a
bridge exact for any number of candidates (Andrieu, Doucet and Holenstein 2010).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.sampling.importance import Part, Proposal
from abcmc.solvers.base import Solver

AT_ONCE = 8  # candidates whose factorisations are held


class Pulsars(Protocol):
    """The methods of a `Conditional` that give each pulsar's own ln L."""

    def noise(self, values: Array) -> Any: ...

    def uncorrelated_log_likelihoods(self, values: Array, noise: Any) -> Array: ...


@dataclass(frozen=True, eq=False)
class Integrand:
    """A likelihood times its prior. Any parameter that is in neither part is held at a given value."""

    model: Model
    pulsars: Pulsars
    common: Part
    noise: Part
    solver: Solver | None = None  # where the pulsars are correlated
    constant: float = 0.0  # which normalises ln L and the prior

    @cached_property
    def owners(self) -> np.ndarray:
        """(noise blocks, pulsars) booleans."""
        owners = np.array([block.pulsar for block in self.noise.blocks], dtype=np.int64)
        return owners[:, None] == np.arange(len(self.model.pulsars))

    @cached_property
    def pulsar_of(self) -> np.ndarray:
        """The number of each noise parameter's."""
        return np.array([b.pulsar for b in self.noise.blocks for _ in b.parameters], dtype=np.int64)

    @cached_property
    def first_blocks(self) -> tuple[np.ndarray, np.ndarray]:
        """The pulsars that have any noise block, and the first of each."""
        return np.unique(self.owners.argmax(axis=1), return_index=True)


class Points(NamedTuple):
    integrand: Integrand
    theta: Array  # (n, parameters). All rows have the same held values
    drawn: (
        np.ndarray
    )  # (n,) whether each is a draw of the posterior. The noise of any other is yet to be picked
    together: bool = False  # all rows have the noise of one draw, which is among the candidates of each


class Weighed(NamedTuple):
    theta: Array  # (n, parameters) with the noise that was picked
    evidences: Array  # (n, pulsars) ln of the estimates of Z_a
    likelihoods: Array  # (n, pulsars) ln L_a at `theta`
    candidates: Array  # (candidates, noise parameters)
    chances: Array  # (n, candidates, pulsars) of being picked

    @property
    def scatter(self) -> float:
        """The variance of ln Π Z_a, times the number of candidates."""
        return float(np.mean(np.sum(self.chances.shape[1] * np.sum(self.chances**2, axis=1) - 1, axis=1)))


def weigh(work: Sequence[Points], proposal: Proposal, count: int, rng: np.random.Generator) -> list[Weighed]:
    """With `count` candidates for all the integrands, which differ only in the common processes' spectra and Γ.

    They get the same random numbers too, so that the errors of like models cancel.
    """
    first = work[0].integrand
    count = count if first.noise.blocks else 1
    # One candidate in each stratum of a pulsar's first block, which is mostly that of its red noise's amplitude.
    shares, leading = rng.random((count, len(first.noise.blocks))), first.first_blocks[1]
    shares[:, leading] = (np.arange(count)[:, None] + shares[:, leading]) / count
    candidates, seed = proposal.at(shares, rng), rng.integers(2**62)
    thetas = np.tile(work[0].theta[0], (count, 1))
    thetas[:, first.noise.parameters] = candidates
    ratios = _log_ratios(first, proposal, thetas)
    tables = [np.empty((len(points.theta), count, len(first.model.pulsars))) for points in work]
    for start in range(0, count, AT_ONCE):
        noises = [first.pulsars.noise(first.model.values(row)) for row in thetas[start : start + AT_ONCE]]
        for (integrand, theta, *_), table in zip(work, tables, strict=True):
            slots = integrand.model.free_slots[integrand.noise.parameters]
            for values, rows in zip(map(integrand.model.values, theta), table, strict=True):
                for m, noise in enumerate(noises, start):
                    values[slots] = candidates[m]
                    rows[m] = integrand.pulsars.uncorrelated_log_likelihoods(values, noise)
    return [
        _picked(points, proposal, candidates, table, table + ratios, np.random.default_rng(seed))
        for points, table in zip(work, tables, strict=True)
    ]


def _log_ratios(integrand: Integrand, proposal: Proposal, theta: Array) -> Array:
    """(n, pulsars) ln π / q of their noise."""
    part = integrand.noise
    priors = part.in_blocks(integrand.model.priors.log_densities(theta)[:, part.parameters]).sum(axis=2)
    return np.maximum(priors - proposal.log_densities(theta[:, part.parameters]), -1e300) @ integrand.owners


def _picked(
    points: Points,
    proposal: Proposal,
    candidates: Array,
    likelihoods: Array,
    weights: Array,
    rng: np.random.Generator,
) -> Weighed:
    """`likelihoods` and `weights` are their logarithms (n, candidates, pulsars), and are used up."""
    (integrand, theta, drawn, together), (n, count, size) = points, weights.shape
    mine, everyone, pulsars = integrand.noise.parameters, np.arange(size), integrand.pulsars
    uniforms, strata = rng.random((n, 1, size)), np.full((n, size), -1)
    if len(rows := np.flatnonzero(drawn | together)):
        noisy, leading = integrand.first_blocks
        shares = proposal.shares_of(theta[rows[: 1 if together else n]][:, mine], rng)[:, leading]
        strata[rows], strata[np.ix_(rows, noisy)] = 0, np.minimum(shares * count, count - 1)
        noise = None
        for row, ratios in zip(rows, _log_ratios(integrand, proposal, theta[rows]), strict=True):
            values = integrand.model.values(theta[row])
            noise = noise if together and noise else pulsars.noise(values)
            own = pulsars.uncorrelated_log_likelihoods(values, noise)
            likelihoods[row, strata[row], everyone], weights[row, strata[row], everyone] = own, own + ratios
    weights = np.where(np.isfinite(weights), weights, -1e300)
    top = weights.max(axis=1, keepdims=True)
    totals = (chances := np.exp(weights - top)).sum(axis=1, keepdims=True)
    chances /= totals
    picks = np.sum(np.cumsum(chances, axis=1)[:, :-1] < uniforms, axis=1)
    picks[drawn], theta = strata[drawn], theta.copy()
    picked = candidates[picks[:, integrand.pulsar_of], np.arange(len(mine))]
    theta[:, mine] = np.where((picks == strata)[:, integrand.pulsar_of], theta[:, mine], picked)
    chosen = np.take_along_axis(likelihoods, picks[:, None], axis=1)[:, 0]
    return Weighed(theta, (top + np.log(totals / count))[:, 0], chosen, candidates, chances)
