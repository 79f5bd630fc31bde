"""A deterministic delay in one pulsar."""

from dataclasses import dataclass, field

from abcmc.conventions import Array, Indices
from abcmc.signals.chromatic import chromatic_scale
from abcmc.signals.delays import Delay
from abcmc.signals.selection import Mask

Rows = Indices | slice
ALL_ROWS = slice(None)  # in the pulsar's own order


@dataclass(frozen=True)
class Event:
    name: str
    kind: Delay
    slots: tuple[int, ...]  # of its kind's parameters, and last of its chromatic index
    chosen: Mask | None = field(default=None, compare=False)  # (n,) the TOAs that it acts on

    def delay(self, toas: Array, radio: Array, values: Array, where: Rows | None = None) -> Array:
        """(n,) seconds, at times (n,) in seconds and radio frequencies (n,) in MHz.

        `where` says which of the pulsar's TOAs those are. Only an event that acts on them all can do without it.
        """
        if self.chosen is None:
            return self.course(toas, radio, values)
        assert where is not None
        return self.course(toas, radio, values) * self.chosen[where]

    def course(self, toas: Array, radio: Array, values: Array) -> Array:
        """As `delay`, at any times, as if every TOA were chosen."""
        *parameters, index = values[list(self.slots)]
        return self.kind.delay(toas, *parameters) * chromatic_scale(radio, index)
