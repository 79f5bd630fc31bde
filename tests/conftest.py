import os
import shutil
import socket
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from matplotlib.figure import Figure
from support import save_blank, tiny

import abcmc

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=20)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ABCMC_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def short_pilot(monkeypatch, tmp_path_factory):
    """For tests that need a pilot run, but not a good one. It has a cache apart, where no other test finds it."""
    for name in ("NOISE_ROUNDS", "GWB_ROUNDS", "PILOT_ROUNDS"):
        monkeypatch.setattr(f"abcmc.sampling.pilot.{name}", 12)
    monkeypatch.setenv("ABCMC_CACHE", str(tmp_path_factory.getbasetemp() / "short-pilot-cache"))


@pytest.fixture(scope="session")
def data_dir():
    if not os.environ.get("ABCMC_DATA"):
        pytest.skip("needs the public data sets: set ABCMC_DATA (see docs/data.md)")
    return Path(os.environ["ABCMC_DATA"]).resolve()


@pytest.fixture(scope="session")
def reference_dir(data_dir):
    folder = data_dir.parent / "reference"
    if not folder.is_dir():
        pytest.skip("needs the reference values, in a folder `reference` beside $ABCMC_DATA")
    return folder


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    def refuse(*arguments, **options):
        raise socket.gaierror(socket.EAI_NONAME, "tests never reach for the network")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)


@pytest.fixture(scope="session")
def finished_run(tmp_path_factory):
    """Shared: copy it before changing it."""
    folder = tmp_path_factory.mktemp("finished") / "run"
    abcmc.sample(tiny(), folder)
    return folder


@pytest.fixture
def run_copy(finished_run, tmp_path):
    return shutil.copytree(finished_run, tmp_path / "run")


@pytest.fixture
def mpirun():
    pytest.importorskip("mpi4py")
    if not (path := shutil.which("mpirun", path=str(Path(sys.executable).parent)) or shutil.which("mpirun")):
        pytest.skip("needs mpirun: pip install mpich")
    return path, "-n", "2"


@pytest.fixture
def blank_figures(monkeypatch):
    monkeypatch.setattr(Figure, "savefig", save_blank)
    monkeypatch.setattr(Figure, "draw_without_rendering", lambda figure: None)


@pytest.fixture
def undrawn_runs(monkeypatch):
    """Their own figures take longer than their sampling, and have their own tests."""
    monkeypatch.setattr("abcmc.plots.run.plot_run", lambda *arguments, **options: [])
