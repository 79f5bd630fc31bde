"""The default run with the fourier spectrum: its posterior and the weights of its modes, against quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from support import analysis_of, mock_pulsars, on_files, write_pulsars
from wide import wide_config, wide_pulsars

from abcmc.parallel.base import Serial
from abcmc.sampling.diagnostics import measure
from abcmc.sampling.driver import Plan, drive
from abcmc.sampling.pairs import Pairs
from abcmc.sampling.start import start_chain
from abcmc.setup.choice import choose_solver
from abcmc.setup.pilot import pilot_run
from abcmc.setup.reduction import reduced_pulsars
from abcmc.setup.uncorrelated import dense_solver, own_likelihoods
from abcmc.solvers.gibbs.solver import Gibbs

STEEP = {"gamma": 13 / 3, "frequencies": 5}
PRECISE = {"pulsars": 1, "toas": 60, "years": 15, "spectrum": "fourier", "gwb": "off"}
PRECISE["red_noise"] = STEEP | {"log10_A": -13.5}


def assert_matches_quadrature(config, features=lambda x: x, points=20, ess=800, seed=1):
    """Each feature's mean, within four of its Monte Carlo errors. Gives the means."""
    analysis = analysis_of(config)
    like, priors = choose_solver(analysis).solver, analysis.model.priors
    assert isinstance(like, Gibbs)
    *_, last = drive(
        like, start_chain(like, pilot_run(analysis), 4, seed), Plan("block", seed, ess, 9000), Serial()
    )
    assert (last.status, last.chain.failures) == ("converged", 0)

    counts = np.broadcast_to(points, len(priors.low))
    axes = [
        low + (high - low) * (np.arange(n) + 0.5) / n for low, high, n in zip(priors.low, priors.high, counts)
    ]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    heights = np.array([like(like.model.values(theta)) for theta in grid])
    assert heights[-1] == pytest.approx(dense_solver(analysis)(like.model.values(grid[-1])), abs=1e-6)
    weights = np.exp(heights + priors.log_densities(grid).sum(axis=1) - heights.max())
    expected, drawn = np.average(features(grid), 0, weights), 1.0 * features(last.chain.draws)
    errors = drawn.std(axis=(0, 1)) / np.sqrt(measure(drawn)[0])
    np.testing.assert_array_less(np.abs(drawn.mean(axis=(0, 1)) - expected), 4 * errors)
    return expected


def moments(centre):
    return lambda x: np.concatenate([x, (x - centre) ** 2], axis=-1)


@pytest.fixture
def one_leader(monkeypatch):
    """As in a large array, most of ξ is then held in the moves between modes."""
    monkeypatch.setattr("abcmc.solvers.gibbs.solver.LEADING_SIDE", 0)
    monkeypatch.setattr("abcmc.solvers.gibbs.solver.FEWEST_LEADERS", 1)


@pytest.mark.parametrize("correlation", ["hd", "monopole", "dipole"])
def test_the_background_and_the_noise_that_it_trades_with(tmp_path, correlation, request):
    if correlation == "hd":
        request.getfixturevalue("one_leader")
    gwb = {"correlation": correlation, "log10_A": -13.6, "frequencies": 5}
    pulsars = mock_pulsars(pulsars=5, spectrum="fourier", gwb=gwb, red_noise="off")
    model = {
        "spectrum": "fourier",
        "gwb": gwb | {"log10_A": [-14.4, -12.9], "gamma": {"normal": [4, 0.6], "range": [2, 6.5]}},
        "red_noise": "off",
        "pulsars": {
            pulsars[0].name: {"red_noise": {"log10_A": [-14.8, -12.7], "gamma": 4, "frequencies": 8}}
        },
    }
    config = on_files(write_pulsars(tmp_path, pulsars), model=model)
    assert_matches_quadrature(config, moments(np.array([-13.6, 4.2, -14])), (22, 14, 14), ess=1500)


