"""A tim file and those it includes, as one text that PINT reads the way tempo2 reads the originals.

The two differ on what is a comment, and on whether a command lasts beyond its own file.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

from abcmc.errors import InputError
from abcmc.text import parse_number, read_text, shortened

MAX_BYTES = 2**30  # with all that is included
MAX_DEPTH = 20
# Commands that hold until their file ends, and their values before the first.
_SETTINGS = {"TIME": 0.0, "EFAC": 1.0, "EQUAD": 0.0, "EMIN": 0.0, "EMAX": 1e30, "FMIN": 0.0, "FMAX": 1e30}
_PASSED_ON = ("JUMP", "PHASE", "INFO")
_HARMLESS = ("FORMAT", "MODE", "PROFILE_DIR")
_RESERVED_FLAGS = ("error", "freq", "scale", "mjd", "flags", "obs", "name", "format")
_FLAG = re.compile(r"-[A-Za-z_].*")


@dataclass
class Tim:
    lines: list[str] = field(default_factory=lambda: ["FORMAT 1"])
    toas: int = 0
    commented: int = 0  # TOAs that are commented out or skipped
    doubtful: list[str] = field(default_factory=list)  # names of TOAs that only their initial C comments out
    repeated_flags: set[str] = field(default_factory=set)  # given twice to one TOA, with different values
    size: int = 0
    settings: dict[str, float] = field(default_factory=lambda: dict(_SETTINGS))  # as PINT has them so far


def tim_beside(par: Path) -> Path:
    """x.tim for x.par or x.gls.par, also as x_all.tim or in a folder `tim` beside the par files' own."""
    stems = [par.stem]
    while "." in stems[-1]:
        stems.append(stems[-1].rpartition(".")[0])
    for folder in (par.parent, par.parent.parent / "tim"):
        for name in (stem + ending for stem in stems for ending in (".tim", ".TIM", "_all.tim")):
            if (folder / name).is_file():
                return folder / name
    raise InputError(f"{par}: its tim file is missing. It belongs beside it, as {par.stem}.tim.")


def read_tim(path: Path) -> Tim:
    tim = Tim()
    _read(path, tim, (), free_format=False)
    if not tim.toas:
        raise InputError(f"{path}: there is no TOA in this tim file.")
    return tim


def _read(path: Path, tim: Tim, parents: tuple[Path, ...], free_format: bool) -> None:
    if path.resolve() in parents or len(parents) > MAX_DEPTH:
        raise InputError(f"{path} includes itself, or its INCLUDEs nest deeper than {MAX_DEPTH}.")
    text = read_text(path, "tim file", MAX_BYTES - tim.size).replace("\xa0", " ")
    tim.size += len(text) + 4096  # so that empty files cannot be included without end
    free_format = free_format or bool(re.search(r"^\s*FORMAT\s+1\b", text, re.MULTILINE | re.IGNORECASE))
    settings, skipping = dict(_SETTINGS), False
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        command = words[0].upper() if words and not _is_toa(words) else ""
        if not words or command == "NOSKIP":
            skipping = skipping and not words
        elif skipping or _is_comment(line, words, free_format):
            if not skipping and _is_toa(words) and re.match(r"C\w", line):
                tim.doubtful.append(words[0])
            tim.commented += _is_toa(words) or _is_toa(words[1:])
        elif command == "SKIP":
            skipping = True
        elif command == "END":
            return
        elif command == "INCLUDE":
            included = path.parent / line.strip()[len(command) :].strip()
            _read(included, tim, (*parents, path.resolve()), free_format)
        else:
            try:
                _take(line, command, settings, tim, free_format)
            except (ValueError, IndexError) as error:
                raise InputError(
                    f"{path}, line {number}: cannot read {shortened(line.strip())}: {error}."
                ) from None


def _is_toa(words: list[str]) -> bool:
    return len(words) >= 5 and bool(re.fullmatch(r"\d{5}(\.\d*)?", words[2]))


def _is_comment(line: str, words: list[str], free_format: bool) -> bool:
    """tempo2 skips any line with C in its first column, and marks a TOA as deleted with an I."""
    if words[0].startswith("#") or (free_format and line.startswith(("C", "I "))):
        return True
    return words[0] in ("C", "c", "CC") and not (free_format and _is_toa(words))


def _take(line: str, command: str, settings: dict[str, float], tim: Tim, free_format: bool) -> None:
    words = line.split()
    if command in _SETTINGS:
        settings[command] = parse_number(words[1]) + (settings["TIME"] if command == "TIME" else 0.0)
    elif command in _PASSED_ON:
        tim.lines.append(" ".join(words))
    elif command not in _HARMLESS:
        offset = 0.0
        if free_format:
            line, offset = _free_format_toa(words, tim)
        elif not re.match(r"[0-9a-z@] | .{40}\.", line):
            raise ValueError("it is no TOA in Princeton or Parkes format, and the file has no FORMAT 1")
        # tempo2 adds EQUAD and then applies EFAC; PINT does it the other way round.
        own = {"TIME": settings["TIME"] + offset, "EQUAD": settings["EQUAD"] * settings["EFAC"]}
        for name, value in (settings | own).items():
            if value != tim.settings[name]:
                tim.lines.append(f"{name} {value - tim.settings[name] if name == 'TIME' else value!r}")
                tim.settings[name] = value
        tim.lines.append(line)
        tim.toas += 1


def _free_format_toa(words: list[str], tim: Tim) -> tuple[str, float]:
    """The line, and the seconds that its flags add to the TOA."""
    if not _is_toa(words):
        raise ValueError("it is neither a TOA (name, MHz, MJD, error, site) nor a command that abcmc knows")
    if parse_number(words[1]) < 0 or parse_number(words[3]) <= 0:
        raise ValueError("its frequency is negative, or its error zero or negative")
    flags: dict[str, str] = {}
    for word, following in zip(words[5:], words[6:], strict=False):
        is_pair = _FLAG.fullmatch(word) and not _FLAG.fullmatch(following)
        if (
            is_pair
            and word[1:].lower() not in _RESERVED_FLAGS
            and flags.setdefault(word, following) != following
        ):
            tim.repeated_flags.add(word)
    offset = sum(parse_number(flags.pop(name, 0)) for name in ("-addsat", "-to"))
    # The underscore keeps PINT from taking a name for a command, or the line for another format.
    return " ".join([f"_{words[0]}", *words[1:5], *(word for pair in flags.items() for word in pair)]), offset
