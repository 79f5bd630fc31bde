"""What every resumable job does with its folder: one writer at a time, a log, and plain words when a write fails."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from abcmc.config import dump_settings, load_settings
from abcmc.config.settings import Settings
from abcmc.disk import ledger
from abcmc.disk.atomic import PARTIAL_SUFFIX
from abcmc.disk.ledger import Standing, standing
from abcmc.disk.outputs import claim, latest, make_folder, remove, remove_if_empty, write_text
from abcmc.errors import Conflict, InputError, RunError
from abcmc.logs import listening
from abcmc.store.copies import copies_in, save_copies
from abcmc.store.lock import locked
from abcmc.store.stored import Stored
from abcmc.text import printable

CONFIG = "config.yaml"
ELSEWHERE = "Choose another folder."


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise InputError(f"{folder}: cannot write to this folder ({error.strerror}).") from None
    except OSError as error:
        raise RunError(
            f"Could not write to {folder} ({error.strerror or error}). What was saved before is intact. Make room."
        ) from None


class _Log(logging.Handler):
    """Holds messages back until the run has a right to its folder."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        self._waiting: list[str] = []
        self._path: Path | None = None
        self._process = os.getpid()

    def start(self, path: Path) -> None:
        """A file of that name that is not abcmc's log is left alone, and the log goes beside it."""
        self._path = latest(path)
        ledger.enter(self._path, ledger.GROWING)
        self._append()

    def emit(self, record: logging.LogRecord) -> None:
        self._waiting.append(printable(self.format(record)) + "\n")
        self._append()

    def _append(self) -> None:
        if self._path is not None and os.getpid() == self._process:
            with suppress(OSError), self._path.open("a", encoding="utf-8") as stream:  # the checkpoint tells
                stream.writelines(self._waiting)
                self._waiting.clear()


@dataclass(frozen=True)
class Layout:
    """What a command keeps in its folder. A name may be in a subfolder, and that may be a glob."""

    log: str
    # These are read back under their own names, so a new version cannot go beside a changed one. The first resumes.
    records: tuple[str, ...]
    # All that it may leave but the log and the config, in the order in which to remove them.
    outputs: tuple[str, ...]
    # Those that it always writes, which --force lets it replace whoever wrote them.
    results: tuple[str, ...]
    # Of the folder and --force: raises a Conflict if it has another's files under these names.
    refuse_foreign: Callable[[Path, bool], None]
    # Enters in the ledger what a release that kept none has left in the folder.
    adopt: Callable[[Path], None]
    # As "a run", for a command that goes on only with --resume.
    holds: str = ""
    # Without a config of its own it may share a run's folder, whose copies of the user's files are then not its own.
    has_config: bool = True


class Writer:
    """A context that holds the folder's lock. Entering it changes nothing that is in the folder."""

    def __init__(self, layout: Layout, path: Path, *, resume: bool, force: bool) -> None:
        if resume and force:
            raise InputError(
                "Choose one of --resume, which goes on with a run, and --force, which replaces it."
            )
        self._layout, self.path, self.resume, self.force = layout, path, resume, force
        self._log = _Log()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if not self.path.exists():
                stack.callback(self._remove_if_empty)
            make_folder(self.path)
            with writing_to(self.path):
                stack.enter_context(locked(self.path))
            self._layout.refuse_foreign(self.path, self.force)
            if not self.force:
                self._refuse_to_replace()
            stack.enter_context(listening(self._log))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *details: Any) -> None:
        self._stack.close()

    def begin(self) -> None:
        """The first change to the folder. With --force it starts from nothing."""
        with writing_to(self.path):
            self._layout.adopt(self.path)
            if self.force:
                self._remove_outputs()
                claim(self._paths(self._layout.results), force=True)
            for path in self._paths((*self._layout.records, *self._layout.results, CONFIG)):
                for partial in path.parent.glob(f".{path.name}.*{PARTIAL_SUFFIX}"):  # left by a kill
                    partial.unlink()
            self._log.start(self.path / self._layout.log)

    def write(self, name: str, content: str | Stored) -> None:
        with writing_to(self.path):
            write_text(self.path / name, content if isinstance(content, str) else content.as_text())

    def remove(self, names: Iterable[str]) -> None:
        """Those that are as abcmc wrote them."""
        with writing_to(self.path):
            remove(self._paths(names))

    def save_copies(self, settings: Settings) -> None:
        """Of the user's files that these rest on."""
        with writing_to(self.path):
            save_copies(self.path, settings)

    def save_config(self, settings: Settings) -> None:
        """One that the user has edited, and runs with, stays. It needs no new version beside it."""
        path = self.path / CONFIG
        self.save_copies(settings)
        with suppress(InputError):
            if standing(path) in (Standing.CHANGED, Standing.FOREIGN) and load_settings(path) == settings:
                return
        with writing_to(self.path):
            claim([path] * self.force, force=True)
        self.write(CONFIG, dump_settings(settings))

    def clear(self) -> None:
        """Outside the context: remove the command's files, and its folder if that leaves it empty."""
        with writing_to(self.path):
            with locked(self.path):
                self._layout.adopt(self.path)
                self._remove_outputs()
                remove([self.path / CONFIG], self.force)
            remove_if_empty(self.path)

    def _paths(self, names: Iterable[str]) -> list[Path]:
        return [
            folder / name.name
            for name in map(Path, names)
            for folder in (self.path.glob(str(name.parent)) if name.parent.parts else [self.path])
            if folder.is_dir()
        ]

    def _remove_outputs(self) -> None:
        """Only with --force do those go that have changed since abcmc wrote them, and the log, which may have."""
        outputs = self._paths([*[self._layout.log] * self.force, *self._layout.outputs])
        if self._layout.has_config or not (self.path / CONFIG).exists():
            outputs += copies_in(self.path)
        remove(outputs, self.force)
        folders = {self.path / parent for path in outputs for parent in path.relative_to(self.path).parents}
        for folder in sorted(folders - {self.path}, reverse=True):
            remove_if_empty(folder)

    def _refuse_to_replace(self) -> None:
        layout = self._layout
        found = [name for name in layout.results if (self.path / name).exists()]
        resumable = layout.records[0] in found
        if layout.holds and found and not (self.resume and resumable):
            raise Conflict(
                f"{self.path} already holds {layout.holds} ({found[-1]}).",
                f"{'Go on with it with --resume, replace' if resumable else 'Replace'} it with --force, or choose "
                "another folder with -o.",
            )
        for path in self._paths(layout.records):
            if standing(path) is Standing.CHANGED:
                raise InputError(
                    f"{path} is damaged or has been edited since abcmc wrote it, and would be replaced. Put back "
                    "what it held, or move it away."
                )

    def _remove_if_empty(self) -> None:
        with suppress(OSError):
            remove_if_empty(self.path)
