"""The solvers of one pulsar alone, at any white noise."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import cho_solve

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.numerics import bordered
from abcmc.numerics.white_sweep import Sums
from abcmc.signals.jitter import JITTER
from abcmc.signals.spectra import Fourier
from abcmc.solvers.arranged import Arranged, Moments, Whitening
from abcmc.solvers.base import Solver
from abcmc.solvers.gibbs.nested import Nested
from abcmc.solvers.gibbs.solver import Gibbs
from abcmc.solvers.independent import Independent

Kept = TypeVar("Kept")
MEMORY = 3  # results of each kind: those of the present position must outlast a proposal


class _Fourier(Gibbs):
    """The white noise costs more than any process, so each step has one turn of it and several of them."""

    rounds, sweeps = 1, 4

    def __init__(self, model: Model, pulsar: Arranged) -> None:
        super().__init__(model, Nested(model, [], {0: pulsar}))
        self.swept = self._swept(np.isin(model.free_slots, self.nested.outer_slots))
        self.expensive = np.zeros(len(model.names), dtype=bool)


def likelihood_alone(model: Model, pulsar: Arranged) -> Solver:
    if isinstance(model.spectrum, Fourier):
        return _Fourier(model, pulsar)
    return _Continuous(model, pulsar)


class _Continuous(Independent):
    """Nothing is tabulated."""

    exact = True

    def __init__(self, model: Model, pulsar: Arranged) -> None:
        super().__init__(model)
        self.white, own = {0: pulsar}, pulsar.pulsar
        self._weighing = [*pulsar.slots.ravel(), *own.index_slots]
        self._processes = [process for process in own.noise if process.shape != JITTER]
        self._kept: dict[object, dict[bytes, Any]] = {}

    def log_likelihoods(self, values: Array) -> Array:
        """(1,) NaN where a factorisation fails."""
        try:
            reduced = self._whitened(values)[1].reduced
        except np.linalg.LinAlgError:
            return np.array([np.nan])
        matrix = self._signal(values)
        matrix[np.diag_indices_from(matrix)] += 1.0
        return np.array([reduced.constant + bordered.log_density(matrix, reduced.data)])

    def conditional_white_noise(self, values: Array, noise: object, rng: np.random.Generator) -> list[Sums]:
        """The slow signals are drawn by Matheron's rule."""
        (moments, whitening), matrix = self._whitened(values), self._signal(values)
        prior, white = rng.standard_normal((2, whitening.reduced.size))
        signal = bordered.correlate(matrix.copy(order="F"), prior, pivot=True)
        rest = whitening.reduced.data - white
        factor = np.linalg.cholesky(matrix[:-1, :-1] + np.eye(len(rest)))
        coefficients = whitening.coefficients(rest - cho_solve((factor, True), rest - signal))
        return [self.white[0].given(values, moments, coefficients, rng)]

    def _whitened(self, values: Array) -> tuple[Moments, Whitening]:
        pulsar = self.white[0]

        def whitened() -> tuple[Moments, Whitening]:
            weighted = self._recalled("weighted", values[self._weighing], lambda: pulsar.weighted(values))
            return (moments := pulsar.moments(values, weighted)), pulsar.whitening(moments)

        return self._recalled("whitened", values[[*self._weighing, *pulsar.pulsar.delay_slots]], whitened)

    def _signal(self, values: Array) -> Array:
        """The covariance of R c, with a border."""
        response = self._whitened(values)[1].reduced.response
        matrix = bordered.bordered_matrix(len(response))
        for process in self._processes:
            key = values[[*self._weighing, process.amplitude, process.index]]
            matrix[:-1, :-1] += self._recalled(
                process.name,
                key,
                lambda process=process: self.model.covariance(0, process, response, values),  # type: ignore[misc]
            )
        return matrix

    def _recalled(self, kind: object, key: Array, compute: Callable[[], Kept]) -> Kept:
        kept = self._kept.setdefault((kind,), {})
        kept[key.tobytes()] = result = kept.pop(key.tobytes()) if key.tobytes() in kept else compute()
        if len(kept) > MEMORY:
            del kept[next(iter(kept))]
        return result
