"""The likelihood at any white noise, and the residuals that it whitens, against n x n matrices."""

from dataclasses import replace

import numpy as np
import pytest
from alone import NO_GWB, alone, with_dmx
from dense import _power_law, _white, dense_log_likelihood, epochs
from scipy.linalg import null_space
from support import changes_of
from wide import wide_pulsars

from abcmc.numerics.white_sweep import decide
from abcmc.tasks.noise.residuals import Fit

LAW = {"log10_A": [-14.5, -13], "gamma": [1.5, 5]}
WHITE = {"efac": [0.5, 3], "log10_ecorr": [-8, -6]}
T2, TN = (WHITE | {f"log10_{kind}equad": [-8, -6]} for kind in ("t2", "tn"))
DIP = {"kind": "dip", "index": 2, "log10_Amp": [-7.5, -6]}


def wider(p, v, span):
    days, colour = p.toas / 86400 - v["d_t0"], 1400 / p.radio_frequencies
    delay = -(10 ** v["d_log10_Amp"]) * np.exp(-np.abs(days) / 10 ** v["d_log10_tau"]) * (days >= 0)
    jitter = 100 ** v["all_log10_ecorr"] * epochs(p.toas, p.toas > 0)
    scales = {"chrom_gp": colour ** v.get("chrom_gp_idx", 4)}
    fixed = 100**-6.8 * epochs(p.toas, p.radio_frequencies < 2048)
    return {"delay": delay * colour**2, "covariance": jitter + fixed, "scales": scales}


WIDER = {
    "white_noise": T2,
    "red_noise": LAW,
    "chromatic_noise": LAW,
    "events": {"d": DIP},
    "extra_ecorr": {
        "all": {"log10_ecorr": [-8, -6]},
        "low": {"log10_ecorr": -6.8, "toas": {"mhz": [0, 2048]}},
    },
}
CASES = {
    "white noise alone": ({"white_noise": T2}, None),
    "tnequad": ({"white_noise": TN, "red_noise": LAW}, None),
    "DM noise": ({"white_noise": T2, "red_noise": LAW, "dm_noise": LAW}, None),
    "a dip, and ECORRs across backends": (WIDER, wider),
    "a free index": (WIDER | {"chromatic_noise": LAW | {"index": [1, 5]}}, wider),
    "continuous": ({"spectrum": "continuous", "white_noise": T2, "red_noise": LAW, "dm_noise": LAW}, None),
    "continuous, with a dip": (WIDER | {"spectrum": "continuous"}, wider),
}


@pytest.fixture(scope="module")
def pulsar():
    return wide_pulsars(pulsars=1, toas=160)[0]


def points_of(model, count=4):
    thetas = np.random.default_rng(0).uniform(model.priors.low, model.priors.high, (count, len(model.names)))
    return [dict(zip(model.names, theta)) for theta in thetas], list(map(model.values, thetas))


