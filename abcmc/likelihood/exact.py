"""The exact likelihood: no lossy step, no table and no interpolation in the index.

Each pulsar is whitened with its own noise and rotated onto the directions that the GWB reaches, which
for the fourier spectrum are few. Only those enter the joint matrix. Free white noise is not linearised:
the pulsar is reduced again from its TOAs.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.linalg import lapack

from abcmc.compression.reduced import Reduced
from abcmc.compression.reduction import Columns, reduce_pulsar
from abcmc.conventions import Array
from abcmc.data.pulsar import Pulsar
from abcmc.likelihood.arranged import Arranged
from abcmc.likelihood.background import untabulated_background
from abcmc.model.model import Model
from abcmc.numerics import bordered

# Bytes of design matrices that are held between calls; beyond that, pulsars are read again.
HELD_BYTES = 300 * 2**20
# Noise this far above the white noise would lose it to rounding in their sum, so a QR takes the place of that.
LOUD = 1e8


class Exact:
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

    @property
    def size(self) -> int:
        """The side of the joint matrix."""
        pairs = zip(self.model.pulsars, self._pulsars, strict=True)
        return sum(min(pulsar.background.count, reduced.size) for pulsar, reduced in pairs)

    def __call__(self, values: Array) -> float:
        """ln L; NaN where a factorisation fails."""
        try:
            responses, data, offsets = zip(
                *(self.whitened(a, values) for a in range(len(self._pulsars))), strict=True
            )
        except np.linalg.LinAlgError:
            return np.nan
        if not self.model.correlated:
            return sum(offsets) + sum(self._alone(a, responses[a], data[a], values) for a in range(len(data)))
        matrix = bordered.bordered_matrix(sum(map(len, data)))
        untabulated_background(self.model, responses).fill(values, matrix)
        matrix[np.diag_indices_from(matrix)] += 1.0
        return sum(offsets) + bordered.log_density(matrix, np.concatenate(data))

    def _alone(self, a: int, response: Array, data: Array, values: Array) -> float:
        matrix = bordered.bordered_matrix(len(data))
        matrix[:-1, :-1] = self.model.covariance(a, self.model.pulsars[a].background, response, values)
        matrix[np.diag_indices_from(matrix)] += 1.0
        return bordered.log_density(matrix, data)

    def whitened(self, a: int, values: Array) -> tuple[Array, Array, float]:
        """Pulsar a as x = U c + unit noise, for the GWB's c: gives U, x and the rest of its ln L."""
        pulsar, reduced = self.model.pulsars[a], self._pulsars[a]
        offset = 0.0
        if a in self._arranged:
            reduced = self._arranged[a].reduced(values)
        elif pulsar.white.free:
            first = reduced
            columns = self._columns(a).without_events(values)
            reduced = reduce_pulsar(columns, pulsar.white.amplitudes(values), first.toas - first.residuals)
            offset -= 0.5 * (reduced.timing_log_determinant - first.timing_log_determinant)
        reduced = reduced.at(self.model, a, values)
        both = np.column_stack([reduced.response[:, pulsar.background.columns], reduced.data])
        if pulsar.noise:
            factor = self._noise_factor(a, reduced, values)
            both = lapack.dtrtrs(factor, both, lower=True)[0]
            offset -= np.log(np.abs(factor.diagonal())).sum()
        if reduced.size > pulsar.background.count:
            both = np.triu(lapack.dgeqrf(both, lwork=64 * both.shape[1])[0][: both.shape[1]])
            offset -= 0.5 * both[-1, -1] ** 2
            both = both[:-1]
        return np.ascontiguousarray(both[:, :-1]), both[:, -1], reduced.constant + offset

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
