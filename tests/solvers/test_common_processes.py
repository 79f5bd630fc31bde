"""Any number of common processes, with any correlations, in the dense solver and the Gibbs one."""

import numpy as np
import pytest
from scipy.linalg import block_diag, null_space
from scipy.stats import multivariate_normal
from support import analysis_of, changes_of, merged, mock_pulsars, tiny

import abcmc
from abcmc.conventions import YEAR
from abcmc.errors import InputError
from abcmc.model.roles import Role
from abcmc.setup.choice import choose_solver
from abcmc.setup.uncorrelated import dense_solver
from abcmc.signals.correlations import CORRELATIONS, Correlation
from abcmc.solvers.gibbs.solver import Gibbs

LAW = {"log10_A": [-14.6, -13], "gamma": 4}
CLOCK = LAW | {"correlation": "monopole", "frequencies": 4}
OWN_SPAN = LAW | {"correlation": "none", "span": "pulsar", "frequencies": 2}
MODELS = {
    "a clock": {"common": {"clock": CLOCK}},
    "columns of its own": {"common": {"clock": CLOCK | {"spacing": "log"}}},
    "one correlation twice": {"common": {"strings": LAW | {"frequencies": 5}}},
    "own spans": {"common": {"spin": OWN_SPAN, "clock": CLOCK}},
    "only own spans": {"gwb": OWN_SPAN},
    "none": {"gwb": "off"},
    "free": {
        "gwb": {"correlation": {"kind": "legendre", "lmax": 2, "orf_legendre": [-0.1, 0.2]}},
        "common": {"sky": LAW | {"frequencies": 2, "correlation": {"kind": "anisotropic", "lmax": 2}}},
    },
}


def config(model, **changes):
    simulation = {"pulsars": 3, "toas": 24, "years": [4, 6], "spectrum": "fourier", "red_noise": "off"}
    usual = {"spectrum": "fourier", "gwb": LAW | {"frequencies": 3}, "red_noise": LAW | {"frequencies": 2}}
    return merged(tiny(simulation, model=usual, resources={"cache": False}, **changes), {"model": model})


def textbook(setup, values):
    """From the covariance of all TOAs."""
    model, pulsars = setup.model, [source.load() for source in setup.sources]
    toas = np.concatenate([pulsar.toas for pulsar in pulsars])
    owners = np.repeat(range(len(pulsars)), [len(pulsar.toas) for pulsar in pulsars])
    covariance = np.diag(np.concatenate([pulsar.errors for pulsar in pulsars]) ** 2)
    terms = [
        (common.process, common.correlation_at(values)) for common in model.common if not common.own_spans
    ]
    for a, own in enumerate(model.pulsars):
        alone = [common.in_pulsars[a] for common in model.common if common.own_spans]
        assert all(p.frequencies[0] == 1 / np.ptp(pulsars[a].toas) for p in alone)
        terms += [(p, np.diag(np.arange(3) == a)) for p in (*own.noise, *alone)]
    for process, correlation in terms:
        for f, width in zip(process.frequencies, process.widths):
            power = 100 ** values[process.amplitude] / (12 * np.pi**2) * (f * YEAR) ** -4 * YEAR**3 * width
            covariance += (
                power * np.cos(2 * np.pi * f * (toas[:, None] - toas)) * correlation[owners][:, owners]
            )
    designs = [p.design_matrix / np.linalg.norm(p.design_matrix, axis=0) for p in pulsars]
    g = 1e7 * block_diag(*(null_space(design.T) for design in designs))
    return multivariate_normal(cov=g.T @ covariance @ g).logpdf(
        np.concatenate([p.residuals for p in pulsars]) @ g
    )


@pytest.mark.parametrize("name", MODELS)
def test_both_solvers_give_the_textbook_likelihood(name):
    setup = analysis_of(config(MODELS[name]))
    solver, model = choose_solver(setup).solver, setup.model
    assert type(solver) is Gibbs
    thetas = model.priors.quantiles(np.random.default_rng(0).random((4, len(model.names))))
    points = list(map(model.values, thetas))
    expected = changes_of(lambda values: textbook(setup, values), points)
    for like in (solver, dense_solver(setup)):
        np.testing.assert_allclose(changes_of(like, points), expected, rtol=0, atol=1e-6)


def test_a_parameter_has_the_name_and_the_role_of_its_process():
    roles = analysis_of(config(MODELS["free"])).model.roles
    assert roles["sky_log10_A"] == Role(True, "sky", "log10_A")
    assert roles["gw_orf_legendre_2"] == Role(True, "gw", "orf_legendre_2")


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (MODELS["a clock"], r"several common processes \(gw, clock\)"),
        ({"gwb": {"correlation": "bins"}}, "a correlation's free parameters"),
        (MODELS["only own spans"], "own spans"),
    ],
)
def test_a_compression_level_declines_them_by_name(model, words):
    with pytest.raises(InputError, match=words):
        abcmc.load_likelihood(config(model, compression={"per_pulsar": 3}))


def test_a_correlation_that_is_no_covariance_is_refused(monkeypatch):
    monkeypatch.setitem(CORRELATIONS, "odd", Correlation("odd", "odd", lambda positions: -0.9))
    with pytest.raises(InputError, match="odd is not a covariance"):
        analysis_of(tiny(model={"gwb": {"correlation": "odd"}}))


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("gw_log10_rho_12", (True, "gw", "log10_rho", 12)),
        ("gw_gamma", (True, "gw", "gamma", None)),
        ("J1_430_ASP_log10_ecorr", (False, "J1_430_ASP", "log10_ecorr", None)),
        ("J1_red_noise_gamma", (False, "J1_red_noise", "gamma", None)),
    ],
)
def test_a_released_runs_roles_follow_from_its_names(name, role):
    assert Role.of_released(name) == role
    assert Role(*role).name == name


def test_a_simulation_draws_a_correlation_only_where_it_is_a_covariance():
    correlation = {"kind": "bins", "edges": [0, 180], "orf_bin": [-1, 0.1]}
    drawn = [
        mock_pulsars(pulsars=6, seed=seed, gwb={"correlation": correlation})[0].injected["gw_orf_bin_0"]
        for seed in range(4)
    ]
    assert -1 / 5 < min(drawn) < max(drawn) < 0.1
