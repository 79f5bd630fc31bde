"""Results of the set-up, kept on disk under a hash of all that they depend on."""

import hashlib
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from abcmc.disk.atomic import PARTIAL_SUFFIX, atomically
from abcmc.places import cache_folder

log = logging.getLogger(__name__)

MAX_BYTES = 8 * 2**30
Arrays = dict[str, np.ndarray]


@cache
def _code_digest(patterns: tuple[str, ...]) -> str:
    """Entries made by other code are never used, so they need no format number."""
    sources = sorted(path for pattern in patterns for path in Path(__file__).parents[1].glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def cached(key: str | None, compute: Callable[[], Arrays], code: tuple[str, ...] = ("**/*.py",)) -> Arrays:
    """The arrays stored under `key`, computed and stored if missing or damaged. None stores nothing.

    `code` matches the files of the package that the result depends on.
    """
    if key is None:
        return compute()
    name = hashlib.sha256((_code_digest(code) + key).encode()).hexdigest()
    path = cache_folder() / "setup" / f"{name}.npz"
    arrays = _read(path, name)
    if arrays is None:
        arrays = compute()
        _write(path, {**arrays, "_name": np.array(name), "_count": np.array(len(arrays))})
    return arrays


def _read(path: Path, name: str) -> Arrays | None:
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            arrays = dict(archive)  # checks each member's CRC
        if arrays.pop("_name") != name or arrays.pop("_count") != len(arrays):
            raise ValueError("it holds another entry")
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return None
    except Exception as error:  # damage shows as any of a dozen zip, NumPy and OS errors
        log.warning("The cache entry %s is damaged (%s), and is being rebuilt.", path, error)
        return None
    with suppress(OSError):
        path.touch()
    return arrays


def _write(path: Path, arrays: Arrays) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomically(path) as partial, partial.open("wb") as stream:
            np.savez(stream, **arrays)  # type: ignore[arg-type]
        _trim(path.parent)
    except OSError as error:
        log.warning("Could not write to the cache in %s (%s); going on without it.", path.parent, error)


def _trim(folder: Path) -> None:
    """Drop what killed writers left, and the entries unused for longest once there are too many bytes."""
    with suppress(FileNotFoundError):  # another job may be trimming too
        for partial in folder.glob(f".*{PARTIAL_SUFFIX}"):
            if partial.stat().st_mtime < time.time() - 3600:
                partial.unlink()
        total = 0
        for path in sorted(folder.glob("[0-9a-f]" * 64 + ".npz"), key=lambda entry: -entry.stat().st_mtime):
            total += path.stat().st_size
            if total > MAX_BYTES:
                path.unlink()
