"""Threads for the cores that no walker uses. They share out independent work, so no result depends on them."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from abcmc.parallel.limits import cores

# Multiply-adds of SIMD vectors: less work than this is done before a sleeping thread has woken.
WORTH_A_THREAD = 2e5

_pool: ThreadPoolExecutor | None = None
_count = 1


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


def spread(task: Callable[..., None], items: int, cost: float, *arguments: Any) -> None:
    """Call task(first, stop, *arguments) on ranges that cover the items. The task must release the GIL to gain."""
    if _pool is None or (parts := min(_count, items, int(cost / WORTH_A_THREAD))) < 2:
        task(0, items, *arguments)
        return
    edges = [items * part // parts for part in range(parts + 1)]
    others = [_pool.submit(task, edges[part], edges[part + 1], *arguments) for part in range(1, parts)]
    task(0, edges[1], *arguments)
    for other in others:
        other.result()
