"""Chains with several common processes or a free correlation, against quadrature."""

import numpy as np
import pytest
from quadrature import assert_same_moments, quadrature
from support import analysis_of, tiny

from abcmc.parallel.base import Serial
from abcmc.sampling.driver import Plan, drive
from abcmc.sampling.start import start_chain
from abcmc.setup.choice import choose_solver
from abcmc.setup.pilot import pilot_run
from abcmc.setup.uncorrelated import dense_solver

pytestmark = pytest.mark.usefixtures("short_pilot")

FIXED = {"log10_A": -13.6, "gamma": 4, "frequencies": 3}
FREE = FIXED | {"log10_A": [-14.8, -13]}


def sampled(model, ess):
    """Seven pulsars, so that there are more than the leaders."""
    simulation = {"pulsars": 7, "toas": 24, "years": [4, 6], "spectrum": "fourier", "red_noise": "off"}
    setup = analysis_of(tiny(simulation, model={"spectrum": "fourier", "red_noise": "off"} | model))
    like = choose_solver(setup).solver
    *_, last = drive(like, start_chain(like, pilot_run(setup), 4, 1), Plan("block", 1, ess, 10**5), Serial())
    assert last.status == "converged"
    assert last.chain.failures == 0
    return dense_solver(setup), last.chain


@pytest.fixture(autouse=True)
def few_leaders(monkeypatch):
    monkeypatch.setattr("abcmc.solvers.gibbs.solver.LEADING_SIDE", 1)


@pytest.mark.parametrize(
    "other",
    [
        {"correlation": "monopole", "frequencies": 4},
        {"correlation": "scalar_transverse", "spacing": "log"},
        {"correlation": "hd", "gamma": 3},
        {"correlation": "none", "span": "pulsar"},
    ],
    ids=lambda other: other["correlation"],
)
def test_two_processes_trade_their_power(other):
    like, chain = sampled({"gwb": FREE, "common": {"other": FREE | other}}, 600)
    assert_same_moments(chain, *quadrature(like, 26))


def test_a_free_correlation_is_sampled_up_to_where_it_stops_being_a_covariance():
    legendre = {"kind": "legendre", "lmax": 2, "orf_legendre": 0, "orf_legendre_2": [-1, 1.5]}
    like, chain = sampled({"gwb": FREE | {"correlation": legendre}}, 600)
    grid, heights = quadrature(like, (40, 60))
    allowed = np.isfinite(like.model.priors.log_densities(grid).sum(axis=1))
    assert 0.3 < allowed.mean() < 0.8
    assert_same_moments(chain, grid[allowed], heights[allowed])


def test_an_anisotropic_sky_beside_a_clock():
    sky = {"kind": "anisotropic", "lmax": 2, "orf_b": 0.2, "orf_b_1_0": [-3, 3]}
    model = {"gwb": FIXED | {"correlation": sky}, "common": {"clock": FREE | {"correlation": "monopole"}}}
    like, chain = sampled(model, 1500)  # the mirror image of the sky is a mode of 3%, which needs many visits
    assert_same_moments(chain, *quadrature(like, 26))


def test_with_no_common_process_the_noise_is_sampled():
    red = FREE | {"gamma": [1, 6]}
    like, chain = sampled({"gwb": "off", "pulsars": {"J0021-3622": {"red_noise": red}}}, 600)
    assert_same_moments(chain, *quadrature(like, 26))
