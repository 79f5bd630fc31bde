"""A run's log file."""

import logging
import os
from contextlib import suppress
from pathlib import Path

from abcmc.disk import ledger
from abcmc.disk.outputs import latest
from abcmc.text import printable


class RunLog(logging.Handler):
    """Holds messages back until the run has a right to its folder."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        self._waiting: list[str] = []
        self._path: Path | None = None
        self._process = os.getpid()

    def start(self, path: Path) -> None:
        """A file of that name that is not abcmc's log is left alone, and the log goes beside it."""
        self._path = latest(path)
        ledger.enter(self._path, ledger.GROWING)
        self._append()

    def emit(self, record: logging.LogRecord) -> None:
        self._waiting.append(printable(self.format(record)) + "\n")
        self._append()

    def _append(self) -> None:
        if self._path is not None and os.getpid() == self._process:
            with suppress(OSError), self._path.open("a", encoding="utf-8") as stream:  # the checkpoint tells
                stream.writelines(self._waiting)
                self._waiting.clear()
