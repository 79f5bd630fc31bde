"""Workers that are fresh interpreters, for systems whose libraries do not survive a fork.

multiprocessing's own would import the user's script again, and so run it again unless it had a `__main__` guard.
These import only what their task needs. That takes seconds, so a job keeps them from one task to the next.
A task reaches them through a file that they all map, so that they share its arrays' memory.
"""

import logging
import mmap
import multiprocessing
import os
import pickle
import socket
import subprocess
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from abcmc.errors import RunError
from abcmc.parallel.base import attempt
from abcmc.parallel.processes import Hire, Worker, become_worker, signals_held

# Each BLAS reads its own variable as it loads. Apple's can be told in no other way.
ONE_THREAD = {
    f"{name}_THREADS": "1" for name in ("OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "OMP_NUM", "VECLIB_MAXIMUM")
}
# The path comes first, so that nothing is imported from a folder that the parent does not import from.
_PROGRAM = (
    f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import serve; serve(*map(int, sys.argv[1:3]))"
)
CACHE_LINE = 64
Span = tuple[int, int]  # of bytes: the first, and the one after the last


@dataclass(frozen=True)
class _NewTask:
    """The file that holds the task is sent next, unless there are no spans: the worker then has no task."""

    spans: list[Span]
    log_level: int = logging.NOTSET
    filters: tuple[Any, ...] = ()  # of Python's warnings


class _Spares(threading.local):  # Linux ends a worker with the thread that started it
    workers: list[Worker] | None = None


_spares = _Spares()


@contextmanager
def keeping_workers() -> Iterator[None]:
    """Meanwhile, workers that have finished a task wait for the next."""
    if _spares.workers is not None:
        yield
        return
    workers = _spares.workers = []
    try:
        yield
    finally:
        _spares.workers = None
        while workers:
            workers.pop().end()


@contextmanager
def spawned(task: Callable[[Any], Any]) -> Iterator[Hire]:
    workers: list[Worker] = []
    with ExitStack() as stack:
        store = cache(lambda: stack.enter_context(stored(task)))  # a task that is never mapped costs nothing

        def hire(count: int) -> list[Worker]:
            had = len(workers)
            while len(workers) < count:
                with signals_held():
                    workers.append(_spares.workers.pop() if _spares.workers else _spawn())
                    workers[-1].busy = True
            for worker in workers[had:]:
                _hand_over(worker, *store())
            return workers

        try:
            yield hire
        finally:
            for worker in workers:
                _release(worker)


def _spawn() -> Worker:
    ours, theirs = multiprocessing.Pipe()
    command = [sys.executable, "-X", f"utf8={sys.flags.utf8_mode}", "-c", _PROGRAM]
    # A notebook may have found abcmc in its working folder, and have left that since.
    home = str(Path(__file__).parents[2])
    path = sys.path if home in sys.path else [home, *sys.path]
    with theirs:
        process = subprocess.Popen(
            [*command, *map(str, [theirs.fileno(), os.getpid(), *path])],
            stdin=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            env=os.environ | ONE_THREAD,
        )
    return Worker(ours, process.kill, process.wait)


def _hand_over(worker: Worker, descriptor: int, spans: list[Span]) -> None:
    # A library's own kinds of warning are left out, or the worker would have to import it.
    filters = tuple(entry for entry in warnings.filters if entry[2].__module__ == "builtins")
    with worker.watched() as connection, _socket(connection) as channel:
        connection.send(_NewTask(spans, logging.getLogger("abcmc").getEffectiveLevel(), filters))
        socket.send_fds(channel, [b"."], [descriptor])
    worker.busy = False


def _release(worker: Worker) -> None:
    if _spares.workers is not None and not worker.busy:
        with suppress(OSError):  # it has died since its last item
            worker.connection.send(_NewTask([]))
            _spares.workers.append(worker)
            return
    worker.end()


def _socket(connection: Connection) -> socket.socket:
    channel = socket.socket(fileno=os.dup(connection.fileno()))
    channel.setblocking(True)  # whatever default timeout a library has set
    return channel


def serve(descriptor: int, parent: int) -> None:
    become_worker(parent)
    connection, task = Connection(descriptor), None
    with suppress(EOFError, ConnectionError):  # the parent has gone
        while True:
            if isinstance(message := connection.recv(), _NewTask):
                task = _take_over(connection, message) if message.spans else None
            else:
                assert task is not None
                connection.send(attempt(task, message))


def _take_over(connection: Connection, message: _NewTask) -> Callable[[Any], Any]:
    logging.getLogger("abcmc").setLevel(message.log_level)
    warnings.filters[:0] = [entry for entry in message.filters if entry not in warnings.filters]  # type: ignore[index]
    with _socket(connection) as channel:
        descriptors = socket.recv_fds(channel, 1, 1)[1]
    if not descriptors:
        raise EOFError
    try:
        return mapped_copy(descriptors[0], message.spans)
    except Exception as error:
        return partial(_fail, error)
    finally:
        os.close(descriptors[0])


def _fail(error: Exception, item: Any) -> None:
    raise error


@contextmanager
def stored(thing: Any) -> Iterator[tuple[int, list[Span]]]:
    """The file's descriptor, and where the pickle and each array lie. It has no name, so no kill leaves it behind."""
    import cloudpickle  # the workers cannot import what a script or a notebook defines

    arrays: list[pickle.PickleBuffer] = []
    parts = [cloudpickle.dumps(thing, 5, arrays.append), *(array.raw() for array in arrays)]
    spans = []
    with ExitStack() as stack:
        try:
            file = stack.enter_context(tempfile.TemporaryFile())
            with open(file.fileno(), "wb", closefd=False) as stream:
                for part in parts:
                    stream.write(bytes(-stream.tell() % CACHE_LINE))
                    spans.append((stream.tell(), stream.tell() + stream.write(part)))
        except OSError as error:
            raise RunError(
                f"Could not write the workers' task to a temporary file ({error}). Set TMPDIR to a folder with room."
            ) from None
        yield file.fileno(), spans


def mapped_copy(descriptor: int, spans: list[Span]) -> Any:
    """Its arrays can be written to: as after a fork, a page that is changed becomes the process's own."""
    whole = memoryview(mmap.mmap(descriptor, 0, access=mmap.ACCESS_COPY))
    pickled, *arrays = (whole[start:stop] for start, stop in spans)
    return pickle.loads(pickled, buffers=arrays)
