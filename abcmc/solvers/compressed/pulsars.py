"""Each pulsar's own likelihood, with the GWB as one more red process."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from abcmc.compression.reduced import Reduced
from abcmc.compression.tables import PulsarTables
from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.numerics.blocks import BlockLayout
from abcmc.solvers.compressed.recent import Recent
from abcmc.solvers.compressed.sums import DirectSum, Processes, StoredSum
from abcmc.solvers.compressed.varying import Varying
from abcmc.solvers.compressed.white import FreeWhiteNoise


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

        def summed(processes: Processes) -> Callable[[Array], Array]:
            if tables is None:
                return DirectSum(model, pulsars, self.layout, processes)
            return StoredSum(*tables, self.layout, processes)

        self.common = summed([pulsar.common for pulsar in model.pulsars])
        self._red = summed([pulsar.noise for pulsar in model.pulsars])
        self._white = FreeWhiteNoise(model, pulsars, self.layout) if model.free_white else None
        self._data = np.concatenate([pulsar.data for pulsar in pulsars])
        self._constants = np.array([pulsar.constant for pulsar in pulsars])
        self._varying = Varying(model, pulsars)
        self._recent = Recent(model)

    def noise(self, values: Array) -> Noise:
        varied, rows = self._varying(values), self.layout.rows
        for a, pulsar in varied.items():
            self._data[rows[a] : rows[a + 1]], self._constants[a] = pulsar.data, pulsar.constant
        if self._white is None:
            return Noise(self._red(values), self._data, self._constants)
        blocks, shift, rest = self._white(values, varied)
        return Noise(self._red(values) + blocks, self._data + shift, self._constants + rest)

    def log_likelihoods(self, values: Array) -> Array:
        """(pulsars,) NaN where a factorisation fails."""
        if (result := self._recent.recall(values)) is None:
            noise = self.noise(values)
            result = noise.offsets + self.layout.log_densities(
                noise.blocks, self.common(values), 1.0, noise.data
            )
        self._recent.note(values, result)
        return result
