"""Progress and messages, on standard error: a bar on a terminal, plain lines at intervals anywhere else."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from abcmc.logs import listening
from abcmc.progress import reporter
from abcmc.text import printable

LINE_SECONDS = 10.0
BAR_SECONDS = 0.1


class Display(logging.Handler):
    def __init__(self, verbose: bool) -> None:
        super().__init__(logging.INFO if verbose else logging.WARNING)
        self._console = Console(stderr=True, soft_wrap=True, highlight=False)
        self._live: Live | None = None
        self._stage, self._shown = "", 0.0
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno < logging.WARNING:
            self.say(message)
        elif message not in self._warned:  # a command of several runs would give it for each
            self._warned.add(message)
            self.say(f"Warning: {message}", "yellow")

    def say(self, message: str, style: str = "") -> None:
        with suppress(OSError):  # a full disk or a closed terminal is no reason to lose a run
            self._console.print(Text("\n".join(map(printable, message.splitlines())), style))

    def report(self, stage: str, fraction: float | None, detail: str) -> None:
        terminal, now = self._console.is_terminal, time.monotonic()
        due = now - self._shown >= (BAR_SECONDS if terminal else LINE_SECONDS)
        if stage == self._stage and fraction != 1 and not due:
            return
        self._stage, self._shown = stage, now
        if not terminal:
            done = "" if fraction is None else f" {fraction:.0%}"
            self.say(f"{stage}{done}{': ' if detail else ''}{detail}")
            return
        if self._live is None:
            # No refresh thread: the workers are forked.
            self._live = Live(console=self._console, auto_refresh=False, transient=True)
            self._live.start()
        row = Table.grid(padding=(0, 1))
        bar = ProgressBar(None if fraction is None else 1.0, fraction or 0.0, width=20)
        row.add_row(Text(printable(stage), "bold"), bar, Text(printable(detail)))
        self._live.update(row, refresh=True)

    def clear(self) -> None:
        """Take the bar away, before a result is printed."""
        if self._live is not None:
            self._live.stop()
            self._live = None


@contextmanager
def displayed(verbose: bool) -> Iterator[Display]:
    display = Display(verbose)
    token = reporter.set(display.report)
    with listening(display):
        try:
            yield display
        finally:
            reporter.reset(token)
            display.clear()
