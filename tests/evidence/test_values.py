"""Bayes factors against quadrature of the exact likelihood."""

import numpy as np
import pytest
from scipy.special import logsumexp
from support import analysis_of, merged, tiny

from abcmc.config import load_settings
from abcmc.setup.uncorrelated import dense_solver
from abcmc.tasks.evidence import planning
from abcmc.tasks.evidence.task import evidence

FOURIER = {"spectrum": "fourier", "gwb": {"frequencies": 4}}


def mock(amplitude, model, pulsars=6, **changes):
    simulation = {"pulsars": pulsars, "toas": 24, "toa_error": 1e-7, "gwb": {"log10_A": amplitude}}
    config = tiny(simulation, **changes) | {"model": {"red_noise": "off"} | model}
    del config["data"]["simulate"]["red_noise"]
    return config


def quadrature(config, against, points):
    """By Gauss and Legendre's rule, with so many points for each parameter."""
    totals = []
    for changes in ({}, {"model": {"gwb": {"correlation": against}}}):
        analysis = analysis_of(merged(config, changes))
        model, priors = analysis.model, analysis.model.priors
        nodes, weights = (
            np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(points))
            for axes in zip(*map(np.polynomial.legendre.leggauss, points))
        )
        grid = priors.low + (priors.high - priors.low) * (nodes + 1) / 2
        heights = [
            dense_solver(analysis)(model.values(theta)) + priors.log_densities(theta).sum() for theta in grid
        ]
        totals.append(logsumexp(heights, b=weights.prod(axis=1)))
    return totals[0] - totals[1]


def checked(config, folder, against="none", points=(150,)):
    record = evidence(load_settings(config), folder, against)
    assert record.converged
    assert record.error <= 0.1
    assert record.ln_bayes_factor == pytest.approx(quadrature(config, against, points), abs=4 * record.error)
    return record


def one_parameter(base=FOURIER, **gwb):
    return merged(base, {"gwb": {"gamma": 13 / 3, "log10_A": [-16, -12.5], **gwb}})


def test_no_signal_gives_no_evidence(tmp_path):
    assert abs(checked(mock(-18, one_parameter()), tmp_path).ln_bayes_factor) < 0.5


def test_two_parameters_far_from_the_other_model_are_warped_onto_it(tmp_path):
    gwb = {"log10_A": {"uniform_amplitude": [-14.9, -13.1]}, "gamma": {"normal": [4, 1], "range": [2, 6]}}
    record = checked(mock(-13.9, merged(FOURIER, {"gwb": gwb})), tmp_path, "monopole", (60, 30))
    assert record.ln_bayes_factor > 50
    assert any(bridge.warped for bridge in record.bridges)


def test_rungs_are_added_where_no_warp_helps(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "abcmc.tasks.evidence.warp.Warp.__call__", lambda self, theta: (theta, 0 * theta[:, 0])
    )
    for name in ("estimate.LEAST_OVERLAP", "planning.LEAST_OVERLAP", "planning.WORTH_WARPING"):
        monkeypatch.setattr(f"abcmc.tasks.evidence.{name}", 0.85)
    record = checked(mock(-14.3, one_parameter(), pulsars=5), tmp_path, "dipole")
    names = [rung.name for rung in record.rungs]
    assert (names[0], names[-1]) == ("dipole", "hd")
    assert "none" in names


def test_a_ladder_with_no_room_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "abcmc.tasks.evidence.warp.Warp.__call__", lambda self, theta: (theta, 0 * theta[:, 0])
    )
    monkeypatch.setattr(planning, "MOST_RUNGS", 2)
    record = evidence(load_settings(mock(-13.3, one_parameter())), tmp_path, "monopole")
    assert (record.status, record.converged, record.ln_bayes_factor) == ("no overlap", False, None)


def test_the_loss_of_a_compressed_likelihood_is_put_back(tmp_path):
    config = mock(-13.5, one_parameter({}), compression={"per_pulsar": 1})
    record = checked(config, tmp_path)
    assert abs(record.correction.ln) > 8 * record.error


def test_a_compression_that_loses_too_much_is_given_up(tmp_path, caplog):
    caplog.set_level("INFO", "abcmc")
    config = mock(-13.8, one_parameter({}, log10_A=[-14.5, -12]), pulsars=3, compression={"per_pulsar": 2})
    checked(config, tmp_path, "monopole")
    assert "The compression lost too much" in caplog.text


def test_a_config_without_correlations_can_be_compared_too(tmp_path):
    checked(mock(-14.5, one_parameter(correlation="none")), tmp_path, "dipole")