@pytest.mark.parametrize("seed", [1, 2])
def test_one_pulsars_noise_is_no_detection(tmp_path, seed):
    poor = mock_pulsars(seed=2, pulsars=2, years=3, toa_error=1e-5, gwb="off", red_noise="off")
    (precise,) = mock_pulsars(**PRECISE)
    model = {
        "spectrum": "fourier",
        "gwb": STEEP,
        "red_noise": "off",
        "pulsars": {precise.name: {"red_noise": STEEP}},
    }
    config = on_files(write_pulsars(tmp_path, [precise, *poor]), model=model)
    (quiet,) = assert_matches_quadrature(config, lambda x: x[..., :1] < -14.5, (70, 90), 400, seed)
    assert 0.2 < quiet < 0.5


def test_two_pulsars_hand_their_noise_over_together(tmp_path, one_leader):
    red = STEEP | {"log10_A": [-14.6, -12.8]}
    model = {"spectrum": "fourier", "gwb": STEEP | {"log10_A": [-18, -12.6]}, "red_noise": red}
    config = on_files(write_pulsars(tmp_path, mock_pulsars(**PRECISE | {"pulsars": 2})), model=model)
    (quiet,) = assert_matches_quadrature(config, lambda x: x[..., :1] < -14.4, (36, 14, 14), 400)
    assert 0.05 < quiet < 0.95


@pytest.mark.parametrize("shape", [{}, {"shape": "turnover", "log10_fbend": -9, "kappa": 4}])
def test_red_and_dm_noise_trade_places(tmp_path, shape):
    (pulsar,) = mock_pulsars(**PRECISE)
    write_pulsars(tmp_path, [replace(pulsar, radio_frequencies=np.full(60, 700.0))])
    model = {
        "spectrum": "fourier",
        "gwb": STEEP | {"log10_A": -20},
        "red_noise": STEEP,
        "dm_noise": STEEP | shape,
    }
    (red,) = assert_matches_quadrature(on_files(tmp_path, model=model), lambda x: x[..., :1] > -14.5, 90, 400)
    assert 0.3 < red < 0.7


def test_the_flat_tails_of_a_free_spectrum(tmp_path):
    pulsars = mock_pulsars(spectrum="fourier", gwb={"log10_A": -14.1, "frequencies": 2}, red_noise="off")
    model = {
        "spectrum": "fourier",
        "red_noise": "off",
        "gwb": {"shape": "free", "log10_rho": [-10, -5], "frequencies": 2},
    }
    config = on_files(write_pulsars(tmp_path, pulsars), model=model)
    shares = assert_matches_quadrature(
        config, lambda x: np.concatenate([x[..., 1:] < [-9, -8, -7.3], x], axis=-1), 50, 1500
    )
    assert 0.01 < shares[0] < shares[2] < 0.99


def test_chromatic_noise_and_an_event(tmp_path):
    pulsars = wide_pulsars(red_noise="off")
    dip = {"kind": "dip", "log10_Amp": [-8, -5.5], "log10_tau": 2, "t0": 53800}
    own = {"dm_noise": STEEP | {"log10_A": [-15.5, -12.5]}, "events": {"dip": dip}}
    model = {"gwb": STEEP | {"log10_A": [-14.5, -12.5]}, "pulsars": {pulsars[0].name: own}}
    assert_matches_quadrature(wide_config(tmp_path, pulsars, model), points=(16, 16, 16))


