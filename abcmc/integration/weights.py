"""The importance weight of a whole model, whose mean over new draws is its evidence:

    W = π(φ) / q(φ) · Π_a Z_a(φ) · L(θ, φ) / Π_a L_a(θ_a, φ).

φ is drawn from its proposal q, and Z_a and θ_a are from `candidates`. The last factor puts the correlations back.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.integration.candidates import Integrand, Points, Weighed
from abcmc.sampling.importance import Proposal

FOLDS = 4
FEW_BLOCKS = 3  # with more, each block's proposal is less cautious, since the losses multiply
IMPOSSIBLE = -1e200  # an ln W under this is of a weight of zero


class Draws(NamedTuple):
    """Of a chain."""

    theta: Array  # (n, parameters)
    walkers: Indices  # (n,)


@dataclass(frozen=True, eq=False)
class Weights:
    integrand: Integrand
    proposals: Sequence[Proposal]  # of φ. The walkers take them in turn

    @classmethod
    def fitted(cls, integrand: Integrand, draws: Array | None, caution: float = 1.0) -> "Weights":
        """To draws (steps, walkers, common parameters).

        Each walker's proposal is fitted to the others. At its own draws a fit is too high, and the evidence too low.
        """
        part, walkers = integrand.common, np.arange(1 if draws is None else draws.shape[1])
        caution *= FEW_BLOCKS / max(len(part.blocks), FEW_BLOCKS)
        if draws is None or len(walkers) == 1:
            return cls(integrand, [Proposal(part, None if draws is None else draws[:, 0], caution)])
        others = (draws[:, walkers % FOLDS != fold] for fold in walkers[:FOLDS])
        return cls(integrand, [Proposal(part, np.concatenate(own), caution) for own in others])

    def points(self, walkers: Indices, rng: np.random.Generator, held: Array | None = None) -> Points:
        """A new φ for each of these walkers. `held` is a θ with the values of the parameters that are held."""
        model, mine = self.integrand.model, self.integrand.common.parameters
        theta = np.tile(model.template[model.free_slots] if held is None else held, (len(walkers), 1))
        for fold, proposal in enumerate(self.proposals):
            rows = np.flatnonzero(walkers % len(self.proposals) == fold)
            theta[np.ix_(rows, mine)] = proposal.draw(len(rows), rng)
        return Points(self.integrand, theta, np.zeros(len(walkers), dtype=bool))

    def beside(self, draws: Draws, rng: np.random.Generator) -> Points:
        """As many new points as draws, and then the draws."""
        theta = np.vstack([self.points(draws.walkers, rng).theta, draws.theta])
        return Points(self.integrand, theta, np.arange(len(theta)) >= len(draws.theta))

    def uncorrelated(self, weighed: Weighed, walkers: Indices) -> Array:
        """(n,) ln W without its last factor. `walkers` repeat as often as need be."""
        integrand, theta = self.integrand, weighed.theta
        mine, folds = integrand.common.parameters, np.resize(walkers, len(theta)) % len(self.proposals)
        proposed = np.array([own.log_densities(theta[:, mine]).sum(axis=1) for own in self.proposals])
        priors = integrand.model.priors.log_densities(theta)[:, mine].sum(axis=1)
        found = (
            integrand.constant
            + priors
            - proposed[folds, np.arange(len(theta))]
            + weighed.evidences.sum(axis=1)
        )
        return np.where(found > IMPOSSIBLE, found, -np.inf)

    def __call__(self, weighed: Weighed, walkers: Indices) -> Array:
        """(n,) ln W. It is -inf where a factorisation fails."""
        found, solver = self.uncorrelated(weighed, walkers), self.integrand.solver
        for row in np.flatnonzero(np.isfinite(found)):
            if solver:
                joint = solver.estimated_log_likelihood(self.integrand.model.values(weighed.theta[row]))
                found[row] += joint - weighed.likelihoods[row].sum()
        return np.where(np.isfinite(found), found, -np.inf)
