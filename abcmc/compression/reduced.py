"""A pulsar once nothing depends on its number of TOAs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from abcmc.conventions import Array
from abcmc.model.model import Model, Signal


def _absent(dimensions: int) -> Array:
    return field(default_factory=lambda: np.empty((0,) * dimensions))


@dataclass(frozen=True)
class Reduced:
    """z = R c + white noise, with the timing model marginalised. All of it is arrays, so that it can be cached.

    The white noise has covariance I at the reference values. The fields from `units` on are empty unless
    it is free; `compression.free_white` explains them.
    """

    response: Array  # R (d, columns of the basis)
    data: Array  # z (d,)
    reference: Array  # (backends, 3) white-noise amplitudes that the data was whitened with
    toas: int
    residuals: int  # TOAs less the rank of the design matrix
    white_log_determinant: float  # ln det N
    timing_log_determinant: float  # ln det(Mᵀ N⁻¹ M), up to a constant
    rest: float  # χ² of the `residuals - d` directions that no slow signal reaches
    rms: float  # weighted rms of the post-fit residuals, in seconds
    units: Array = _absent(3)  # (backends · 3, d, d)
    shifts: Array = _absent(2)  # (backends · 3, d)
    rest_errors: Array = _absent(2)  # (backends, nodes)
    rest_counts: Array = _absent(2)
    rest_squares: Array = _absent(2)

    @property
    def size(self) -> int:
        return len(self.data)

    @property
    def constant(self) -> float:
        """What ln N(z), without its 2π, lacks to be ln L of all the residuals at the reference white noise."""
        return -0.5 * float(self.rest + self.white_log_determinant + self.residuals * np.log(2 * np.pi))

    def covariance(self, model: Model, a: int, signals: Sequence[Signal], values: Array) -> Array:
        """cov(z) of white noise and some signals, straight from the spectrum, for this being pulsar a."""
        covariance = np.eye(self.size)
        if len(self.units):
            change = model.pulsars[a].white.amplitudes(values) - self.reference
            covariance += np.tensordot(change.ravel(), self.units, 1)
        for signal in signals:
            covariance += model.covariance(a, signal, self.response, values)
        return covariance

    def project(self, basis: Array) -> "Reduced":
        """The generalised residuals x = Wᵀ z, for W (d, l) with orthonormal columns."""
        projected = replace(self, response=basis.T @ self.response, data=basis.T @ self.data)
        if not len(self.units):
            return projected
        return replace(projected, units=basis.T @ self.units @ basis, shifts=self.shifts @ basis)
