"""A correlation with free parameters. Their prior is zero wherever Γ is no covariance."""

from dataclasses import dataclass

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.model.allowed import is_covariance
from abcmc.signals.correlations import ArrayCorrelation


@dataclass(frozen=True, eq=False)
class FreeCorrelation:
    matrix: ArrayCorrelation
    slots: Indices  # of its parameters, fixed ones too

    def __call__(self, values: Array) -> Array:
        """Γ (pulsars, pulsars), for values (slots,)."""
        return self.matrix(values[self.slots])


class IsCovariance:
    """The condition that a free correlation puts on θ (free parameters,)."""

    def __init__(self, correlation: FreeCorrelation, free_slots: Indices, template: Array) -> None:
        self.correlation, self._own = correlation, template[correlation.slots]
        self._free = np.isin(correlation.slots, free_slots)
        self.parameters = np.flatnonzero(np.isin(free_slots, correlation.slots))
        self._last = b"", False  # most proposals leave the correlation as it was

    def among(self, free_slots: Indices, template: Array) -> "IsCovariance":
        """The same for a model in which other parameters are free."""
        return IsCovariance(self.correlation, free_slots, template)

    def __call__(self, theta: Array) -> bool:
        if (key := (mine := theta[self.parameters]).tobytes()) != self._last[0]:
            self._last = key, is_covariance(self.matrix(mine))
        return self._last[1]

    def matrix(self, mine: Array) -> Array:
        """Γ, for the values of its own `parameters`."""
        self._own[self._free] = mine
        return self.correlation.matrix(self._own)
