"""The TOAs that a JUMP or a noise line selects.

PINT keeps one value for each flag and ignores the case of its name, so flags never reach it.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from abcmc.conventions import Array
from abcmc.data.flags import BACKEND_FLAGS, Words, backends_from_flags
from abcmc.data.partim.account import Account
from abcmc.data.partim.parameters import number
from abcmc.data.partim.tim import RESERVED_FLAGS
from abcmc.data.partim.tim_lines import Toa
from abcmc.errors import InputError

Mask = NDArray[np.bool_]
MOST_VALUES = 100  # of a flag that is worth storing
_NUMERIC_FLAGS = ("addsat", "to", "padd", "phase", "pn")  # those that PINT acts on


class Selector:
    """`site` gives an observatory's name for any of its aliases."""

    def __init__(
        self, toas: Sequence[Toa], tempo2: bool, site: Callable[[str], str], account: Account
    ) -> None:
        self.toas, self._tempo2, self._site, self._account = toas, tempo2, site, account
        self.dates = np.array([toa.date for toa in toas])
        self._rows: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for row, toa in enumerate(toas):
            for name, value in toa.flags:
                self._rows[name][value].append(row)
        for name in self._rows:
            acted_on = name.lower() in (*BACKEND_FLAGS, "fe", "be", *_NUMERIC_FLAGS)
            account.correct("flags keep their case", acted_on and not name.islower())
        numeric = filter(self.has, _NUMERIC_FLAGS)
        account.correct("flags given twice", any(len(toa.values(it)) > 1 for it in numeric for toa in toas))

    def select(self, line: Sequence[str]) -> tuple[Mask, list[str]]:
        """The TOAs that a par line selects, and its words after the selection."""
        kind = line[1].upper() if len(line) > 1 else ""
        end = 4 if kind in ("MJD", "FREQ") else 3
        if len(line) < end or not (kind in ("MJD", "FREQ", "NAME", "TEL") or kind.startswith("-")):
            raise InputError(
                f"cannot read the line {' '.join(line)!r}: it must select TOAs by a flag, MJD, FREQ, NAME or TEL."
            )
        if kind in ("MJD", "FREQ"):
            values = self.dates if kind == "MJD" else np.array([toa.mhz for toa in self.toas])
            mask = self.between(values, number(line[0], line[2]), number(line[0], line[3]))
        elif kind == "NAME":
            mask = self._named(line[2].removeprefix("_"))
        elif kind == "TEL":
            mask = np.array([self._site(toa.site) == self._site(line[2]) for toa in self.toas])
            if self._tempo2 and "JUMP" in line[0]:
                self._account.correct("JUMP TEL moves the other telescopes")
                mask = ~mask
        else:
            mask = self._flagged(line[1][1:], line[2])
        return mask, list(line[end:])

    def between(self, values: Array, low: float, high: float, open_below: bool = False) -> Mask:
        """PINT takes both ends of a range. tempo2 leaves out the upper, and of a DMX range both."""
        mask = (values >= low) & (values <= high)
        ends = mask & ((values == high) | (open_below & (values == low))) & self._tempo2
        self._account.correct("the ends of ranges", ends.any())
        return mask & ~ends

    def _named(self, name: str) -> Mask:
        exact = np.array([toa.name == name for toa in self.toas])
        mask = np.array([name in toa.name for toa in self.toas]) if self._tempo2 else exact
        self._account.correct("NAME selects by a part of the name", (mask != exact).any())
        return mask

    def _flagged(self, name: str, value: str) -> Mask:
        alike = [other for other in self._rows if other.lower() == name.lower()]
        if not self._tempo2 and name not in alike:  # PINT writes tim files with every flag in lower case
            name = next(iter(alike), name)
        if name == "i" and not alike:  # tempo2's name for what INFO sets
            name = "info"
            self._account.correct("INFO sets -i", name in self._rows)
        self._account.correct("flags keep their case", set(alike) - {name})
        self._account.correct("flags with reserved names", name.lower() in RESERVED_FLAGS)
        self._account.correct("flags given twice", any(len(set(toa.values(name))) > 1 for toa in self.toas))
        mask = np.zeros(len(self.toas), dtype=bool)
        mask[self._rows.get(name, {}).get(value, [])] = True
        return mask

    def has(self, flag: str) -> bool:
        return flag in self._rows

    def sums(self, flag: str) -> Array:
        """Of each TOA's values of a numeric flag."""
        if not self.has(flag):
            return np.zeros(len(self.toas))
        return np.array([sum(toa.numbers(flag)) for toa in self.toas], dtype=float)

    def column(self, flag: str) -> Words:
        """Each TOA's value of a flag. Two values are joined by a space."""
        return np.array([" ".join(dict.fromkeys(toa.values(flag))) for toa in self.toas])

    def backends(self, flag: str | None, noise: Sequence[list[str]]) -> tuple[dict[str, Words], Words]:
        """The flags to store, and each TOA's backend: by `flag`, or else by the one that the `noise` lines use."""
        used = {line[1][1:] for line in noise if len(line) > 3}
        if flag is not None:
            alike = [name for name in self._rows if name.lower() == flag.lower()]
            self._account.correct("flags keep their case", len(alike) > 1)
            flag = alike[0] if len(alike) == 1 else flag
        elif len(selecting := used & self._worth_storing(None)) == 1:
            (flag,) = selecting
            self._account.correct("flags keep their case", not flag.islower())
            self._account.assume(f"the backend is the flag -{flag}, which the par file's noise lines use")
        flags = {name: self.column(name) for name in sorted(self._worth_storing(flag))}

        def first_value(name: str) -> Words:
            return np.char.partition(flags[name], " ")[:, 0]

        return flags, backends_from_flags(flags, first_value, len(self.toas), flag, "the tim file")

    def _worth_storing(self, chosen: str | None) -> set[str]:
        """The flags that could select TOAs: the usual ones, and any with few values."""
        wanted = (*BACKEND_FLAGS, "fe", "be", chosen)
        return {name for name, rows in self._rows.items() if name in wanted or len(rows) <= MOST_VALUES}
