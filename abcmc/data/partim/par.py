"""A par file, with what tempo2 leaves unsaid written out, and its noise lines set apart."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from abcmc.conventions import Array
from abcmc.data.partim.keys import ALIASES
from abcmc.data.partim.parameters import number
from abcmc.errors import InputError
from abcmc.text import parse_number, read_text

MAX_BYTES = 16 * 2**20
SAME_DATE = 1e-9  # days
WHITE_NOISE = {
    **dict.fromkeys(("T2EFAC", "EFAC", "TNEF", "TNGLOBALEF", "T2GLOBALEFAC"), "efac"),
    **dict.fromkeys(("T2EQUAD", "EQUAD"), "t2equad"),
    **dict.fromkeys(("TNEQ", "TNGLOBALEQ"), "tnequad"),
    **dict.fromkeys(("ECORR", "TNECORR"), "ecorr"),
}
_OTHER_NOISE = ("TN", "RNAMP", "RNIDX", "DMEFAC", "DMEQUAD")
_TEMPO2_DEFAULTS = {
    "UNITS": "TCB",
    "NE_SW": "4",
    "PLANET_SHAPIRO": "Y",
    "CORRECT_TROPOSPHERE": "Y",
    "CLK": "TT(TAI)",
    "DM": "0",
    "ECL": "IERS2003",
}
_PINT_DEFAULTS = {
    "UNITS": "TDB",
    "NE_SW": "0",
    "PLANET_SHAPIRO": "N",
    "CORRECT_TROPOSPHERE": "N",
    "DM": "0",
    "ECL": "IERS2010",
}
_OBLIQUITY = {"ECL": "IERS2003"}  # tempo2 does not read ECL
_OLD_ROTATION = {"T2CMETHOD": "TEMPO"}
_SYNONYMS = ALIASES | {"PSRJ": "PSR", "PSRB": "PSR"}


@dataclass(frozen=True)
class Par:
    name: str
    tempo2: bool  # whether it means what tempo2 means, where that is not what PINT does
    timing: list[list[str]]  # the words of each line of the timing model
    noise: list[list[str]]  # the words of each noise line, its key in upper case
    assumptions: list[str]
    pint_version: tuple[int, ...] = ()  # of the PINT that wrote it, from its header
    imposed: Mapping[str, str] = field(default_factory=dict)  # what tempo2 takes whatever the file says

    def words(self, key: str) -> list[str]:
        """Those after a key, on its last line; none if it is absent."""
        return next((line[1:] for line in self.timing[::-1] if _SYNONYMS.get(line[0], line[0]) == key), [])

    def word(self, key: str) -> str:
        """The first of `words`, or ""."""
        return "".join(self.words(key)[:1])

    @property
    def distance(self) -> tuple[float, float] | None:
        """In kpc with its error, from a parallax of at least twice its own. One without an error is given 20%."""
        with suppress(InputError):
            parallax, *rest = [number("PX", word) for word in self.words("PX") if word not in "YN"] or [0.0]
            # A lone number after the value is its fit flag, unless it cannot be one.
            error = rest[-1] if len(rest) > 1 or (rest and rest[0] not in (0, 1, 2)) else 0.0
            if parallax > 0 and 0 <= 2 * error <= parallax:
                return 1 / parallax, (error or 0.2 * parallax) / parallax**2
        return None

    def stated(self, key: str) -> float | None:
        """A figure of the fit that wrote the file, such as NTOA. tempo2 writes nan where it had no TOAs."""
        with suppress(InputError):
            return number(key, self.word(key))
        return None

    def within_dates(self, dates: Array, slack: float = SAME_DATE) -> NDArray[np.bool_]:
        """Which MJDs are fitted. tempo2 heeds START and FINISH only where those are flagged with a 1."""
        within = np.ones(len(dates), dtype=bool)
        for key, sign in (("START", 1), ("FINISH", -1)):
            if self.words(key)[1:2] == ["1"]:
                within &= sign * (dates - number(key, self.word(key))) >= -slack
        return within


def read_par(path: Path) -> Par:
    text = read_text(path, "par file", MAX_BYTES)
    split = (line.partition("#")[0].split() for line in text.split("\n"))
    lines = [[words[0].upper(), *words[1:]] for words in split if words and words[0] not in ("C", "c")]
    given = {_SYNONYMS.get(line[0], line[0]): line[1] for line in lines if len(line) > 1}
    if "PSR" not in given or not given.keys() & {"F0", "P0"}:
        raise InputError(
            f"{path}: this is not a par file: it lacks {'F0' if 'PSR' in given else 'PSR or PSRJ'}."
        )
    lines = list(map(_plain_spelling, lines))
    noise = [line for line in lines if line[0] in WHITE_NOISE or line[0].startswith(_OTHER_NOISE)]
    # A par file may have both a B and a J name, and PINT takes only one.
    timing = [line for line in lines if line not in noise and _SYNONYMS.get(line[0], line[0]) != "PSR"]
    name = next((line[1] for line in lines if line[0] == "PSRJ" and len(line) > 1), given["PSR"])
    timing = [["PSR", name], *timing]

    tempo2, defaults, imposed = _dialect(path, given, any(line[0] == "TEMPO1" for line in lines))
    unneeded = given.keys() | (set() if "ELONG" in given else {"ECL"})
    unsaid = {key: value for key, value in defaults.items() if key not in unneeded}
    assumptions = [
        f"{key} is not given, so {value} is assumed, as {'tempo2' if tempo2 else 'PINT'} does"
        for key, value in unsaid.items()
    ]
    if tempo2:
        _complete_jumps(timing)
    writer = re.search(r"(?m)^\s*[#C]\s*PINT_version:\s*v?(\d{1,9})\.(\d{1,9})(?:\.(\d{1,9}))?", text)
    version = tuple(map(int, writer.groups("0"))) if writer else ()
    if version:
        assumptions.append(f"the par file was written by PINT {'.'.join(map(str, version))}")
    timing += map(list, unsaid.items())
    par = Par(name, tempo2, timing, noise, assumptions, version, {} if version else imposed)
    if (clock := par.word("CLK")) and not re.fullmatch(r"UNCORR|TT\((TAI|BIPM\d*)\)", clock):
        raise InputError(
            f"{path}: PINT cannot apply CLK {clock}, and abcmc never swaps a clock silently. "
            "Change it to TT(TAI) or a TT(BIPMyyyy)."
        )
    return par


def _complete_jumps(timing: list[list[str]]) -> None:
    """tempo2 fits a jump with no value. One with a value and no fit flag is left with that of the last like it."""
    last = {False: "0", True: "0"}
    for line in timing:
        if line[0] == "JUMP" and len(line) > 2:
            by_range = line[1].upper() in ("MJD", "FREQ")
            given = line[3 + by_range :]
            if len(given) > 1:
                last[by_range] = given[1]
            line += {0: ["0", "1"], 1: ["1" if last[by_range] == "1" else "0"]}.get(len(given), [])


def _plain_spelling(line: list[str]) -> list[str]:
    if line[0] in ("UNITS", "CLK", "CLOCK", "BINARY"):
        return ["TCB" if word.upper() == "SI" else word.upper() for word in line]
    if (line[0] == "JUMP" or line[0] in WHITE_NOISE) and len(line) > 2 and line[1].upper() == "NAME":
        return [*line[:2], f"_{line[2]}", *line[3:]]  # names get an underscore in tim.py
    return line


def _dialect(path: Path, given: dict[str, str], tempo1: bool) -> tuple[bool, dict[str, str], dict[str, str]]:
    """Whether the file is tempo2's, the values of what it leaves unsaid, and those that it cannot change."""
    if "EPHVER" in given:
        word = given["EPHVER"]
        try:
            version = {"TEMPO1": 2, "TEMPO2": 5}.get(word.upper()) or parse_number(word)
        except ValueError as error:
            raise InputError(f"{path}: EPHVER: {error}.") from None
        if version < 5:  # tempo2, emulating tempo
            values = _PINT_DEFAULTS | {"NE_SW": "9.961", "ECL": "IERS1992"}
            return True, values, {key: word for key, word in values.items() if key != "DM"} | _OLD_ROTATION
    if tempo1:
        return True, _PINT_DEFAULTS | {"NE_SW": "4"} | _OBLIQUITY, _OBLIQUITY | _OLD_ROTATION
    units, binary = (given.get(key, "").upper() for key in ("UNITS", "BINARY"))
    if "EPHVER" in given or units in ("TCB", "SI") or binary == "T2":
        return True, _TEMPO2_DEFAULTS, _OBLIQUITY
    return False, _PINT_DEFAULTS, {}
