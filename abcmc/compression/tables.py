"""Stored unit-amplitude covariances, from which a call gets any covariance as a short weighted sum.

A table has one row where the index is fixed. Where it is free it has a spline coefficient a row
(continuous) or a frequency a row (fourier). A row is a packed triangle.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from abcmc.compression.reduced import Reduced
from abcmc.compression.spline import IndexSpline
from abcmc.conventions import Array
from abcmc.model.model import Model, Signal
from abcmc.numerics.blocks import pack, triangle
from abcmc.signals.spectra import Fourier


class Kind(IntEnum):
    SINGLE = 0
    SPLINE = 1
    FREQUENCIES = 2


def kind_of(model: Model, signal: Signal) -> Kind:
    if signal.index not in model.free_slots:
        return Kind.SINGLE
    return Kind.FREQUENCIES if isinstance(model.spectrum, Fourier) else Kind.SPLINE


def index_spline(model: Model, signals: Sequence[Signal]) -> IndexSpline:
    """One spline over the priors of all these signals' indices."""
    ranges = [model.slot_range(signal.index) for signal in signals if kind_of(model, signal) == Kind.SPLINE]
    return IndexSpline.covering(np.min(ranges), np.max(ranges)) if ranges else IndexSpline.covering(3, 3.1)


@dataclass(frozen=True)
class Table:
    kind: Kind
    signal: Signal
    start: int  # in the storage
    rows: int
    side: int  # of the leading corner that the signal reaches

    @property
    def length(self) -> int:
        return triangle(self.side)


class PulsarTables:
    """The plan of every pulsar's tables in one flat array, whose size is known before it is filled."""

    def __init__(self, model: Model, pulsars: Sequence[Reduced]) -> None:
        self.model, self.pulsars = model, pulsars
        self.spline = index_spline(model, [s for p in model.pulsars for s in (p.background, *p.noise)])
        self.size = 0
        self.tables: list[dict[Signal, Table]] = []
        for pulsar, reduced in zip(model.pulsars, pulsars, strict=True):
            side = int(np.flatnonzero(reduced.response.any(axis=1)).max(initial=0)) + 1
            shared: dict[tuple[object, ...], Table] = {}
            self.tables.append({})
            for signal in (pulsar.background, *pulsar.noise):
                kind = kind_of(model, signal)
                key = (
                    signal.first,
                    signal.count,
                    model.template[signal.index] if kind == Kind.SINGLE else None,
                )
                if key not in shared:
                    rows = (1, len(self.spline.points), signal.count // 2)[kind]
                    shared[key] = Table(kind, signal, self.size, rows, side)
                    self.size += rows * triangle(side)
                self.tables[-1][signal] = shared[key]

    def piece(self, a: int) -> Array:
        """Pulsar a's stretch of the storage."""
        return np.concatenate(
            [self._rows(a, table).ravel() for table in dict.fromkeys(self.tables[a].values())]
        )

    def assemble(self, pieces: Iterator[Array]) -> Array:
        return _side_by_side(pieces, (self.size,))

    def _rows(self, a: int, table: Table) -> Array:
        spectrum = self.model.spectrum
        response = self.pulsars[a].response[: table.side, table.signal.columns]
        if table.kind == Kind.FREQUENCIES:
            pairs = response.reshape(table.side, table.rows, 2).transpose(1, 0, 2)
            return pack(pairs @ pairs.transpose(0, 2, 1))
        gammas = (
            self.spline.points if table.kind == Kind.SPLINE else self.model.template[[table.signal.index]]
        )
        rows = map(pack, spectrum.covariances(a, response, a, response, gammas))
        return self.spline.coefficients(rows) if table.kind == Kind.SPLINE else next(rows)


class ArrayTable:
    """The plan of the GWB's table for the whole array, Γ included. Its rows are packed column by column."""

    def __init__(
        self, model: Model, pulsars: Sequence[Reduced], indices: tuple[float, float] | None = None
    ) -> None:
        """`indices` is the range of γ to cover, if not the whole prior."""
        self.model, self.pulsars = model, pulsars
        signal = model.pulsars[0].background
        self.kind = kind_of(model, signal)
        self.spline = IndexSpline.covering(*indices) if indices else index_spline(model, [signal])
        self._gammas = self.spline.points if self.kind == Kind.SPLINE else model.template[[signal.index]]
        self.shape = len(self._gammas), triangle(sum(pulsar.size for pulsar in pulsars))
        self.size = self.shape[0] * self.shape[1]

    def piece(self, a: int) -> Array:
        """The columns of pulsar a, from the diagonal down."""
        responses = [self.model.background_response(b, p.response) for b, p in enumerate(self.pulsars)]
        blocks = [
            self.model.correlation[a, b]
            * np.array(list(self.model.spectrum.covariances(a, responses[a], b, responses[b], self._gammas)))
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
