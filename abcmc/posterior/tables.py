"""Tables as text and as CSV."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from abcmc.disk.outputs import write_text
from abcmc.posterior.stored import Moments
from abcmc.text import csv_cell, printable


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lines with the first column to the left, and the others to the right."""
    cells = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in cells
    ]


def paragraphs(*parts: Sequence[str]) -> str:
    """Each part's lines, with a blank line after it. An empty part is left out."""
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def at_most(items: Sequence[str], most: int, more: str = "more") -> list[str]:
    """The first few, and then how many are left out."""
    return [*items[:most], f"and {len(items) - most} {more}"] if len(items) > most else list(items)


def shown(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def decimals(sd: float) -> str:
    """A format with three decimals, or as many as show two digits of this sd."""
    return f".{max(3, 1 - math.floor(math.log10(sd))) if sd > 0 else 3}f"


def mean_and_sd(entry: Moments) -> str:
    style = decimals(entry.sd)
    return f"{entry.mean:{style}} ± {entry.sd:{style}}"


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([map(csv_cell, row) for row in (rows[0], *(row.values() for row in rows))])
    write_text(path, text.getvalue())
