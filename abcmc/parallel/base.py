"""What every way of spreading work offers, and the one that does not spread it."""

import logging
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from logging.handlers import QueueHandler
from queue import SimpleQueue
from typing import Any, Protocol

from abcmc.logs import diverted

Mapper = Callable[[Sequence[Any]], Iterator[Any]]
Attempted = tuple[Any, Exception | None, list[logging.LogRecord]]


class Workers(Protocol):
    size: int

    def running(self, task: Callable[[Any], Any], most: int = 0) -> AbstractContextManager[Mapper]:
        """Hand `task` to the workers once, and give a function that maps it over items, in order.

        The task, the items and the results must be picklable. An exception in a task is raised here.
        `most` promises no more items than that at a time, so that spare workers can join the others (see `crew`).
        """


class Serial:
    size = 1

    @contextmanager
    def running(self, task: Callable[[Any], Any], most: int = 0) -> Iterator[Mapper]:
        yield lambda items: map(task, items)


def attempt(task: Callable[[Any], Any], item: Any) -> Attempted:
    """In a worker: the result or the exception, and what was logged, to be sent back and opened with `outcome`."""
    result, failure, said = None, None, SimpleQueue[logging.LogRecord]()
    with diverted(QueueHandler(said)):  # this handler makes each record fit to be pickled
        try:
            result = task(item)
        except Exception as error:
            error.add_note(f"In a worker:\n{traceback.format_exc()}")
            failure = error
    return result, failure, [said.get() for _ in range(said.qsize())]


def outcome(attempted: Attempted) -> Any:
    """Logging here, in the items' order, gives the log and the summary's warnings that one process would."""
    result, error, records = attempted
    for record in records:
        if (logger := logging.getLogger(record.name)).isEnabledFor(record.levelno):
            logger.handle(record)
    if error is not None:
        raise error
    return result
