"""The priors of all free parameters, as arrays."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincinv, gammaln, ndtr, xlogy

from abcmc.config.values import Prior
from abcmc.conventions import Array
from abcmc.model.allowed import AllowedPrior
from abcmc.model.correlation import IsCovariance
from abcmc.model.joint import links
from abcmc.model.shared import Survives, SurvivingPrior


class Priors:
    """Each density is exp(slope · x - precision · (x - centre)² / 2) between low and high, normalised.

    In a joint normal prior the centre moves with the members before. A gamma distribution has a further factor, a
    power of x - low.
    """

    def __init__(self, priors: Sequence[Prior], conditions: Sequence[IsCovariance | Survives] = ()) -> None:
        """Where one of the `conditions` fails, the density of its parameters is zero."""
        self.settings = tuple(priors)
        self.conditions = [condition for condition in conditions if len(condition.parameters)]
        self._allowed: dict[IsCovariance | Survives, AllowedPrior | SurvivingPrior] = {}
        self.uniform = all(prior.kind == "uniform" for prior in priors) and not self.conditions
        self.low = np.array([prior.low for prior in priors], dtype=float)
        self.high = np.array([prior.high for prior in priors], dtype=float)
        terms = np.array([_terms(prior) for prior in priors]).reshape(-1, 4)
        self._slope, self._precision, self._centre, self._log_norm = terms.T.copy()
        self._links = {link.parameter: link for link in links(priors)}
        for i, link in self._links.items():
            self._precision[i], self._log_norm[i] = link.sd**-2, np.log(link.sd * np.sqrt(2 * np.pi))
        self._gammas = [i for i, prior in enumerate(priors) if prior.kind == "gamma"]

    def _shift(self, i: int, theta: Array) -> Array:
        """How far the members before it move the centre of parameter i."""
        link = self._links[i]
        return (theta[..., link.earlier] - self._centre[link.earlier]) @ link.slopes

    def log_densities(self, theta: Array) -> Array:
        """ln of each parameter's prior density; -inf outside its range, or where a condition fails.

        Their sum integrates to exp(`log_allowed_share`), a constant that a sampler has no need of.
        """
        inside = (theta >= self.low) & (theta <= self.high)
        for condition in self.conditions:
            for row in np.ndindex(theta.shape[:-1]):
                if not (inside[row][condition.parameters].all() and condition(theta[row])):
                    inside[row][condition.parameters] = False
        offsets = theta - self._centre
        for i in self._links:
            offsets[..., i] -= self._shift(i, theta)
        value = self._slope * theta - 0.5 * self._precision * offsets**2 - self._log_norm
        for i in self._gammas:
            value[..., i] += xlogy(
                self.settings[i].shape_and_scale[0] - 1, np.maximum(offsets[..., i], 1e-300)
            )
        return np.where(inside, value, -np.inf)

    def quantiles(self, shares: Array) -> Array:
        """The values (..., parameters) below which these shares of each prior lie, whatever the conditions.

        In a joint prior each is given the members before it, so uniform shares give draws of the whole.
        """
        theta = self.low + shares * (self.high - self.low)
        for i, prior in enumerate(self.settings):
            if prior.kind == "uniform_amplitude":
                theta[..., i] = np.log10(10**prior.low + shares[..., i] * (10**prior.high - 10**prior.low))
            elif prior.kind == "normal":
                theta[..., i] = _normal_quantiles(shares[..., i], prior, prior.mean, prior.sd)
            elif prior.kind == "gamma":
                shape, scale = prior.shape_and_scale
                theta[..., i] = prior.low + scale * gammaincinv(shape, shares[..., i])
        for i, link in self._links.items():
            centre = self._centre[i] + self._shift(i, theta)
            theta[..., i] = _normal_quantiles(shares[..., i], self.settings[i], centre, link.sd)
        return np.clip(theta, self.low, self.high)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """(count, parameters) draws, which meet the conditions."""
        theta = self.quantiles(rng.random((count, len(self.low))))
        for condition in self.conditions:
            theta[:, condition.parameters] = self.allowed(condition).draw(rng, count)
        return theta

    @property
    def log_allowed_share(self) -> float:
        """ln of the share of the priors that meets the conditions. The first use takes a second or so."""
        return sum((self.allowed(condition).log_share for condition in self.conditions), 0.0)

    @property
    def log_allowed_share_error(self) -> float:
        return sum(self.allowed(condition).error ** 2 for condition in self.conditions) ** 0.5

    def allowed(self, own: IsCovariance | Survives) -> AllowedPrior | SurvivingPrior:
        """The prior of one of the `conditions`' parameters. It is kept, since it takes a second or so."""
        if own not in self._allowed:
            quantiles = Priors([self.settings[i] for i in own.parameters]).quantiles
            self._allowed[own] = (
                SurvivingPrior(own, quantiles)
                if isinstance(own, Survives)
                else AllowedPrior(
                    own.correlation.matrix.kind.name, len(own.parameters), quantiles, own.matrix
                )
            )
        return self._allowed[own]


def _normal_quantiles(shares: Array, prior: Prior, mean: Array | float, sd: float) -> Array:
    from scipy.stats import truncnorm  # slow to import

    return truncnorm.ppf(shares, (prior.low - mean) / sd, (prior.high - mean) / sd, mean, sd)


def _terms(prior: Prior) -> tuple[float, float, float, float]:
    if prior.kind == "uniform_amplitude":
        slope = np.log(10)
        norm = slope * prior.high + np.log(-np.expm1(slope * (prior.low - prior.high)) / slope)
        return slope, 0.0, 0.0, norm
    if prior.kind == "normal":
        a, b = (prior.low - prior.mean) / prior.sd, (prior.high - prior.mean) / prior.sd
        mass = ndtr(-a) - ndtr(-b) if a > 0 else ndtr(b) - ndtr(a)
        return 0.0, prior.sd**-2, prior.mean, np.log(max(mass, 1e-300) * prior.sd * np.sqrt(2 * np.pi))
    if prior.kind == "gamma":
        shape, scale = prior.shape_and_scale
        return -1 / scale, 0.0, prior.low, gammaln(shape) + shape * np.log(scale) - prior.low / scale
    return 0.0, 0.0, 0.0, np.log(prior.high - prior.low)
