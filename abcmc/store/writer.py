"""What every resumable job does with its folder: one writer at a time, a log, and plain words when a write fails."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from abcmc.config import dump_settings, load_settings
from abcmc.config.settings import Settings
from abcmc.disk.atomic import PARTIAL_SUFFIX
from abcmc.disk.ledger import Standing, standing
from abcmc.disk.outputs import claim, json_text, make_folder, remove, remove_if_empty, write_text
from abcmc.errors import Conflict, InputError, RunError
from abcmc.logs import listening
from abcmc.store.lock import locked
from abcmc.store.log import RunLog
from abcmc.store.stored import Stored

CONFIG = "config.yaml"
ELSEWHERE = "Choose another folder."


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


class Writer:
    """A context that holds the folder's lock. Entering it changes nothing that is in the folder."""

    def __init__(self, layout: Layout, path: Path, *, resume: bool, force: bool) -> None:
        if resume and force:
            raise InputError(
                "Choose one of --resume, which goes on with a run, and --force, which replaces it."
            )
        self._layout, self.path, self.resume, self.force = layout, path, resume, force
        self._log = RunLog()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if not self.path.exists():
                stack.callback(self._remove_if_empty)
            make_folder(self.path)
            with self.writing():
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
        with self.writing():
            self._layout.adopt(self.path)
            if self.force:
                self._remove_outputs()
                claim(self._paths(self._layout.results), force=True)
            for path in self._paths((*self._layout.records, *self._layout.results, CONFIG)):
                for partial in path.parent.glob(f".{path.name}.*{PARTIAL_SUFFIX}"):  # left by a kill
                    partial.unlink()
            self._log.start(self.path / self._layout.log)

    def write(self, name: str, content: str | Stored) -> None:
        with self.writing():
            write_text(
                self.path / name, content if isinstance(content, str) else json_text(content.as_json())
            )

    def remove(self, names: Iterable[str]) -> None:
        """Those that are as abcmc wrote them."""
        with self.writing():
            remove(self._paths(names))

    def save_config(self, settings: Settings) -> None:
        """One that the user has edited, and runs with, stays. It needs no new version beside it."""
        path = self.path / CONFIG
        with suppress(InputError):
            if standing(path) in (Standing.CHANGED, Standing.FOREIGN) and load_settings(path) == settings:
                return
        with self.writing():
            claim([path] * self.force, force=True)
        self.write(CONFIG, dump_settings(settings))

    def clear(self) -> None:
        """Outside the context: remove the command's files, and its folder if that leaves it empty."""
        with self.writing():
            with locked(self.path):
                self._layout.adopt(self.path)
                self._remove_outputs()
                remove([self.path / CONFIG], self.force)
            remove_if_empty(self.path)

    @contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except PermissionError as error:
            raise InputError(f"{self.path}: cannot write to this folder ({error.strerror}).") from None
        except OSError as error:
            raise RunError(
                f"Could not write to {self.path} ({error.strerror or error}). What was saved before is intact. "
                "Make room."
            ) from None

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
