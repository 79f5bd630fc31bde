"""Whole runs of the exact sampler, and their limits."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import assert_same_chain, chain_of, cli, merged, sample_undrawn, spawn, tiny, write_config

import abcmc

pytestmark = pytest.mark.usefixtures("blank_figures")

WIDE = {
    "spectrum": "fourier",
    "gwb": {"frequencies": 5},
    "red_noise": {"frequencies": 8},
    "dm_noise": {"frequencies": 6},
    "solar_wind": {"n_earth": [0, 20]},
    "events": {"bump": {"kind": "gaussian", "log10_Amp": [-9, -6], "log10_sigma": 2, "epoch": 53700}},
}
CONFIG = tiny({"pulsars": 3}, model=WIDE, sampler={"walkers": 2, "verify_samples": 0})


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return sample_undrawn(CONFIG, tmp_path_factory.mktemp("whole"))


def test_it_resumes_to_the_same_chain_with_any_number_of_processes(whole, tmp_path, monkeypatch):
    monkeypatch.setattr("abcmc.parallel.crew.WORTH_A_THREAD", 1)
    monkeypatch.setattr("abcmc.tasks.run.task._plotted", lambda *arguments: None)
    for steps, processes in ((7, 4), (45, 2), (10**5, 1)):
        changes = {"sampler": {"max_steps": steps}, "resources": {"processes": processes}}
        abcmc.sample(merged(CONFIG, changes), tmp_path, resume=True)
    assert_same_chain(tmp_path, whole.path)


def test_mpi_ranks_give_the_same_chain(whole, tmp_path, mpirun):
    process = spawn("run", write_config(tmp_path / "c.yaml", CONFIG), "-o", tmp_path / "run", launcher=mpirun)
    message = process.communicate()[1]
    assert process.returncode == 0, message
    assert_same_chain(tmp_path / "run", whole.path)


def test_log_prob_is_the_posterior_without_correlations(whole):
    summary, chain = whole.summary, chain_of(whole.path)
    assert (summary["converged"], summary["compression"]["level"]) == (True, "lossless")
    assert summary["sampling"]["log_prob"] == "posterior without correlations"
    like = abcmc.load_likelihood(merged(CONFIG, {"model": {"gwb": {"correlation": "none"}}}))
    assert np.ptp([like.exact(theta) for theta in chain.coords[-9:, 1]] - chain.log_prob[-9:, 1]) < 1e-6


def test_a_chain_that_has_converged_at_a_limit_is_called_so(whole, tmp_path, monkeypatch):
    monkeypatch.setattr("abcmc.sampling.driver.FIRST_CHECK", 10**6)
    limit = {"sampler": {"max_steps": whole.summary["sampling"]["steps"]}}
    assert abcmc.sample(merged(CONFIG, limit), tmp_path).summary["status"] == "converged"


def test_an_unfinished_run_of_the_first_release_resumes(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "fixtures/format-1-unfinished", tmp_path / "old")
    before, config = chain_of(folder), shutil.copy(folder / "config.yaml", tmp_path)
    assert cli("run", config, "-o", folder, "--resume", "--set", "sampler.max_steps=9000").status == 0
    summary = abcmc.open_run(folder).summary
    np.testing.assert_array_equal(chain_of(folder).coords[:30], before.coords)
    assert (summary["compression"]["kept"], summary["sampling"]["log_prob"]) == (21, "posterior")
    assert summary["verify"]["efficiency"] > 0.99
    assert any("had no moves between modes" in warning for warning in summary["warnings"])


def test_a_limit_at_the_very_end_of_the_warm_up(whole, tmp_path):
    limit = {"sampler": {"max_steps": whole.summary["sampling"]["warmup"], "verify_samples": 20}}
    summary = abcmc.sample(merged(CONFIG, limit), tmp_path).summary
    assert summary["problems"] == ["it stopped at sampler.max_steps", "the warm-up has not finished"]
    assert (tmp_path / "corner.png").exists()
