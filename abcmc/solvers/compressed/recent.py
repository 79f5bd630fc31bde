"""The pulsars' latest likelihoods. After a sweep, each pulsar is where one of the last few calls had it."""

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.numerics.target import compiled

CALLS = 12


class Recent:
    def __init__(self, model: Model) -> None:
        count = len(model.pulsars)
        self._owners = np.full(len(model.template), count)  # one more stands for all
        for block in model.blocks:
            if block.pulsar is not None:
                self._owners[model.free_slots[list(block.parameters)]] = block.pulsar
        self._values, self._results = np.full((CALLS, len(model.template)), np.nan), np.empty((CALLS, count))
        self._next = 0

    def recall(self, values: Array) -> Array | None:
        """None unless every pulsar's is known."""
        result = np.empty(self._results.shape[1])
        return result if _recall(self._values, self._results, self._owners, values, result) else None

    def note(self, values: Array, result: Array) -> None:
        self._values[self._next], self._results[self._next] = values, result
        self._next = (self._next + 1) % CALLS


@compiled()
def _recall(earlier: Array, results: Array, owners: Indices, values: Array, out: Array) -> bool:
    same, known = np.empty(len(out) + 1, dtype=np.bool_), np.zeros(len(out), dtype=np.bool_)
    for call in range(len(earlier)):
        same[:] = True
        for slot in range(len(values)):
            same[owners[slot]] &= earlier[call, slot] == values[slot]
        for a in range(len(out)):
            if same[a] and same[-1]:
                out[a], known[a] = results[call, a], True
    return bool(known.all())
