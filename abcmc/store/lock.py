"""One writer at a time. The lock is the kernel's, so it ends with its process, and workers do not inherit it."""

import errno
import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from abcmc.errors import InputError

log = logging.getLogger(__name__)

LOCK = ".abcmc-lock"
_held: set[Path] = set()  # the kernel does not keep a process from taking its own lock again


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    path = folder.resolve() / LOCK
    busy = InputError(
        f"{folder}: another abcmc is writing to this run. Wait for it, or choose another folder."
    )
    if path in _held:
        raise busy
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        try:
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                os.close(descriptor)
                raise busy from None
            log.warning("%s cannot be locked (%s), so a second writer would not be refused.", folder, error)
        with suppress(FileNotFoundError):  # the last writer may just have removed the file that we opened
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                break
        os.close(descriptor)
    _held.add(path)
    try:
        yield
    finally:
        _held.discard(path)
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)
