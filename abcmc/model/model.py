"""The model of an array: its signals, and where each finds its parameters.

A signal refers to its parameters by slot. `Model.values` gives the array that slots index, which holds
free and fixed parameters alike, so the numerical code never asks which is which.
"""

from dataclasses import dataclass

import numpy as np

from abcmc.conventions import DM_REFERENCE_MHZ, Array, Indices
from abcmc.model.priors import Priors
from abcmc.model.white import WhiteModel
from abcmc.signals.spectra import Continuous, Spectrum


@dataclass(frozen=True)
class Signal:
    """A power law in one pulsar."""

    amplitude: int  # slot of log10_A
    index: int  # slot of gamma
    first: int  # its columns in the pulsar's basis
    count: int

    @property
    def columns(self) -> slice:
        return slice(self.first, self.first + self.count)


@dataclass(frozen=True)
class PulsarModel:
    name: str
    background: Signal
    noise: tuple[Signal, ...]
    achromatic: int  # leading columns of the basis, shared by the GWB and red noise
    chromatic: int  # the columns after those, for DM noise
    white: WhiteModel

    @property
    def columns(self) -> int:
        return self.achromatic + self.chromatic


@dataclass(frozen=True)
class Block:
    """Up to three free parameters that are proposed together."""

    pulsar: int | None  # None for the GWB
    parameters: tuple[int, ...]


@dataclass(frozen=True)
class Model:
    spectrum: Spectrum
    pulsars: tuple[PulsarModel, ...]
    correlation: Array  # Γ (pulsars, pulsars)
    names: tuple[str, ...]  # of the free parameters
    priors: Priors
    free_slots: Indices
    template: Array  # by slot: the fixed values, and first guesses at the free ones
    fixed: dict[str, float]
    blocks: tuple[Block, ...]

    def values(self, theta: Array) -> Array:
        values = self.template.copy()
        values[self.free_slots] = theta
        return values

    def slot_range(self, slot: int) -> tuple[float, float]:
        """The least and greatest value that a slot can take."""
        if len(where := np.flatnonzero(self.free_slots == slot)):
            return self.priors.low[where[0]], self.priors.high[where[0]]
        return self.template[slot], self.template[slot]

    @property
    def correlated(self) -> bool:
        return int(np.count_nonzero(self.correlation)) > len(self.pulsars)

    @property
    def continuous_indices(self) -> Indices:
        """The free parameters that are spectral indices of the continuous kernel."""
        slots = {signal.index for pulsar in self.pulsars for signal in (pulsar.background, *pulsar.noise)}
        return np.flatnonzero(np.isin(self.free_slots, list(slots)) & isinstance(self.spectrum, Continuous))

    @property
    def free_white(self) -> bool:
        return any(pulsar.white.free for pulsar in self.pulsars)

    def marginalised(self, a: int, toas: Array, radio_frequencies: Array) -> Array:
        """Columns that the spectrum needs added to pulsar a's design matrix."""
        extra = self.spectrum.marginalised(a, toas)
        return (
            np.hstack([extra, extra * _dispersion(radio_frequencies)]) if self.pulsars[a].chromatic else extra
        )

    def basis(self, a: int, toas: Array, radio_frequencies: Array) -> Array:
        """B (TOAs, columns) of pulsar a."""
        pulsar = self.pulsars[a]
        basis = self.spectrum.basis(a, toas, pulsar.achromatic)
        if not pulsar.chromatic:
            return basis
        return np.hstack(
            [basis, self.spectrum.basis(a, toas, pulsar.chromatic) * _dispersion(radio_frequencies)]
        )

    def covariance(self, a: int, signal: Signal, response: Array, values: Array) -> Array:
        """R K Rᵀ of one signal of pulsar a, straight from the spectrum."""
        part = response[:, signal.columns]
        (unit,) = self.spectrum.covariances(a, part, a, part, [values[signal.index]])
        return 100.0 ** values[signal.amplitude] * unit

    def background_response(self, a: int, response: Array) -> Array:
        return response[:, self.pulsars[a].background.columns]


def _dispersion(radio_frequencies: Array) -> Array:
    """(TOAs, 1) scale of a DM signal. tempo2 writes an infinite radio frequency as 0."""
    return (DM_REFERENCE_MHZ / np.where(radio_frequencies == 0, np.inf, radio_frequencies))[:, None] ** 2
