"""The solver for a model with shared delays: that of the model without them, and what subtracting them gains."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from abcmc.compression.reduced import Reduced
from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.model.shared import Binary, SharedDelay
from abcmc.solvers.base import Conditional, Solver
from abcmc.solvers.dense import Dense
from abcmc.solvers.gibbs.nested import Nested
from abcmc.solvers.gibbs.solver import Gibbs
from abcmc.solvers.shared.products import Gain, Products
from abcmc.solvers.shared.series import Series, Waves, binary_coefficients


class SharedDelays(Solver):
    """Each pulsar is z = R c + W w + unit noise, for the Chebyshev coefficients w of the delays.

    `pulsars` have the R and z, and `responses` the W. `scale` multiplies the first delay, for a Bayes factor.
    """

    exact = True  # to 1e-7 of a wave. A run checks that against the TOAs

    @staticmethod
    def declines(model: Model) -> str | None:
        return Gibbs.declines(model) or ("free white noise" if model.free_white else None)

    def __init__(
        self,
        model: Model,
        pulsars: Sequence[Reduced],
        responses: Sequence[Array],
        series: Series,
        scale: float = 1.0,
    ) -> None:
        self.model, self.series, self.scale, self.rest = model, series, scale, model.without_shared()
        self.pulsars, self.stores_correlations = pulsars, not model.correlated
        self.responses = [own[:, :count] for own, count in zip(responses, series.counts, strict=True)]
        self._correlated = [common for common in model.common if common.correlated]
        self._grams: dict[int, tuple[Array, Array]] = {}

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return SharedDelays, (self.model, self.pulsars, self.responses, self.series, self.scale)

    @cached_property
    def without(self) -> Solver:
        """For the model without the delays. It sees the residuals that `subtract` last left."""
        return Gibbs(self.rest, Nested(self.rest, self.pulsars)) if self.rest.names else self._dense

    @cached_property
    def _dense(self) -> Dense:
        return Dense(self.rest, self.pulsars, (), {})

    def conditional(self) -> Conditional:
        """That of the other parameters, which come first in θ. The delays have moves of their own."""
        return self.without.conditional()

    def log_likelihood(self, values: Array) -> float:
        if not np.isfinite(coefficients := self.all_coefficients(values)).all():
            return np.nan
        return self._dense(values) + self.gain(values)(coefficients)

    def waves(self, binary: Binary, scaled: bool = True) -> Waves:
        scale = self.scale if scaled and binary is self.model.shared[0] else 1.0
        return Waves(
            binary.positions, binary.distances, binary.epoch, binary.by_distance, binary.pulsar_term, scale
        )

    def coefficients(self, delay: SharedDelay, values: Array, scaled: bool = True) -> Array:
        """w (pulsars, longest) of one delay."""
        if isinstance(delay, Binary):
            own = values[delay.own_slots] if delay.pulsar_term else np.zeros((len(self.pulsars), 2))
            return binary_coefficients(self.series, self.waves(delay, scaled), values[delay.slots], own)
        result = np.zeros((len(self.pulsars), self.series.lengths[-1]))
        for a, row in enumerate(result):
            times, transform = self.series.sampled(a)
            row[: len(times)] = transform @ delay.delay(a, times, values)
        return result * (self.scale if scaled and delay is self.model.shared[0] else 1.0)

    def all_coefficients(self, values: Array) -> Array:
        return np.sum([self.coefficients(delay, values) for delay in self.model.shared], axis=0)

    def subtracted(self, values: Array) -> list[Reduced]:
        """The pulsars, less the delays."""
        rows = zip(self.pulsars, self.responses, self.all_coefficients(values), strict=True)
        return [replace(own, data=own.data - response @ w[: response.shape[1]]) for own, response, w in rows]

    def subtract(self, values: Array) -> None:
        """From now on `without` has the residuals less these delays."""
        assert isinstance(self.without, Gibbs)
        self.without.nested.take(self.subtracted(values), values[: len(self.rest.template)].copy())

    def gain(self, values: Array) -> Gain:
        """What delays add to ln L, at the noise and the common processes of these values."""
        return Gain(self._products(values)) if self.rest.names else self._fixed_gain

    @cached_property
    def _fixed_gain(self) -> Gain:
        return Gain(self._products(self.model.template))

    def gain_of(self, delay: SharedDelay, gain: Gain, values: Array) -> Gain:
        """That gain for one delay, with any others subtracted."""
        others = [self.coefficients(own, values) for own in self.model.shared if own is not delay]
        return Gain(gain.products.given(np.sum(others, axis=0))) if others else gain

    def _products(self, values: Array) -> Products:
        """They are NaN where a factorisation fails."""
        model, count = self.model, len(self.pulsars)
        columns = model.pulsars[0].common_columns
        front = len(columns) * bool(self._correlated)
        sides = front + self.series.counts
        starts, matrices = np.cumsum(sides**2) - sides**2, np.empty(np.sum(sides**2))
        vectors, alone = np.zeros((count, front + self.series.lengths[-1])), 0.0
        correlations = [common.correlation_at(values) for common in model.common]
        own_parts = [
            own.variances(values) * np.diag(c)[:, None]
            for own, c in zip(model.common, correlations, strict=True)
        ]
        for a, (pulsar, side) in enumerate(zip(model.pulsars, sides, strict=True)):
            variances = np.zeros(pulsar.columns)
            for process, part in zip(pulsar.common, own_parts, strict=True):
                variances[process.columns] += part[a]
            for process in pulsar.noise:
                variances[process.columns] += process.variances(values)
            matrix = matrices[starts[a] : starts[a] + side**2].reshape(side, side)
            alone += self._marginalise(a, values, np.sqrt(variances), matrix, vectors[a, :side])
        pairs = [pair for pair in zip(model.common, correlations, strict=True) if pair[0].correlated]
        between, spectra = np.empty((len(pairs), count, count)), np.zeros((len(pairs), front))
        for row, (common, correlation) in enumerate(pairs):
            between[row], first = (
                correlation - np.diag(np.diag(correlation)),
                np.searchsorted(columns, common.process.first),
            )
            spectra[row, first : first + common.process.count] = common.process.variances(values)
        pulls, data = vectors[:, front:].copy(), vectors[:, :front].copy()
        return Products(matrices, starts, sides, pulls, data, between, spectra, float(alone))

    def _marginalise(self, a: int, values: Array, roots: Array, matrix: Array, vector: Array) -> float:
        """Fill in pulsar a's part of the products, for coefficients c of these rms. Gives its own ln L."""
        reduced, size = self.pulsars[a].at(self.rest, a, values), len(roots)
        if a not in self._grams or self.model.pulsars[a].free_indices:
            front = self.model.pulsars[a].common_columns[: len(matrix) - self.series.counts[a]]
            response = np.hstack([reduced.response, reduced.response[:, front], self.responses[a]])
            self._grams[a] = response, response.T @ response
        response, gram = self._grams[a]
        projection, inner = reduced.data @ response, gram[:size, :size] * roots * roots[:, None]
        inner.flat[:: size + 1] += 1.0
        factor, failed = lapack.dpotrf(inner.T, lower=True, overwrite_a=True)
        both = np.vstack([gram[size:, :size], projection[:size]]) * (np.nan if failed else roots)
        both = blas.dtrsm(1.0, factor, both.T, lower=True, overwrite_b=True)
        matrix[:] = gram[size:, size:]
        blas.dsyrk(-1.0, both[:, :-1], 1.0, matrix.T, trans=True, overwrite_c=True)
        vector[:] = projection[size:] - both[:, -1] @ both[:, :-1]
        misfit = reduced.data @ reduced.data - both[:, -1] @ both[:, -1]
        return reduced.constant - 0.5 * misfit - np.log(np.abs(factor.diagonal())).sum()
