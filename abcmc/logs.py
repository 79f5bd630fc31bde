"""Listening to what is logged under `abcmc`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

# As `extra`, for a warning that is shown but says nothing about the result, and so is not stored with it.
ASIDE = {"aside": True}


@contextmanager
def listening(handler: logging.Handler) -> Iterator[None]:
    """Meanwhile the handler hears everything from the level INFO up that its own level lets through."""
    logger = logging.getLogger("abcmc")
    level = logger.level
    logger.setLevel(min(logger.getEffectiveLevel(), logging.INFO))
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def diverted(handler: logging.Handler) -> Iterator[None]:
    """Meanwhile what is logged goes to this handler, and to none that was there before."""
    logger = logging.getLogger("abcmc")
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [handler], False
    try:
        yield
    finally:
        logger.handlers, logger.propagate = before


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The warnings logged meanwhile, for the summary."""
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if not hasattr(record, "aside"):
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
