"""What one pulsar's model makes of its data at one point: whitened residuals, and each signal's course."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from abcmc.config.model import PROCESS_NAMES
from abcmc.conventions import DM_REFERENCE_MHZ, Array
from abcmc.model.model import Model
from abcmc.model.process import Waves
from abcmc.signals.jitter import JITTER
from abcmc.signals.nodes import less_quadratics
from abcmc.solvers.arranged import Arranged
from abcmc.solvers.filters import Filter, in_sd

CHUNK = 64  # columns that are as long as the TOAs, at a time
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
        pulsar, whitening = self._pulsar, self._whitening
        filtered = Filter(pulsar.toas, self._moments.weighted)
        left, weights = filtered.information(sparse.csr_array(sparse.identity(len(filtered.weights))))
        modes = self._modes * np.sqrt(self._powers / (1 + self._powers))
        roots = whitening.coefficients(modes)[: pulsar.columns]
        for chunk in np.array_split(roots, -(-roots.shape[1] // CHUNK), axis=1):
            left -= np.sum(filtered.of_signals(chunk) ** 2, axis=1)
        rest = pulsar.left_over(self._moments, roots @ (whitening.reduced.data @ modes))
        return in_sd(filtered(rest[:, None])[:, 0], left, weights)

    def courses(self) -> Iterator[Course]:
        """A process is given less its best quadratic, which the timing model could as well have taken."""
        model, own, reduced = self._model, self._pulsar.pulsar, self._whitening.reduced
        first, last = self._pulsar.toas.times.min(), self._pulsar.toas.times.max()
        for process in (process for process in own.noise if process.shape != JITTER):
            basis = own.placed_bases[process.first]
            count = np.clip(4 * process.count, FEWEST_TIMES, MOST_TIMES)
            assert isinstance(basis, Waves)
            times, rows = np.linspace(first, last, count), np.zeros((count, own.columns))
            rows[:, process.columns] = basis.factor * model.spectrum.basis(0, times, process.frequencies)
            rows = less_quadratics(times, rows)
            joint = model.covariance(0, process, np.vstack([rows, reduced.response]), self._values)
            gains = joint[:count, count:] @ self._modes / np.sqrt(1 + self._powers)
            mean = gains @ (reduced.data @ self._modes / np.sqrt(1 + self._powers))
            variances = joint.diagonal()[:count] - np.sum(gains**2, axis=1)
            yield Course(process.name, times, mean, np.sqrt(np.maximum(variances, 0.0)), process.name == WIND)
        times = np.linspace(first, last, MOST_TIMES)
        for event in own.events:
            delay = event.course(times, np.full(len(times), DM_REFERENCE_MHZ), self._values)
            yield Course(event.name, times, delay, np.zeros(len(times)))
