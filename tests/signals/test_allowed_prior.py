"""The prior of a free correlation, restricted to where Γ is a covariance, against plain counting."""

import pickle

import numpy as np
import pytest
from scipy.stats import ks_2samp
from support import tiny

import abcmc
from abcmc.errors import InputError
from abcmc.model.allowed import AllowedPrior
from abcmc.signals.correlations import CORRELATIONS, ArrayCorrelation, legendre


def test_the_share_and_the_draws_are_those_of_counting():
    rng = np.random.default_rng(1)
    positions = rng.normal(size=(7, 3))
    positions /= np.linalg.norm(positions, axis=1, keepdims=True)
    matrix = ArrayCorrelation(CORRELATIONS["legendre"], positions, {"lmax": 3})
    allowed = AllowedPrior("legendre", 4, lambda shares: 2 * shares - 1, matrix)
    plain = rng.uniform(-1, 1, (100_000, 4))
    matrices = np.tensordot(plain, legendre.terms(positions, 3), 1)
    matrices[:, range(7), range(7)] = 1
    kept = plain[np.linalg.eigvalsh(matrices)[:, 0] > 0]
    assert 500 < len(kept) < 5000
    error = np.hypot(allowed.error, len(kept) ** -0.5)
    assert allowed.log_share == pytest.approx(np.log(len(kept) / len(plain)), abs=3 * error)
    draws = allowed.draw(rng, 1000)
    assert min(map(matrix.least_eigenvalue, draws)) > 0
    assert ks_2samp(draws, kept).pvalue.min() > 1e-3


def test_a_share_too_small_to_count_is_a_simplex_s_volume():
    def matrix(values):
        return np.diag([*values, 1 - values.sum()])

    allowed = AllowedPrior("simplex", 6, lambda shares: 2 * shares - 1, matrix)
    assert allowed.log_share == pytest.approx(-np.log(720 * 2**6), abs=min(3 * allowed.error, 0.06))


def test_priors_that_allow_nothing_are_refused():
    with pytest.raises(InputError, match="odd is a covariance in too small a part"):
        AllowedPrior("odd", 1, lambda shares: shares, lambda values: -np.eye(1))


def test_the_likelihood_s_prior_is_normalised_and_its_draws_are_allowed():
    gwb = {"log10_A": -14, "gamma": 4, "frequencies": 2, "correlation": {"kind": "legendre", "lmax": 0}}
    like = abcmc.load_likelihood(tiny(model={"spectrum": "fourier", "gwb": gwb, "red_noise": "off"}))
    # Four pulsars with one correlation a have a covariance for -1/3 < a < 1.
    assert like.log_allowed_share == pytest.approx(np.log(2 / 3), abs=2e-3)
    assert like.log_prior([0.5]) == pytest.approx(np.log(3 / 4), abs=2e-3)
    assert like.log_prior([-0.34]) == like([-0.34]) == -np.inf
    assert like([-0.33]) == pytest.approx(like.exact([-0.33]))
    rng = np.random.default_rng(0)
    draws = np.ravel([like.draw_prior(rng) for _ in range(100)])
    assert -1 / 3 < draws.min() < -0.2 < 0.9 < draws.max() < 1
    assert pickle.loads(pickle.dumps(like)).log_prior([0.5]) == like.log_prior([0.5])
