import numpy as np
import pytest
from scipy.special import logsumexp
from support import cli, tiny

import abcmc
from abcmc.sampling.bridge import Bridge
from abcmc.sampling.reweighting import efficiency, reweighted

pytestmark = pytest.mark.usefixtures("undrawn_runs")


def test_efficiency_and_moments_of_a_shifted_gaussian():
    draws = np.random.default_rng(0).standard_normal(200_000)
    assert efficiency(0.5 * draws) == pytest.approx(np.exp(-0.25), abs=0.01)
    moved = reweighted(draws, 0.5 * draws, draws)
    assert [moved[key] for key in ("mean", "sd", "q95")] == pytest.approx([0.5, 1, 2.145], abs=0.02)
    assert Bridge.of(0.5 * draws).value == pytest.approx(0.125, abs=0.01)
    assert "effective draws" in Bridge.of(8 * draws[:1000]).doubt
    pareto = -0.8 * np.log((np.arange(100_000) + 0.5) / 100_000)  # the quantiles of k = 0.8
    assert float(Bridge.of(pareto).doubt.rpartition("Pareto k = ")[2][:-1]) == pytest.approx(0.8, abs=0.02)


def test_the_bayes_factor_is_the_ratio_of_evidences_on_a_grid(tmp_path):
    def config(correlation):
        gwb = {"correlation": correlation, "gamma": 13 / 3, "log10_A": [-14.2, -13]}
        return tiny(model={"red_noise": "off", "gwb": gwb}, sampler={"ess": 1000})

    evidences = []
    for correlation in ("hd", "none"):
        like = abcmc.load_likelihood(config(correlation))
        evidences.append(logsumexp([like.exact([value]) for value in np.linspace(-14.2, -13, 200)]))
    abcmc.sample(config("hd"), tmp_path)
    assert "ln Bayes factor" in cli("verify", tmp_path, "--samples", 600).out
    verify = abcmc.open_run(tmp_path).summary["verify"]
    assert verify["samples"] == 600
    assert verify["bayes_factor"]["ln"] == pytest.approx(
        evidences[0] - evidences[1], abs=4 * verify["bayes_factor"]["error"]
    )
    assert verify["bayes_factor"]["error"] < 0.05


def test_a_poor_compression_is_found_out_and_a_remedy_given(tmp_path, caplog):
    config = tiny(model={"red_noise": "off"}, compression={"per_pulsar": 1, "remainder": "discard"})
    summary = abcmc.sample(config, tmp_path).summary
    assert summary["verify"]["efficiency"] < 0.5
    assert "set compression.remainder to keep" in caplog.text
    assert summary["verify"]["bayes_factor"]["ln"] is None
    shown = cli("summary", tmp_path).out
    assert "not the exact posterior" in shown
    assert "cannot support one" in shown
