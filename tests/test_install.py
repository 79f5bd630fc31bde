"""The package as users get it. `.ci/check-install` runs the main job from a wheel and from git."""

import shutil
import subprocess
import sys

import pytest
from support import cli, refused

import abcmc


def test_help_imports_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "abcmc", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "sweep" in result.stdout
    assert not imported & {"numpy", "numba", "matplotlib", "pint", "mpi4py", "emcee", "h5py"}


def test_version():
    assert cli("--version").out == f"abcmc {abcmc.__version__}\n"


@pytest.mark.usefixtures("short_pilot")
def test_init_writes_a_config_that_works_and_is_not_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init").status == 0
    assert "exists already" in refused("init")
    assert "ready to run" in cli("run", "config.yaml", "--check").out
    assert [path.name for path in tmp_path.iterdir()] == ["config.yaml"]


@pytest.mark.parametrize(("first", "cache"), [("abcmc", "cache"), ("numba", "/dev/null")])
def test_kernels_load_from_a_read_only_install_without_a_home(tmp_path, first, cache):
    site = shutil.copytree(
        abcmc.__path__[0], tmp_path / "site/abcmc", ignore=shutil.ignore_patterns("__pycache__")
    )
    (site / "kernel.py").write_text("import numba\n@numba.njit(cache=True)\ndef one(): return 1\n")
    for path in site.rglob("__init__.py"):
        path.with_name("__pycache__").touch()  # a file in the way stops root too
    (tmp_path / "tmp").mkdir()
    result = subprocess.run(
        [sys.executable, "-c", f"import {first}, abcmc.kernel; print(abcmc.kernel.one())"],
        env={"HOME": "/dev/null", "PYTHONPATH": "site", "ABCMC_CACHE": cache, "TMPDIR": "tmp"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert result.stdout == "1\n", result.stderr
    assert bool(list(tmp_path.glob("cache/kernels/*/*.nbi"))) == (cache == "cache")
    assert not list((tmp_path / "tmp").iterdir())
