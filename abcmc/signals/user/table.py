"""A fixed spectrum from a table of frequencies and values, interpolated in the logarithms of both."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.signals.quantities import TO_VARIANCES
from abcmc.signals.user.code import MOST_BYTES
from abcmc.text import parse_number, read_text, shortened

SLACK = 1e-6  # in ln f: a table's ends may be rounded
_CELL = re.compile(r"[^\s,;#\"]+")


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    quantity: str
    frequencies: Array  # Hz, rising
    values: Array

    def __call__(self, frequencies: Array, widths: Array) -> Array:
        """The variances in s². They are zero on either side of a row that is."""
        known, wanted = np.log(self.frequencies), np.log(frequencies)
        if wanted.min() < known[0] - SLACK or wanted.max() > known[-1] + SLACK:
            raise InputError(
                f"{self.path}: this table reaches from {self.frequencies[0]:.7g} to {self.frequencies[-1]:.7g} Hz, and "
                f"the process from {frequencies.min():.7g} to {frequencies.max():.7g} Hz. Extend the table."
            )
        above = np.clip(np.searchsorted(known, wanted), 1, len(known) - 1)
        share = (wanted - known[above - 1]) / (known[above] - known[above - 1])
        for end in (0, 1):  # a row holds at its own frequency, even beside a zero
            share = np.where(np.abs(wanted - known[above - 1 + end]) <= SLACK, end, share)
        values = self.values[above - 1] ** (1 - share) * self.values[above] ** share
        return TO_VARIANCES[self.quantity](values, frequencies, widths)


def read_table(path: Path, quantity: str | None) -> Table:
    """Two columns, or those that a heading such as `frequency, strain` names. That tells the quantity too."""
    rows: dict[float, float] = {}
    heading: list[str] = []
    for number, line in enumerate(read_text(path, "table", MOST_BYTES).splitlines(), 1):
        cells = _CELL.findall(line.partition("#")[0])
        if not rows and all(cell[0].isalpha() or cell[0] in "([" for cell in cells):
            words = _CELL.findall(re.sub(r"[(\[]hz[)\]]", "", line.lower()))
            heading = words if _columns(words) else heading
        elif cells:
            try:
                if len(cells) == len(heading) and (columns := _columns(heading)):
                    if quantity not in (None, named := heading[columns[1]]):
                        raise ValueError(f"its heading says {named}, and the config {quantity}")
                    quantity, cells = named, [cells[column] for column in columns]
                frequency, value = _row(cells)
                if frequency in rows:
                    raise ValueError(f"the frequency {frequency:g} is there twice")
            except ValueError as error:
                raise InputError(f"{path}, line {number}: {error}.") from None
            rows[frequency] = value
    if len(rows) < 2:
        raise InputError(f"{path}: a table needs at least two rows, each a frequency in Hz and a value.")
    if quantity is None:
        raise InputError(
            f"{path}: say which quantity this table holds, as in `shape: {{strain: {path.name}}}`. It is one of "
            f"{', '.join(TO_VARIANCES)}."
        )
    return Table(path, quantity, *np.array(sorted(rows.items())).T)


def _columns(words: list[str]) -> tuple[int, int] | None:
    """Those of the frequency and of the value, if the words name one of each."""
    frequencies = [i for i, word in enumerate(words) if re.fullmatch(r"f(req[a-z]*)?(_hz)?", word)]
    values = [i for i, word in enumerate(words) if word in TO_VARIANCES]
    return (frequencies[0], values[0]) if len(frequencies) == len(values) == 1 else None


def _row(cells: list[str]) -> tuple[float, float]:
    if len(cells) != 2:
        raise ValueError(f"a row is a frequency in Hz and a value, not {shortened(' '.join(cells))}")
    frequency, value = map(parse_number, cells)
    if frequency <= 0 or value < 0:
        raise ValueError("a frequency must be positive, and a value not negative; give no logarithms")
    return frequency, value
