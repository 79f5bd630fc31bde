"""A par file, with what tempo2 leaves unsaid written out, and its noise lines set apart."""

import re
from dataclasses import dataclass
from pathlib import Path

from abcmc.errors import InputError
from abcmc.text import parse_number, read_text

MAX_BYTES = 16 * 2**20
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
}
_PINT_DEFAULTS = {"UNITS": "TDB", "NE_SW": "0", "PLANET_SHAPIRO": "N", "CORRECT_TROPOSPHERE": "N"}
_SYNONYMS = {
    "PSRJ": "PSR",
    "PSRB": "PSR",
    "CLOCK": "CLK",
    "SOLARN0": "NE_SW",
    "NE1AU": "NE_SW",
    "LAMBDA": "ELONG",
}


@dataclass(frozen=True)
class Par:
    name: str
    timing: list[list[str]]  # the words of each line for PINT
    noise: list[list[str]]  # the words of each noise line, its key in upper case
    assumptions: list[str]

    def words(self, key: str) -> list[str]:
        """Those after a key; none if it is absent."""
        return next((line[1:] for line in self.timing if _SYNONYMS.get(line[0], line[0]) == key), [])


def read_par(path: Path) -> Par:
    split = (line.partition("#")[0].split() for line in read_text(path, "par file", MAX_BYTES).split("\n"))
    lines = [[words[0].upper(), *words[1:]] for words in split if words and words[0] not in ("C", "c")]
    given = {_SYNONYMS.get(line[0], line[0]): line[1] for line in lines if len(line) > 1}
    if "PSR" not in given or not given.keys() & {"F0", "P0", "P"}:
        raise InputError(
            f"{path}: this is not a par file: it lacks {'F0' if 'PSR' in given else 'PSR or PSRJ'}."
        )
    lines = list(map(_plain_spelling, lines))
    noise = [line for line in lines if line[0] in WHITE_NOISE or line[0].startswith(_OTHER_NOISE)]
    # A par file may have both a B and a J name, and PINT takes only one.
    timing = [line for line in lines if line not in noise and _SYNONYMS.get(line[0], line[0]) != "PSR"]
    name = next((line[1] for line in lines if line[0] == "PSRJ" and len(line) > 1), given["PSR"])
    timing = [["PSR", name], *timing]

    tempo2 = _written_by_tempo2(path, given) and not any(line[0] == "TEMPO1" for line in lines)
    defaults = (_TEMPO2_DEFAULTS if tempo2 else _PINT_DEFAULTS) | {"DM": "0"}
    if "ELONG" in given:
        defaults["ECL"] = "IERS2003" if tempo2 else "IERS2010"
    unsaid = {key: value for key, value in defaults.items() if key not in given}
    assumptions = [
        f"{key} is not given, so {value} is assumed, as {'tempo2' if tempo2 else 'PINT'} does"
        for key, value in unsaid.items()
    ]
    for line in timing:
        if tempo2 and line[0] == "JUMP" and len(line) > 2:
            # The value and the fit flag, where they are left out.
            line += ["0", "1"][len(line) - (4 if line[1].upper() in ("MJD", "FREQ") else 3) :]
    par = Par(name, timing + list(map(list, unsaid.items())), noise, assumptions)
    if (clock := par.words("CLK")) and not re.fullmatch(r"UNCORR|TT\((TAI|BIPM\d*)\)", clock[0]):
        raise InputError(
            f"{path}: PINT cannot apply CLK {clock[0]}, and abcmc never swaps a clock silently. "
            "Change it to TT(TAI) or a TT(BIPMyyyy)."
        )
    return par


def _plain_spelling(line: list[str]) -> list[str]:
    if line[0] in ("UNITS", "CLK", "CLOCK", "BINARY"):
        return ["TCB" if word.upper() == "SI" else word.upper() for word in line]
    if (
        (line[0] == "JUMP" or line[0] in WHITE_NOISE) and len(line) > 2 and line[1].upper() == "NAME"
    ):  # names get an underscore in tim.py
        return [*line[:2], f"_{line[2]}", *line[3:]]
    return line


def _written_by_tempo2(path: Path, given: dict[str, str]) -> bool:
    if "EPHVER" not in given:
        return given.get("UNITS", "").upper() in ("TCB", "SI") or given.get("BINARY", "").upper() == "T2"
    try:
        return parse_number(given["EPHVER"]) >= 5
    except ValueError as error:
        raise InputError(f"{path}: EPHVER: {error}.") from None
