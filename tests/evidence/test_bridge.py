"""The estimator on densities whose integrals are known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from abcmc.sampling.bridge import Bridge, variance_of_mean
from abcmc.tasks.evidence.estimate import MOST_TENSION


def normals(rng, memory=0.0):
    series = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal((500, 4)), axis=0)
    return series[100:]


def bridge_of(lower, upper, shift, offset):
    """Between N(0, 1) and e^offset N(shift, 1)."""
    return Bridge.of(offset + shift * (lower - shift / 2), -offset - shift * (upper - shift / 2))


@pytest.mark.parametrize(("shift", "memory"), [(0.3, 0.0), (2.5, 0.8)])
def test_the_error_is_the_scatter_of_repeats(shift, memory):
    rng, deviations = np.random.default_rng(0), []
    for _ in range(100):
        found = bridge_of(normals(rng, memory), normals(rng, memory) + shift, shift, 700.0)
        deviations.append(
            (found.value - 700) / np.sqrt(sum(map(variance_of_mean, (found.lower, found.upper))))
        )
        assert found.tension < MOST_TENSION
    assert abs(np.mean(deviations)) < 0.3  # both are three standard errors
    assert np.std(deviations) == pytest.approx(1, abs=0.21)


def test_a_chain_that_misses_a_mode_is_contradicted():
    rng = np.random.default_rng(0)
    # Both densities have modes at ±1, and the upper one favours +1 by e^2. The lower's chain never leaves -1.
    lower, upper = -np.ones((400, 4)), np.where(rng.random((400, 4)) < 1 / (1 + np.exp(-2)), 1.0, -1.0)
    assert Bridge.of(lower, -upper).tension > MOST_TENSION


def test_draws_outside_the_other_density_count_as_zero():
    rng = np.random.default_rng(0)
    # Uniform on (0, 1), and as high on (0, 1/2).
    found = Bridge.of(np.where(rng.random((1000, 4)) < 0.5, 0.0, -np.inf), np.zeros((1000, 4)))
    assert found.value == pytest.approx(np.log(0.5), abs=0.05)
