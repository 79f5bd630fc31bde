"""Each correlation's formula, and the configs that are refused."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import eval_legendre
from support import analysis_of, tiny

from abcmc.errors import InputError
from abcmc.posterior.correlation import SKY, Pattern, apart
from abcmc.signals.correlations import CORRELATIONS, ArrayCorrelation, anisotropic, hd, legendre
from abcmc.signals.sky import directions

POSITIONS = directions(*np.random.default_rng(4).uniform([-1, 0], [1, 2 * np.pi], (4, 2)).T)
ANGLES = np.array([10.0, 29.9, 30.1, 90, 125, 180])
COSINES = np.cos(np.radians(ANGLES))


def curve(kind, values=(), **options):
    matrix = ArrayCorrelation(CORRELATIONS[kind], apart(ANGLES), options)(np.array(values, float))
    np.testing.assert_allclose(matrix.diagonal(), 1)
    return matrix[0, 1:]


def sky(values, lmax):
    return ArrayCorrelation(CORRELATIONS["anisotropic"], POSITIONS, {"lmax": lmax})(np.array(values, float))


def test_transverse_modes_run_from_hellings_downs_to_scalar():
    np.testing.assert_allclose(curve("scalar_transverse"), (3 + COSINES) / 8)
    np.testing.assert_allclose(curve("general_transverse", [1]), (3 + COSINES) / 8)
    np.testing.assert_allclose(curve("general_transverse", [-1]), curve("hd"))
    assert curve("general_transverse", [0])[3] == pytest.approx(3 / 8 - 3 / 8 * np.log(2))


def test_a_legendre_series_has_no_factor():
    expected = 0.1 + 0.2 * COSINES + 0.3 * (3 * COSINES**2 - 1) / 2
    np.testing.assert_allclose(curve("legendre", [0.1, 0.2, 0.3], lmax=2), expected)


def test_the_legendre_coefficients_of_hellings_downs_are_its_projections():
    def projection(degree):
        def integrand(cosine):
            return hd.matrix(apart(np.degrees(np.arccos([cosine]))))[0, 1] * eval_legendre(degree, cosine)

        return (degree + 0.5) * quad(integrand, -1, 1)[0]

    np.testing.assert_allclose(
        legendre.hellings_downs(POSITIONS, 4), list(map(projection, range(5))), atol=1e-8
    )


def test_a_pair_has_the_value_of_its_bin():
    edges = (0, 30, 100, 130, 180)
    np.testing.assert_array_equal(
        curve("bins", [0.1, 0.2, 0.3, 0.4], edges=edges), [0.1, 0.1, 0.2, 0.2, 0.3, 0.4]
    )
    means = CORRELATIONS["bins"].hellings_downs(apart(np.array([10.0, 90.0])), edges)
    at = hd.matrix(apart(np.array([10.0, 80.0, 90.0])))[0, 1:]
    np.testing.assert_allclose(means, [at[0], at[1:].mean(), np.nan, np.nan])


def test_an_isotropic_sky_is_hellings_downs():
    np.testing.assert_allclose(sky(np.zeros(8), 4), CORRELATIONS["hd"].matrix(POSITIONS), atol=1e-12)


def test_an_anisotropic_sky_is_the_integral_over_its_sources():
    """On another grid, with no polarisation basis: F⁺F⁺ + F×F× follows from the pulsars' parts across the wave."""
    count = 200_000
    s = directions(1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count))
    x, y, z = s.T
    root = 1 + 3**0.5 * (0.5 * y - 0.3 * z + 0.8 * x) + 15**0.5 * (0.4 * x * y - 0.6 * x * z)
    power, along = root**2 / np.mean(root**2), POSITIONS @ s.T
    across = (POSITIONS @ POSITIONS.T)[:, :, None] - along[:, None] * along
    squares, below = 1 - along**2, 1 - along
    patterns = (2 * across**2 - squares[:, None] * squares) / (4 * below[:, None] * below)
    expected = 1.5 * (1 + np.eye(4)) * np.mean(power * patterns, axis=-1)
    np.testing.assert_allclose(sky([0.5, -0.3, 0.8, 0.4, 0, 0, -0.6, 0], 4), expected, atol=3e-4)


def test_the_basis_is_enterprise_s_for_the_direction_of_travel():
    theirs = pytest.importorskip("enterprise.signals.anis_coefficients")
    places = np.column_stack([np.arctan2(POSITIONS[:, 1], POSITIONS[:, 0]), np.arccos(POSITIONS[:, 2])])
    # Reversing the direction gives (-1)^l, and its harmonics have the Condon-Shortley phase (-1)^m.
    signs = np.array([(-1) ** (degree + m) for degree in range(3) for m in range(-degree, degree + 1)])
    expected = theirs.anis_basis(places, 2, nside=32) * signs[:, None, None]
    np.testing.assert_allclose(anisotropic.terms(POSITIONS, 2), expected, atol=5e-4)


def test_a_map_and_its_angular_power_are_those_of_the_square():
    """P = (1 + cos θ)² · 3/4 = 1 + (3/2) P_1 + (1/2) P_2, and C_l / C_0 is (its coefficient / (2l + 1))²."""
    values = np.array([[0, 3**-0.5, 0]])
    pattern = Pattern("gw", SKY, CORRELATIONS["anisotropic"], {"lmax": 2}, [], POSITIONS, values, None)
    np.testing.assert_allclose(pattern.power(values, POSITIONS)[0], 0.75 * (1 + POSITIONS[:, 2]) ** 2)
    np.testing.assert_allclose(pattern.angular_power(values), [[0.25, 0.01]])


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"gwb": {"correlation": {"lmax": 2}}}, "needs a kind"),
        ({"gwb": {"correlation": "legandre"}}, "legendre"),
        ({"gwb": {"correlation": {"kind": "bins", "lmax": 2}}}, "lmax"),
        ({"gwb": {"correlation": {"kind": "legendre", "lmax": 21}}}, "lmax"),
        ({"gwb": {"correlation": {"kind": "legendre", "lmax": 1, "orf_legendre_2": 0}}}, "orf_legendre_2"),
        ({"gwb": {"correlation": {"kind": "anisotropic", "lmax": 3}}}, "must be even"),
        ({"gwb": {"correlation": {"kind": "bins", "edges": [0, 90, 60, 180]}}}, "rise from 0 to 180"),
        ({"gwb": {"correlation": {"kind": "bins", "edges": 7}}}, "a list of numbers"),
        ({"gwb": {"correlation": {"kind": "bins", "orf_bin": [0, 0, 0]}}}, "3 values, for 7"),
        ({"gwb": {"correlation": {"kind": "bins", "orf_bin": [0, 2]}}}, "orf_bin"),
        ({"gwb": {"correlation": {"kind": "bins", "orf_bin": -0.9}}}, "not a covariance"),
        (
            {"gwb": {"correlation": {"kind": "legendre", "lmax": 0, "orf_legendre": [-1, -0.5]}}},
            "not a covariance",
        ),
        ({"gwb": {"span": "pulsar"}}, "span"),
        ({"common": {"gw": {}}}, "rename it"),
        ({"common": ["clock"]}, "names of your choice"),
    ],
)
def test_a_bad_config_is_refused_by_name(model, words):
    with pytest.raises(InputError, match=words):
        analysis_of(tiny(model={"spectrum": "fourier"} | model))


def test_a_process_cannot_take_the_names_of_a_pulsar_s_parameters():
    name = analysis_of(tiny()).sources[0].name
    with pytest.raises(InputError, match="red_noise"):
        analysis_of(tiny(model={"spectrum": "fourier", "common": {f"{name}_red_noise": {}}}))
