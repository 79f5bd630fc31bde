"""Forked and spawned workers behave alike."""

import logging
import os
import shutil
import signal
import subprocess
import sys
import time
import warnings

import numpy as np
import pytest
from support import assert_same_chain, refused, tiny, write_config
from threadpoolctl import threadpool_info, threadpool_limits

import abcmc
from abcmc.errors import InputError, RunError
from abcmc.logs import collected_warnings
from abcmc.parallel.processes import forked
from abcmc.parallel.spawned import mapped_copy, spawned, stored
from abcmc.parallel.team import START_METHOD, leading, local_workers

METHODS = ["fork", "spawn"] if sys.platform == "linux" else ["spawn"]


@pytest.fixture(params=METHODS)
def method(request, monkeypatch):
    monkeypatch.setenv(START_METHOD, request.param)
    return request.param


def mapped(task, items):
    with local_workers(2).running(task) as mapper:
        return list(mapper(items))


def assert_ended(pids):
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


@pytest.mark.parametrize(("platform", "start"), [("linux", forked), ("darwin", spawned)])
def test_only_linux_forks_unless_told_to(monkeypatch, platform, start):
    monkeypatch.delenv(START_METHOD, raising=False)
    monkeypatch.setattr(sys, "platform", platform)
    assert local_workers(2).start is start


def test_an_unknown_start_method_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv(START_METHOD, "thread")
    config = write_config(tmp_path / "c.yaml", tiny(resources={"processes": 2}))
    assert "must be fork or spawn, not 'thread'" in refused("run", config, "--check")


def test_results_warnings_and_errors_come_back_in_order(method, caplog):
    def task(item):
        time.sleep(0.1 * (item == 0))
        logging.getLogger("abcmc.test").info("Item %d.", item)
        logging.getLogger("abcmc.test").warning("Doubt %d.", item)
        if item == 3:
            raise InputError("Bad item.")
        return item**2

    caplog.set_level(logging.INFO, "abcmc")
    with leading(), collected_warnings() as collected:
        assert mapped(task, range(3)) == [0, 1, 4]
        assert caplog.messages == [f"{word} {item}." for item in range(3) for word in ("Item", "Doubt")]
        with pytest.raises(InputError, match="Bad item"):
            mapped(task, [3])
        with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="Python's own"):
            mapped(warnings.warn, ["Python's own"])
    assert collected == [f"Doubt {item}." for item in range(4)]


def test_a_worker_has_one_blas_thread_and_no_workers(method, monkeypatch):
    def task(size):
        np.ones((size, size)) @ np.ones(size)
        threads = {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
        return threads | {local_workers(2).size}

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with threadpool_limits(2), leading():
        assert mapped(task, [3]) == [{1}]


def test_spawned_workers_serve_a_whole_job_and_end_with_it(monkeypatch):
    monkeypatch.setenv(START_METHOD, "spawn")
    with leading():
        first = mapped(lambda _: os.getpid(), "ab")
        assert set(mapped(lambda _: -os.getpid(), "ab")) == {-pid for pid in first}
        # One that is left busy would answer the next task with this one's result.
        with local_workers(2).running(time.sleep) as mapper:
            next(mapper([0, 600]))
        last = mapped(lambda _: os.getpid(), "ab")
    assert len({*first, *last}) == 3
    assert_ended(first + last)


def test_a_dead_worker_is_reported_and_replaced(method):
    with leading():
        with pytest.raises(RunError, match=r"died \(signal 9\)"):
            mapped(signal.raise_signal, [signal.SIGKILL])
        assert mapped(signal.raise_signal, [signal.SIGINT] * 2) == [None, None]


def test_a_task_that_a_worker_cannot_load_is_an_error(monkeypatch):
    class Task:
        def __reduce__(self):
            return int, ("no task",)

    monkeypatch.setenv(START_METHOD, "spawn")
    with pytest.raises(ValueError, match="no task"):
        mapped(Task(), [1])


@pytest.mark.parametrize("platform", [sys.platform, "darwin"])
def test_a_busy_worker_ends_with_a_killed_parent(method, platform, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(f"import ctypes, socket, sys; sys.platform = {platform!r}")
    script = """if True:
        import os, time
        from abcmc.parallel.team import separate_workers
        with separate_workers(1).running(lambda _: (print(os.getpid(), flush=True), time.sleep(600))) as mapper:
            next(mapper([0]))"""
    path = os.pathsep.join([str(tmp_path), *sys.path])
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | {"PYTHONPATH": path}) as parent:
        assert int(parent.stdout.readline()) != parent.pid
        parent.kill()
        assert parent.communicate(timeout=60)[0] == b""  # the pipe stays open as long as the worker lives


def test_mapped_arrays_are_aligned_and_each_copys_own():
    arrays = [np.arange(3, dtype=np.int8), np.empty(0), np.arange(6.0).reshape(2, 3).T]
    with stored(arrays) as place:
        first, second = mapped_copy(*place), mapped_copy(*place)
    first[2][:] = 0
    for array, copy in zip(arrays, second):
        np.testing.assert_array_equal(array, copy, strict=True)
    assert second[2].flags.f_contiguous
    assert second[2].ctypes.data % 64 == 0


def test_a_script_without_a_guard_runs_once_and_gets_the_same_chain(tmp_path, finished_run):
    config = tiny(resources={"processes": 2, "cache": False})
    lines = "import abcmc.plots.run", "abcmc.plots.run.plot_run = lambda *_, **__: []", "print('begun')"
    (tmp_path / "script.py").write_text("\n".join([*lines, f"abcmc.sample({config!r}, 'run')"]))
    result = subprocess.run(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        env=os.environ | {START_METHOD: "spawn"},
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stdout) == (0, "begun\n"), result.stderr
    assert_same_chain(tmp_path / "run", finished_run)


def test_spawned_workers_import_the_abcmc_that_was_found_in_a_folder_since_left(tmp_path):
    shutil.copytree(abcmc.__path__[0], tmp_path / "abcmc", ignore=shutil.ignore_patterns("__pycache__"))
    script = """if True:
        import os, sys
        from abcmc.parallel.team import separate_workers
        os.chdir("..")
        with separate_workers(1).running(lambda name: sys.modules[name].__file__) as mapper:
            print(*mapper(["abcmc"]))"""
    environment = os.environ | {START_METHOD: "spawn"}
    found = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    assert found == f"{tmp_path / 'abcmc/__init__.py'}\n"
