"""Worker processes on this machine.

They are forked with the task in place, so the covariance tables are shared and never pickled, and
a script that calls abcmc needs no `__main__` guard. concurrent.futures can neither stop a busy worker
nor tie its life to its parent's.
"""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from typing import Any

from abcmc.errors import RunError
from abcmc.parallel.base import Mapper, attempt, outcome

PR_SET_PDEATHSIG = 1
STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}


class Forked:
    def __init__(self, size: int) -> None:
        self.size = size

    @contextmanager
    def running(self, task: Callable[[Any], Any]) -> Iterator[Mapper]:
        workers: dict[Connection, Any] = {}

        def mapper(items: Sequence[Any]) -> Iterator[Any]:
            while len(workers) < min(self.size, len(items)):
                _start(task, workers)
            return _spread(workers, items)

        try:
            yield mapper
        finally:
            for process in workers.values():
                process.kill()
            for connection, process in workers.items():
                process.join()
                connection.close()


def _start(task: Callable[[Any], Any], workers: dict[Connection, Any]) -> None:
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(task, theirs, os.getpid()), daemon=True)
    # Held back until the child has its own handlers and we know of it.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        with warnings.catch_warnings():
            # The only other threads are the idle pools of BLAS and Arrow, which both prepare for a fork.
            warnings.filterwarnings("ignore", message=".*multi-threaded.*fork", category=DeprecationWarning)
            process.start()
        workers[ours] = process
    finally:
        theirs.close()
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _spread(workers: dict[Connection, Any], items: Sequence[Any]) -> Iterator[Any]:
    waiting, idle = list(enumerate(items))[::-1], list(workers)
    busy: dict[Any, int] = {}
    done: dict[int, Any] = {}
    for wanted in range(len(items)):
        while wanted not in done:
            try:
                while idle and waiting:
                    connection = idle.pop()
                    busy[connection], item = waiting.pop()
                    connection.send(item)
                connection = wait(list(busy))[0]  # type: ignore[assignment]
                done[busy.pop(connection)] = connection.recv()
                idle.append(connection)
            except (EOFError, OSError):
                # A scheduler signals the whole job: let our own signal, if one is coming, tell the story.
                time.sleep(0.5)
                code = workers[connection].exitcode
                cause = f"signal {-code}" if code and code < 0 else f"exit status {code}"
                raise RunError(
                    f"A worker process died ({cause}); if it was killed, memory may have run out."
                ) from None
        yield outcome(done.pop(wanted))


def _serve(task: Callable[[Any], Any], connection: Connection, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=_watch, args=(parent,), daemon=True).start()
    while True:
        connection.send(attempt(task, connection.recv()))


def _watch(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
