"""Stored unit-amplitude covariances, from which a call gets any covariance as a short weighted sum.

A table has one row where only an amplitude is free. Otherwise it has a spline coefficient a row
(continuous) or a frequency a row (fourier). A row is a packed triangle.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from abcmc.compression.reduced import Reduced
from abcmc.compression.spline import IndexSpline
from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.model.process import Process
from abcmc.numerics.blocks import pack, triangle
from abcmc.signals.jitter import JITTER
from abcmc.signals.shapes import POWER_LAW
from abcmc.signals.spectra import Continuous

# Past this many numbers, a table by frequency is slower to read than its sum is to work out.
LARGEST_BY_FREQUENCY = 300_000


class Kind(IntEnum):
    SINGLE = 0
    SPLINE = 1
    FREQUENCIES = 2


def kind_of(model: Model, process: Process) -> Kind:
    if process.shape == JITTER or (process.shape == POWER_LAW and not model.is_free[process.index]):
        return Kind.SINGLE
    return Kind.SPLINE if process.continuous else Kind.FREQUENCIES


def index_spline(model: Model, processes: Sequence[Process]) -> IndexSpline:
    """One spline over the priors of all these processes' indices."""
    ranges = [model.slot_range(p.index) for p in processes if kind_of(model, p) == Kind.SPLINE]
    return IndexSpline.covering(np.min(ranges), np.max(ranges)) if ranges else IndexSpline.covering(3, 3.1)


@dataclass(frozen=True)
class Table:
    kind: Kind
    process: Process
    start: int  # in the storage
    rows: int
    side: int  # of the leading corner that the process reaches

    @property
    def length(self) -> int:
        return triangle(self.side)


class PulsarTables:
    """The plan of every pulsar's tables in one flat array, whose size is known before it is filled.

    A process with a free chromatic index has no table, and nor has one whose table would be slow.
    """

    def __init__(self, model: Model, pulsars: Sequence[Reduced]) -> None:
        self.model, self.pulsars = model, pulsars
        self.spline = index_spline(model, [s for p in model.pulsars for s in p.processes])
        self.size = 0
        self.tables: list[dict[Process, Table]] = []
        for pulsar, reduced in zip(model.pulsars, pulsars, strict=True):
            side = int(np.flatnonzero(reduced.response.any(axis=1)).max(initial=0)) + 1
            moving = [index.columns for index in pulsar.free_indices]
            shared: dict[tuple[object, ...], Table] = {}
            self.tables.append({})
            for process in pulsar.processes:
                kind = kind_of(model, process)
                rows = (1, len(self.spline.points), len(process.frequencies))[kind]
                slow = kind == Kind.FREQUENCIES and rows * triangle(side) > LARGEST_BY_FREQUENCY
                if slow or process.columns in moving:
                    continue
                fixed = [model.template[slot] for (slot,) in process.slots[1:]] if kind == Kind.SINGLE else []
                key = process.first, process.count, kind, *fixed
                if key not in shared:
                    shared[key] = Table(kind, process, self.size, rows, side)
                    self.size += rows * triangle(side)
                self.tables[-1][process] = shared[key]

    def piece(self, a: int) -> Array:
        """Pulsar a's part of the storage."""
        tables = dict.fromkeys(self.tables[a].values())
        return np.concatenate([np.empty(0), *(self._rows(a, table).ravel() for table in tables)])

    def assemble(self, pieces: Iterator[Array]) -> Array:
        return _side_by_side(pieces, (self.size,))

    def _rows(self, a: int, table: Table) -> Array:
        model, process, response = self.model, table.process, self.pulsars[a].response[: table.side]
        if table.kind == Kind.SINGLE:
            unit = model.template.copy()
            unit[process.amplitude] = 0.0
            return pack(model.covariance(a, process, response, unit))
        part = response[:, process.columns]
        if table.kind == Kind.FREQUENCIES:
            pairs = part.reshape(table.side, table.rows, -1).transpose(1, 0, 2)
            return pack(pairs @ pairs.transpose(0, 2, 1))
        assert isinstance(model.spectrum, Continuous)
        return self.spline.coefficients(
            map(pack, model.spectrum.covariances(a, part, a, part, self.spline.points))
        )


class ArrayTable:
    """The plan of the continuous GWB's table for the array, Γ included. Its rows are packed column by column."""

    def __init__(
        self, model: Model, pulsars: Sequence[Reduced], indices: tuple[float, float] | None = None
    ) -> None:
        """`indices` is the range of γ to cover, if not the whole prior."""
        assert isinstance(model.spectrum, Continuous)
        self.model, self._spectrum = model, model.spectrum
        self.responses = [model.sole_common.response(a, pulsar.response) for a, pulsar in enumerate(pulsars)]
        signal = model.sole_common.process
        self.kind = kind_of(model, signal)
        self.spline = IndexSpline.covering(*indices) if indices else index_spline(model, [signal])
        self._gammas = self.spline.points if self.kind == Kind.SPLINE else model.template[[signal.index]]
        self.shape = len(self._gammas), triangle(sum(pulsar.size for pulsar in pulsars))
        self.size = self.shape[0] * self.shape[1]

    def piece(self, a: int) -> Array:
        """The columns of pulsar a, from the diagonal down."""
        responses = self.responses
        blocks = [
            self.model.sole_common.correlation[a, b]
            * np.array(list(self._spectrum.covariances(a, responses[a], b, responses[b], self._gammas)))
            for b in range(a, len(responses))
        ]
        strip = np.concatenate(blocks, axis=2)
        rows = strip[:, ~np.tri(strip.shape[1], strip.shape[2], k=-1, dtype=bool)]
        return self.spline.coefficients(rows) if self.kind == Kind.SPLINE else rows

    def assemble(self, pieces: Iterator[Array]) -> Array:
        return _side_by_side(pieces, self.shape)


def _side_by_side(pieces: Iterator[Array], shape: tuple[int, ...]) -> Array:
    """Join along the last axis as the pieces come, so that the table is never held twice."""
    storage, at = np.empty(shape), 0
    for piece in pieces:
        storage[..., at : at + piece.shape[-1]] = piece
        at += piece.shape[-1]
    return storage
