"""How long jobs tell of their progress. Messages and warnings go to the `abcmc` logger instead."""

from collections.abc import Callable
from contextvars import ContextVar

# (stage, fraction done or None where it is not known, detail)
Report = Callable[[str, float | None, str], None]


def silent(stage: str, fraction: float | None, detail: str) -> None:
    """Report nothing."""


# That of the public calls. The command line sets it.
reporter: ContextVar[Report] = ContextVar("reporter", default=silent)


def time_left(seconds: float, fraction: float) -> str:
    """In words, once that fraction of the work has taken these seconds."""
    left = round(seconds * (1 / fraction - 1))
    return f"about {left // 60}:{left % 60:02} left"
