"""Each pulsar's own likelihood, with the GWB as one more red process."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from abcmc.compression.reduced import Reduced
from abcmc.compression.tables import PulsarTables
from abcmc.conventions import Array, Indices
from abcmc.likelihood.sums import DirectSum, Signals, StoredSum
from abcmc.likelihood.white import FreeWhiteNoise
from abcmc.model.model import Model
from abcmc.numerics.blocks import BlockLayout
from abcmc.numerics.shifted import ShiftedGrams
from abcmc.signals.spectra import Fourier


@dataclass(frozen=True)
class Noise:
    """The pulsars at some noise parameters. It holds until the next call of `PulsarBlocks.noise`."""

    blocks: Array  # packed covariances, less the identity
    data: Array
    offsets: Array  # (pulsars,) the rest of ln L


class PulsarBlocks:
    """The covariances of any frame, as matrices. With no tables they come straight from the spectrum."""

    def __init__(
        self, model: Model, pulsars: Sequence[Reduced], tables: tuple[PulsarTables, Array] | None
    ) -> None:
        self.layout = BlockLayout([pulsar.size for pulsar in pulsars])

        def summed(signals: Signals) -> Callable[[Array], Array]:
            if tables is None:
                return DirectSum(model, pulsars, self.layout, signals)
            return StoredSum(*tables, self.layout, signals)

        self.background = summed([[pulsar.background] for pulsar in model.pulsars])
        self._red = summed([pulsar.noise for pulsar in model.pulsars])
        self._white = FreeWhiteNoise(model, pulsars, self.layout) if model.free_white else None
        self._data = np.concatenate([pulsar.data for pulsar in pulsars])
        self._constants = np.array([pulsar.constant for pulsar in pulsars])

    def noise(self, values: Array) -> Noise:
        if self._white is None:
            return Noise(self._red(values), self._data, self._constants)
        blocks, shift, rest = self._white(values)
        return Noise(self._red(values) + blocks, self._data + shift, self._constants + rest)

    def log_likelihoods(self, values: Array) -> Array:
        """(pulsars,) NaN where a factorisation fails."""
        noise = self.noise(values)
        return noise.offsets + self.layout.log_densities(
            noise.blocks, self.background(values), 1.0, noise.data
        )


class FourierPulsars:
    """The fourier spectrum at fixed white noise, where a pulsar costs a constant matrix plus a diagonal."""

    def __init__(self, model: Model, spectrum: Fourier, pulsars: Sequence[Reduced]) -> None:
        self._grams = ShiftedGrams(
            [pulsar.response for pulsar in pulsars], [pulsar.data for pulsar in pulsars]
        )
        self._constants = np.array([pulsar.constant for pulsar in pulsars])
        self._logs = spectrum.log_terms(self._grams.width // 2)
        self._padding = 1.0 * (np.arange(self._grams.width) >= [[pulsar.columns] for pulsar in model.pulsars])
        signals = [(a, pulsar.background) for a, pulsar in enumerate(model.pulsars)]
        signals += [(a, signal) for a, pulsar in enumerate(model.pulsars) for signal in pulsar.noise]
        self._terms = np.array([(a, s.amplitude, s.index, s.first, s.count // 2) for a, s in signals])

    def log_likelihoods(self, values: Array) -> Array:
        """(pulsars,) NaN where a factorisation fails."""
        return self._constants + self._grams.log_densities(
            _variances(values, self._terms, self._logs, self._padding)
        )


@njit(cache=True)
def _variances(values: Array, terms: Indices, logs: Array, padding: Array) -> Array:
    variances, spectrum, last = padding.copy(), np.empty(logs.shape[1]), -1
    for pulsar, amplitude, index, first, frequencies in terms:
        if amplitude != last:  # the GWB's terms come together, and share one spectrum
            last, log_squared = amplitude, np.log(100.0) * values[amplitude]
            for k in range(frequencies):
                spectrum[k] = np.exp(log_squared + logs[0, k] + values[index] * logs[1, k])
        for k in range(2 * frequencies):
            variances[pulsar, first + k] += spectrum[k // 2]
    return variances


Pulsars = PulsarBlocks | FourierPulsars
