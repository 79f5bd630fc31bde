"""SIGINT and SIGTERM, both as a KeyboardInterrupt that comes once."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def interruptible() -> Iterator[Callable[[], None]]:
    """Later signals are ignored, so that they cannot cut the last checkpoint short.

    Python drops an exception that is raised inside a finaliser. The function given raises it again.
    """
    received: list[int] = []

    def handle(number: int, frame: Any) -> None:
        received.append(number)
        if len(received) == 1:
            raise KeyboardInterrupt

    def check() -> None:
        if received:
            raise KeyboardInterrupt

    def dropped(details: Any) -> None:
        if details.exc_type is not KeyboardInterrupt:
            hook(details)

    hook, sys.unraisablehook = sys.unraisablehook, dropped
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield check
    except Exception:
        check()  # compiled code wraps the interrupt in an error of its own
        raise
    finally:
        sys.unraisablehook = hook
        for number, handler in previous.items():
            signal.signal(number, handler)
