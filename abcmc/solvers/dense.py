"""The plain solver: exact, for any model, with one factorisation of the joint matrix in each call.

Each pulsar is whitened with its own noise and rotated onto the directions that the common processes reach, which
for the fourier spectrum are few. Only those enter the joint matrix. Free white noise is not linearised:
the pulsar is reduced again from its TOAs. So it is for a delay that the array shares.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from abcmc.compression.reduced import Reduced
from abcmc.compression.reduction import Columns, reduce_pulsar
from abcmc.conventions import Array
from abcmc.data.pulsar import Pulsar
from abcmc.model.model import Model
from abcmc.model.process import Process
from abcmc.numerics import bordered
from abcmc.solvers.arranged import Arranged
from abcmc.solvers.base import Conditional, Solver
from abcmc.solvers.common_covariance import FourierCovariance, root, untabulated_covariance

# Bytes of design matrices that are held between calls; beyond that, pulsars are read again.
HELD_BYTES = 300 * 2**20
# Noise this far above the white noise would lose it to rounding in their sum, so a QR takes the place of that.
LOUD = 1e8


class WhitenedPulsar(NamedTuple):
    """x = U c + unit noise, for the coefficients c of the pulsar's `common_columns`."""

    response: Array  # U
    data: Array  # x
    rest: float  # of its ln L; NaN where its noise cannot be factorised


class Dense(Solver):
    exact = True

    def __init__(
        self,
        model: Model,
        pulsars: Sequence[Reduced],
        loaders: Sequence[Callable[[], Pulsar]],
        arranged: Mapping[int, Arranged],
    ) -> None:
        """The pulsars in `arranged` are reduced from that, which is much quicker than by a QR."""
        self.model, self._pulsars, self._loaders, self._arranged = model, pulsars, loaders, arranged
        self._held: dict[int, Columns] = {}
        pairs = zip(model.pulsars, pulsars, strict=True)
        self.sizes = [min(len(own.common_columns), reduced.size) for own, reduced in pairs]  # of each x
        self.joint_side = sum(self.sizes) * model.correlated

    def log_likelihood(self, values: Array) -> float:
        try:
            pulsars = [self.whitened(a, values) for a in range(len(self._pulsars))]
        except np.linalg.LinAlgError:
            return np.nan
        if not self.model.correlated:
            return sum(self.alone(a, pulsar, values) for a, pulsar in enumerate(pulsars))
        return self.joint(pulsars, values)[0]

    def conditional(self) -> Conditional:
        return _GivenCoefficients(self)

    def joint(self, pulsars: Sequence[WhitenedPulsar], values: Array) -> tuple[float, Array]:
        """ln L, and the factor of the covariance of all the x."""
        data = np.concatenate([pulsar.data for pulsar in pulsars])
        matrix = bordered.bordered_matrix(len(data))
        for number, common in enumerate(self.model.common):
            part = bordered.bordered_matrix(len(data)) if number else matrix
            untabulated_covariance(self.model, common, self.responses(number, pulsars)).fill(values, part)
            if number:
                matrix += part
        matrix[np.diag_indices_from(matrix)] += 1.0
        return sum(pulsar.rest for pulsar in pulsars) + bordered.log_density(matrix, data), matrix

    def alone(self, a: int, pulsar: WhitenedPulsar, values: Array) -> float:
        """Its ln L with the common processes as its own red noise."""
        matrix = bordered.bordered_matrix(len(pulsar.data))
        matrix[:-1, :-1] = self.signal(a, pulsar, values)
        matrix[np.diag_indices_from(matrix)] += 1.0
        return pulsar.rest + bordered.log_density(matrix, pulsar.data)

    def signal(self, a: int, pulsar: WhitenedPulsar, values: Array) -> Array:
        """The covariance that the common processes give to its x, as if Γ_aa were 1."""
        matrix = np.zeros((len(pulsar.data),) * 2)
        for process in self.model.pulsars[a].common:
            part = self._response(a, process, pulsar)
            matrix += self.model.cross_covariance(process, a, part, a, part, values)
        return matrix

    def responses(self, number: int, pulsars: Sequence[WhitenedPulsar]) -> list[Array]:
        """Each pulsar's columns of U for the common process of this number."""
        processes = self.model.common[number].in_pulsars
        return [self._response(a, processes[a], pulsar) for a, pulsar in enumerate(pulsars)]

    def _response(self, a: int, process: Process, pulsar: WhitenedPulsar) -> Array:
        return pulsar.response[:, self.model.pulsars[a].among_common(process)]

    def whitened(self, a: int, values: Array) -> WhitenedPulsar:
        """Raises LinAlgError where its noise cannot be factorised."""
        pulsar, reduced = self.model.pulsars[a], self._pulsars[a]
        offset = 0.0
        if a in self._arranged:
            reduced = self._arranged[a].reduced(values)
        elif pulsar.white.free or self.model.shared:
            first = reduced
            columns = self._columns(a).without_events(values)
            if not np.isfinite(columns.residuals).all():
                raise np.linalg.LinAlgError("a binary has merged")
            reduced = reduce_pulsar(columns, pulsar.white.amplitudes(values), first.toas - first.residuals)
            offset -= 0.5 * (reduced.timing_log_determinant - first.timing_log_determinant)
        reduced = reduced.at(self.model, a, values)
        both = np.column_stack([reduced.response[:, pulsar.common_columns], reduced.data])
        if pulsar.noise:
            factor = self._noise_factor(a, reduced, values)
            both = lapack.dtrtrs(factor, both, lower=True)[0]
            offset -= np.log(np.abs(factor.diagonal())).sum()
        if reduced.size > len(pulsar.common_columns):
            both = np.triu(lapack.dgeqrf(both, lwork=64 * both.shape[1])[0][: both.shape[1]])
            offset -= 0.5 * both[-1, -1] ** 2
            both = both[:-1]
        return WhitenedPulsar(np.ascontiguousarray(both[:, :-1]), both[:, -1], reduced.constant + offset)

    def _noise_factor(self, a: int, reduced: Reduced, values: Array) -> Array:
        """L with L Lᵀ the covariance of all of a pulsar's noise."""
        noise = self.model.pulsars[a].noise
        covariance = reduced.covariance(self.model, a, noise, values)
        if covariance.diagonal().max() < LOUD or any(process.continuous for process in noise):
            factor, failed = lapack.dpotrf(covariance, lower=True)
            if failed:
                raise np.linalg.LinAlgError("the noise's covariance is not positive definite")
            return factor
        roots = np.hstack([reduced.response[:, p.columns] * np.sqrt(p.variances(values)) for p in noise])
        return lapack.dtpqrt(0, min(32, reduced.size), np.eye(reduced.size), roots.T)[0].T

    def _columns(self, a: int) -> Columns:
        if a in self._held:
            return self._held[a]
        columns = Columns(self.model, a, self._loaders[a]())
        if sum(held.pulsar.design_matrix.nbytes for held in self._held.values()) < HELD_BYTES:
            self._held[a] = columns
        return columns


