"""Keeping what is logged: all of it in a run's log file, and the warnings for its summary."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from abcmc.text import printable


class RunLog(logging.Handler):
    """Holds messages back until the run has a right to its folder."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        self._waiting: list[str] = []
        self._path: Path | None = None
        self._process = os.getpid()

    @contextmanager
    def listening(self) -> Iterator[None]:
        logger = logging.getLogger("abcmc")
        level = logger.level
        logger.setLevel(min(logger.getEffectiveLevel(), logging.INFO))
        logger.addHandler(self)
        try:
            yield
        finally:
            logger.removeHandler(self)
            logger.setLevel(level)

    def start(self, path: Path) -> None:
        self._path = path
        self._append()

    def emit(self, record: logging.LogRecord) -> None:
        self._waiting.append(printable(self.format(record)) + "\n")
        self._append()

    def _append(self) -> None:
        if self._path is not None and os.getpid() == self._process:
            with suppress(OSError), self._path.open("a", encoding="utf-8") as stream:  # the checkpoint tells
                stream.writelines(self._waiting)
                self._waiting.clear()


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The warnings logged meanwhile, for the summary."""
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append(record.getMessage())
            # With any handler in place, Python no longer shows warnings to a script that set up no logging.
            if logging.lastResort and unheard:
                logging.lastResort.handle(record)

    logger, handler = logging.getLogger("abcmc"), Collector(logging.WARNING)
    unheard = not logger.hasHandlers()
    logger.addHandler(handler)
    try:
        yield messages
    finally:
        logger.removeHandler(handler)
