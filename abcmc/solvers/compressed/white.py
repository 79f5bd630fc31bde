"""What free white noise does to the pulsars' covariances, data and constants (see compression.free_white)."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from abcmc.compression.reduced import Reduced
from abcmc.compression.rest import rest_terms
from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.model.white import white_amplitudes
from abcmc.numerics.blocks import BlockLayout, pack
from abcmc.numerics.combine import Combination


class FreeWhiteNoise:
    def __init__(self, model: Model, pulsars: Sequence[Reduced], layout: BlockLayout) -> None:
        free = [a for a, pulsar in enumerate(model.pulsars) if pulsar.white.free]
        self._pulsars, self._rows = len(pulsars), layout.rows
        self._owners = np.concatenate([np.full(len(pulsars[a].reference), a) for a in free])
        self._slots = np.concatenate([model.pulsars[a].white.slots for a in free])
        self._scaled = np.concatenate([model.pulsars[a].white.scaled for a in free])
        self._reference = np.concatenate([pulsars[a].reference for a in free])
        self._sums = [
            np.concatenate([getattr(pulsars[a], name) for a in free])
            for name in ("rest_errors", "rest_counts", "rest_squares")
        ]
        shifts = [pulsar.shifts.T if len(pulsar.shifts) else np.empty((pulsar.size, 0)) for pulsar in pulsars]
        self._shifts = sparse.block_diag(shifts, format="csr")
        lengths = np.diff(layout.starts)[self._owners]
        starts = 3 * (np.cumsum(lengths) - lengths)
        terms = [
            (a, start, length, 3) for a, start, length in zip(self._owners, starts, lengths, strict=True)
        ]
        storage = np.concatenate([pack(pulsars[a].units).ravel() for a in free])
        self._combination = Combination(storage, layout.starts, terms)

    def __call__(self, values: Array, varied: Mapping[int, Reduced]) -> tuple[Array, Array, Array]:
        """The changes from the reference: of the packed covariances, of the data, and of each pulsar's ln L.

        `varied` are the pulsars that depend on the values, as they are at these.
        """
        amplitudes = white_amplitudes(values[self._slots], self._scaled)
        errors, counts, squares = self._sums
        moved = {a: pulsar for a, pulsar in varied.items() if len(pulsar.units)}
        for a, pulsar in moved.items():
            squares[self._owners == a] = pulsar.rest_squares
        rest, ratio = rest_terms(errors, counts, squares, self._reference, amplitudes)
        change = amplitudes - self._reference
        relative = change / ratio[:, None]
        shift = self._shifts @ relative.ravel()
        for a, pulsar in moved.items():
            shift[self._rows[a] : self._rows[a + 1]] = relative[self._owners == a].ravel() @ pulsar.shifts
        return (
            self._combination(np.zeros_like(self._owners), change),
            -shift,
            np.bincount(self._owners, rest, self._pulsars),
        )
