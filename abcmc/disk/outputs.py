"""One rule for every output: abcmc removes or replaces only a file that it wrote and that is unchanged since.

`replacing` and `remove` keep that rule. `--force` lifts it by way of `claim`, which makes files abcmc's own.
"""

import json
import logging
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from abcmc.disk import ledger
from abcmc.disk.atomic import move_into_place, scratch_for
from abcmc.disk.ledger import Standing, sha256, standing
from abcmc.errors import InputError
from abcmc.logs import ASIDE

log = logging.getLogger(__name__)

REPLACED = ".abcmc-replaced"
_USERS = {Standing.CHANGED: "has changed since abcmc wrote it", Standing.FOREIGN: "was not written by abcmc"}


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path to write to. It takes the place of `path` whole, or not at all.

    A user's file stays. The new one then goes beside it, to `latest(path)`, with a warning.
    """
    with scratch_for(path) as partial:
        yield partial
        digest = sha256(partial)
        if (cause := standing(path)) in _USERS and not (path.is_file() and sha256(path) == digest):
            _tell(f"{path} {_USERS[cause]}, so it is left as it is. The new one is {latest(path)}.")
            path = latest(path)
        if standing(path) is Standing.UNCHECKED and sha256(path) != digest:
            _keep_copy(path)
        ledger.enter(path, digest)
        move_into_place(partial, path)
        ledger.enter(path, digest)
        remove(filter(Path.exists, [_beside(path)]))


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def latest(path: Path) -> Path:
    """Where abcmc's own version of this file is, or would go: corner.new.png, if corner.png is the user's."""
    while standing(path) in _USERS:
        path = _beside(path)
    return path


def readable(path: Path) -> Path:
    """Where to read a result back: at `latest(path)` if it had to go beside a user's file, and else at `path`."""
    return found if _beside(path).exists() and (found := latest(path)).exists() else path


def remove(paths: Iterable[Path], force: bool = False) -> None:
    """Those that abcmc wrote. Without `force`, one that has changed since then stays, with a warning."""
    for path in paths:
        if (found := standing(path)) is Standing.CHANGED and not force:
            _tell(f"{path} {_USERS[found]}, so it is left as it is. It may be out of date.")
        elif found not in (Standing.ABSENT, Standing.FOREIGN) and not path.is_dir():
            if found is Standing.UNCHECKED and not force:
                _keep_copy(path)
            path.unlink(missing_ok=True)
            ledger.enter(path, ledger.REMOVED)
        remove(filter(Path.exists, [_beside(path)]), force)


def remove_if_empty(folder: Path) -> None:
    """A ledger alone does not keep a folder."""
    if folder.is_dir() and not folder.is_symlink() and set(folder.iterdir()) <= {folder / ledger.LEDGER}:
        (folder / ledger.LEDGER).unlink(missing_ok=True)
        folder.rmdir()


def claim(paths: Iterable[Path], force: bool) -> None:
    """Before a command writes these. A user's file among them is refused, or with `force` may be replaced."""
    for path in paths:
        if (found := standing(path)) is Standing.ABSENT:
            continue
        if path.is_dir():
            raise InputError(f"{path} is a folder, where abcmc would write a file. Move it away.")
        if force and found is not Standing.OURS:
            ledger.enter(path, *[sha256(path) if path.is_file() else ""] * 2)
        elif found in _USERS:
            raise InputError(
                f"{path} {_USERS[found]}. Move it away, choose another folder with -o, or replace it with --force."
            )


def with_figures(*stems: str) -> tuple[str, ...]:
    """The names of figures' files. Each is saved in both forms."""
    return tuple(f"{stem}.{kind}" for stem in stems for kind in ("png", "pdf"))


def json_text(content: object) -> str:
    """Strict JSON, which has no NaN, as every result is written."""
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{path} cannot be a folder: a file is in the way.") from None
    except PermissionError:
        raise InputError(f"{path}: no permission to make this folder.") from None


def refuse_existing(paths: Iterable[Path], force: bool) -> None:
    """For outputs that are written once, with `atomically`, and so need no ledger."""
    for path in paths:
        if os.path.lexists(path) and not force:
            raise InputError(f"{path} exists already. Replace it with --force, or choose another name.")


def _beside(path: Path) -> Path:
    return path.with_name(f"{path.stem}.new{path.suffix}")


def _keep_copy(path: Path) -> None:
    copy = path.with_name(REPLACED) / path.name
    if not copy.parent.exists():
        _tell(
            f"{path.parent} is from a release that kept no record of its files, so an edit to one cannot be seen. "
            f"Copies of those that are replaced go to {copy.parent}, which you may delete."
        )
    make_folder(copy.parent)
    while copy.exists():
        copy = _beside(copy)
    shutil.copy2(path, copy)


def _tell(message: str) -> None:
    log.warning("%s", message, extra=ASIDE)