class _GivenCoefficients(Conditional):
    """The textbook Gibbs sampler, for the fourier spectrum. It draws all of the common processes' coefficients."""

    def __init__(self, solver: Dense) -> None:
        super().__init__(solver.model)
        self._solver = solver

    def noise(self, values: Array, earlier: object = None) -> list[WhitenedPulsar]:
        return [self._whitened(a, values) for a in range(len(self.model.pulsars))]

    def _whitened(self, a: int, values: Array) -> WhitenedPulsar:
        try:
            return self._solver.whitened(a, values)
        except np.linalg.LinAlgError:
            size, columns = self._solver.sizes[a], len(self.model.pulsars[a].common_columns)
            return WhitenedPulsar(np.zeros((size, columns)), np.zeros(size), np.nan)

    def merged(
        self, old: list[WhitenedPulsar], new: list[WhitenedPulsar], accepted: np.ndarray
    ) -> list[WhitenedPulsar]:
        return [pair[int(taken)] for *pair, taken in zip(old, new, accepted, strict=True)]

    def draw_common_coefficients(
        self, values: Array, noise: list[WhitenedPulsar], rng: np.random.Generator, again: bool = False
    ) -> None:
        """By Matheron's rule: a draw from the prior, corrected by what it leaves of the data."""
        model, solver = self.model, self._solver
        parts = [
            FourierCovariance(common, solver.responses(n, noise)) for n, common in enumerate(model.common)
        ]
        draws = [
            part.draw(values, root(common.correlation_at(values)), rng)
            for part, common in zip(parts, model.common, strict=True)
        ]
        data = np.concatenate([pulsar.data for pulsar in noise])
        data -= rng.standard_normal(len(data)) + sum(map(FourierCovariance.signal, parts, draws))
        weights = bordered.solve(solver.joint(noise, values)[1], data)
        self._coefficients = [
            draw + part.regressed(values, weights) for part, draw in zip(parts, draws, strict=True)
        ]

    def conditional_log_likelihoods(self, values: Array, noise: list[WhitenedPulsar]) -> Array:
        left = [pulsar.data for pulsar in noise]
        for number, coefficients in enumerate(self._coefficients):
            responses = self._solver.responses(number, noise)
            left = [x - u @ c for x, u, c in zip(left, responses, coefficients, strict=True)]
        return np.array([pulsar.rest - 0.5 * x @ x for pulsar, x in zip(noise, left, strict=True)])

    def marginal_log_likelihood(self, values: Array, noise: list[WhitenedPulsar]) -> float:
        return self._solver.joint(noise, values)[0]

    def uncorrelated_log_likelihoods(self, values: Array, noise: list[WhitenedPulsar]) -> Array:
        return np.array([self._solver.alone(a, pulsar, values) for a, pulsar in enumerate(noise)])
