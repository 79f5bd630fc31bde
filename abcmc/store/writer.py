"""What every resumable job does with its folder: one writer at a time, a log, and plain words when a write fails."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar, Self

from abcmc.config import dump_settings, load_settings
from abcmc.config.settings import Settings
from abcmc.disk.atomic import PARTIAL_SUFFIX
from abcmc.disk.ledger import Standing, standing
from abcmc.disk.outputs import claim, make_folder, remove, remove_if_empty, write_text
from abcmc.errors import InputError, RunError
from abcmc.logs import listening
from abcmc.store.lock import locked
from abcmc.store.log import RunLog

CONFIG = "config.yaml"


class Writer(ABC):
    """A context that holds the folder's lock. Entering it changes nothing that is in the folder."""

    LOG: ClassVar[str]
    # The files that are read back under their own names, so that a new version cannot go beside a changed one.
    RECORDS: ClassVar[tuple[str, ...]]

    def __init__(self, path: Path, *, resume: bool, force: bool) -> None:
        if resume and force:
            raise InputError(
                "Choose one of --resume, which goes on with a run, and --force, which replaces it."
            )
        self._path, self._resume, self._force = path, resume, force
        self._log = RunLog()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if not self._path.exists():
                stack.callback(self._remove_if_empty)
            make_folder(self._path)
            with self.writing():
                stack.enter_context(locked(self._path))
            self._refuse_to_overwrite()
            self._refuse_changed_records()
            stack.enter_context(listening(self._log))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *details: Any) -> None:
        self._stack.close()

    @abstractmethod
    def _refuse_to_overwrite(self) -> None: ...

    @abstractmethod
    def _adopt(self) -> None:
        """Enter in the ledger what a release that kept none has left in the folder."""

    @abstractmethod
    def _outputs(self) -> Iterable[Path]:
        """All that the job may write, in the order in which to remove it. The log and the config are not among it."""

    def clear(self) -> None:
        """Outside the context: remove the job's files, and its folder if that leaves it empty."""
        with self.writing():
            with locked(self._path):
                self._adopt()
                self._remove_outputs()
                remove([self._path / CONFIG], self._force)
            remove_if_empty(self._path)

    def _remove_outputs(self) -> None:
        """Only with --force do those go that have changed since abcmc wrote them, and the log, which may have."""
        outputs = [*[self._path / self.LOG] * self._force, *self._outputs()]
        remove(outputs, self._force)
        folders = {self._path / parent for path in outputs for parent in path.relative_to(self._path).parents}
        for folder in sorted(folders - {self._path}, reverse=True):
            remove_if_empty(folder)

    def _begin(self) -> None:
        """The first change to the folder. With --force it starts from nothing."""
        with self.writing():
            self._adopt()
            if self._force:
                self._remove_outputs()
                claim(self._will_write(), force=True)
            for name in (*self.RECORDS, CONFIG):
                for partial in self._path.glob(f".{name}.*{PARTIAL_SUFFIX}"):
                    partial.unlink()
            self._log.start(self._path / self.LOG)

    def _will_write(self) -> Iterable[Path]:
        """The files that --force lets it replace, whoever wrote them."""
        return self._outputs()

    def _save_config(self, settings: Settings) -> None:
        """One that the user has edited, and runs with, stays. It needs no new version beside it."""
        path = self._path / CONFIG
        with suppress(InputError):
            if standing(path) in (Standing.CHANGED, Standing.FOREIGN) and load_settings(path) == settings:
                return
        with self.writing():
            claim([path] * self._force, force=True)
            write_text(path, dump_settings(settings))

    def _refuse_changed_records(self) -> None:
        for name in () if self._force else self.RECORDS:
            if standing(path := self._path / name) is Standing.CHANGED:
                raise InputError(
                    f"{path} is damaged or has been edited since abcmc wrote it, and would be replaced. Put back "
                    "what it held, or move it away."
                )

    def _remove_if_empty(self) -> None:
        with suppress(OSError):
            remove_if_empty(self._path)

    @contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except PermissionError as error:
            raise InputError(f"{self._path}: cannot write to this folder ({error.strerror}).") from None
        except OSError as error:
            raise RunError(
                f"Could not write to {self._path} ({error.strerror or error}). What was saved before is intact. "
                "Make room."
            ) from None
