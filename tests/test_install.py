"""The package as users get it. `.ci/check-install` runs the main job from a wheel and from git."""

import subprocess
import sys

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


def test_init_writes_a_config_that_works_and_is_not_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init").status == 0
    assert "exists already" in refused("init")
    assert "ready to run" in cli("run", "config.yaml", "--check").out
    assert [path.name for path in tmp_path.iterdir()] == ["config.yaml"]
