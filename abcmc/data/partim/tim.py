"""The TOAs of a tim file and those it includes, with its commands carried out as tempo2 or PINT does."""

import hashlib
import math
import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

import numpy as np

from abcmc.data.partim import tim_lines
from abcmc.data.partim.account import Account
from abcmc.data.partim.par import Par
from abcmc.data.partim.tim_lines import Toa, fixed_format_toa, free_format_toa
from abcmc.data.partim.tim_remarks import Oddities
from abcmc.errors import InputError
from abcmc.text import decoded_text, parse_number, shortened

MAX_BYTES = 2**30  # with all that is included
MAX_DEPTH = 20
FEW_MISSING = 0.01  # of NTOA; releases often comment out a TOA or two after their last fit
# Commands that hold for the TOAs after them, and their values before the first.
_SETTINGS = {"TIME": 0.0, "EFAC": 1.0, "EQUAD": 0.0, "EMIN": 0.0, "EMAX": 1e30, "FMIN": 0.0, "FMAX": 1e30}
_FORCED_ERRORS = {"SIGMA": 0.0, "ESET": -1.0, "EFLOOR": 0.0}
_NOISE = {"T2EFAC": "T2EFAC", "T2EQUAD": "T2EQUAD", "GLOBAL_EFAC": "T2GLOBALEFAC"}  # with the par file's keys
_HARMLESS = ("FORMAT", "MODE", "PROFILE_DIR")
_OFFSET_FLAGS = ("addsat", "to")
_TIMING_FLAGS = (*_OFFSET_FLAGS, "padd", "radd", "pnadd", "dmo")
RESERVED_FLAGS = ("error", "freq", "scale", "mjd", "flags", "obs", "name", "format")  # by PINT


@dataclass
class Tim:
    toas: list[Toa] = field(default_factory=list)
    noise: list[list[str]] = field(default_factory=list)  # lines that mean what they do in a par file
    phases: list[tuple[int, float]] = field(default_factory=list)  # how many TOAs come before, and turns
    weighted: bool | None = None  # by MODE
    cut: int = 0  # TOAs outside EMIN, EMAX, FMIN and FMAX
    commented: int = 0  # TOAs that are commented out or skipped
    account: Account = field(default_factory=Account)
    # The content in one spelling, by which stored runs know it: so this must keep its form.
    canonical: list[str] = field(default_factory=lambda: ["FORMAT 1"])


def read_tim(given: Path | Sequence[Path], par: Par | None = None) -> Tim:
    """As the par file's program reads it, or tempo2 without one, and with no TOA that has the flag -cut.

    Where that does not give the par file's NTOA and another reading does, the other is the one that was fitted.
    Several files are read in turn, each afresh, and one that another includes counts once.
    """
    paths = [given] if isinstance(given, Path) else list(given)
    own = _Reader(paths, par, par is None or par.tempo2, frozenset([tim_lines.CUT]))
    if len(outer := [path for path in paths if path.resolve() not in own.included]) < len(paths):
        return read_tim(outer, par)
    reader = own
    fitted = max(0.0, (par and par.stated("NTOA")) or 0.0)
    if fitted and not own.gives(fitted):
        programs = (own.tempo2, not own.tempo2) if own.disputed else (own.tempo2,)
        marks = frozenset(own.odd.marked)
        cuts = dict.fromkeys([marks & own.cuts, frozenset(), marks, *(frozenset([m]) for m in sorted(marks))])
        for tempo2, cut in list(product(programs, cuts))[1:]:
            with suppress(InputError):
                if (other := _Reader(paths, par, tempo2, cut)).gives(fitted):
                    reader = other
                    break
    tim, account, confirmed = reader.tim, reader.tim.account, reader.gives(fitted)
    reader.odd.tell(account, reader.tempo2, reader.cuts, confirmed)
    if not tim.toas:
        limits = " within its EMIN, EMAX, FMIN and FMAX" if tim.cut else ""
        causes = "".join(f" {text}." for text in account.assumptions + account.notes)
        raise InputError(f"{paths[0]}: there is no TOA in this tim file{limits}.{causes}")
    if len(paths) > 1:
        account.assume(f"its TOAs are those of {', '.join(path.name for path in paths)}")
    if reader.twice:
        account.warn(
            f"{len(reader.twice)} observations, such as {reader.twice[0]}, are in more than one of its tim files. If "
            "those hold other TOAs of the same data, as narrowband and wideband files do, name only one"
        )
    if tim.commented:
        account.assume(f"{tim.commented} TOAs are commented out, and left out")
    if tim.cut:
        account.assume(f"{tim.cut} TOAs are cut by EMIN, EMAX, FMIN or FMAX")
    if reader.tempo2 != own.tempo2:
        program = "tempo2" if reader.tempo2 else "PINT"
        account.assume(f"the tim file is read as {program} reads it, since that gives NTOA")
    if fitted and not confirmed:
        text = f"the par file was fitted to {fitted:g} TOAs (NTOA), and the tim file gives {len(tim.toas)}"
        account.warn(text, serious=not (1 - FEW_MISSING) * fitted <= len(tim.toas) <= fitted)
    return tim


