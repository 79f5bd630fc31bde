"""What a job has to work with, and how it avoids working anything out twice."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from abcmc.config.settings import Settings
from abcmc.disk.cache import Arrays, cached
from abcmc.parallel.base import Workers
from abcmc.parallel.team import workers_for
from abcmc.progress import Report, silent
from abcmc.setup.memory import Memory

Result = TypeVar("Result")


class Memo:
    """Results that depend only on what `key` is a hash of, and on what their names say."""

    def __init__(self, key: str, on_disk: bool) -> None:
        self._key, self._on_disk = key, on_disk
        self.held: dict[str, Any] = {}

    def in_memory(self, name: str, compute: Callable[[], Result]) -> Result:
        if name not in self.held:
            self.held[name] = compute()
        return self.held[name]

    def in_cache(self, name: str, compute: Callable[[], Arrays]) -> Arrays:
        return cached(f"{self._key} {name}" if self._on_disk else None, compute)


@dataclass(frozen=True)
class Workspace:
    workers: Workers
    memory: Memory
    report: Report
    cache: bool
    # A memo lasts as long as some set-up has it, and meanwhile any other with that key shares it.
    memos: WeakValueDictionary[str, Memo] = field(default_factory=WeakValueDictionary)

    @classmethod
    def of(cls, settings: Settings, report: Report = silent, workers: Workers | None = None) -> "Workspace":
        resources = settings.resources
        return cls(
            workers or workers_for(resources.processes), Memory(resources.memory_gb), report, resources.cache
        )

    def memo(self, key: str) -> Memo:
        return self.memos.setdefault(key, Memo(key, self.cache))

    def each(self, stage: str, task: Callable[[int], Result], names: Sequence[str]) -> Iterator[Result]:
        """The task's result for the number of each name, from the workers."""
        with self.workers.running(task) as mapper:
            for number, result in enumerate(mapper(range(len(names)))):
                self.report(stage, (number + 1) / len(names), names[number])
                yield result
