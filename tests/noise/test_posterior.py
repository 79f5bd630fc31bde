"""Chains with free white noise, and Bayes factors against a signal's absence, beside quadrature."""

import numpy as np
import pytest
from alone import alone, with_dmx
from quadrature import assert_same_moments, quadrature
from scipy.special import logsumexp
from support import analysis_of, mock_pulsars, on_files, write_pulsars

from abcmc.parallel.base import Serial
from abcmc.sampling.driver import Plan, drive
from abcmc.sampling.ecorr_trades import families_of
from abcmc.sampling.maximum import PULL, highest_point
from abcmc.sampling.presence import _lower_bound
from abcmc.sampling.start import start_chain
from abcmc.sampling.white import ECORR, LEVEL, RIDGE
from abcmc.setup.choice import choose_solver
from abcmc.setup.pilot import pilot_run
from abcmc.setup.reduction import arranged_pulsars
from abcmc.setup.uncorrelated import dense_solver
from abcmc.solvers.single_pulsar import likelihood_alone

EPOCHS = {"pulsars": 1, "toas": 60, "toas_per_epoch": 3, "spectrum": "fourier", "gwb": "off"}
TRUTH = {"efac": 1.2, "log10_t2equad": -7.2, "log10_ecorr": -7.0}
RED = {"gamma": 2, "frequencies": 8}


def assert_matches(chain, grid, heights):
    assert_same_moments(chain, grid, heights)
    assert chain.failures == 0


def sampled(analysis, ess):
    *_, last = drive(analysis.likelihood, analysis.start(4), analysis.plan(ess, 5000), Serial())
    assert last.status == "converged"
    return last.chain


@pytest.mark.parametrize("kind", ["t2", "tn"])
def test_the_steps_along_the_ridge_keep_the_posterior(tmp_path, monkeypatch, kind):
    """With no fresh draws beside them, a wrong Jacobian would show."""
    monkeypatch.setattr("abcmc.sampling.white.SWEEPS", (RIDGE, LEVEL, ECORR) * 3)
    monkeypatch.setattr("abcmc.sampling.marginal_white.WITH_PROCESS", ())
    (pulsar,) = mock_pulsars(**EPOCHS, white_noise=TRUTH, red_noise="off")
    efac = {"normal": [1.2, 0.5], "range": [0.4, 2.2]}
    white = {"efac": efac, f"log10_{kind}equad": [-7.8, -6.6], "log10_ecorr": [-7.8, -6.5]}
    analysis = alone(tmp_path, with_dmx(pulsar), {"white_noise": white})
    counts = [8 if name.endswith("ecorr") else 18 for name in analysis.model.names]
    assert_matches(sampled(analysis, 1000), *quadrature(analysis.likelihood, counts))


@pytest.mark.parametrize("spectrum", ["fourier", "continuous"])
def test_an_ecorr_that_trades_with_red_noise(tmp_path, spectrum):
    (pulsar,) = mock_pulsars(**EPOCHS, white_noise=TRUTH, red_noise=RED | {"log10_A": -13.6})
    white = TRUTH | {"efac": [0.8, 1.9], "log10_ecorr": [-8, -6.4]}
    red = {"gamma": 2, "log10_A": [-15, -12.6]} | (RED if spectrum == "fourier" else {})
    analysis = alone(tmp_path, pulsar, {"spectrum": spectrum, "white_noise": white, "red_noise": red})
    like, chain = analysis.likelihood, sampled(analysis, 700)
    grid, heights = quadrature(like, [9 if name.endswith("efac") else 18 for name in like.model.names])
    assert_matches(chain, grid, heights)

    assert like.model.names[1].endswith("efac")

    def height(theta):
        draws = chain.draws.reshape(-1, 3)
        return (
            like(like.model.values(theta))
            + np.log(theta[1])
            - PULL * np.sum(((theta - np.median(draws, 0)) / draws.std(0)) ** 2)
        )

    assert height(highest_point(like, chain)) > max(map(height, grid[np.argsort(heights)[-20:]])) - 0.01

    without = alone(tmp_path, pulsar, {"spectrum": spectrum, "white_noise": white})
    expected = logsumexp(heights) - logsumexp(quadrature(without.likelihood, 20)[1])
    factor = analysis.needs(chain.draws)["red_noise"].factor
    assert factor.error < 0.2
    assert factor.ln == pytest.approx(expected, abs=4 * factor.error)


def test_jitter_passes_between_overlapping_ecorrs(tmp_path, monkeypatch):
    """With no other move beside it, a wrong ratio would show."""
    monkeypatch.setattr("abcmc.sampling.white.SWEEPS", ())
    monkeypatch.setattr("abcmc.sampling.marginal_white.WITH_PROCESS", ())
    (pulsar,) = mock_pulsars(**EPOCHS, backends=2, white_noise=TRUTH, red_noise="off")
    model = {
        "white_noise": TRUTH | {"log10_ecorr": [-8, -6.4]},
        "extra_ecorr": {"wide": {"log10_ecorr": {"normal": [-7.2, 0.5], "range": [-8.2, -6.5]}}},
    }
    analysis = alone(tmp_path, pulsar, model)
    assert [len(own.parameters) for own in families_of(analysis.model, analysis.arranged)] == [3]
    assert_matches(sampled(analysis, 400), *quadrature(analysis.likelihood, 16))


