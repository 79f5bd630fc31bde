"""What every way of spreading work offers, and the one that does not spread it."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol

Mapper = Callable[[Sequence[Any]], Iterator[Any]]


class Workers(Protocol):
    size: int

    def running(self, task: Callable[[Any], Any]) -> AbstractContextManager[Mapper]:
        """Hand `task` to the workers once, and give a function that maps it over items, in order.

        The task, the items and the results must be picklable. An exception in a task is raised here.
        """


class Serial:
    size = 1

    @contextmanager
    def running(self, task: Callable[[Any], Any]) -> Iterator[Mapper]:
        yield lambda items: map(task, items)


def attempt(task: Callable[[Any], Any], item: Any) -> tuple[Any, Exception | None]:
    """In a worker: the result or the exception, to be sent back and opened with `outcome`."""
    try:
        return task(item), None
    except Exception as error:
        error.add_note(f"In a worker:\n{traceback.format_exc()}")
        return None, error


def outcome(attempted: tuple[Any, Exception | None]) -> Any:
    result, error = attempted
    if error is not None:
        raise error
    return result
