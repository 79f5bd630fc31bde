"""A run raises the automatic level until its measured efficiency is enough."""

import numpy as np
import pytest
from support import analysis_of, merged, tiny

import abcmc
from abcmc.config import load_settings
from abcmc.config.settings import Compression
from abcmc.parallel.team import leading
from abcmc.setup import automatic_level
from abcmc.setup.definition import set_up
from abcmc.setup.level import compressed_level
from abcmc.setup.pilot import pilot_run
from abcmc.setup.reduction import reduced_pulsars
from abcmc.setup.uncorrelated import uncorrelated_solver
from abcmc.setup.workspace import Workspace
from abcmc.solvers.compressed.nested_levels import LevelGains

LOUD = {"pulsars": 8, "toas": 50, "gwb": {"log10_A": -13.0, "gamma": 3}}

pytestmark = pytest.mark.usefixtures("undrawn_runs")


@pytest.mark.parametrize("model", [{}, {"spectrum": "fourier"}, {"white_noise": {"efac": [0.5, 2]}}])
@pytest.mark.usefixtures("short_pilot")
def test_one_factorisation_gives_the_likelihood_of_every_level(model):
    analysis, shares = analysis_of(tiny(model=model)), (0.5, 0.9, 0.999, 1.0)
    values = analysis.model.values(pilot_run(analysis).typical)
    gains = LevelGains(analysis.model, *automatic_level._kept(analysis, shares))(values)
    levels = [compressed_level(analysis, Compression(), shares[: n + 1]).solver for n in range(len(shares))]
    assert (
        levels[0].joint_side
        < levels[2].joint_side
        <= levels[3].joint_side
        == sum(p.size for p in reduced_pulsars(analysis))
    )
    np.testing.assert_allclose(
        gains + uncorrelated_solver(analysis)(values), [like(values) for like in levels], atol=2e-3
    )


@pytest.mark.parametrize(("move", "spectrum"), [("block", "continuous"), ("de", "fourier")])
def test_the_closing_check_reads_what_is_promised(tmp_path, move, spectrum):
    model = {"spectrum": spectrum} | ({} if move == "block" else {"red_noise": "off"})
    config = tiny(LOUD, model=model, sampler={"move": move, "ess": 100, "verify_samples": 200})
    summary = abcmc.sample(config, tmp_path).summary
    assert summary["compression"]["level"] == "automatic"
    assert summary["verify"]["efficiency"] >= 0.99


def test_a_higher_aim_gives_a_higher_level(monkeypatch):
    analysis = analysis_of(tiny(LOUD))
    usual = automatic_level.find_level(analysis)
    monkeypatch.setattr(automatic_level, "AIM", 1 - 1e-7)
    higher = automatic_level.find_level(analysis)
    assert len(higher.shares) > len(usual.shares)
    assert higher.efficiency >= 1 - 1e-7 > usual.efficiency >= 0.996


@pytest.mark.usefixtures("short_pilot")
def test_the_level_does_not_depend_on_the_processes():
    def level(processes):
        settings = load_settings(tiny(LOUD, resources={"cache": False, "processes": processes}))
        return automatic_level.find_level(set_up(settings, Workspace.of(settings)))

    with leading():
        assert level(1) == level(2)


def test_a_resumed_run_keeps_its_level(tmp_path, monkeypatch):
    config = tiny(LOUD, sampler={"max_steps": 30, "verify_samples": 0})
    whole = abcmc.sample(config, tmp_path / "whole")
    abcmc.sample(merged(config, {"sampler": {"max_steps": 11}}), tmp_path / "cut")
    monkeypatch.setattr(automatic_level, "SHARES", (0.999, 1.0))
    resumed = abcmc.sample(config, tmp_path / "cut", resume=True)
    assert resumed.summary["compression"] == whole.summary["compression"]
    for name, draws in whole.samples.items():
        np.testing.assert_array_equal(resumed.samples[name], draws)


@pytest.mark.usefixtures("short_pilot")
def test_memory_limits_the_level_with_a_warning(caplog, monkeypatch):
    monkeypatch.setattr(automatic_level, "EARLY_STEPS", 6)  # they are slow where no table fits
    monkeypatch.setattr(automatic_level, "AIM", 1 - 1e-7)
    monkeypatch.setattr(
        automatic_level, "PROMISED", 1 - 1e-6
    )  # this small array keeps 0.99 at the first level
    analysis = analysis_of(tiny(LOUD))
    free = automatic_level.find_level(analysis)
    side = automatic_level._kept(analysis, free.shares[:1])[1].sum()
    analysis.workspace.memory.limit = 8 * automatic_level.MOST_MATRICES * side**2 + 1
    assert len(automatic_level.find_level(analysis).shares) == 1 < len(free.shares)
    assert "leaves room for only" in caplog.text


def test_a_loss_that_is_not_the_compression_s_is_named():
    free, fixed = (analysis_of(tiny(model=model)) for model in ({"white_noise": {"efac": [0.5, 2]}}, {}))
    enough = automatic_level.AutomaticLevel((0.9,), 0.999)
    assert "white noise" in automatic_level.shortfall(free, enough, 0.95)
    assert (
        automatic_level.shortfall(free, enough, 0.995)
        is automatic_level.shortfall(fixed, enough, 0.95)
        is None
    )
