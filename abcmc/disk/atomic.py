"""Writing a file so that a kill or a full disk never spoils it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL_SUFFIX = ".abcmc-partial"


@contextmanager
def scratch_for(path: Path) -> Iterator[Path]:
    """A hidden path beside this one. Whatever is still there at the end is removed."""
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL_SUFFIX}")
    try:
        yield partial
    finally:
        partial.unlink(missing_ok=True)


def move_into_place(partial: Path, path: Path) -> None:
    with partial.open("rb+") as stream:
        os.fsync(stream.fileno())
    partial.replace(path)


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Give a scratch path to write to. It takes the place of `path` whole, or not at all.

    This replaces anybody's file. Outputs that are written again and again go through `outputs.replacing`.
    """
    with scratch_for(path) as partial:
        yield partial
        move_into_place(partial, path)
