"""Each pulsar's covariance from some of its processes, as packed blocks: from tables, or directly.

Each keeps its last result and redoes only the pulsars whose parameters changed. The array that a call
returns is overwritten by the next.
"""

from collections.abc import Sequence

import numpy as np

from abcmc.compression.reduced import Reduced
from abcmc.compression.spline import spline_weights
from abcmc.compression.tables import Kind, PulsarTables
from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.model.process import Process
from abcmc.numerics.blocks import BlockLayout, pack
from abcmc.numerics.combine import Combination
from abcmc.numerics.target import compiled
from abcmc.solvers.variances import Variances

Processes = Sequence[Sequence[Process]]  # for each pulsar


class StoredSum:
    """Any processes that have no table are added directly."""

    def __init__(self, plan: PulsarTables, storage: Array, layout: BlockLayout, processes: Processes) -> None:
        pairs = list(zip(processes, plan.tables, strict=True))
        terms = [(a, p, tables[p]) for a, (mine, tables) in enumerate(pairs) for p in mine if p in tables]
        counts = [4 if table.kind == Kind.SPLINE else table.rows for _, _, table in terms]
        rows = [
            (a, table.start, table.length, count) for (a, _, table), count in zip(terms, counts, strict=True)
        ]
        self._combination = Combination(storage, layout.starts, rows)
        slots = [
            (p.amplitude, p.index if table.kind == Kind.SPLINE else 0, table.kind) for _, p, table in terms
        ]
        self._slots = np.array(slots, dtype=np.int64).reshape(-1, 3)
        self._knots, self._width = plan.spline.knots, max(counts, default=1)
        by_frequency = [
            (p, np.where(np.arange(p.count) % 2, -1, n * self._width + np.arange(p.count) // 2))
            for n, (_, p, table) in enumerate(terms)
            if table.kind == Kind.FREQUENCIES
        ]
        self._variances = (
            Variances(by_frequency, np.zeros(len(terms) * self._width)) if by_frequency else None
        )
        others = [[p for p in mine if p not in tables] for mine, tables in pairs]
        self._direct = DirectSum(plan.model, plan.pulsars, layout, others) if any(others) else None

    def __call__(self, values: Array) -> Array:
        firsts, weights = _weights(values, self._slots, self._knots, self._width)
        if self._variances:
            weights += self._variances(values).reshape(weights.shape)
        packed = self._combination(firsts, weights)
        return packed if self._direct is None else packed + self._direct(values)


@compiled()
def _weights(values: Array, slots: Indices, knots: Array, width: int) -> tuple[Indices, Array]:
    firsts, weights = np.zeros(len(slots), dtype=np.int64), np.zeros((len(slots), width))
    for term in range(len(slots)):
        amplitude, index, kind = slots[term]
        if kind == Kind.FREQUENCIES:
            continue
        if term and amplitude == slots[term - 1, 0]:  # the GWB again
            firsts[term], weights[term] = firsts[term - 1], weights[term - 1]
        elif kind == Kind.SINGLE:
            weights[term, 0] = 100.0 ** values[amplitude]
        else:
            firsts[term] = spline_weights(knots, values[index], 100.0 ** values[amplitude], weights[term])
    return firsts, weights


class DirectSum:
    def __init__(
        self, model: Model, pulsars: Sequence[Reduced], layout: BlockLayout, processes: Processes
    ) -> None:
        self._model, self._pulsars, self._starts, self._processes = model, pulsars, layout.starts, processes
        self._packed = np.zeros(layout.starts[-1])
        self._slots = {
            a: [*model.pulsars[a].index_slots, *(slot for p in mine for slots in p.slots for slot in slots)]
            for a, mine in enumerate(processes)
            if mine
        }
        self._last: dict[int, bytes] = {}

    def __call__(self, values: Array) -> Array:
        for a, slots in self._slots.items():
            if (state := values[slots].tobytes()) != self._last.get(a):
                response = self._pulsars[a].response_at(self._model, a, values)
                terms = [self._model.covariance(a, p, response, values) for p in self._processes[a]]
                self._packed[self._starts[a] : self._starts[a + 1]] = pack(np.sum(terms, axis=0))
                self._last[a] = state
        return self._packed
