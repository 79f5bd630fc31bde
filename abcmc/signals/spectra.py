"""The two ways to write a power-law signal as B c, with B a basis at the TOAs and c Gaussian."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from abcmc.conventions import Array, power_law
from abcmc.signals.kernel import kernel, log_lags
from abcmc.signals.nodes import interpolation_matrix


@dataclass(frozen=True)
class Fourier:
    """c holds the amplitudes of a sine and a cosine at each k / T, of variance S(k / T) / T."""

    start: float
    span: float  # T, of the whole array, in seconds

    def basis(self, pulsar: int, toas: Array, columns: int) -> Array:
        phases = 2 * np.pi * np.outer((toas - self.start) / self.span, np.arange(1, columns // 2 + 1))
        return np.stack([np.sin(phases), np.cos(phases)], axis=2).reshape(len(toas), columns)

    def marginalised(self, pulsar: int, toas: Array) -> Array:
        return np.empty((len(toas), 0))

    def variances(self, columns: int, log10_A: Any, gamma: Any) -> Array:
        return power_law((np.arange(columns) // 2 + 1) / self.span, log10_A, gamma) / self.span

    def log_terms(self, frequencies: int) -> Array:
        """(2, frequencies) p and q, such that the variance at each frequency is A² exp(p + γ q)."""
        flat, sloped = (np.log(self.variances(2 * frequencies, 0.0, gamma)[::2]) for gamma in (0.0, 1.0))
        return np.array([flat, sloped - flat])

    def covariances(
        self, a: int, left: Array, b: int, right: Array, gammas: Iterable[float]
    ) -> Iterator[Array]:
        """left · cov(c of pulsar a, c of pulsar b) · rightᵀ at each γ, for A = 1 and full correlation."""
        for gamma in gammas:
            yield (left * self.variances(left.shape[1], 0.0, gamma)) @ right.T

    def mean_covariance(self, a: int, left: Array, b: int, right: Array, laws: Array) -> Array:
        """As `covariances`, averaged over power laws given as rows of (log10_A, γ)."""
        return (left * self.variances(left.shape[1], laws[:, :1], laws[:, 1:]).mean(axis=0)) @ right.T


@dataclass(frozen=True)
class Continuous:
    """c holds the signal at each pulsar's nodes."""

    nodes: tuple[Array, ...]
    days: float

    def basis(self, pulsar: int, toas: Array, columns: int) -> Array:
        """Interpolation from the nodes, less the quadratic through them, which the kernel leaves undefined."""
        basis = interpolation_matrix(self.nodes[pulsar], toas)
        quadratics = np.linalg.qr(self.marginalised(pulsar, self.nodes[pulsar]))[0]
        basis -= basis @ quadratics @ quadratics.T
        return basis

    def marginalised(self, pulsar: int, toas: Array) -> Array:
        """1, t and t², which the timing model must be able to absorb. F1 can be missing from it."""
        first, last = self.nodes[pulsar][[0, -1]]
        return np.vander((2 * toas - first - last) / max(last - first, 1.0), 3)

    def covariances(
        self, a: int, left: Array, b: int, right: Array, gammas: Iterable[float]
    ) -> Iterator[Array]:
        """As `Fourier.covariances`. left and right must annihilate quadratics."""
        lags = log_lags(self.nodes[a], self.nodes[b])
        for gamma in gammas:
            factor, matrix = kernel(lags, gamma)
            yield factor * (left @ matrix @ right.T)

    def mean_covariance(self, a: int, left: Array, b: int, right: Array, laws: Array) -> Array:
        lags = log_lags(self.nodes[a], self.nodes[b])
        total = np.zeros_like(lags)
        for log10_A, gamma in laws:
            factor, matrix = kernel(lags, gamma)
            total += 100.0**log10_A * factor * matrix
        return left @ total @ right.T / len(laws)


Spectrum = Fourier | Continuous
