"""Which TOAs a signal acts on, and the epochs that they form."""

from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from abcmc.conventions import DAY, EPOCH_SECONDS, Array, Indices, group_starts
from abcmc.signals.chromatic import megahertz
from abcmc.text import some

Mask = NDArray[np.bool_]
Flags = Mapping[str, NDArray[np.str_]]
Patterns = tuple[tuple[str, tuple[str, ...]], ...]  # each flag with its values, which may be globs


@dataclass(frozen=True)
class Selection:
    """TOAs with low <= MHz < high and low <= MJD < high that match each of `flags` and none of `not_flags`."""

    mhz: tuple[float, float] | None = None
    flags: Patterns = ()
    not_flags: Patterns = ()
    mjd: tuple[float, float] | None = None

    @property
    def flag_names(self) -> tuple[str, ...]:
        return tuple(name for name, _ in (*self.flags, *self.not_flags))

    def mask(self, toas: Array, radio_frequencies: Array, flags: Flags) -> Mask:
        """`toas` are barycentric, in seconds. A TOA without a flag matches none of its values."""
        chosen = np.ones(len(toas), dtype=bool)
        if self.mjd is not None:
            chosen &= (toas >= self.mjd[0] * DAY) & (toas < self.mjd[1] * DAY)
        if self.mhz is not None:
            radio = megahertz(radio_frequencies)
            chosen &= (radio >= self.mhz[0]) & (radio < self.mhz[1])
        for name, patterns in self.flags:
            chosen &= _matching(flags[name], patterns) if name in flags else False
        for name, patterns in self.not_flags:
            chosen &= ~_matching(flags[name], patterns) if name in flags else True
        return chosen

    def matches(self, flags: Flags) -> dict[tuple[str, str], bool]:
        """Whether any TOA has each value of each flag."""
        return {
            (name, pattern): name in flags and bool(_matching(flags[name], (pattern,)).any())
            for name, patterns in (*self.flags, *self.not_flags)
            for pattern in patterns
        }

    def choices(self, pulsar: str, toas: Array, radio_frequencies: Array, flags: Flags) -> str:
        """What it could have matched, as a sentence to append to a message."""
        facts = []
        if self.mjd:
            facts.append(f"TOAs from MJD {toas.min() / DAY:.0f} to {toas.max() / DAY:.0f}")
        if self.mhz:
            facts.append(f"TOAs from {radio_frequencies.min():.0f} to {radio_frequencies.max():.0f} MHz")
        for flag in self.flag_names:
            values = sorted(set(map(str, flags.get(flag, ()))) - {""})
            facts.append(f"-{flag} {some(values)}" if values else f"no flag {flag!r}")
        return f" {pulsar} has {'; '.join(facts)}."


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