@pytest.mark.parametrize("dmx", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_it_is_the_dense_likelihood(tmp_path, pulsar, case, dmx):
    (model, further), pulsar = CASES[case], with_dmx(pulsar) if dmx else pulsar
    analysis, spectrum = alone(tmp_path, pulsar, model), model.get("spectrum", "fourier")
    points, values = points_of(analysis.model)
    expected = changes_of(
        lambda point: dense_log_likelihood([pulsar], point | NO_GWB, spectrum, further=further), points
    )
    np.testing.assert_allclose(changes_of(analysis.likelihood, values), expected, rtol=0, atol=1e-6)


def test_neither_the_order_of_the_toas_nor_a_repeated_column_matters(tmp_path, pulsar):
    pulsar, model = with_dmx(pulsar), CASES["DM noise"][0]
    other = pulsar.rows(np.random.default_rng(0).permutation(len(pulsar.toas)))
    design = other.design_matrix
    other = replace(other, design_matrix=np.hstack([design, design[:, [1, -4]], 0 * design[:, :1]]))
    first, second = alone(tmp_path / "a", pulsar, model), alone(tmp_path / "b", other, model)
    values = points_of(first.model)[1]
    np.testing.assert_allclose(
        changes_of(first.likelihood, values), changes_of(second.likelihood, values), rtol=0, atol=1e-6
    )


def test_what_a_step_works_on_is_linear_in_the_toas_and_the_epochs(tmp_path):
    def sizes(count):
        pulsar = with_dmx(wide_pulsars(pulsars=1, toas=count, spectrum="fourier")[0])
        toas = alone(tmp_path / str(count), pulsar, {"red_noise": LAW}).arranged.toas
        return np.array([toas.dense.size, len(toas.entries), toas.clusters.cells[-1], toas.pieces.cells[-1]])

    np.testing.assert_array_less(sizes(1600) / sizes(160), 12)


def test_a_proposal_is_decided_on_the_likelihood_given_the_draw(tmp_path, pulsar):
    """Its margin is put a hair to either side of the dense likelihood's change."""
    analysis = alone(tmp_path, with_dmx(pulsar), {"white_noise": TN, "red_noise": LAW})
    arranged, (points, values) = analysis.arranged, points_of(analysis.model, 2)
    toas, windows = arranged.toas, with_dmx(pulsar).design_matrix[:, pulsar.design_matrix.shape[1] :]

    def given():
        moments, rng = arranged.moments(values[0]), np.random.default_rng(0)
        return arranged.given(values[0], moments, np.zeros(arranged.columns), rng)

    rest = replace(pulsar, residuals=given().residuals[np.argsort(toas.order)], design_matrix=windows)
    moved = {name: points["backend1" in name][name] for name in points[0]}
    white = [{name: v for name, v in point.items() if "backend" in name} for point in (points[0], moved)]
    (gain,) = changes_of(lambda point: dense_log_likelihood([rest], point | NO_GWB, "fourier"), white)
    for hair in (-1e-6, 1e-6):
        margins, proposed = np.array([hair - gain, -np.inf]), arranged.amplitudes(values[1])[:2]
        accepted = decide(toas.clusters, toas.entries, toas.pieces, given(), proposed, margins)
        assert accepted.tolist() == [hair > 0, False]


def test_whitened_residuals_and_courses_are_the_dense_ones(tmp_path, pulsar):
    pulsar = with_dmx(pulsar)
    analysis = alone(tmp_path, pulsar, {"white_noise": T2, "red_noise": LAW})
    (point,), (values,) = points_of(analysis.model, 1)
    fit = Fit(analysis.model, analysis.arranged, values)
    law = [point[f"{pulsar.name}_red_noise_{key}"] for key in ("log10_A", "gamma")]

    def red(left, right):
        return _power_law("fourier", left, right, np.ptp(pulsar.toas), *law, 30)

    basis = null_space(pulsar.design_matrix.T, 1e-12)
    covariance = _white(pulsar, point) + red(pulsar.toas, pulsar.toas)
    inverse = basis @ np.linalg.solve(basis.T @ covariance @ basis, basis.T)
    whitened = fit.whitened()[np.argsort(analysis.arranged.toas.order)]
    assert np.isnan(whitened[0])
    expected = (inverse @ pulsar.residuals)[1:] / np.sqrt(inverse.diagonal()[1:])
    np.testing.assert_allclose(whitened[1:], expected, atol=1e-5)  # Bᵀ N⁻¹ B has half the digits of B

    (course,) = fit.courses()
    flat = null_space(np.vander(np.linspace(-1, 1, len(course.times)), 3).T)
    flat, across = flat @ flat.T, red(course.times, pulsar.toas)
    variances = flat @ (red(course.times, course.times) - across @ inverse @ across.T) @ flat
    np.testing.assert_allclose(
        course.mean, flat @ across @ inverse @ pulsar.residuals, atol=1e-4 * course.sd.min()
    )
    np.testing.assert_allclose(course.sd, np.sqrt(variances.diagonal()), rtol=1e-4)
