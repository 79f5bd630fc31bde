"""The lines and words of a tim file: which are TOAs, comments and flags, and to which program."""

import re
from collections.abc import Collection

# Flags by which people mark a TOA as unfit. Neither tempo2 nor PINT heeds them.
CUT = "cut"  # NANOGrav's pipeline leaves these out of its fits
MARKS = frozenset(
    (CUT, "bad", "del", "delete", "deleted", "excised", "exclude", "ignore", "outlier", "reject", "zap")
)
_DENIALS = ("0", "n", "no", "false", "none")
_FLAG = re.compile(r"-[A-Za-z_].*")
_NO_TOA = re.compile(r"[!%*;]|//|-[A-Za-z]")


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


def flags_of(words: list[str]) -> tuple[tuple[str, str], ...]:
    """The names and values after a TOA's five columns. A flag with no value is left out."""
    return tuple(
        (word[1:], following)
        for word, following in zip(words[5:], words[6:], strict=False)
        if _FLAG.fullmatch(word) and not _FLAG.fullmatch(following)
    )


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
