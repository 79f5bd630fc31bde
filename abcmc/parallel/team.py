"""Choosing the workers: MPI ranks under mpirun, else a process for each core."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

from abcmc.errors import INTERRUPTED, InputError
from abcmc.parallel.base import Serial, Workers
from abcmc.parallel.limits import cores
from abcmc.parallel.mpi import Ranks
from abcmc.parallel.processes import Processes, forked
from abcmc.parallel.spawned import keeping_workers, spawned

START_METHOD = "ABCMC_START_METHOD"
_STARTS = {"fork": forked, "spawn": spawned}
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE")
_ranks: Ranks | None = None
P = ParamSpec("P")
Result = TypeVar("Result")


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (only libraries that are loaded can be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def single_threaded() -> AbstractContextManager[Any]:
    """One BLAS thread: a process a core is faster, and rounding then never depends on the number of cores."""
    return _controller().limit(limits=1)


def separate_workers(size: int) -> Workers:
    """Even a single one is apart from this process, which therefore outlives its death."""
    # Apple's system libraries, its BLAS among them, do not survive a fork.
    method = os.environ.get(START_METHOD) or ("fork" if sys.platform == "linux" else "spawn")
    if method not in _STARTS:
        raise InputError(f"{START_METHOD} must be {' or '.join(_STARTS)}, not {method!r}.")
    return Processes(size, _STARTS[method])


def local_workers(processes: int | None) -> Workers:
    size = processes or cores()
    if size == 1 or not hasattr(os, "fork") or multiprocessing.current_process().daemon:
        return Serial()
    return separate_workers(size)


def workers_for(processes: int | None) -> Workers:
    """Inside `leading` under mpirun these are the ranks."""
    return _ranks or local_workers(processes)


@contextmanager
def leading() -> Iterator[bool]:
    """Wrap a job that all ranks enter. True where it is to run; False, once it is over, on the other ranks."""
    global _ranks
    ranks = _join()
    with single_threaded(), keeping_workers():
        if ranks is None:
            yield True
        elif ranks.rank:
            ranks.serve()
            yield False
        else:
            _ranks = ranks
            try:
                yield True
            except (KeyboardInterrupt, SystemExit) as stop:
                # The other ranks may be deep in long tasks, and a scheduler will not wait for those.
                if getattr(stop, "code", INTERRUPTED) == INTERRUPTED:
                    ranks.abort(INTERRUPTED)
                raise
            finally:
                _ranks = None
                ranks.dismiss()


def collective(call: Callable[P, Result]) -> Callable[P, Result]:
    """A call that all MPI ranks make. The first does it with the others' help, and each gets its result or error."""

    @wraps(call)
    def led(*arguments: P.args, **options: P.kwargs) -> Result:
        if _ranks:
            return call(*arguments, **options)
        outcome: Any = None
        with leading() as leader:
            if leader and not _ranks:
                return call(*arguments, **options)
            try:
                outcome = call(*arguments, **options) if leader else None
            except Exception as error:
                outcome = error
        from mpi4py import MPI

        shared = MPI.COMM_WORLD.bcast(outcome)
        if isinstance(outcome := outcome if leader else shared, Exception):
            raise outcome
        return outcome

    return led


def _join() -> Ranks | None:
    announced = max(int(os.environ.get(name) or 1) for name in _SIZE_VARIABLES)
    if "PMIX_RANK" in os.environ:  # srun --mpi=pmix
        announced = max(announced, int(os.environ.get("SLURM_STEP_NUM_TASKS") or 1))
    if announced == 1:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"Started as one of {announced} MPI ranks, but mpi4py does not load ({error}). "
            'Install it with `pip install ".[mpi]"`.'
        ) from None
    if MPI.COMM_WORLD.Get_size() == 1:
        raise InputError(
            f"Started as one of {announced} MPI ranks, but mpi4py sees no others: it uses another MPI than this mpirun."
        )
    return Ranks(MPI.COMM_WORLD)
