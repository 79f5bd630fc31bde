"""The pulsars whose data or response depends on the parameters."""

from collections.abc import Sequence

from abcmc.compression.reduced import Reduced
from abcmc.conventions import Array
from abcmc.model.model import Model


class Varying:
    """Each is worked out again only when one of its own parameters has changed."""

    def __init__(self, model: Model, pulsars: Sequence[Reduced]) -> None:
        self._model, self._pulsars = model, pulsars
        slots = (list(pulsar.delay_slots + pulsar.index_slots) for pulsar in model.pulsars)
        self.slots = {a: mine for a, mine in enumerate(slots) if mine}
        self._last: dict[int, bytes] = {}
        self._current: dict[int, Reduced] = {}

    def __call__(self, values: Array) -> dict[int, Reduced]:
        for a, slots in self.slots.items():
            if (state := values[slots].tobytes()) != self._last.get(a):
                self._current[a] = self._pulsars[a].at(self._model, a, values)
                self._last[a] = state
        return self._current
