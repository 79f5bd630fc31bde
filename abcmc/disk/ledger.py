"""The record, in each output folder, of which files abcmc wrote there and what they held.

It has a line for each write: a mark, which is mostly the content's SHA-256, and the file's name. Lines are only
ever appended, so processes need no lock, and a full disk loses none. A file is entered once before it is moved
into place and once after. Its last two marks therefore cover whichever version a kill has left.
"""

import hashlib
import os
from enum import Enum, auto
from pathlib import Path
from urllib.parse import quote

LEDGER = ".abcmc-written"
# Marks other than a hash.
GROWING, REMOVED = "log", "removed"
UNCHECKED_PREFIX = "unchecked:"


class Standing(Enum):
    ABSENT = auto()
    OURS = auto()  # as abcmc wrote it
    UNCHECKED = auto()  # from a release that kept no ledger, so it may have been edited
    CHANGED = auto()  # since abcmc wrote it
    FOREIGN = auto()  # abcmc did not write it


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def enter(path: Path, *marks: str) -> None:
    # A line begins with its newline, so one that a full disk has cut short spoils no other.
    lines = "".join(f"\n{mark} {_word(path)}" for mark in marks)
    with open(path.with_name(LEDGER), "ab", opener=_no_link) as stream:  # noqa: PTH123
        stream.write(lines.encode())


def standing(path: Path) -> Standing:
    if not os.path.lexists(path):
        return Standing.ABSENT
    marks = _marks(path)[-2:]
    if not marks or marks[-1] == REMOVED:
        return Standing.FOREIGN
    if marks[-1] == GROWING:
        return Standing.OURS
    digest = sha256(path) if path.is_file() and os.access(path, os.R_OK) else ""
    if digest in marks:
        return Standing.OURS
    return Standing.UNCHECKED if UNCHECKED_PREFIX + digest in marks else Standing.CHANGED


def _marks(path: Path) -> list[str]:
    if not (ledger := path.with_name(LEDGER)).is_file():
        return []
    ending = f" {_word(path)}"
    lines = ledger.read_text("ascii", errors="replace").splitlines()
    return [line.removesuffix(ending) for line in lines if line.endswith(ending)]


def _word(path: Path) -> str:
    return quote(os.fsencode(path.name), safe="+")


def _no_link(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_NOFOLLOW, 0o666)