def test_two_processes_that_trade_move_as_a_pair(tmp_path, monkeypatch):
    """With no proposals for either alone, a wrong target or ratio would show."""
    monkeypatch.setattr("abcmc.sampling.pairs.LAGGING", 0.0)
    monkeypatch.setattr("abcmc.sampling.moves.SWEPT_PROPOSALS", 0)
    (pulsar,) = mock_pulsars(**EPOCHS, white_noise=TRUTH, red_noise=RED | {"log10_A": -13.3})
    wide = {"log10_A": [-15, -12.5], "gamma": 2, "frequencies": 50}
    model = {
        "white_noise": TRUTH,
        "red_noise": wide,
        "dm_noise": wide,
        "extra_noise": {"fast": wide | {"gamma": 1.5, "frequencies": 52}},
    }
    analysis = alone(tmp_path, pulsar, model)
    assert analysis.likelihood.swept
    assert_matches(sampled(analysis, 700), *quadrature(analysis.likelihood, 24))


def test_faint_signals_are_judged_from_one_chain_and_dropped_in_turn(tmp_path, monkeypatch):
    (pulsar,) = mock_pulsars(**EPOCHS, white_noise=TRUTH, red_noise="off")
    wide = {"log10_A": [-16, -12.5], "frequencies": 50}
    model = {
        "white_noise": TRUTH,
        "red_noise": wide | {"gamma": 4},
        "dm_noise": wide | {"gamma": 2},
        "extra_noise": {"flat": wide | {"gamma": 0.5, "frequencies": 52}},
    }
    analysis = alone(tmp_path, pulsar, model)
    like, draws = analysis.likelihood, sampled(analysis, 200).draws
    assert like.swept
    without, chains = analysis._without, []
    monkeypatch.setattr(analysis, "_without", lambda *given: chains.append(given) or without(*given))
    needs = analysis.needs(draws)
    assert all(not signal.without.names for _, signal, *_ in chains)

    def evidence(*absent):
        slots = {slot: value for key in absent for slot, value in analysis._absences[key].items()}
        if not (rest := like.model.fixing(slots)).names:
            return like(rest.template)
        return logsumexp(quadrature(likelihood_alone(rest, analysis.arranged), 16)[1])

    whole, dropped = evidence(), []
    for key, need in sorted(needs.items(), key=lambda item: item[1].factor.ln):
        assert need.factor.error < 0.1
        assert need.factor.ln == pytest.approx(whole - evidence(key), abs=4 * need.factor.error)
        if dropped:
            expected = evidence(*dropped) - evidence(*dropped, key)
            assert need.later.ln == pytest.approx(expected, abs=4 * need.later.error)
        assert not need.needed
        dropped.append(key)
    assert len(dropped) == 3


def test_free_white_noise_beside_a_correlated_background(tmp_path):
    gwb = {"log10_A": -13.6, "gamma": 3, "frequencies": 8}
    pulsars = mock_pulsars(**EPOCHS | {"pulsars": 3, "gwb": gwb}, white_noise=TRUTH, red_noise="off")
    own = [{"log10_ecorr": [-8, -6.4]}, {"efac": [0.8, 1.9]}]
    model = {
        "spectrum": "fourier",
        "gwb": gwb | {"log10_A": [-14.6, -12.9]},
        "red_noise": "off",
        "pulsars": {pulsar.name: {"white_noise": white} for pulsar, white in zip(pulsars, own)},
    }
    analysis = analysis_of(on_files(write_pulsars(tmp_path, pulsars), model=model))
    level = choose_solver(analysis)
    assert (level.description.exact, list(arranged_pulsars(analysis))) == (True, [0, 1])
    like, start = level.solver, start_chain(level.solver, pilot_run(analysis), 4, 1)
    *_, last = drive(like, start, Plan("block", 1, 1000, 5000), Serial())
    grid, heights = quadrature(like, 14)
    assert_matches(last.chain, grid, heights)
    values = like.model.values(grid[100])
    assert like(values) == pytest.approx(dense_solver(analysis, by_qr=True)(values), abs=1e-6)


def test_a_lower_bound_holds_and_uses_both_chains():
    """With gains that are normal in both chains, ln BF is the mean of their means."""
    rng = np.random.default_rng(0)
    up, down = (rng.normal(20 + side * 6**2 / 2, 6, (200, 32, 4)) for side in (-1, 1))
    bounds = np.array(list(map(_lower_bound, up, down)))
    assert np.mean(bounds > 20) <= 0.05
    assert np.median(bounds) > np.median(logsumexp(up, axis=(1, 2))) - np.log(128)
