"""The cores and the memory that this process may use: the least that the machine, its cgroups and SLURM allow.

A cgroup's limit binds all the groups inside it, and SLURM sets a job's several levels above the job's processes.
loky, dask and psutil each read one level at most.
"""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

CGROUPS = Path("/sys/fs/cgroup")
MIB = 2**20


def cores() -> int:
    """A quota of one core and a half gives two."""
    limits: list[float] = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1,
        _slurm("CPUS_PER_TASK") or _slurm("CPUS_ON_NODE"),
    ]
    for group in _groups("cpu"):
        limits.append(_read(group / "cpu.max", _quota))
        if period := _read(group / "cpu.cfs_period_us"):
            limits.append(_read(group / "cpu.cfs_quota_us") / period)
    for group in _groups("cpuset"):
        limits += [_read(group / name, _count) for name in ("cpuset.cpus.effective", "cpuset.cpus")]
    return math.ceil(min(limit for limit in limits if limit > 0))


def memory_bytes() -> float:
    cpus = _slurm("CPUS_ON_NODE") or _slurm("CPUS_PER_TASK") or cores()
    limits: list[float] = [
        os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"),
        MIB * (_slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * cpus),
    ]
    for group in _groups("memory"):
        # Past memory.high a job is not killed, but it all but stops.
        limits += [_read(group / name) for name in ("memory.max", "memory.high", "memory.limit_in_bytes")]
    return min(limit for limit in limits if limit > 0)


def _slurm(name: str) -> int:
    """0 where it is not set, which is also SLURM's own word for no limit."""
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0


def _read(path: Path, parse: Callable[[str], float] = int) -> float:
    """0 for a file that is missing, or says "max". Version 1 says -1, or a huge number."""
    with suppress(OSError, ValueError, ZeroDivisionError):
        return parse(path.read_text("ascii"))
    return 0


def _quota(text: str) -> float:
    allowed, period = map(int, text.split())
    return allowed / period


def _count(text: str) -> int:
    """Of the cores in a list such as 0-3,8."""
    spans = [span.split("-") for span in text.split(",")]
    return sum(int(span[-1]) - int(span[0]) + 1 for span in spans)


def _groups(controller: str) -> set[Path]:
    """The folders of this process's cgroup and of all those around it, in versions 1 and 2."""
    groups = {CGROUPS, CGROUPS / controller}
    for line in _lines("/proc/self/cgroup"):
        _, controllers, path = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        for root, mount in _mounts(controllers):
            with suppress(ValueError):  # the mount shows another part of the tree
                inner = PurePosixPath(path).relative_to(root)
                groups |= {mount / level for level in (inner, *inner.parents)}
    return groups


def _mounts(controllers: str) -> Iterator[tuple[str, Path]]:
    """The cgroups of one hierarchy that are mounted, and where. A container may see only its own."""
    for name in {controllers, *controllers.split(",")}:
        yield "/", CGROUPS / name
    for line in _lines("/proc/self/mountinfo"):
        place, _, system = (part.split() for part in line.partition(" - "))
        if system[:1] == ["cgroup" if controllers else "cgroup2"] and (
            not controllers or set(controllers.split(",")) <= set(system[-1].split(","))
        ):
            yield place[3], Path(place[4])


def _lines(path: str) -> list[str]:
    with suppress(OSError):  # only Linux has these
        return [os.fsdecode(line) for line in Path(path).read_bytes().splitlines() if line]
    return []
