"""The statistic's stated distributions, on simulated arrays. scripts/correlations does this at length.

Each limit is about four standard errors wide.
"""

import numpy as np
import pytest
from scipy import stats
from support import analysis_of, tiny

from abcmc.optimal_statistic.findings import Curve, angular_bins
from abcmc.optimal_statistic.pairs import Pairs, Sky
from abcmc.optimal_statistic.survey import Survey, phase_shifts, sky_scrambles
from abcmc.setup.uncorrelated import dense_solver

GWB = {"log10_A": -13.3, "gamma": 13 / 3}


def simulated(seed, spectrum, correlation):
    """The survey of an array, and the true parameters."""
    waves = {"frequencies": 5} if spectrum == "fourier" else {}
    array = {"seed": seed, "pulsars": 8, "toas": 16, "spectrum": spectrum, "red_noise": "off"}
    array["gwb"] = GWB | waves | {"correlation": correlation}
    model = {"spectrum": spectrum, "gwb": waves, "red_noise": "off"}
    analysis = analysis_of(tiny(array, model=model, resources={"cache": False}))
    sky = Sky(analysis.model.positions)
    return Survey(analysis.model, dense_solver(analysis).whitened, sky, angular_bins(sky, 4)), np.array(
        [*GWB.values()]
    )


def studied(count, correlation):
    for seed in range(count):
        survey, truth = simulated(seed, ("fourier", "continuous")[seed % 2], correlation)
        yield survey, survey.at(truth).pairs(survey.sky), survey.study(1000, (truth, 0, 0, seed))


def test_without_correlations_the_snr_follows_its_null_distribution():
    snr, p_values = [], []
    for survey, pairs, study in studied(100, "none"):
        snr.append(np.divide(*pairs.alone(survey.sky.hd)))
        p_values.append(np.exp(study.nulls[0].log_tail(snr[-1])))
    assert np.mean(snr) == pytest.approx(0, abs=0.4)
    assert np.std(snr) == pytest.approx(1, abs=0.33)
    assert stats.kstest(p_values, "uniform").pvalue > 1e-3


def test_with_correlations_the_bins_cover():
    pulls = []
    for survey, pairs, study in studied(100, "hd"):
        curve = Curve.of(survey.sky, survey.bins, pairs, [study.binned])
        pulls += list((curve.correlations - curve.predicted) / curve.errors)
    assert np.mean(pulls) == pytest.approx(0, abs=0.25)
    assert np.mean(np.abs(pulls) < 1) == pytest.approx(0.683, abs=0.1)
    assert np.mean(np.abs(pulls) < 2) == pytest.approx(0.954, abs=0.05)


@pytest.mark.parametrize("spectrum", ["fourier", "continuous"])
def test_phase_shifts_have_unit_variance_and_no_signal(spectrum):
    rng, snr = np.random.default_rng(0), []
    for seed in range(10):
        survey, truth = simulated(seed, spectrum, "hd")
        snr.append(phase_shifts(survey.at(truth), survey.sky, 400, rng))
    assert np.mean(snr) == pytest.approx(0, abs=0.07)
    assert np.std(snr) == pytest.approx(1, abs=0.25)


def test_sky_scrambles_of_independent_pairs_have_unit_variance():
    rng = np.random.default_rng(0)
    information = rng.uniform(1, 5, 60 * 59 // 2)
    snr = sky_scrambles(Pairs(rng.normal(0, np.sqrt(information)), information), 60, 1000, rng)
    assert snr.mean() == pytest.approx(0, abs=0.13)
    assert snr.std() == pytest.approx(1, abs=0.12)
