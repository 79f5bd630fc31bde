"""Which TOAs a signal acts on, and the epochs that they form."""

from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from abcmc.conventions import EPOCH_SECONDS, Array, Indices, group_starts
from abcmc.signals.chromatic import megahertz

Mask = NDArray[np.bool_]
Patterns = tuple[tuple[str, tuple[str, ...]], ...]  # each flag with its values, which may be globs


@dataclass(frozen=True)
class Selection:
    """TOAs with low <= MHz < high that match each of `flags` and none of `not_flags`."""

    mhz: tuple[float, float] | None = None
    flags: Patterns = ()
    not_flags: Patterns = ()

    @property
    def flag_names(self) -> tuple[str, ...]:
        return tuple(name for name, _ in (*self.flags, *self.not_flags))

    def mask(self, radio_frequencies: Array, flags: Mapping[str, NDArray[np.str_]]) -> Mask:
        """A TOA without a flag matches none of its values."""
        chosen = np.ones(len(radio_frequencies), dtype=bool)
        if self.mhz is not None:
            radio = megahertz(radio_frequencies)
            chosen &= (radio >= self.mhz[0]) & (radio < self.mhz[1])
        for name, patterns in self.flags:
            chosen &= _matching(flags[name], patterns) if name in flags else False
        for name, patterns in self.not_flags:
            chosen &= ~_matching(flags[name], patterns) if name in flags else True
        return chosen


def _matching(words: NDArray[np.str_], patterns: tuple[str, ...]) -> Mask:
    distinct, inverse = np.unique(words, return_inverse=True)
    fits = [  # a TOA that carries a flag twice has both values
        any(
            word == pattern or fnmatchcase(word, pattern)
            for word in (text, *text.split())
            if word
            for pattern in patterns
        )
        for text in distinct
    ]
    return np.array(fits, dtype=bool)[inverse]


def epochs_of(toas: Array, mask: Mask) -> Indices:
    """The number of each TOA's epoch among those selected, in order of time, and -1 for the rest.

    As in enterprise, a TOA that is alone in its epoch has none.
    """
    chosen = np.flatnonzero(mask)
    chosen = chosen[np.argsort(toas[chosen], kind="stable")]
    counts = np.diff(group_starts(toas[chosen], EPOCH_SECONDS), append=len(chosen))
    epochs = np.full(len(toas), -1)
    epochs[chosen] = np.repeat(np.where(counts > 1, np.cumsum(counts > 1) - 1, -1), counts)
    return epochs
