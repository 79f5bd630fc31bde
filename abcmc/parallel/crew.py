"""Several cores on one walker: threads, or MPI ranks of one node.

They share out independent work, so no result depends on them. The ranks of a crew all run the same task with the same
random numbers, and part ways only inside `spread`.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

from abcmc.errors import RunError
from abcmc.parallel.limits import cores

# Multiply-adds of SIMD vectors: less work than this is done before a sleeping thread has woken.
WORTH_A_THREAD = 2e5
FEWEST_SHARED = 16  # items: with fewer, the ranks' messages take longer than the work that they save

_pool: ThreadPoolExecutor | None = None
_count = 1
_ranks: Any = None  # the crew's communicator


class _Abandoned(RunError):
    pass


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Let `spread` use this many threads, or as many as this process has cores."""
    global _pool, _count
    if count < 2 or (count := min(count, cores())) < 2:
        yield
        return
    with ThreadPoolExecutor(count - 1) as pool:
        _pool, _count = pool, count
        try:
            yield
        finally:
            _pool, _count = None, 1


def with_threads(count: int, task: Callable[[Any], Any], item: Any) -> Any:
    with threads(count):
        return task(item)


def with_ranks(ranks: Any, task: Callable[[Any], Any], item: Any) -> Any:
    """Every rank of the communicator calls this alike. If one fails, so do the others, at their next meeting."""
    global _ranks
    _ranks = ranks
    try:
        result = task(item)
        _meet()
        return result
    except _Abandoned:
        raise
    except Exception as error:
        _meet(error)
        raise
    finally:
        _ranks = None


def _meet(error: Exception | None = None) -> None:
    from mpi4py import MPI

    _ranks.Allreduce(MPI.IN_PLACE, failed := np.array([int(error is not None)]))
    if failed[0]:
        causes = _ranks.allgather(repr(error) if error is not None else "")
        if error is None:
            raise _Abandoned(f"An MPI rank that shared this work has failed: {max(causes)}")


def spread(
    task: Callable[..., None], items: int, cost: float, *arguments: Any, results: Sequence[np.ndarray] = ()
) -> None:
    """Call task(first, stop, *arguments, *results) on ranges that cover the items. It must release the GIL to gain.

    In a crew of ranks, each has its own range, which depends only on `items`. All get the whole of the `results`. What
    the task writes elsewhere stays with the rank.
    """
    if _ranks is None or items < FEWEST_SHARED:
        in_threads(task, items, cost, *arguments, *results)
        return
    from mpi4py import MPI

    for result in results:
        result.fill(0.0)
    first, stop = (items * rank // _ranks.size for rank in (_ranks.rank, _ranks.rank + 1))
    if first < stop:
        task(first, stop, *arguments, *results)
    if results:
        _meet()
    for result in results:
        _ranks.Allreduce(MPI.IN_PLACE, result)


def in_threads(task: Callable[..., None], items: int, cost: float, *arguments: Any) -> None:
    """As `spread`, for results that are no arrays. Each rank of a crew does all of it."""
    if _pool is None or (parts := min(_count, items, int(cost / WORTH_A_THREAD))) < 2:
        task(0, items, *arguments)
        return
    edges = [items * part // parts for part in range(parts + 1)]
    others = [_pool.submit(task, edges[part], edges[part + 1], *arguments) for part in range(1, parts)]
    task(0, edges[1], *arguments)
    for other in others:
        other.result()
