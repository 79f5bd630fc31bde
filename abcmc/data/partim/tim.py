"""The TOAs of a tim file and those it includes, with its commands carried out as tempo2 does."""

import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from abcmc.data.partim.account import Account
from abcmc.errors import InputError
from abcmc.text import parse_number, read_text, shortened

MAX_BYTES = 2**30  # with all that is included
MAX_DEPTH = 20
# Commands that hold until their file ends, and their values before the first.
_SETTINGS = {"TIME": 0.0, "EFAC": 1.0, "EQUAD": 0.0, "EMIN": 0.0, "EMAX": 1e30, "FMIN": 0.0, "FMAX": 1e30}
_FORCED_ERRORS = {"SIGMA": 0.0, "ESET": -1.0, "EFLOOR": 0.0}
_NOISE = {"T2EFAC": "T2EFAC", "T2EQUAD": "T2EQUAD", "GLOBAL_EFAC": "T2GLOBALEFAC"}  # with the par file's keys
_HARMLESS = ("FORMAT", "MODE", "PROFILE_DIR")
_OFFSET_FLAGS = ("addsat", "to")
RESERVED_FLAGS = ("error", "freq", "scale", "mjd", "flags", "obs", "name", "format")  # by PINT
_FLAG = re.compile(r"-[A-Za-z_].*")


@dataclass(frozen=True, slots=True)
class Toa:
    name: str
    mhz: float
    mjd: str  # with all its digits
    error: float  # µs
    site: str
    flags: tuple[tuple[str, str], ...]  # names, without their dash, and values; a name may come twice
    offset: float = 0.0  # seconds that are added to the MJD

    @property
    def date(self) -> float:
        return float(self.mjd) + self.offset / 86400

    def values(self, flag: str) -> list[str]:
        return [value for name, value in self.flags if name == flag]

    def numbers(self, flag: str) -> list[float]:
        try:
            return list(map(parse_number, self.values(flag)))
        except ValueError as error:
            raise InputError(f"the flag -{flag} of the TOA at MJD {self.mjd}: {error}.") from None


@dataclass
class Tim:
    toas: list[Toa] = field(default_factory=list)
    noise: list[list[str]] = field(default_factory=list)  # lines that mean what they do in a par file
    phases: list[tuple[int, float]] = field(default_factory=list)  # how many TOAs come before, and turns
    weighted: bool | None = None  # by MODE
    cut: int = 0  # TOAs outside EMIN, EMAX, FMIN and FMAX
    commented: int = 0  # TOAs that are commented out or skipped
    doubtful: list[str] = field(default_factory=list)  # names of TOAs that only their initial C comments out
    account: Account = field(default_factory=Account)
    # The content in one spelling, by which stored runs know it: so this must keep its form.
    canonical: list[str] = field(default_factory=lambda: ["FORMAT 1"])


def read_tim(path: Path) -> Tim:
    reader = _Reader()
    reader.read(path, (), free_format=False)
    if not reader.tim.toas:
        limits = " within its EMIN, EMAX, FMIN and FMAX" if reader.tim.cut else ""
        raise InputError(f"{path}: there is no TOA in this tim file{limits}.")
    _describe(reader.tim)
    return reader.tim


def _describe(tim: Tim) -> None:
    if tim.commented:
        tim.account.assumptions.append(f"{tim.commented} TOAs are commented out, and left out")
    if tim.cut:
        tim.account.assumptions.append(f"{tim.cut} TOAs are cut by EMIN, EMAX, FMIN or FMAX")
    if tim.doubtful:
        tim.account.notes.append(
            f"{len(tim.doubtful)} TOAs, such as {tim.doubtful[0]}, start with a C and so are comments, as in "
            "tempo2. To keep them, put a space before them"
        )


