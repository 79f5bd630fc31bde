"""Text as people save and type it, and names from files kept harmless wherever they are shown."""

import codecs
import json
import math
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path
from urllib.parse import quote

from abcmc.errors import InputError

_EMPTY = (b"", codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def limited_bytes(path: Path, what: str, max_bytes: int) -> bytes:
    """The content of a file, which is refused if it is larger."""
    try:
        with path.open("rb") as stream:
            raw = stream.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read this {what} ({error.strerror}).") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: this {what} is larger than the limit of {max_bytes / 2**20:g} MiB.")
    return raw


def read_text(path: Path, what: str, max_bytes: int) -> str:
    """The text of a file, with plain newlines."""
    return decoded_text(path, what, max_bytes).replace("\r\n", "\n").replace("\r", "\n")


def decoded_text(path: Path, what: str, max_bytes: int) -> str:
    """The text of a file in Unicode or Windows' Latin encoding, with its own line ends."""
    from bs4.dammit import UnicodeDammit

    raw = limited_bytes(path, what, max_bytes)
    if raw in _EMPTY:  # the library logs these as faults
        return ""
    # The encodings are tried in order. Statistical detectors misread some files that are mostly numbers.
    found = UnicodeDammit(
        raw,
        user_encodings=[json.detect_encoding(raw), "cp1252"],
        exclude_encodings=["utf-32-be", "utf-32-le"],
    )
    if (text := found.unicode_markup) is None or "\0" in text:
        raise InputError(f"{path}: this is not a text file, so it is no {what}.")
    encoding = found.original_encoding or ""
    if not encoding.startswith(("utf", "cp1252")) or found.contains_replacement_characters:
        raise InputError(f"{path}: this is not a text file, or else this {what} must be saved as UTF-8.")
    return text.replace("\ufeff", "").replace("\N{ZERO WIDTH SPACE}", "").rstrip("\x1a")


def parse_number(value: object) -> float:
    """A finite number, given as one or as text such as `5e4` or `13/3`. Raises ValueError."""
    try:
        if isinstance(value, bool):
            raise TypeError
        if isinstance(value, str):
            top, slash, bottom = value.replace("\N{MINUS SIGN}", "-").partition("/")
            number = float(top) / (float(bottom) if slash else 1.0)
        else:
            number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, ZeroDivisionError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{shortened(value)} is not a finite number")
    return number


def shortened(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def some(items: Sequence[str], most: int = 12) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence to append to an error, or nothing."""
    lowered = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower()[:100], lowered, 1)
    return f" Did you mean {lowered[close[0]]!r}?" if close else ""


def printable(text: str) -> str:
    """With control characters spelled out, so that they cannot steer a terminal."""
    return "".join(
        ascii(char)[1:-1] if char != "\n" and unicodedata.category(char) in ("Cc", "Cf", "Cs") else char
        for char in text
    )


def file_stem(name: str) -> str:
    """A name as a file name that stays inside its folder. Different names give different stems."""
    stem = quote(name, safe="+")
    return "%2E" + stem[1:] if stem.startswith(".") else stem


def csv_cell(value: object) -> object:
    """Text that a spreadsheet would take for a formula gets the apostrophe that marks it as text."""
    if isinstance(value, str):
        value = printable(value)
        return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return value
