"""A run raises the automatic level until its measured efficiency is enough."""

import numpy as np
import pytest
from support import analysis_of, merged, tiny

import abcmc
from abcmc.analysis import ladder
from abcmc.analysis.level import build_level
from abcmc.config.settings import Compression
from abcmc.likelihood.rungs import RungGains

LOUD = {"pulsars": 8, "toas": 50, "gwb": {"log10_A": -13.0, "gamma": 3}}

pytestmark = pytest.mark.usefixtures("undrawn_runs")


@pytest.mark.parametrize("model", [{}, {"spectrum": "fourier"}, {"white_noise": {"efac": [0.5, 2]}}])
def test_one_factorisation_gives_the_likelihood_of_every_rung(model):
    analysis, rungs = analysis_of(tiny(model=model)), (0.5, 0.9, 0.999, 1.0)
    values = analysis.model.values(analysis.typical)
    gains = RungGains(analysis.model, *ladder._kept(analysis, rungs))(values)
    levels = [build_level(analysis, Compression(), rungs[: n + 1]).likelihood for n in range(len(rungs))]
    assert levels[0].size < levels[2].size <= levels[3].size == sum(p.size for p in analysis.reduced)
    np.testing.assert_allclose(
        gains + analysis.uncorrelated(values), [like(values) for like in levels], atol=2e-3
    )


@pytest.mark.parametrize(("move", "spectrum"), [("block", "continuous"), ("de", "fourier")])
def test_the_closing_check_reads_what_is_promised(tmp_path, move, spectrum):
    model = {"spectrum": spectrum} | ({} if move == "block" else {"red_noise": "off"})
    config = tiny(LOUD, model=model, sampler={"move": move, "ess": 100, "verify_samples": 200})
    summary = abcmc.sample(config, tmp_path).summary
    assert summary["compression"]["level"] == "automatic"
    assert summary["verify"]["efficiency"] >= 0.99


def test_a_higher_aim_climbs_higher(monkeypatch):
    analysis = analysis_of(tiny(LOUD))
    usual = ladder.climb(analysis)
    monkeypatch.setattr(ladder, "AIM", 1 - 1e-7)
    higher = ladder.climb(analysis)
    assert len(higher.rungs) > len(usual.rungs)
    assert higher.efficiency >= 1 - 1e-7 > usual.efficiency >= 0.996


def test_the_level_does_not_depend_on_the_processes():
    config = tiny(LOUD, resources={"cache": False})
    one, two = (ladder.climb(analysis_of(merged(config, {"resources": {"processes": n}}))) for n in (1, 2))
    assert one == two


def test_a_resumed_run_keeps_its_level(tmp_path, monkeypatch):
    config = tiny(LOUD, sampler={"max_steps": 30, "verify_samples": 0})
    whole = abcmc.sample(config, tmp_path / "whole")
    abcmc.sample(merged(config, {"sampler": {"max_steps": 11}}), tmp_path / "cut")
    monkeypatch.setattr(ladder, "RUNGS", (0.999, 1.0))
    resumed = abcmc.sample(config, tmp_path / "cut", resume=True)
    assert resumed.summary["compression"] == whole.summary["compression"]
    for name, draws in whole.samples.items():
        np.testing.assert_array_equal(resumed.samples[name], draws)


def test_memory_stops_the_climb_with_a_warning(caplog, monkeypatch):
    monkeypatch.setattr(ladder, "AIM", 1 - 1e-7)
    monkeypatch.setattr(ladder, "PROMISED", 1 - 1e-6)  # this small array keeps 0.99 at the first rung
    analysis = analysis_of(tiny(LOUD))
    free = ladder.climb(analysis)
    side = ladder._kept(analysis, free.rungs[:1])[1].sum()
    analysis.memory.limit = 8 * ladder.MOST_MATRICES * side**2 + 1
    assert len(ladder.climb(analysis).rungs) == 1 < len(free.rungs)
    assert "leaves room for only" in caplog.text


def test_a_loss_that_is_not_the_compression_s_is_named():
    free, fixed = (analysis_of(tiny(model=model)) for model in ({"white_noise": {"efac": [0.5, 2]}}, {}))
    enough = ladder.Climb((0.9,), 0.999)
    assert "white noise" in ladder.shortfall(free, enough, 0.95)
    assert ladder.shortfall(free, enough, 0.995) is ladder.shortfall(fixed, enough, 0.95) is None
