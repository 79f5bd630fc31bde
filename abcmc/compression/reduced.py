"""A pulsar once nothing depends on its number of TOAs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from abcmc.compression.events import EventFilter
from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.model.process import Process

_EMPTY = np.empty((0, 0))


def _absent(dimensions: int) -> Array:
    return field(default_factory=lambda: np.empty((0,) * dimensions))


@dataclass(frozen=True)
class Reduced:
    """z = R c + white noise, with the timing model marginalised. All of it is arrays, so that it can be cached.

    The white noise has covariance I at the reference values. The fields from `units` on are empty unless
    it is free; `compression.free_white` explains them. With a free delay or chromatic index, use `at`.
    """

    response: Array  # R (d, columns of the processes)
    data: Array  # z (d,)
    reference: Array  # (backends, 3) white-noise amplitudes that the data was whitened with
    toas: int
    residuals: int  # TOAs less the rank of the design matrix
    white_log_determinant: float  # ln det N
    timing_log_determinant: float  # ln det(Mᵀ N⁻¹ M), up to a constant
    rest: float  # χ² of the `residuals - d` directions that no slow signal reaches
    rms: float  # weighted rms of the post-fit residuals, in seconds
    terms: Array = _absent(2)  # (d, columns of no process)
    # Where events are free: the whitened directions of the timing model and of z, the residuals outside
    # them, and the W of any projection since.
    frame: Array = _absent(2)  # (n, rank + d)
    leftover: Array = _absent(1)  # (n,)
    mixing: Array = _absent(2)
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

    def at(self, model: Model, a: int, values: Array) -> "Reduced":
        """Pulsar a with its delays subtracted and its chromatic indices set. The result varies no further."""
        if not (self.terms.size or self.frame.size):
            return self
        pulsar, data = model.pulsars[a], self.data
        fields: dict[str, Any] = {}
        if self.frame.size:
            if "_events" not in self.__dict__:  # not a field, so that it is neither cached nor projected
                self.__dict__["_events"] = EventFilter(
                    pulsar,
                    self.frame,
                    self.leftover,
                    self.mixing,
                    self.reference,
                    self.rest,
                    self.toas - self.residuals,
                )
            delay, fields = self.__dict__["_events"](values)
            data = data - delay
        if pulsar.n_earth is not None:
            data = data - values[pulsar.n_earth] * self.terms[:, -1]
        response = self.response_at(model, a, values)
        return replace(self, response=response, data=data, terms=_EMPTY, frame=_EMPTY, **fields)

    def response_at(self, model: Model, a: int, values: Array) -> Array:
        if not (self.terms.size and (indices := model.pulsars[a].free_indices)):
            return self.response
        response, first = self.response.copy(), 0
        for index in indices:
            coefficients, count = index.coefficients(values), index.columns.stop - index.columns.start
            terms = self.terms[:, first : first + count * len(coefficients)]
            response[:, index.columns] = coefficients @ terms.reshape(self.size, -1, count)
            first += terms.shape[1]
        return response

    def covariance(self, model: Model, a: int, processes: Sequence[Process], values: Array) -> Array:
        """cov(z) of white noise and some processes, straight from the spectrum, for this being pulsar a."""
        covariance, response = np.eye(self.size), self.response_at(model, a, values)
        if len(self.units):
            change = model.pulsars[a].white.amplitudes(values) - self.reference
            covariance += np.tensordot(change.ravel(), self.units, 1)
        for process in processes:
            covariance += model.covariance(a, process, response, values)
        return covariance

    def project(self, basis: Array) -> "Reduced":
        """The generalised residuals x = Wᵀ z, for W (d, l) with orthonormal columns."""
        fields: dict[str, Any] = {"response": basis.T @ self.response, "data": basis.T @ self.data}
        if self.terms.size:
            fields["terms"] = basis.T @ self.terms
        if self.frame.size:
            fields["mixing"] = self.mixing @ basis if self.mixing.size else basis
        if len(self.units):
            fields |= {"units": basis.T @ self.units @ basis, "shifts": self.shifts @ basis}
        return replace(self, **fields)