def text_digest(paths: Sequence[Path]) -> str | None:
    """Of tim files and all that they may include, without parsing them. None if any cannot be read."""
    digest, waiting, size = hashlib.sha256(), list(paths), 0
    seen: set[Path] = set()
    while waiting:
        if (path := waiting.pop()).resolve() in seen:
            continue
        seen.add(path.resolve())
        try:
            text = decoded_text(path, "tim file", MAX_BYTES - size)
        except InputError:
            return None
        size += len(text) + 4096
        digest.update(ascii((str(path), text)).encode())
        lines = tim_lines.lines_of(text) if "INCLUDE" in text.upper() else ()
        waiting += [_included(path, line) for line in lines if line.upper().split()[:1] == ["INCLUDE"]]
    return digest.hexdigest()


def _included(path: Path, line: str) -> Path:
    """The name may have spaces in it, or a remark after it."""
    names = [path.parent / name for name in (line.strip()[len("INCLUDE") :].strip(), *line.split()[1:2])]
    return next(filter(os.path.isfile, names), names[0])


class _Reader:
    """One reading, by tempo2's rules or PINT's. TOAs that have a flag among `cuts` are left out."""

    def __init__(self, paths: Sequence[Path], par: Par | None, tempo2: bool, cuts: frozenset[str]) -> None:
        self.tim, self.odd, self.tempo2, self.cuts = Tim(), Oddities(), tempo2, cuts
        self.disputed = False  # whether the other program may find other TOAs
        self._par = par
        timing = par.timing if par else []
        self._jumped = {(line[1][1:], line[2]) for line in timing if "JUMP" in line[0] and len(line) > 2}
        self._size = 0
        self._written = dict(_SETTINGS)  # as the canonical text has them so far
        self._jumps = 0  # JUMP commands so far: each pair encloses TOAs with an offset of their own
        self._info: list[tuple[str, str]] = []
        self.included: set[Path] = set()
        observations: Counter[tuple[str, int]] = Counter()  # in how many of the files each is
        for path in paths:
            # To PINT a file and those it includes are one text, and to tempo2 each starts afresh.
            self._shared, self._skipping, self._ended = _SETTINGS | _FORCED_ERRORS, False, False
            before, self._info = len(self.tim.toas), []
            self._read(path, (), free_format=False)
            self._jumps += self._jumps % 2
            if len(paths) > 1:
                observations.update({(toa.name, int(toa.date)) for toa in self.tim.toas[before:]})
        self.twice = sorted(
            f"{name} on MJD {day}" for (name, day), count in observations.items() if count > 1
        )

    def gives(self, count: float) -> bool:
        """Whether there are that many TOAs, in all or between START and FINISH."""
        counts = [len(self.tim.toas)]
        with suppress(InputError):  # a date that is no number is refused when the TOAs are timed
            if self._par:
                counts.append(self._par.within_dates(np.array([toa.date for toa in self.tim.toas])).sum())
        return count > 0 and count in counts

    def _read(self, path: Path, parents: tuple[Path, ...], free_format: bool) -> None:
        if path.resolve() in parents or len(parents) > MAX_DEPTH:
            raise InputError(f"{path} includes itself, or its INCLUDEs nest deeper than {MAX_DEPTH}.")
        text = decoded_text(path, "tim file", MAX_BYTES - self._size)
        self._size += len(text) + 4096  # so that empty files cannot be included without end
        lines = tim_lines.lines_of(text)
        free_format = free_format or any(map(re.compile(r"(?i)\s*FORMAT\s+1\b").match, lines))
        settings, skipping = _SETTINGS | _FORCED_ERRORS, False
        for number, line in enumerate(lines, 1):
            if not (words := line.split()):
                continue
            is_toa = tim_lines.is_toa(words)
            command = "" if is_toa else words[0].upper()
            if command in ("SKIP", "NOSKIP"):
                skipping = self._skipping = command == "SKIP"
            elif skipping or tim_lines.is_comment(line, words, free_format):
                self.tim.commented += is_toa or tim_lines.is_toa(words[1:])
            elif command == "END":
                self._ended = True
                return
            elif command == "INCLUDE":
                self.included.add((included := _included(path, line)).resolve())
                self._read(included, (*parents, path.resolve()), free_format)
            elif free_format and tim_lines.is_stray(words):
                self.odd.strays.append(f"{path.name}, line {number}, {shortened(line.strip())}")
            else:
                try:
                    if not self._obey(command, words, settings) and self._counts(line, settings, free_format):
                        self._take(line, settings if self.tempo2 else self._shared, free_format)
                except (ValueError, IndexError) as error:
                    cause = "a value is missing" if isinstance(error, IndexError) else error
                    raise InputError(
                        f"{path}, line {number}: cannot read {shortened(line.strip())}: {cause}."
                    ) from None

    def _counts(self, line: str, settings: dict[str, float], free_format: bool) -> bool:
        """Whether this reading takes the line of a TOA."""
        carried = [name for name, value in settings.items() if value != self._shared[name]]
        carried += ["END"] * self._ended + ["SKIP"] * self._skipping
        self.odd.carried.update(carried)
        # tempo2 takes a C in the first column for a comment, and an I for the mark of a deleted TOA.
        initial = free_format and line.startswith(("C", "I"))
        limited = settings["EMIN"] > 0 or settings["EMAX"] < _SETTINGS["EMAX"]
        self.disputed |= initial or bool(carried) or limited
        if not self.tempo2 and (self._ended or self._skipping):
            return False
        if initial and tim_lines.is_toa(words := line.split()):
            self.odd.initials.append(words[0])
            self.tim.commented += self.tempo2
            return not self.tempo2
        return True

    def _obey(self, command: str, words: list[str], settings: dict[str, float]) -> bool:
        tim = self.tim
        if command in settings:
            for held in (settings, self._shared):
                held[command] = parse_number(words[1]) + (held["TIME"] if command == "TIME" else 0.0)
        elif command in _NOISE:
            tim.noise.append([_NOISE[command], *words[1:]])
        elif command == "JUMP":
            self._jumps += 1
        elif command == "PHASE":
            tim.phases.append((len(tim.toas), parse_number(words[1])))
        elif command == "INFO":
            self._info = [("info", words[1])]
        elif command == "MODE":
            tim.weighted = words[1:2] == ["1"]
        elif command not in _HARMLESS:
            return False
        if command not in _SETTINGS and command not in _HARMLESS:
            tim.canonical.append(" ".join(words))
        return True

    def _take(self, line: str, settings: dict[str, float], free_format: bool) -> None:
        tim, words = self.tim, line.split()
        toa = self._as_seen(free_format_toa(words), line) if free_format else fixed_format_toa(line)
        marks = tim_lines.marks_of(words) if free_format else set()
        self.odd.marked.update(marks)
        if marks & self.cuts:
            tim.account.correct("TOAs that a flag marks as cut are left out")
            return
        if not self.tempo2 and settings["EFAC"]:  # PINT adds EQUAD after scaling by EFAC
            settings = settings | {"EQUAD": settings["EQUAD"] / settings["EFAC"]}
        error = _error(toa.error, settings)
        if toa.mhz < 0 or not 0 < error < math.inf or toa.error < 0:
            raise ValueError("its frequency is negative, or its error zero or negative")
        offsets = [parse_number(value) for name in _OFFSET_FLAGS for value in toa.values(name)]
        offset = settings["TIME"] + sum(offsets)
        self._write(_canonical_toa(words, toa) if free_format else line, settings, offset)
        within = [settings["EMIN"] <= value <= settings["EMAX"] for value in (error, toa.error)]
        tim.account.correct("EMIN and EMAX cut by the scaled error", self.tempo2 and within[0] != within[1])
        if not within[0 if self.tempo2 else 1] or not settings["FMIN"] <= toa.mhz <= settings["FMAX"]:
            tim.cut += 1
            return
        jump = [(name, str(self._jumps // 2 + 1)) for name in ("jump", "tim_jump") if self._jumps % 2]
        tim.toas.append(replace(toa, error=error, offset=offset, flags=(*toa.flags, *self._info, *jump)))
        self.odd.names.add(toa.name)

    def _as_seen(self, toa: Toa, line: str) -> Toa:
        """Without any offset that tempo2 takes for the value of the flag before it, and so was not fitted with."""
        acting = [flag for flag in toa.flags if flag[0] in _TIMING_FLAGS or flag in self._jumped]
        if not (acting and self.tempo2):
            return toa
        seen = tim_lines.flags_to_tempo2(line)
        # A number is read whatever follows it, but a JUMP's value must match to the letter.
        seen = [(name, value.strip() if name in _TIMING_FLAGS else value) for name, value in seen]
        for flag in (flag for flag in acting if flag not in seen):
            if flag[0] in _TIMING_FLAGS and flag not in tim_lines.flags_to_tempo2(" ".join(line.split())):
                self.odd.swallowed[flag[0]] += 1
                self.tim.account.correct("a flag with no value swallows the next")
                toa = replace(toa, flags=tuple(other for other in toa.flags if other != flag))
            else:
                self.odd.unseen[flag[0]] += 1
        return toa

    def _write(self, line: str, settings: dict[str, float], offset: float) -> None:
        now = settings | {"TIME": offset, "EQUAD": settings["EQUAD"] * settings["EFAC"]}
        for name, before in self._written.items():
            if now[name] != before:
                self.tim.canonical.append(f"{name} {now[name] - before if name == 'TIME' else now[name]!r}")
                self._written[name] = now[name]
        self.tim.canonical.append(line)


def _error(stated: float, settings: dict[str, float]) -> float:
    error = (settings["SIGMA"] or math.hypot(stated, settings["EQUAD"])) * abs(settings["EFAC"])
    return max(settings["ESET"] if settings["ESET"] > -1 else error, settings["EFLOOR"])


def _canonical_toa(words: list[str], toa: Toa) -> str:
    first: dict[str, str] = {}
    for name, value in toa.flags:
        if name.lower() not in RESERVED_FLAGS and name not in _OFFSET_FLAGS:
            first.setdefault(f"-{name}", value)
    return " ".join([f"_{words[0]}", *words[1:5], *(word for pair in first.items() for word in pair)])
