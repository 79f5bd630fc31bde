"""Steps that are found on a surrogate sample the true level's posterior, however poor the surrogate."""

import numpy as np
import pytest
from quadrature import mean_of, misses, moments_about, quadrature
from support import analysis_of, merged, tiny

import abcmc
from abcmc.config.settings import Compression
from abcmc.parallel.base import Serial
from abcmc.sampling.driver import Plan, drive
from abcmc.sampling.start import start_chain
from abcmc.setup import automatic_level
from abcmc.setup.level import compressed_level
from abcmc.setup.pilot import pilot_run
from abcmc.setup.reduction import reduced_pulsars
from abcmc.setup.uncorrelated import own_likelihoods
from abcmc.solvers.compressed.pulsars import PulsarBlocks
from abcmc.solvers.compressed.solver import Compressed

pytestmark = pytest.mark.usefixtures("short_pilot")


def two_noisy_pulsars():
    config = tiny({"red_noise": {"log10_A": -13.7, "gamma": 4}})
    names = [source.name for source in analysis_of(config).sources]
    model = {
        "gwb": {"log10_A": [-14.2, -13.0], "gamma": 13 / 3},
        "red_noise": {"log10_A": [-14.8, -12.9], "gamma": 4},
        "pulsars": {name: {"red_noise": {"log10_A": -13.7}} for name in names[2:]},
    }
    return analysis_of(merged(config, {"model": model}))


def with_poor_surrogate(analysis):
    like, poor = (
        compressed_level(analysis, settings).solver
        for settings in (Compression(per_pulsar=6), Compression(per_pulsar=2, remainder="discard"))
    )
    like.surrogate = poor
    return like


def sampled(analysis, like, ess, steps=10**5):
    *_, last = drive(
        like, start_chain(like, pilot_run(analysis), 4, 1), Plan("block", 1, ess, steps), Serial()
    )
    return last.chain


def test_the_posterior_is_the_true_level_s_and_not_the_surrogate_s():
    analysis = two_noisy_pulsars()
    like, priors = with_poor_surrogate(analysis), analysis.model.priors
    moments = moments_about((priors.low + priors.high) / 2)
    drawn = moments(sampled(analysis, like, 500).draws)

    def worst_miss(target):
        grid, heights = quadrature(target, (16, 10, 10))
        return misses(drawn, mean_of(moments(grid), heights)).max()

    assert worst_miss(like) < 4
    assert worst_miss(like.surrogate) > 6


def test_the_chain_stores_the_true_level_and_rejects_its_failures(monkeypatch):
    analysis = two_noisy_pulsars()
    like, model, joint = with_poor_surrogate(analysis), analysis.model, Compressed.joint
    slot, most = model.free_slots[0], np.median(pilot_run(analysis).draws[:, :, 0])
    monkeypatch.setattr(
        Compressed,
        "joint",
        lambda self, v, *rest: np.nan if self is like and v[slot] > most else joint(self, v, *rest),
    )
    chain = sampled(analysis, like, np.inf, 15)
    assert chain.failures > 0
    assert chain.coords[:, :, 0].max() <= most
    for theta, log_prob in zip(chain.coords[:, 0], chain.log_prob[:, 0]):
        assert log_prob == pytest.approx(like(model.values(theta)) + model.priors.log_densities(theta).sum())


def test_a_run_with_a_surrogate_is_the_same_when_cut_and_on_other_processes(tmp_path, monkeypatch):
    config = tiny(sampler={"max_steps": 24, "verify_samples": 0})
    climbed = automatic_level.find_level(analysis_of(config))._replace(shares=(0.5, 0.999), surrogate=1)
    monkeypatch.setattr("abcmc.setup.starting_point.find_level", lambda analysis: climbed)
    monkeypatch.setattr("abcmc.plots.run.plot_run", lambda run, workers: None)
    whole = abcmc.sample(config, tmp_path / "whole")
    abcmc.sample(merged(config, {"sampler": {"max_steps": 7}}), tmp_path / "cut")
    monkeypatch.setattr("abcmc.setup.starting_point.find_level", None)
    resumed = abcmc.sample(merged(config, {"resources": {"processes": 2}}), tmp_path / "cut", resume=True)
    for name, draws in whole.samples.items():
        np.testing.assert_array_equal(resumed.samples[name], draws)


def test_remembered_likelihoods_are_those_worked_out_afresh():
    analysis = analysis_of(tiny(model={"white_noise": {"efac": [0.5, 2]}}))
    model, pulsars, rng = analysis.model, own_likelihoods(analysis), np.random.default_rng(0)
    theta, draws = pilot_run(analysis).typical.copy(), pilot_run(analysis).draws[::5, 0]
    for _ in range(40):
        changed = list(model.blocks[rng.integers(len(model.blocks))].parameters)
        theta[changed] = draws[rng.integers(2), changed]
        fresh = PulsarBlocks(model, reduced_pulsars(analysis), None).log_likelihoods(model.values(theta))
        np.testing.assert_allclose(pulsars.log_likelihoods(model.values(theta)), fresh, atol=1e-3, rtol=0)
