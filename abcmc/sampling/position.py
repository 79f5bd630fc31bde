"""Where a walker is during one step, and the Metropolis decisions that take it elsewhere."""

from typing import Any

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.sampling.coordinates import to_normal
from abcmc.sampling.proposals import Proposal
from abcmc.solvers.base import Conditional


class Position:
    def __init__(self, like: Conditional, owners: Indices, theta: Array) -> None:
        """`owners` has each parameter's pulsar. The GWB's belong to one more."""
        self.like, self.owners, self.theta = like, owners, theta
        self.values = like.model.values(theta)
        self.noise = like.noise(self.values)
        self.evaluations = self.failures = 0

    def begin(self, rng: np.random.Generator) -> None:
        """A step takes nothing over from the last but theta."""
        self.rng, self.v = rng, to_normal(self.like.model.priors, self.theta)

    def go(self, theta: Array, v: Array, values: Array, noise: Any) -> None:
        self.theta, self.v, self.values, self.noise = theta, v, values, noise
        self.like.moved(values)

    def accepts(self, gain: float) -> bool:
        """NaN, from a failed factorisation, is a rejection."""
        return bool(gain + self.rng.standard_exponential() > 0)

    def counted(self, log_like: float) -> float:
        self.evaluations += 1
        self.failures += not -np.inf < log_like < np.inf
        return log_like

    def update_pulsars(self, new: Proposal, movers: Indices, current: Array) -> Array:
        """Decide for each of these pulsars, given the common coefficients. Takes and gives each pulsar's ln L."""
        like = self.like
        values = like.model.values(new.theta)
        noise = like.noise(values, self.noise)
        proposed = like.conditional_log_likelihoods(values, noise)
        gains, accepted = (proposed - current)[movers], np.zeros(len(current) + 1, dtype=bool)
        self.evaluations += len(movers)
        self.failures += len(movers) - int(np.count_nonzero(np.isfinite(gains)))
        accepted[movers] = gains + new.log_ratios + self.rng.standard_exponential(len(movers)) > 0
        taken = accepted[self.owners]
        self.theta, self.v = np.where(taken, new.theta, self.theta), np.where(taken, new.v, self.v)
        self.values, self.noise = like.model.values(self.theta), like.merged(self.noise, noise, accepted[:-1])
        return np.where(accepted[:-1], proposed, current)

    def exchange(self, theta: Array) -> Proposal:
        """A proposal that is its own inverse, with ratios by owner. An owner that would leave its prior stays."""
        priors, size = self.like.model.priors, len(self.like.model.pulsars) + 1
        ratios = np.bincount(
            self.owners, priors.log_densities(theta) - priors.log_densities(self.theta), size
        )
        theta = np.where(np.isfinite(ratios)[self.owners], theta, self.theta)
        return Proposal(theta, np.where(theta == self.theta, self.v, to_normal(priors, theta)), ratios)
