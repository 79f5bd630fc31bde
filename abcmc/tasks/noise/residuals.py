"""What one pulsar's model makes of its data at one point: whitened residuals, and each signal's course."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from abcmc.compression.arrangement import FEATURES
from abcmc.config.model import PROCESS_NAMES
from abcmc.conventions import DM_REFERENCE_MHZ, Array
from abcmc.model.model import Model
from abcmc.model.process import Waves
from abcmc.signals.jitter import JITTER
from abcmc.solvers.arranged import Arranged, Weighted

CHUNK = 64  # columns that are as long as the TOAs, at a time
# A TOA that keeps less than this share of its weight is fitted exactly, as by a jump of its own.
LEAST_LEFT = 1e-7
FEWEST_TIMES, MOST_TIMES = 300, 1500
WIND = PROCESS_NAMES["solar_wind.variation"]


@dataclass(frozen=True)
class Course:
    """A signal at 1400 MHz, in seconds; the solar wind's variation in units of n_earth."""

    name: str
    times: Array
    mean: Array
    sd: Array
    density: bool = False


class Fit:
    def __init__(self, model: Model, pulsar: Arranged, values: Array) -> None:
        self._model, self._pulsar, self._values = model, pulsar, values
        self._moments = pulsar.moments(values)
        self._whitening = pulsar.whitening(self._moments)
        reduced = self._whitening.reduced
        signal = reduced.covariance(model, 0, pulsar.pulsar.noise, values) - np.eye(reduced.size)
        powers, self._modes = np.linalg.eigh(signal)
        self._powers = np.maximum(powers, 0.0)

    def whitened(self) -> Array:
        """How far each row is from what all the others predict, in sd: (C⁻¹ r)ᵢ / √(C⁻¹)ᵢᵢ. NaN if it is free."""
        pulsar, at, whitening = self._pulsar, self._moments.weighted, self._whitening
        toas, (columns, local) = pulsar.toas, self._sparse(self._moments.weighted)

        def filtered(matrix: Array) -> Array:
            return at.weights[:, None] * matrix - local @ (local.T @ matrix)

        timing = filtered(toas.dense)
        timing = solve_triangular(at.factor, timing.T, lower=True).T if timing.size else timing
        left = at.weights - local.multiply(local).sum(axis=1) - np.sum(timing**2, axis=1)
        modes = self._modes * np.sqrt(self._powers / (1 + self._powers))
        roots = whitening.coefficients(modes)[: pulsar.columns]
        for chunk in np.array_split(roots, -(-roots.shape[1] // CHUNK), axis=1):
            signals = np.sum(
                [columns[:, s.features] @ (s.directions @ chunk[s.columns]) for s in toas.slow], 0
            )
            left -= np.sum((filtered(signals) - timing @ (at.overlap @ chunk)) ** 2, axis=1)
        rest = pulsar.left_over(self._moments, roots @ (whitening.reduced.data @ modes))
        return filtered(rest[:, None])[:, 0] / np.sqrt(np.where(left > LEAST_LEFT * at.weights, left, np.nan))

    def _sparse(self, at: Weighted) -> tuple[sparse.csc_array, sparse.csr_array]:
        """The clusters' columns, and V with N⁻¹ = diag(weights) - V Vᵀ once the local ones are marginalised."""
        toas, plan = self._pulsar.toas, self._pulsar.toas.clusters
        firsts = np.repeat(plan.columns[:-1], np.diff(plan.pointers[plan.rows]))
        shape = len(toas.order), len(toas.kinds)
        columns = sparse.csc_array(sparse.csr_array((at.entries, firsts + plan.places, plan.pointers), shape))
        inverses = [np.empty((0, 0))]
        for size, start in zip(plan.local[plan.local > 0], plan.cells[:-1][plan.local > 0], strict=True):
            factor = np.zeros((size, size))
            factor[np.tril_indices(size)] = at.matrices[start : start + size * (size + 1) // 2]
            inverses.append(np.linalg.inv(factor).T)
        local = toas.kinds < FEATURES
        scaled = columns[:, local].multiply(at.weights[:, None]).multiply(at.scales[local])
        return columns, sparse.csr_array(scaled @ sparse.block_diag(inverses))

    def courses(self) -> Iterator[Course]:
        """A process is given less its best quadratic, which the timing model could as well have taken."""
        model, own, reduced = self._model, self._pulsar.pulsar, self._whitening.reduced
        first, last = self._pulsar.toas.times.min(), self._pulsar.toas.times.max()
        for process in (process for process in own.noise if process.shape is not JITTER):
            basis = own.placed_bases[process.first]
            count = np.clip(4 * process.count, FEWEST_TIMES, MOST_TIMES)
            assert isinstance(basis, Waves)
            times, rows = np.linspace(first, last, count), np.zeros((count, own.columns))
            rows[:, process.columns] = basis.factor * model.spectrum.basis(0, times, process.frequencies)
            quadratics = np.linalg.qr(np.vander(np.linspace(-1, 1, count), 3))[0]
            rows -= quadratics @ (quadratics.T @ rows)
            joint = model.covariance(0, process, np.vstack([rows, reduced.response]), self._values)
            gains = joint[:count, count:] @ self._modes / np.sqrt(1 + self._powers)
            mean = gains @ (reduced.data @ self._modes / np.sqrt(1 + self._powers))
            variances = joint.diagonal()[:count] - np.sum(gains**2, axis=1)
            yield Course(process.name, times, mean, np.sqrt(np.maximum(variances, 0.0)), process.name == WIND)
        times = np.linspace(first, last, MOST_TIMES)
        for event in own.events:
            delay = event.course(times, np.full(len(times), DM_REFERENCE_MHZ), self._values)
            yield Course(event.name, times, delay, np.zeros(len(times)))
