"""What was seen and chosen, and what could not be known."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from abcmc.logs import collected_warnings
from abcmc.model.remarks import some

MARK = "CHECK:"
MOST_NAMES = 6


class Notes:
    """Each stands in the config above the key that it is about."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.comments: dict[str, list[str]] = defaultdict(list)
        self.doubts: list[str] = []

    def say(self, key: str, text: str) -> None:
        self.comments[key].append(self._short(text))

    def doubt(self, key: str, text: str) -> None:
        """It is also a warning."""
        self.say(key, f"{MARK} {text}")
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
    logger = logging.getLogger("abcmc")
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [logging.NullHandler()], False
    try:
        with collected_warnings() as messages:
            yield messages
    finally:
        logger.handlers, logger.propagate = before
