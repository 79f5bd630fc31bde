"""A deterministic delay in one pulsar."""

from dataclasses import dataclass

from abcmc.conventions import Array
from abcmc.signals.chromatic import chromatic_scale
from abcmc.signals.delays import Delay


@dataclass(frozen=True)
class Event:
    name: str
    kind: Delay
    slots: tuple[int, ...]  # of its kind's parameters, and last of its chromatic index

    def delay(self, toas: Array, radio: Array, values: Array) -> Array:
        """(n,) seconds, at times (n,) in seconds and radio frequencies (n,) in MHz."""
        *parameters, index = values[list(self.slots)]
        return self.kind.delay(toas, *parameters) * chromatic_scale(radio, index)
