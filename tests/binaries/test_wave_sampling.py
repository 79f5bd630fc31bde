"""Chains with a shared delay, against quadrature and against draws of the prior."""

import numpy as np
import pytest
from quadrature import assert_same_moments, mean_of, misses, quadrature
from support import analysis_of, assert_same_chain, merged, refused, sample_undrawn
from waves import BURST, SOURCE, with_binary

import abcmc
from abcmc.model.roles import Role
from abcmc.sampling.chain import Chain
from abcmc.sampling.diagnostics import diagnose
from abcmc.setup.shared import shared_solver

pytestmark = pytest.mark.usefixtures("short_pilot", "undrawn_runs")

EARTH = SOURCE | {"pulsar_term": "off", "log10_fgw": -8.1}


def test_a_binary_that_trades_with_the_background_has_the_posterior_of_quadrature(tmp_path):
    binary = EARTH | {"log10_h": {"uniform_amplitude": [-15, -13]}}
    config = with_binary(binary, EARTH | {"log10_h": -13.6}, model={"gwb": {"log10_A": [-15, -13.5]}})
    run = sample_undrawn(merged(config, {"sampler": {"max_steps": 120, "ess": 1000}}), tmp_path)
    assert_same_moments(run.chain, *quadrature(shared_solver(analysis_of(config)), 20))


def test_every_parameter_has_the_posterior_of_weighted_draws_of_the_prior(tmp_path):
    binary = {"log10_h": [-14.5, -13.6], "log10_fgw": [-8, -7.6], "log10_Mc": [9, 10]}
    config = with_binary(binary, SOURCE | {"log10_h": -14.15}, sampler={"max_steps": 250, "ess": 1000})
    run, solver = sample_undrawn(config, tmp_path), shared_solver(analysis_of(config))
    model = solver.model
    draws, gain = model.priors.draw(np.random.default_rng(0), 20_000), solver.gain(model.template)
    heights = np.array([gain(solver.all_coefficients(model.values(theta))) for theta in draws])

    def features(theta):
        return np.concatenate([theta, np.cos(2 * theta[..., 4:])], axis=-1)

    # The weighted draws have an error too, but a smaller one than the chain's.
    np.testing.assert_array_less(misses(features(run.chain.draws), mean_of(features(draws), heights)), 4.5)
    assert misses(run.chain.draws, draws.mean(axis=0)).max() > 10  # the prior itself would fail


def test_a_users_delay_is_sampled_beside_a_binary(tmp_path):
    (tmp_path / "burst.py").write_text(BURST)
    burst = {"kind": str(tmp_path / "burst.py"), "mjd": 54500, "shortest_period_days": 200}
    config = with_binary(
        EARTH | {"log10_h": [-14.5, -13]},
        EARTH | {"log10_h": -13.6},
        {"delays": {"burst": burst | {"log10_size": -6.3}}},
        model={"delays": {"burst": burst | {"log10_size": [-7, -6]}}},
        sampler={"max_steps": 80},
    )
    run = sample_undrawn(config, tmp_path / "run")
    assert_same_moments(run.chain, *quadrature(shared_solver(analysis_of(run.record.config)), 24))
    assert "burst_log10_size" in run.text()
    assert not any("interpolation" in warning for warning in run.warnings)


def test_a_delay_that_is_too_fast_for_its_series_is_told(tmp_path):
    (tmp_path / "burst.py").write_text(BURST.replace("/ 200", "/ 30"))
    burst = {
        "kind": str(tmp_path / "burst.py"),
        "mjd": 54500,
        "log10_size": [-6.1, -6],
        "shortest_period_days": 2000,
    }
    config = with_binary("off", model={"delays": {"burst": burst}}, sampler={"max_steps": 5})
    assert any(
        "Lower shortest_period_days" in warning
        for warning in sample_undrawn(config, tmp_path / "run").warnings
    )


def test_a_resumed_run_is_the_run_that_was_stopped(tmp_path):
    config = with_binary(
        {"log10_fgw": [-8.5, -8]}, model={"red_noise": {"frequencies": 4}}, sampler={"max_steps": 24}
    )
    abcmc.sample(config, tmp_path / "whole")
    abcmc.sample(merged(config, {"sampler": {"max_steps": 21}}), tmp_path / "parts")
    abcmc.sample(config, tmp_path / "parts", resume=True)
    for command in ("correlations", "dropout"):
        assert "model.binaries.cw: " in refused(command, tmp_path / "whole")
    assert_same_chain(tmp_path / "whole", tmp_path / "parts")


@pytest.mark.parametrize(("visit", "weighed"), [(2, True), (100, False)])
def test_modes_are_weighed_only_by_walkers_that_cross_often(visit, weighed):
    modes = (np.arange(400) // visit % 2)[:, None, None]
    coords = -8.5 + modes + 0.01 * np.random.default_rng(0).standard_normal((400, 4, 1))
    chain = Chain((Role(True, "cw", "log10_fgw"),), coords, coords[..., 0], np.zeros(4), warmup=0)
    assert any("have not been weighed" in problem for problem in diagnose(chain, 1).problems) != weighed
