"""The tail of a weighted sum of χ² variables, against closed forms."""

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

from abcmc.optimal_statistic.findings import Significance
from abcmc.optimal_statistic.null import WeightedSquares, log_tails

XS = [-3.0, -0.3, -1e-3, 0.0, 1e-3, 0.5, 2.0, 5.0, 12.0, 60.0, 2000.0]


def exponentials_log_tail(weights, x):
    """For Σ w χ²₂ with distinct w, by partial fractions, which need many digits."""
    with mpmath.workdps(150):
        weights = list(map(mpmath.mpf, weights))
        side = sum(
            mpmath.exp(-x / (2 * w)) * mpmath.fprod(w / (w - other) for other in weights if other != w)
            for w in weights
            if (w > 0) == (x >= 0)
        )
        return float(mpmath.log(side if x >= 0 else 1 - side))


@pytest.mark.parametrize(
    "weights",
    [
        [1, -1],
        [1, *-np.linspace(0.9, 1.1, 60) / 60],  # as a monopole's
        [-1, *np.linspace(0.9, 1.1, 60) / 60],
        np.random.default_rng(0).standard_normal(80) * 0.85 ** np.arange(80),
    ],
)
def test_tail_is_accurate_however_far_out(weights):
    weights = np.array(weights) / (2 * np.linalg.norm(weights))
    null = WeightedSquares(np.repeat(weights, 2))
    expected = [exponentials_log_tail(weights, x) for x in XS]
    np.testing.assert_allclose([null.log_tail(x) for x in XS], expected, rtol=1e-9, atol=1e-6)


def test_product_of_two_normals():
    null = WeightedSquares(np.array([0.5, -0.5]))
    assert null.log_tail(0.0) == pytest.approx(np.log(0.5), abs=1e-6)
    for x in (0.01, 1.0, 30.0):
        tail = integrate.quad(special.k0, x, x + 50, epsabs=0)[0] / np.pi
        assert null.log_tail(x) == pytest.approx(np.log(tail), abs=1e-6)


def test_gaussian_part():
    null = WeightedSquares(np.array([0.2, 0.2]), 0.49)
    expected = stats.exponnorm(0.4 / 0.7, scale=0.7).logsf(XS[:-1])
    np.testing.assert_allclose([null.log_tail(x) for x in XS[:-1]], expected, atol=1e-6)


def test_p_values_of_a_mixture_over_draws():
    scales = np.array([0.3, 0.5])
    nulls = [WeightedSquares(scale * np.array([1, 1, -1, -1])) for scale in scales]
    snr = np.random.default_rng(0).normal(5, 1, 200)
    each = np.mean(0.5 * np.exp(-snr[:, None] / (2 * scales)), axis=1)
    np.testing.assert_allclose(np.exp(log_tails(nulls, snr[:3])), each[:3], rtol=1e-6)
    found = Significance.of(nulls, snr)
    assert np.exp(found.log_mean_p) == pytest.approx(each.mean(), rel=1e-3)
    assert np.exp(found.log_p) == pytest.approx(np.mean(0.5 * np.exp(-snr.mean() / (2 * scales))), rel=1e-6)
