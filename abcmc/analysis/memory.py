"""How much memory a job may use. Sizes are estimated, and refused, before anything is allocated."""

import os
from contextlib import suppress
from pathlib import Path

from abcmc.errors import InputError

GB = 1e9
MACHINE_SHARE = 0.8
TABLE_SHARE = 0.4  # of the limit, for any one set of stored covariances
CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class Memory:
    def __init__(self, gigabytes: float | None) -> None:
        self.limit = gigabytes * GB if gigabytes else MACHINE_SHARE * _machine_bytes()

    def holds_table(self, numbers: float) -> bool:
        return 8 * numbers <= TABLE_SHARE * self.limit

    def copies(self, numbers: float) -> int:
        """How many arrays of this many float64 fit."""
        return int(self.limit // (8 * max(numbers, 1)))

    def require(self, numbers: float, what: str, advice: str) -> None:
        if not self.copies(numbers):
            raise InputError(
                f"resources.memory_gb: {what} would need about {8 * numbers / GB:.3g} GB of memory, and the "
                f"limit is {self.limit / GB:.3g} GB. {advice}"
            )


def _machine_bytes() -> float:
    sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in CGROUP_LIMITS:
        with suppress(OSError, ValueError):  # no such file, or "max"
            sizes.append(int(Path(path).read_text()))
    return min(sizes)
