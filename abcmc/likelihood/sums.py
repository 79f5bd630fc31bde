"""Each pulsar's covariance from some of its signals, as packed blocks: from tables, or directly.

Each keeps its last result and redoes only the pulsars whose parameters changed. The array that a call
returns is overwritten by the next.
"""

from collections.abc import Sequence

import numpy as np
from numba import njit

from abcmc.compression.reduced import Reduced
from abcmc.compression.spline import spline_weights
from abcmc.compression.tables import Kind, PulsarTables
from abcmc.conventions import Array, Indices
from abcmc.model.model import Model, Signal
from abcmc.numerics.blocks import BlockLayout, pack
from abcmc.numerics.combine import Combination
from abcmc.signals.spectra import Fourier

Signals = Sequence[Sequence[Signal]]  # for each pulsar


class StoredSum:
    def __init__(self, plan: PulsarTables, storage: Array, layout: BlockLayout, signals: Signals) -> None:
        terms = [(a, signal, plan.tables[a][signal]) for a, mine in enumerate(signals) for signal in mine]
        counts = [4 if table.kind == Kind.SPLINE else table.rows for _, _, table in terms]
        rows = [
            (a, table.start, table.length, count) for (a, _, table), count in zip(terms, counts, strict=True)
        ]
        self._combination = Combination(storage, layout.starts, rows)
        slots = [(signal.amplitude, signal.index, table.kind) for _, signal, table in terms]
        self._slots = np.array(slots, dtype=np.int64).reshape(-1, 3)
        self._knots = plan.spline.knots
        spectrum, width = plan.model.spectrum, max(counts, default=1)
        self._logs = spectrum.log_terms(width) if isinstance(spectrum, Fourier) else np.zeros((2, width))

    def __call__(self, values: Array) -> Array:
        return self._combination(
            *_weights(values, self._slots, self._combination.counts, self._knots, self._logs)
        )


@njit(cache=True)
def _weights(
    values: Array, slots: Indices, counts: Indices, knots: Array, logs: Array
) -> tuple[Indices, Array]:
    firsts, weights = np.zeros(len(slots), dtype=np.int64), np.zeros((len(slots), logs.shape[1]))
    for term in range(len(slots)):
        amplitude, index, kind = slots[term]
        if term and amplitude == slots[term - 1, 0] and counts[term] == counts[term - 1]:  # the GWB again
            firsts[term], weights[term] = firsts[term - 1], weights[term - 1]
            continue
        squared, gamma = 100.0 ** values[amplitude], values[index]
        if kind == Kind.SINGLE:
            weights[term, 0] = squared
        elif kind == Kind.SPLINE:
            firsts[term] = spline_weights(knots, gamma, squared, weights[term])
        else:
            for k in range(counts[term]):
                weights[term, k] = squared * np.exp(logs[0, k] + gamma * logs[1, k])
    return firsts, weights


class DirectSum:
    def __init__(
        self, model: Model, pulsars: Sequence[Reduced], layout: BlockLayout, signals: Signals
    ) -> None:
        self._model, self._pulsars, self._starts, self._signals = model, pulsars, layout.starts, signals
        self._packed = np.zeros(layout.starts[-1])
        self._last: list[list[tuple[float, float]]] = [[] for _ in signals]

    def __call__(self, values: Array) -> Array:
        for a, signals in enumerate(self._signals):
            current = [(values[signal.amplitude], values[signal.index]) for signal in signals]
            if current != self._last[a]:
                response = self._pulsars[a].response
                total = np.sum(
                    [self._model.covariance(a, signal, response, values) for signal in signals], axis=0
                )
                self._packed[self._starts[a] : self._starts[a + 1]] = pack(total)
                self._last[a] = current
        return self._packed