class _Reader:
    def __init__(self) -> None:
        self.tim = Tim()
        self._size = 0
        self._written = dict(_SETTINGS)  # as the canonical text has them so far
        self._jumps = 0  # JUMP commands so far: each pair encloses TOAs with an offset of their own
        self._info: list[tuple[str, str]] = []

    def read(self, path: Path, parents: tuple[Path, ...], free_format: bool) -> None:
        if path.resolve() in parents or len(parents) > MAX_DEPTH:
            raise InputError(f"{path} includes itself, or its INCLUDEs nest deeper than {MAX_DEPTH}.")
        text = read_text(path, "tim file", MAX_BYTES - self._size).replace("\xa0", " ")
        self._size += len(text) + 4096  # so that empty files cannot be included without end
        free_format = free_format or bool(re.search(r"(?im)^[^\S\n]*FORMAT\s+1\b", text))
        settings, skipping = _SETTINGS | _FORCED_ERRORS, False
        for number, line in enumerate(text.split("\n"), 1):
            words = line.split()
            command = words[0].upper() if words and not _is_toa(words) else ""
            if not words or command == "NOSKIP":
                skipping = skipping and not words
            elif skipping or _is_comment(line, words, free_format):
                if not skipping and _is_toa(words) and re.match(r"C\w", line):
                    self.tim.doubtful.append(words[0])
                self.tim.commented += _is_toa(words) or _is_toa(words[1:])
            elif command == "SKIP":
                skipping = True
            elif command == "END":
                return
            elif command == "INCLUDE":
                included = path.parent / line.strip()[len(command) :].strip()
                self.read(included, (*parents, path.resolve()), free_format)
            else:
                try:
                    if not self._obey(command, words, settings):
                        self._take(line, settings, free_format)
                except (ValueError, IndexError) as error:
                    cause = "a value is missing" if isinstance(error, IndexError) else error
                    raise InputError(
                        f"{path}, line {number}: cannot read {shortened(line.strip())}: {cause}."
                    ) from None

    def _obey(self, command: str, words: list[str], settings: dict[str, float]) -> bool:
        tim = self.tim
        if command in settings:
            settings[command] = parse_number(words[1]) + (settings["TIME"] if command == "TIME" else 0.0)
        elif command in _NOISE:
            tim.noise.append([_NOISE[command], *words[1:]])
        elif command == "JUMP":
            self._jumps += 1
        elif command == "PHASE":
            tim.phases.append((len(tim.toas), parse_number(words[1])))
        elif command == "INFO":
            self._info = [("info", words[1])]
        elif command == "MODE":
            tim.weighted = words[1:] == ["1"]
        elif command not in _HARMLESS:
            return False
        if command not in _SETTINGS and command not in _HARMLESS:
            tim.canonical.append(" ".join(words))
        return True

    def _take(self, line: str, settings: dict[str, float], free_format: bool) -> None:
        tim, words = self.tim, line.split()
        toa = _free_format_toa(words) if free_format else _fixed_format_toa(line)
        error = _error(toa.error, settings)
        if toa.mhz < 0 or not 0 < error < math.inf or toa.error < 0:
            raise ValueError("its frequency is negative, or its error zero or negative")
        offsets = [parse_number(value) for name in _OFFSET_FLAGS for value in toa.values(name)]
        offset = settings["TIME"] + sum(offsets)
        self._write(_canonical_toa(words, toa) if free_format else line, settings, offset)
        within = [settings["EMIN"] <= value <= settings["EMAX"] for value in (error, toa.error)]
        if within[0] != within[1]:
            tim.account.correct("EMIN and EMAX cut by the scaled error")
        if not within[0] or not settings["FMIN"] <= toa.mhz <= settings["FMAX"]:
            tim.cut += 1
            return
        jump = [(name, str(self._jumps // 2 + 1)) for name in ("jump", "tim_jump") if self._jumps % 2]
        tim.toas.append(replace(toa, error=error, offset=offset, flags=(*toa.flags, *self._info, *jump)))

    def _write(self, line: str, settings: dict[str, float], offset: float) -> None:
        now = settings | {"TIME": offset, "EQUAD": settings["EQUAD"] * settings["EFAC"]}
        for name, before in self._written.items():
            if now[name] != before:
                self.tim.canonical.append(f"{name} {now[name] - before if name == 'TIME' else now[name]!r}")
                self._written[name] = now[name]
        self.tim.canonical.append(line)


def _is_toa(words: list[str]) -> bool:
    return len(words) >= 5 and bool(re.fullmatch(r"[0-9]{5}(\.[0-9]*)?", words[2]))


def _is_comment(line: str, words: list[str], free_format: bool) -> bool:
    """tempo2 skips any line with C in its first column, and marks a TOA as deleted with an I."""
    if words[0].startswith("#") or (free_format and line.startswith(("C", "I "))):
        return True
    return words[0] in ("C", "c", "CC") and not (free_format and _is_toa(words))


def _error(stated: float, settings: dict[str, float]) -> float:
    error = (settings["SIGMA"] or math.hypot(stated, settings["EQUAD"])) * abs(settings["EFAC"])
    return max(settings["ESET"] if settings["ESET"] > -1 else error, settings["EFLOOR"])


def _free_format_toa(words: list[str]) -> Toa:
    if not _is_toa(words):
        raise ValueError("it is neither a TOA (name, MHz, MJD, error, site) nor a command that abcmc knows")
    flags = tuple(
        (word[1:], following)
        for word, following in zip(words[5:], words[6:], strict=False)
        if _FLAG.fullmatch(word) and not _FLAG.fullmatch(following)
    )
    return Toa(words[0], parse_number(words[1]), words[2], parse_number(words[3]), words[4], flags)


def _fixed_format_toa(line: str) -> Toa:
    if re.match(r"[0-9a-z@] ", line):  # Princeton
        name, site, mhz, mjd, error = "", line[0], line[15:24], line[24:44], line[44:53]
        flag, value = "dmo", line[68:78]
    elif re.match(r" .{40}\..{37}\S", line):  # Parkes
        name, site, mhz, mjd, error = line[1:25].strip(), line[79], line[25:34], line[34:55], line[63:71]
        flag, value = "padd", line[55:63]
    else:
        raise ValueError("it is no TOA in Princeton or Parkes format, and the file has no FORMAT 1")
    if not (date := re.fullmatch(r" *([0-9]{1,5})(\.[0-9]*) *", mjd)):
        raise ValueError("its date is not where Princeton and Parkes formats have it")
    day = int(date[1]) + (39126 if int(date[1]) < 40000 else 0)  # the oldest files count from 1966
    flags = ((flag, value.strip()),) if value.strip() and parse_number(value) else ()
    return Toa(name, parse_number(mhz), f"{day}{date[2]}", parse_number(error), site, flags)


def _canonical_toa(words: list[str], toa: Toa) -> str:
    first: dict[str, str] = {}
    for name, value in toa.flags:
        if name.lower() not in RESERVED_FLAGS and name not in _OFFSET_FLAGS:
            first.setdefault(f"-{name}", value)
    return " ".join([f"_{words[0]}", *words[1:5], *(word for pair in first.items() for word in pair)])
