"""A model holds any number of common processes. The dense solver does them all, and the others decline by name."""

import numpy as np
import pytest
from quadrature import mean_of, quadrature
from scipy.linalg import block_diag, null_space
from scipy.stats import multivariate_normal
from support import analysis_of, changes_of, tiny

import abcmc
from abcmc.config.model import Model
from abcmc.config.signals import Background
from abcmc.config.values import Prior
from abcmc.conventions import YEAR
from abcmc.errors import InputError
from abcmc.model.roles import Role
from abcmc.setup.choice import choose_solver
from abcmc.signals.correlations import CORRELATIONS, Correlation
from abcmc.solvers.dense import Dense

pytestmark = pytest.mark.usefixtures("undrawn_runs")

AMPLITUDE = {"log10_A": [-14.6, -13], "gamma": 4}
CLOCK = AMPLITUDE | {"correlation": "monopole", "frequencies": 4}


def config(**changes):
    simulation = {"pulsars": 3, "toas": 24, "spectrum": "fourier", "red_noise": "off"}
    own = {"J0021-3622": {"red_noise": AMPLITUDE | {"frequencies": 2}}}
    model = {"spectrum": "fourier", "gwb": AMPLITUDE | {"frequencies": 3}, "red_noise": "off", "pulsars": own}
    return tiny(simulation, model=model, resources={"cache": False}, **changes)


@pytest.fixture
def with_clock(monkeypatch):
    def add(**changes):
        clock = Background.model_validate(CLOCK | changes)
        usual = Model.common_processes

        def both(self):
            simulated = not isinstance(self.gwb and self.gwb.log10_A, Prior)
            return usual(self) | ({} if simulated else {"clock": clock})

        monkeypatch.setattr(Model, "common_processes", both)

    return add


def textbook(setup, values):
    """From the covariance of all TOAs."""
    model, pulsars = setup.model, [source.load() for source in setup.sources]
    toas = np.concatenate([pulsar.toas for pulsar in pulsars])
    owners = np.repeat(range(len(pulsars)), [len(pulsar.toas) for pulsar in pulsars])
    covariance = np.diag(np.concatenate([pulsar.errors for pulsar in pulsars]) ** 2)
    terms = [(common.process, common.correlation) for common in model.common]
    terms += [(p, np.diag(np.arange(3) == a)) for a, own in enumerate(model.pulsars) for p in own.noise]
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


@pytest.mark.parametrize("spacing", ["linear", "log"])  # the second has columns of its own
def test_the_dense_solver_takes_two_common_processes(with_clock, spacing):
    with_clock(spacing=spacing)
    setup = analysis_of(config())
    solver, model = choose_solver(setup).solver, setup.model
    assert type(solver) is Dense
    assert model.roles["clock_log10_A"] == Role(True, "clock", "log10_A")
    points = [model.values(theta) for theta in np.random.default_rng(0).uniform(-14.5, -13, (4, 3))]
    expected = changes_of(lambda values: textbook(setup, values), points)
    np.testing.assert_allclose(changes_of(solver, points), expected, rtol=0, atol=1e-6)


@pytest.mark.usefixtures("short_pilot")
def test_its_chain_matches_quadrature_and_holds_both_to_the_strict_test(with_clock, tmp_path):
    with_clock()
    run = abcmc.sample(config(sampler={"ess": 300, "verify_samples": 0}), tmp_path)
    assert run.summary["converged"]
    assert run.summary["compression"]["exact"]
    assert run.summary["parameters"]["clock_log10_A"]["ess"] >= 300
    solver = choose_solver(analysis_of(config())).solver
    for name, mean in zip(solver.model.names, mean_of(*quadrature(solver, 10))):
        entry = run.summary["parameters"][name]
        assert entry["mean"] == pytest.approx(mean, abs=4 * entry["sd"] / np.sqrt(entry["ess"])), name


def test_a_compression_level_declines_them_by_name(with_clock):
    with_clock()
    with pytest.raises(InputError, match=r"several common processes \(gw, clock\)"):
        abcmc.load_likelihood(config(compression={"per_pulsar": 3}))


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
