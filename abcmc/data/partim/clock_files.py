"""Files of clock corrections: finding them, reading them, and how far they can be trusted at a date."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from pint.observatory import find_clock_file
from pint.observatory.clock_file import read_tempo_clock_file
from pint.observatory.global_clock_corrections import Index

from abcmc.conventions import Array
from abcmc.data.partim.selection import Mask
from abcmc.errors import InputError
from abcmc.text import read_text

MAX_BYTES = 2**28
LONG_GAP = 31.0  # days; the BIPM's lines are 10 apart, and an observatory's one or less
STEP = 0.5  # days; a change in less is a step, and no drift
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_LINE = re.compile(rf"^[^\S\n]*({_NUMBER})[^\S\n]+({_NUMBER})", re.MULTILINE)
_HEADER = re.compile(rf"#\s*(\S+)\s+(\S+)(?:\s+({_NUMBER}))?")


@dataclass(frozen=True)
class Link:
    """What the first line of a tempo2 clock file says."""

    file: str
    start: str  # a clock's name, in upper case
    end: str  # the clock that it becomes when the correction is added
    badness: float  # tempo2 takes the chain in which these add up to least


@dataclass(frozen=True)
class Doubt:
    """TOAs whose correction is a guess."""

    mask: Mask
    where: str  # what follows "these TOAs lie"
    seconds: float  # by how much it may be wrong


@dataclass(frozen=True)
class ClockFile:
    name: str
    dates: Array  # (m,) MJD, in the file's order
    seconds: Array  # (m,)
    defines: bool = False  # it defines a time scale, so that there is no clock to drift between its lines

    def covers(self, dates: Array) -> Mask:
        return (dates >= self.dates[0]) & (dates <= self.dates[-1])

    def at(self, dates: Array) -> Array:
        """Linear between two lines, and constant beyond the ends.

        The lines are found by tempo2's bisection, which decides the result where they are out of order.
        """
        low, high = np.zeros(len(dates), dtype=int), np.full(len(dates), len(self.dates) - 1)
        while (unsettled := high > low + 1).any():
            middle = (low + high) // 2
            later = self.dates[middle] > dates
            low, high = np.where(unsettled & ~later, middle, low), np.where(unsettled & later, middle, high)
        width = self.dates[high] - self.dates[low]
        at_step = 1.0 * (dates >= self.dates[high])  # where two lines have one date
        share = np.divide(dates - self.dates[low], width, out=at_step, where=width != 0)
        return self.seconds[low] + share.clip(0, 1) * (self.seconds[high] - self.seconds[low])

    def as_pint_reads(self, drop_last: bool) -> "ClockFile":
        """PINT takes lines at MJD 0, and the last line of some files, for placeholders."""
        keep = self.dates != 0
        keep[-1] &= not drop_last
        return replace(self, dates=self.dates[keep], seconds=self.seconds[keep]) if keep.any() else self

    def doubts(self, dates: Array, used: Array) -> Iterator[Doubt]:
        """`used` are the corrections that these dates are given."""
        order = np.argsort(self.dates, kind="stable")
        ordered = replace(self, dates=self.dates[order], seconds=self.seconds[order])
        if (wrong := np.abs(self.at(dates) - ordered.at(dates))).any():
            yield Doubt(wrong > 1e-9, f"where the dates of {self.name} are out of order", wrong.max())
        lines = ordered.dates
        beyond = (dates < lines[0], 0, "before the start"), (dates > lines[-1], -1, "after the end")
        for mask, edge, side in beyond:
            if mask.any():
                where = f"{side} of {self.name} (MJD {lines[edge]:g})"
                yield Doubt(mask, where, ordered._wander(edge, dates[mask]))
        after = np.searchsorted(lines, dates).clip(0, len(lines) - 1)
        between = (dates > lines[0]) & (dates < lines[after])
        unread = np.abs(used - self.at(dates)) > 1e-9
        for i in np.unique(after[between & ((lines[after] - lines[after - 1] > LONG_GAP) | unread)]):
            mask = between & (after == i)
            yield ordered._gap(int(i), mask, dates[mask], used[mask])

    def _gap(self, i: int, mask: Mask, dates: Array, used: Array) -> Doubt:
        """Between lines i - 1 and i. A long way to the first or last line marks that one as a placeholder."""
        lines, last = self.dates, len(self.dates) - 1
        earlier = np.full(len(dates), i == last) if i in (1, last) else dates < (lines[i - 1] + lines[i]) / 2
        # PINT holds the last correction but one, where tempo2 goes on to the last.
        stakes = [np.abs(self.at(dates) - used).max()]
        for edge, near in ((i - 1, earlier), (i, ~earlier)):
            if near.any():
                stakes.append(np.abs(used[near] - self.seconds[edge]).max())
                stakes.append(self._wander(edge, dates[near]) * self._drifts)
        return Doubt(mask, f"in a gap of {self.name} (MJD {lines[i - 1]:g} to {lines[i]:g})", max(stakes))

    def _wander(self, edge: int, dates: Array) -> float:
        """How far the clock moves on the other side of a line, in as long as the dates are from that line."""
        line = self.dates[edge]
        mirrored = 2 * line - dates[np.abs(dates - line).argmax()]
        between = (self.dates >= min(line, mirrored)) & (self.dates <= max(line, mirrored))
        values = np.append(self.seconds[between], self.at(np.array([mirrored])))
        return float(np.abs(values - self.seconds[edge]).max())

    @cached_property
    def _drifts(self) -> bool:
        """Whether it is the log of a clock. A list of an instrument's delays only has a step now and then."""
        changes = np.diff(self.seconds)[np.diff(self.dates) > STEP] != 0
        return not self.defines and bool(2 * changes.sum() >= len(changes))