def test_the_pulsars_do_not_depend_on_how_they_were_reached(tmp_path):
    """Every mixture of two points, by pulsar and by parameter, to the last digit."""
    model = {
        "red_noise": {"frequencies": 6},
        "dm_noise": {"frequencies": 7},
        "chromatic_noise": {"index": [3, 5], "frequencies": 3},
        "extra_noise": {"fast": {"frequencies": 60}},
        "solar_wind": {"n_earth": [0, 20]},
        "events": {"bump": {"kind": "gaussian", "log10_Amp": [-8, -6], "epoch": [53500, 54000]}},
    }
    analysis, rng = analysis_of(wide_config(tmp_path, wide_pulsars(3), model)), np.random.default_rng(0)
    model, nested = analysis.model, own_likelihoods(analysis)
    owners = np.array([-1 if b.pulsar is None else b.pulsar for b in model.blocks for _ in b.parameters])
    owners = owners[np.argsort([number for block in model.blocks for number in block.parameters])]

    def draw():
        return model.priors.low + rng.uniform(0.3, 0.7, len(model.names)) * (
            model.priors.high - model.priors.low
        )

    noise = nested.noise(model.values(theta := draw()))
    for _ in range(40):
        proposed, accepted = np.where(rng.random(len(theta)) < 0.1, draw(), theta), rng.random(3) < 0.5
        noise = nested.merged(noise, nested.noise(model.values(proposed), noise), accepted)
        values = model.values(theta := np.where(np.append(accepted, True)[owners], proposed, theta))
        np.testing.assert_array_equal(
            nested.alone(values, noise),
            type(nested)(model, reduced_pulsars(analysis)).log_likelihoods(values),
        )


@pytest.mark.parametrize("white", [{}, {"white_noise": {"efac": [0.5, 2]}}], ids=["fixed", "free"])
@pytest.mark.parametrize("red", [6, 55])
def test_each_signal_of_a_sweep_has_the_pulsars_own_target(tmp_path, red, white):
    """`fast` shares columns with the red noise and the background, and the band noise has a spectrum by bins."""
    band = {"toas": {"mhz": [0, 1500]}, "shape": "free", "log10_rho": [-8, -6], "frequencies": 3}
    model = white | {
        "gwb": {"frequencies": 3, "log10_A": [-14, -13]},
        "common": {"clock": {"correlation": "monopole", "frequencies": 4, "log10_A": [-14, -13]}},
        "red_noise": {"frequencies": red, "log10_A": [-15, -13]},
        "dm_noise": {"frequencies": 7, "log10_A": [-15, -13]},
        "extra_noise": {"fast": {"frequencies": 60, "log10_A": [-15, -13]}, "band": band},
        "solar_wind": {"n_earth": [0, 20]},
        "events": {"bump": {"kind": "gaussian", "log10_Amp": [-8, -6], "epoch": [53500, 54000]}},
    }
    like, rng = (
        choose_solver(analysis_of(wide_config(tmp_path, wide_pulsars(2), model))).solver,
        np.random.default_rng(0),
    )
    model, seen = like.model, []

    def draw():
        return model.values(model.priors.quantiles(rng.uniform(0.3, 0.7, len(model.names))))

    def update(group, target):
        slots, new = model.free_slots[[p for n in group for p in model.blocks[n].parameters]], at[-1].copy()
        new[slots] = draw()[slots]
        gain = target(new) - target(at[-1])
        after, before = (like.common_log_likelihood(own, like.noise(own)) for own in (new, at[-1]))
        assert gain == pytest.approx(after - before, abs=1e-6, rel=1e-7)
        seen.append(group)
        at.extend([new] * (rng.random() < 0.5))
        return at[-1]

    at = [draw()]
    like.draw_common_coefficients(at[0], noise := like.noise(at[0]), rng)
    pairs, lags = Pairs(model, ~model.common_blocks), np.ones(len(model.blocks))
    for lag in [1] * 3 + [9] * 20:
        groups = {a: pairs.grouped(a, blocks, lag * lags, rng) for a, blocks in like.swept.items()}
        noise = like.sweep(at[-1], noise, groups, update)
        fresh = type(like.nested)(model, like.nested.reduced, like.white)
        np.testing.assert_array_equal(like.nested.alone(at[-1], noise), fresh.log_likelihoods(at[-1]))
    assert len({group for group in seen if len(group) == 1}) == 2 * 7
    paired = {n for group in seen if len(group) == 2 for n in group}
    assert any(model.red_parameters[model.blocks[n].parameters[0]] for n in paired)
