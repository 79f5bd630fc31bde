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

    def part(self, name: str) -> "Memo":
        """Another, for what depends on this name too."""
        return self.in_memory(f"part {name}", lambda: Memo(f"{self._key} {name}", self._on_disk))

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

    def workers_with_room(self, numbers: float) -> Workers:
        """As many as there is memory for, if each holds this many float64. There is at least one."""
        room = self.memory.copies(numbers)
        return self.workers if room >= self.workers.size else workers_for(max(1, room))

    def spread(
        self, stage: str, task: Callable[[Any], Result], items: Sequence[Any], numbers: float = 0
    ) -> Iterator[Result]:
        """The task's result for each item, in order, from workers that each hold so many `numbers`."""
        with self.workers_with_room(numbers).running(task) as mapper:
            for done, result in enumerate(mapper(items), 1):
                self.report(stage, done / len(items), f"{done} of {len(items)}")
                yield result
