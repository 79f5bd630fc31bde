"""A job's limits, on mock cgroup trees of a node with 64 cores and 256 GB."""

import io
import os

import pytest

from abcmc.parallel.limits import cores, memory_bytes
from abcmc.parallel.team import local_workers
from abcmc.setup.memory import Memory

NODE = 64, 256e9
JOB = "system.slice/slurmstepd.scope/job_7"
OLD_JOB = "slurm/uid_1000/job_7"
NO_LIMIT = "9223372036854771712"


@pytest.fixture
def node(tmp_path, monkeypatch):
    """Files are named from /sys/fs/cgroup, or by an absolute path."""

    def mocked(path, *rest, real=io.open, **options):
        ours = str(path).startswith(("/sys/", "/proc/self/", "/cgroup/"))
        return real(f"{tmp_path}{path}" if ours else path, *rest, **options)

    def build(files, **variables):
        for name, text in files.items():
            path = tmp_path / (name[1:] if name.startswith("/") else f"sys/fs/cgroup/{name}")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{text}\n")
        for name, value in variables.items():
            monkeypatch.setenv(f"SLURM_{name}", str(value))
        return cores(), memory_bytes()

    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(io, "open", mocked)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(os, "sysconf", {"SC_PAGE_SIZE": 4000, "SC_PHYS_PAGES": 64_000_000}.get)
    return build


def test_a_limit_some_levels_up_sizes_the_job(node):
    task = f"{JOB}/step_0/user/task_0"
    files = {"/proc/self/cgroup": f"0::/{task}", f"{task}/memory.max": "max", f"{task}/cpu.max": "max 100000"}
    files |= {f"{JOB}/memory.max": 500_000_000, f"{JOB}/cpu.max": "300000 100000"}
    files |= {f"{JOB}/step_0/memory.max": 900_000_000, f"{JOB}0/memory.max": 1}
    assert node(files) == (3, 5e8)
    assert Memory(None).limit == 4e8
    assert local_workers(None).size == 3
    assert (Memory(2).limit, local_workers(5).size) == (2e9, 5)


def test_version_1(node):
    groups = f"5:cpuset:/{OLD_JOB}\n4:memory:/{OLD_JOB}/step_0\n3:cpu,cpuacct:/{OLD_JOB}/step_0\n0::/"
    files = {"/proc/self/cgroup": groups, f"memory/{OLD_JOB}/step_0/memory.limit_in_bytes": NO_LIMIT}
    for group in (OLD_JOB, f"{OLD_JOB}/step_0"):
        files |= {
            f"cpu,cpuacct/{group}/cpu.cfs_quota_us": -1,
            f"cpu,cpuacct/{group}/cpu.cfs_period_us": 50_000,
        }
    assert node(files) == NODE
    assert node({f"cpuset/{OLD_JOB}/cpuset.cpus": "0-3,8,10-11"}) == (7, 256e9)
    assert node({f"cpu,cpuacct/{OLD_JOB}/cpu.cfs_quota_us": 75_000}) == (2, 256e9)
    assert node({f"memory/{OLD_JOB}/memory.limit_in_bytes": 10**9}) == (2, 1e9)


def test_a_container_that_sees_only_its_own_part_of_the_tree(node):
    mounts = "40 36 0:36 /docker/a1 /cgroup/memory ro master:1 - cgroup cgroup rw,memory\n"
    mounts += "41 36 0:37 /docker/b2 /cgroup/other ro - cgroup cgroup rw,memory"
    files = {"/proc/self/cgroup": "4:memory:/docker/a1/inner", "/proc/self/mountinfo": mounts}
    files |= {"/cgroup/memory/memory.limit_in_bytes": 10**9, "/cgroup/other/memory.limit_in_bytes": 1}
    assert node(files) == (64, 1e9)
    assert node({"/cgroup/memory/inner/memory.limit_in_bytes": 10**8}) == (64, 1e8)


@pytest.mark.parametrize(
    ("files", "limits"),
    [
        ({}, NODE),
        ({"memory.max": "max", "cpu.max": "max 100000", "cpuset.cpus": ""}, NODE),
        ({"memory.max": 10**9, "memory.high": 10**8, "cpu.max": "20000 100000"}, (1, 1e8)),
        ({"memory.max": 10**15, "cpuset.cpus.effective": "4-7"}, (4, 256e9)),
    ],
)
def test_a_containers_own_limits(node, files, limits):
    assert node(files) == limits


@pytest.mark.parametrize(
    ("variables", "limits"),
    [
        ({"CPUS_PER_TASK": 4, "CPUS_ON_NODE": 8, "MEM_PER_NODE": 1024}, (4, 2**30)),
        ({"CPUS_ON_NODE": 8, "MEM_PER_CPU": 128}, (8, 2**30)),
        ({"CPUS_PER_TASK": 2, "MEM_PER_CPU": 512}, (2, 2**30)),
        ({"CPUS_PER_TASK": "", "CPUS_ON_NODE": 128, "MEM_PER_NODE": 0}, NODE),
    ],
)
def test_slurms_variables_where_there_is_no_cgroup(node, variables, limits):
    assert node({}, **variables) == limits
