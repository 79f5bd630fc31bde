import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import null_space

from abcmc.compression.spline import IndexSpline, spline_weights
from abcmc.conventions import DAY, YEAR
from abcmc.signals.kernel import NEAR_POLE
from abcmc.signals.nodes import automatic_days, choose_nodes, interpolation_matrix
from abcmc.signals.spectra import Continuous


def projected(years, gammas):
    """The kernel for A = 1 in yr², between the directions that hold no quadratic."""
    frame = null_space(np.vander(years, 3).T).T
    return frame, [
        c / YEAR**2 for c in Continuous((years * YEAR,), 0).covariances(0, frame, 0, frame, gammas)
    ]


def integrated(years, left, right, gamma):
    """∫ S(f) Re[F_left(f) F_right(f)*] df, with f in 1/yr and F a filter's Fourier transform."""

    def over_f_cubed(weights, f):  # the transform is O(f³), so sum its series rather than cancel digits
        orders = np.arange(3, 30)
        terms = (
            (2j * np.pi * years[:, None]) ** orders * f ** (orders - 3) / np.cumprod(np.arange(1.0, 30))[2:]
        )
        return weights @ terms.sum(axis=1)

    def low(f):
        return (over_f_cubed(left, f) * np.conj(over_f_cubed(right, f))).real

    split = 0.2
    total = quad(low, 0, split, weight="alg", wvar=(6 - gamma, 0), epsrel=1e-12)[0]
    total += left @ right * split ** (1 - gamma) / (gamma - 1)
    for i, j in zip(*np.triu_indices(len(years), 1)):
        omega = 2 * np.pi * abs(years[i] - years[j])
        tail = quad(
            lambda f: f**-gamma, split, np.inf, weight="cos", wvar=omega, epsabs=1e-13 * split**-gamma
        )[0]
        total += (left[i] * right[j] + left[j] * right[i]) * tail
    return total / (12 * np.pi**2)


@pytest.mark.parametrize(
    "gamma",
    [1.05, 1.5, 2, 2.97, 2.99, 3 - 1e-9, 3, 3 + 1e-12, 3.001, 4, 13 / 3, 4.99, 5, 5 + 1e-7, 5.03, 6, 6.95],
)
def test_the_kernel_is_the_integral_of_the_spectrum(gamma):
    years = np.array([-1.5, -0.9, -0.1, 0.35, 1.0, 1.6])
    frame, (covariance,) = projected(years, [gamma])
    expected = [[integrated(years, left, right, gamma) for right in frame] for left in frame]
    np.testing.assert_allclose(covariance, expected, atol=1e-7 * np.abs(expected).max())


@pytest.mark.parametrize("seam", [3 - NEAR_POLE, 3 + NEAR_POLE, 5 - NEAR_POLE, 5 + NEAR_POLE, 2, 4, 6])
def test_the_kernel_has_no_step_where_its_formula_changes(seam):
    _, (below, above) = projected(np.linspace(0, 15, 40), [seam - 1e-11, seam + 1e-11])
    np.testing.assert_allclose(below, above, atol=1e-9 * np.abs(above).max())


@pytest.mark.parametrize(("low", "high"), [(1, 7), (1.09, 6.91), (2.9, 3.0), (4, 5)])
def test_splines_match_direct_evaluation_over_the_whole_range(low, high):
    """In every direction, the weakest too, and with TOAs only minutes apart."""
    years = np.sort(np.random.default_rng(0).uniform(0, 10, 40))
    spline = IndexSpline.covering(low, high)
    gammas = np.clip(np.concatenate([np.linspace(low, high, 601), [3, 5]]), max(low, 1.001), min(high, 6.999))
    years[1] = years[0] + 1e-5
    coefficients = spline.coefficients(projected(years, spline.points)[1])
    for gamma, direct in zip(gammas, projected(years, gammas)[1]):
        weights = np.empty(4)
        first = spline_weights(spline.knots, gamma, 1.0, weights)
        error = (weights @ coefficients[first : first + 4]).reshape(direct.shape) - direct
        root = np.linalg.cholesky(direct + 1e-9 * np.trace(direct) * np.eye(len(direct)))
        assert np.linalg.norm(np.linalg.solve(root, np.linalg.solve(root, error).T), 2) < 1e-3, gamma


def test_nodes_follow_the_toas_and_interpolate_quadratics_exactly():
    rng = np.random.default_rng(1)
    days = np.concatenate([rng.uniform(0, 900, 2000), rng.uniform(2000, 2500, 300)])
    toas = np.sort(days) * DAY
    nodes = choose_nodes(toas, 14)
    matrix = interpolation_matrix(nodes, toas)
    assert np.isin(nodes, toas).all() and np.diff(nodes).min() >= 7 * DAY
    assert (nodes[0], nodes[-1]) == (toas[0], toas[-1])
    np.testing.assert_allclose(matrix @ np.vander(nodes / YEAR, 3), np.vander(toas / YEAR, 3), atol=1e-10)
    assert np.abs(matrix).sum(axis=1).max() < 4


def test_small_arrays_get_a_node_at_every_toa_and_large_ones_a_grid():
    assert automatic_days([np.linspace(0, 5 * YEAR, 130)] * 36) == 0
    assert automatic_days([np.linspace(0, 5 * YEAR, 5000)] * 36) == 14
