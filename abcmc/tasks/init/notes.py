"""What was seen and chosen, and what could not be known."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from abcmc.logs import collected_warnings, diverted
from abcmc.text import some

MARK = "CHECK:"
MOST_NAMES = 6


@dataclass(frozen=True)
class Notes:
    """Each stands in the config above the `key` that it is about."""

    folder: Path
    key: str = "data"
    comments: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    doubts: list[str] = field(default_factory=list)

    def on(self, key: str) -> "Notes":
        """The same notes, to be added to above another key."""
        return replace(self, key=key)

    def say(self, text: str) -> None:
        self.comments[self.key].append(self._short(text))

    def doubt(self, text: str) -> None:
        """It is also a warning."""
        self.say(f"{MARK} {text}")
        self.doubts.append(self._short(text))

    def _short(self, text: str) -> str:
        """Files are named from the data's folder on."""
        return text.replace(f"{self.folder}/", "") if self.folder.name else text


def listed(items: Iterable[object]) -> str:
    return some(list(map(str, items)), MOST_NAMES)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


@contextmanager
def overheard() -> Iterator[list[str]]:
    """The warnings logged meanwhile, which nobody else hears: they are about a choice that is only tried."""
    with diverted(logging.NullHandler()), collected_warnings() as messages:
        yield messages
