"""Worker processes on this machine: the parent's side, the worker's, and starting them by a fork.

concurrent.futures can neither stop a busy worker nor tie its life to its parent's.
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
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any

from abcmc.errors import RunError
from abcmc.parallel.base import Attempted, Mapper, Serial, Workers, attempt, outcome
from abcmc.parallel.crew import with_threads

PR_SET_PDEATHSIG = 1
STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}


@dataclass(eq=False)
class Worker:
    """It answers each item that it is sent with an `Attempted`."""

    connection: Connection
    kill: Callable[[], None]
    wait: Callable[[], int | None]  # until it has ended. Gives the exit status, or minus the signal
    busy: bool = False

    def end(self) -> None:
        self.kill()
        self.wait()
        self.connection.close()

    @contextmanager
    def watched(self) -> Iterator[Connection]:
        try:
            yield self.connection
        except (EOFError, OSError):
            # A scheduler signals the whole job: let our own signal, if one is coming, tell the story.
            time.sleep(0.5)
            self.kill()
            code = self.wait()
            cause = f"signal {-code}" if code and code < 0 else f"exit status {code}"
            raise RunError(
                f"A worker process died ({cause}); if it was killed, memory may have run out."
            ) from None


# Called with a number, it gives at least that many workers that have the task.
Hire = Callable[[int], Sequence[Worker]]


@dataclass
class Processes:
    size: int
    start: Callable[[Callable[[Any], Any]], AbstractContextManager[Hire]]

    @contextmanager
    def running(self, task: Callable[[Any], Any], most: int = 0) -> Iterator[Mapper]:
        if 0 < most < self.size:
            task = partial(with_threads, -(-self.size // most), task)
        with self.start(task) as hire:
            yield lambda items: _spread(hire(min(self.size, len(items))), items)


def _spread(workers: Sequence[Worker], items: Sequence[Any]) -> Iterator[Any]:
    waiting, idle = list(enumerate(items))[::-1], list(workers)
    busy: dict[Any, tuple[Worker, int]] = {}
    done: dict[int, Attempted] = {}
    for wanted in range(len(items)):
        while wanted not in done:
            while idle and waiting:
                worker, (index, item) = idle.pop(), waiting.pop()
                worker.busy, busy[worker.connection] = True, (worker, index)
                with worker.watched() as connection:
                    connection.send(item)
            worker, index = busy.pop(wait(list(busy))[0])
            with worker.watched() as connection:
                done[index] = connection.recv()
            worker.busy = False
            idle.append(worker)
        yield outcome(done.pop(wanted))


@contextmanager
def signals_held() -> Iterator[None]:
    """Around a worker's start: until it has its own handlers, and its parent knows of it."""
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def become_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, start no workers in turn, and end when the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    multiprocessing.current_process().daemon = True
    if sys.platform == "linux":  # at once, even in compiled code that keeps the GIL
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=_watch, args=(parent,), daemon=True).start()


def _watch(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


@contextmanager
def forked(task: Callable[[Any], Any]) -> Iterator[Hire]:
    """Workers that are forked with the task in place. They start at once, and share the covariance tables."""
    workers: list[Worker] = []

    def hire(count: int) -> list[Worker]:
        while len(workers) < count:
            with signals_held():
                workers.append(_fork(task))
        return workers

    try:
        yield hire
    finally:
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.end()


def side_by_side(jobs: Sequence[Callable[[], object]], workers: Workers | None) -> None:
    """A few short jobs that write files, such as figures. Only forked workers start soon enough to be of use."""

    def do(number: int) -> None:
        jobs[number]()

    forking = workers if isinstance(workers, Processes) and workers.start is forked else Serial()
    with forking.running(do) as mapper:
        list(mapper(range(len(jobs))))


def _fork(task: Callable[[Any], Any]) -> Worker:
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(task, theirs, os.getpid()), daemon=True)
    with theirs, warnings.catch_warnings():
        # The only other threads are the idle pools of BLAS and Arrow, which both prepare for a fork.
        warnings.filterwarnings("ignore", message=".*multi-threaded.*fork", category=DeprecationWarning)
        process.start()

    def wait() -> int | None:
        process.join()
        return process.exitcode

    return Worker(ours, process.kill, wait)


def _serve(task: Callable[[Any], Any], connection: Connection, parent: int) -> None:
    become_worker(parent)
    while True:
        connection.send(attempt(task, connection.recv()))
