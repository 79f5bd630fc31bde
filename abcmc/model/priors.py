"""The priors of all free parameters, as arrays."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from abcmc.config.values import Prior
from abcmc.conventions import Array
from abcmc.model.correlation import IsCovariance


class Priors:
    """Each density is exp(slope · x - precision · (x - centre)² / 2) between low and high, normalised."""

    def __init__(self, priors: Sequence[Prior], conditions: Sequence[IsCovariance] = ()) -> None:
        """Where one of the `conditions` fails, the density of its parameters is zero."""
        self.settings = tuple(priors)
        self.conditions = [condition for condition in conditions if len(condition.parameters)]
        self.uniform = all(prior.kind == "uniform" for prior in priors) and not self.conditions
        self.low = np.array([prior.low for prior in priors], dtype=float)
        self.high = np.array([prior.high for prior in priors], dtype=float)
        terms = np.array([_terms(prior) for prior in priors]).reshape(-1, 4)
        self._slope, self._precision, self._centre, self._log_norm = terms.T.copy()

    def log_densities(self, theta: Array) -> Array:
        """ln of each parameter's prior density; -inf outside its range."""
        inside = (theta >= self.low) & (theta <= self.high)
        for condition in self.conditions:
            for row in np.ndindex(theta.shape[:-1]):
                if not (inside[row][condition.parameters].all() and condition(theta[row])):
                    inside[row][condition.parameters] = False
        value = self._slope * theta - 0.5 * self._precision * (theta - self._centre) ** 2 - self._log_norm
        return np.where(inside, value, -np.inf)

    def quantiles(self, shares: Array) -> Array:
        """The values (..., parameters) below which these shares of each prior lie."""
        theta = self.low + shares * (self.high - self.low)
        for i, prior in enumerate(self.settings):
            if prior.kind == "uniform_amplitude":
                theta[..., i] = np.log10(10**prior.low + shares[..., i] * (10**prior.high - 10**prior.low))
            elif prior.kind == "normal":
                from scipy.stats import truncnorm  # slow to import

                ends = (np.array([prior.low, prior.high]) - prior.mean) / prior.sd
                theta[..., i] = truncnorm.ppf(shares[..., i], *ends, prior.mean, prior.sd)
        return np.clip(theta, self.low, self.high)


def _terms(prior: Prior) -> tuple[float, float, float, float]:
    if prior.kind == "uniform_amplitude":
        slope = np.log(10)
        norm = slope * prior.high + np.log(-np.expm1(slope * (prior.low - prior.high)) / slope)
        return slope, 0.0, 0.0, norm
    if prior.kind == "normal":
        a, b = (prior.low - prior.mean) / prior.sd, (prior.high - prior.mean) / prior.sd
        mass = ndtr(-a) - ndtr(-b) if a > 0 else ndtr(b) - ndtr(a)
        return 0.0, prior.sd**-2, prior.mean, np.log(max(mass, 1e-300) * prior.sd * np.sqrt(2 * np.pi))
    return 0.0, 0.0, 0.0, np.log(prior.high - prior.low)
