"""SIGINT and SIGTERM, both as a KeyboardInterrupt that comes once.

The exception cannot be relied on. Python drops one that is raised inside a finaliser, compiled code wraps it in an
error of its own, and workers that got the same signal die of it. So what counts is that a signal has come.
"""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from abcmc.status import Status


class _Signals(threading.local):
    watched = received = False
    stopping = False  # later signals are then ignored, so that they cannot cut the last checkpoint short


_signals = _Signals()


def check_signals() -> None:
    """Raise the interrupt again, if one has come."""
    if _signals.received:
        _signals.stopping = True
        raise KeyboardInterrupt


def status_after(error: BaseException) -> Status:
    """That of a job which `error` has stopped, and which is about to be saved."""
    _signals.stopping = _signals.received
    return "interrupted" if _signals.received or isinstance(error, KeyboardInterrupt) else "failed"


@contextmanager
def interruptible() -> Iterator[None]:
    """A job that has had a signal ends in a KeyboardInterrupt. One job may be inside another."""
    with _watching():
        try:
            yield
        except Exception:
            check_signals()
            raise
        check_signals()


@contextmanager
def _watching() -> Iterator[None]:
    if _signals.watched or threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(number: int, frame: Any) -> None:
        _signals.received = True
        if not _signals.stopping:
            check_signals()

    def dropped(details: Any) -> None:
        if details.exc_type is KeyboardInterrupt:
            _signals.stopping = False
        else:
            hook(details)

    hook, handlers = sys.unraisablehook, {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        _signals.watched, sys.unraisablehook = True, dropped
        for number in handlers:
            signal.signal(number, handle)
        yield
    finally:
        sys.unraisablehook = hook
        for number, handler in handlers.items():
            signal.signal(number, handler)
        _signals.watched = _signals.received = _signals.stopping = False
