"""Pulsars with no correlations, whose likelihoods just multiply."""

from abc import abstractmethod

import numpy as np

from abcmc.conventions import Array
from abcmc.solvers.base import Conditional, Solver


class Independent(Solver, Conditional):
    """It is its own conditional, with nothing to draw."""

    exact = False

    @abstractmethod
    def log_likelihoods(self, values: Array) -> Array:
        """(pulsars,)"""

    def log_likelihood(self, values: Array) -> float:
        return float(self.log_likelihoods(values).sum())

    def conditional(self) -> Conditional:
        return self

    def draw_common_coefficients(
        self, values: Array, noise: object, rng: np.random.Generator, again: bool = False
    ) -> None:
        return None

    def conditional_log_likelihoods(self, values: Array, noise: object) -> Array:
        return self.log_likelihoods(values)

    def uncorrelated_log_likelihoods(self, values: Array, noise: object) -> Array:
        return self.log_likelihoods(values)

    def marginal_log_likelihood(self, values: Array, noise: object) -> float:
        return self.log_likelihood(values)