class ClockFiles:
    """Those under `folders`, where the first that has a name gives it; with no folders, the IPTA's."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders = folders
        self._paths: dict[str, Path] = {}
        for folder in folders:
            for path in sorted(folder.rglob("*"), key=lambda path: (path.name, path)):
                if path.suffix in (".clk", ".dat") and path.is_file():
                    self._paths.setdefault(path.name, path)
        self._read: dict[str, ClockFile] = {}

    def links(self, prefixes: tuple[str, ...]) -> list[Link]:
        """Of every tempo2 file at hand. With no folders, those whose names start so are downloaded."""
        if not self._folders and prefixes:
            with _downloading("index.txt"):
                names = sorted(Index().files)
            for name in names:
                if name.startswith(prefixes) and name.endswith(".clk"):
                    self._path(name)
        links = []
        for name, path in self._paths.items():
            if name.endswith(".clk"):
                with path.open(encoding="utf-8-sig", errors="replace") as stream:
                    if header := _HEADER.match(stream.readline(1024)):
                        links.append(Link(name, header[1].upper(), header[2].upper(), float(header[3] or 1)))
        return links

    def __contains__(self, name: str) -> bool:
        return not self._folders or name in self._paths

    def __getitem__(self, name: str) -> ClockFile:
        if name not in self._read:
            path = self._path(name)
            dates, seconds = _tempo2_lines(path) if name.endswith(".clk") else _tempo_lines(path)
            if not len(dates) or not np.isfinite([dates, seconds]).all():
                raise InputError(
                    f"{path}: this clock file must have lines with a date and a finite correction."
                )
            self._read[name] = ClockFile(name, dates, seconds)
        return self._read[name]

    def _path(self, name: str) -> Path:
        if name not in self._paths:
            if self._folders:
                folders = " or ".join(map(str, self._folders))
                raise InputError(
                    f"the clock file {name} is needed, and is not under {folders} (--clock-dir)."
                )
            with _downloading(name):
                found = find_clock_file(name, "tempo2" if name.endswith(".clk") else "tempo")
            self._paths[name] = Path(getattr(found, "f", found.filename))  # `f` is its place in PINT's cache
        return self._paths[name]


@contextmanager
def _downloading(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"the clock file {name} cannot be downloaded ({type(error).__name__}). Supply a copy of "
            "the IPTA's pulsar-clock-corrections with --clock-dir, or data.clock_dir in a config."
        ) from None


def _tempo2_lines(path: Path) -> tuple[Array, Array]:
    """Any line that does not start with two numbers is a comment."""
    table = np.array(_LINE.findall(read_text(path, "clock file", MAX_BYTES)), dtype=float).reshape(-1, 2)
    return table[:, 0], table[:, 1]


def _tempo_lines(path: Path) -> tuple[Array, Array]:
    try:
        read = read_tempo_clock_file(path, friendly_name=path.name)
    except ValueError as error:
        raise InputError(f"{path}: PINT cannot read this clock file ({error}).") from None
    return np.array(read.time.mjd, dtype=float), read.clock.to_value("s")
