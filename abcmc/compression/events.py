"""What events do to a reduced pulsar. Their delays have no basis, so each is projected from the TOAs."""

from typing import Any

import numpy as np

from abcmc.compression.rest import RestSums
from abcmc.conventions import Array
from abcmc.model.model import PulsarModel

# Up to this χ², the rest's share of it can be found by subtraction, to 1e-8.
SAFE_SQUARES = 1e7
# In units of a TOA's error. A dip or a bump is below it at most TOAs, which are then skipped.
NEGLIGIBLE = 1e-14


class EventFilter:
    """The arguments are as the fields of `Reduced`. `rank` is that of the design matrix."""

    def __init__(
        self,
        pulsar: PulsarModel,
        frame: Array,
        leftover: Array,
        mixing: Array,
        reference: Array,
        rest: float,
        rank: int,
    ) -> None:
        assert pulsar.toas is not None
        self._pulsar, self._toas, self._frame, self._leftover = pulsar, pulsar.toas, frame, leftover
        self._mixing, self._rest, self._rank = mixing, rest, rank
        self._whitener, self._sums = self._toas.whitener(reference), None
        if pulsar.white.free:  # it has a frame, so it is linearised
            filters = self._whitener.filters(self._mixed(frame))
            self._sums = RestSums(self._toas, self._whitener, filters, len(reference))

    def __call__(self, values: Array) -> tuple[Array, dict[str, Any]]:
        """The events' part of z, and the fields of `Reduced` that describe the rest without them."""
        delay = self._pulsar.event_delay(self._toas.times, self._toas.radio, values, self._toas.order)
        whitened = self._whitener.whiten(delay[:, None])[:, 0]
        (felt,) = np.nonzero(~(np.abs(whitened) <= NEGLIGIBLE))
        run = slice(felt[0], felt[-1] + 1) if len(felt) else slice(0)
        components, squares = whitened[run] @ self._frame[run], whitened @ whitened
        if self._sums is None and self._rest + squares < SAFE_SQUARES:
            rest = self._rest - 2 * (self._leftover @ whitened) + squares - components @ components
            return self._mixed(components), {"rest": float(rest)}
        leftover = self._leftover - (whitened - self._frame @ components)
        fields: dict[str, Any] = {"rest": float(leftover @ leftover)}
        if self._sums is not None:
            fields |= {
                "shifts": self._sums.shifts(leftover),
                "rest_squares": self._sums.collected(leftover**2),
            }
        return self._mixed(components), fields

    def _mixed(self, components: Array) -> Array:
        own = components[..., self._rank :]
        return own @ self._mixing if self._mixing.size else own
