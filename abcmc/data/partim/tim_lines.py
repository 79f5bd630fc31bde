"""The lines and words of a tim file: which are TOAs, comments and flags, and to which program."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from abcmc.errors import InputError
from abcmc.text import parse_number

# Flags by which people mark a TOA as unfit. Neither tempo2 nor PINT heeds them.
CUT = "cut"  # NANOGrav's pipeline leaves these out of its fits
MARKS = frozenset(
    (CUT, "bad", "del", "delete", "deleted", "excised", "exclude", "ignore", "outlier", "reject", "zap")
)
_DENIALS = ("0", "n", "no", "false", "none")
_FLAG = re.compile(r"-[A-Za-z_].*")
_NO_TOA = re.compile(r"[!%*;]|//|-[A-Za-z]")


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


def lines_of(text: str) -> list[str]:
    """A carriage return ends a line unless a flag follows it.

    That is what is left where flags were appended to the lines of a Windows file, as in the IPTA's DR2. To tempo2
    only a line feed ends a line.
    """
    # Word processors and web pages have spaces and dashes of their own.
    text = re.sub(r"(?<=\s)[\u2010-\u2015\u2212](?=\w)", "-", text.replace("\xa0", " "))
    return re.split(r"\r?\n|\r(?![\r\t ]*-[A-Za-z_])", text)


def is_toa(words: list[str]) -> bool:
    return len(words) >= 5 and bool(re.fullmatch(r"[0-9]{5}(\.[0-9]*)?", words[2]))


def is_comment(line: str, words: list[str], free_format: bool) -> bool:
    """Leaving aside a TOA whose name starts with a C or an I, on which the programs differ."""
    if words[0].startswith("#") or (free_format and line.startswith(("C ", "CC ", "I "))):
        return True
    if free_format and is_toa(words):
        return False
    return words[0] in ("C", "c", "CC") or (free_format and line.startswith("C"))


def is_stray(words: list[str]) -> bool:
    """Flags with no TOA, or a comment in another language's style. tempo2 passes over such lines."""
    return bool(_NO_TOA.match(words[0])) and not is_toa(words)


def free_format_toa(words: list[str]) -> Toa:
    if not is_toa(words):
        if len(words) >= 5 and re.fullmatch(r"[-+]?[0-9]+(\.[0-9]*)?", words[2]):
            raise ValueError("its MJD is out of range (10000 to 99999), so it is mistyped or a Julian date")
        raise ValueError("it is neither a TOA (name, MHz, MJD, error, site) nor a command that abcmc knows")
    flags = tuple(  # a flag with no value is left out
        (word[1:], following)
        for word, following in zip(words[5:], words[6:], strict=False)
        if _FLAG.fullmatch(word) and not _FLAG.fullmatch(following)
    )
    return Toa(words[0], parse_number(words[1]), words[2], parse_number(words[3]), words[4], flags)


def fixed_format_toa(line: str) -> Toa:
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


def flags_to_tempo2(line: str) -> Collection[tuple[str, str]]:
    """It parts flags at plain spaces alone, and takes the next word for a flag's value even if that is a flag."""
    return re.findall(r"-([^0-9 ][^ ]*) +([^ ]+)", line.rstrip())


def marks_of(words: list[str]) -> set[str]:
    """The flags among `MARKS` that a TOA has, with no value or with one that does not deny them."""
    return {
        word[1:].lower()
        for word, following in zip(words[5:], [*words[6:], ""], strict=False)
        if word[0] == "-" and word[1:].lower() in MARKS and following.lower() not in _DENIALS
    }
