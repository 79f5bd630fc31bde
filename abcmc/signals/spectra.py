"""The two ways to write a process as B c, with B a basis at the TOAs and c Gaussian.

A `Spectrum` is the one that a config's `spectrum` chooses. How power varies with frequency is a `Shape`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from abcmc.conventions import Array
from abcmc.signals.frequencies import sines_and_cosines
from abcmc.signals.kernel import kernel, log_lags
from abcmc.signals.nodes import interpolation_matrix


@dataclass(frozen=True)
class Fourier:
    """c holds the independent amplitudes of a sine and a cosine at each frequency."""

    start: float  # the array's first TOA, in seconds
    span: float  # T, of the whole array, in seconds

    def basis(self, pulsar: int, toas: Array, frequencies: Array) -> Array:
        """(n, 2 nf), for TOAs (n,) in seconds and frequencies (nf,) in Hz."""
        return sines_and_cosines(toas - self.start, frequencies)

    def marginalised(self, pulsar: int, toas: Array) -> Array:
        return np.empty((len(toas), 0))


@dataclass(frozen=True)
class Continuous:
    """c holds the signal at each pulsar's nodes."""

    nodes: tuple[Array, ...]  # for each pulsar, sorted times in seconds
    days: float  # their least spacing; 0 puts one at every TOA

    def basis(self, pulsar: int, toas: Array, frequencies: Array) -> Array:
        """(n, nodes) interpolation, less the quadratic through them, which the kernel leaves undefined."""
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
        """left · cov(c of pulsar a, c of pulsar b) · rightᵀ at each γ, for A = 1 and full correlation.

        left and right must annihilate quadratics.
        """
        lags = log_lags(self.nodes[a], self.nodes[b])
        for gamma in gammas:
            factor, matrix = kernel(lags, gamma)
            yield factor * (left @ matrix @ right.T)

    def mean_covariance(self, a: int, left: Array, b: int, right: Array, laws: Array) -> Array:
        """As `covariances`, averaged over power laws given as rows of (log10_A, γ)."""
        lags = log_lags(self.nodes[a], self.nodes[b])
        total = np.zeros_like(lags)
        for log10_A, gamma in laws:
            factor, matrix = kernel(lags, gamma)
            total += 100.0**log10_A * factor * matrix
        return left @ total @ right.T / len(laws)


Spectrum = Fourier | Continuous
