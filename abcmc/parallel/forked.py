"""Workers that are forked with the task in place. They start at once, and share the covariance tables."""

import multiprocessing
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any

from abcmc.parallel.base import attempt
from abcmc.parallel.processes import Crew, Worker, become_worker, signals_held


@contextmanager
def forked(task: Callable[[Any], Any]) -> Iterator[Crew]:
    workers: list[Worker] = []

    def crew(count: int) -> list[Worker]:
        while len(workers) < count:
            with signals_held():
                workers.append(_fork(task))
        return workers

    try:
        yield crew
    finally:
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.end()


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
