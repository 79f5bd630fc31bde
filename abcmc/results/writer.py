"""What every resumable job does with its folder: one writer at a time, a log, and plain words when a write fails."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from abcmc.errors import InputError, RunError
from abcmc.files import make_folder
from abcmc.logs import listening
from abcmc.results.lock import locked
from abcmc.results.log import RunLog


class Writer(ABC):
    """A context that holds the folder's lock. Entering it changes nothing that is in the folder."""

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
            with self._writing():
                stack.enter_context(locked(self._path))
            self._refuse_to_overwrite()
            stack.enter_context(listening(self._log))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *details: Any) -> None:
        self._stack.close()

    @abstractmethod
    def _refuse_to_overwrite(self) -> None: ...

    def _remove_if_empty(self) -> None:
        with suppress(OSError):
            self._path.rmdir()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except PermissionError as error:
            raise InputError(f"{self._path}: cannot write to this folder ({error.strerror}).") from None
        except OSError as error:
            raise RunError(
                f"Could not write to {self._path} ({error.strerror}). What was saved before is intact: "
                "make room, and go on with --resume."
            ) from None
