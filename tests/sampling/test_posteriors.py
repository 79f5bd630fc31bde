"""Moves are tested by the distribution that they sample."""

import numpy as np
import pytest
from quadrature import assert_same_moments, quadrature
from support import analysis_of, merged, tiny

import abcmc
from abcmc.parallel.base import Serial
from abcmc.sampling.driver import Plan, drive
from abcmc.sampling.start import start_chain
from abcmc.setup.level import compressed_level
from abcmc.setup.pilot import pilot_run
from abcmc.solvers.compressed.solver import Compressed

pytestmark = pytest.mark.usefixtures("undrawn_runs", "short_pilot")

# For tests of the moves, in which the chain and the grid have the same likelihood, whatever it loses.
CHEAP = {"per_pulsar": 6, "remainder": "discard"}


def sampled(config):
    analysis = analysis_of(config)
    sampler, like = (
        analysis.settings.sampler,
        compressed_level(analysis, analysis.settings.compression).solver,
    )
    start = start_chain(like, pilot_run(analysis), sampler.walkers or 4, sampler.seed, sampler.move)
    *_, last = drive(like, start, Plan(sampler.move, sampler.seed, sampler.ess, sampler.max_steps), Serial())
    assert last.status == "converged"
    return like, last.chain


def assert_matches_grid(config, points, log_prior=lambda grid: 0):
    like, chain = sampled(config)
    assert_same_moments(chain, *quadrature(like, points, log_prior))


@pytest.mark.parametrize(
    ("spectrum", "correlation", "remainder"),
    [
        ("continuous", "hd", "keep"),
        ("continuous", "hd", "discard"),
        ("continuous", "monopole", "keep"),
        ("fourier", "hd", "keep"),
        ("fourier", "dipole", "discard"),
        ("fourier", "none", "keep"),
    ],
)
def test_the_block_move_samples_a_posterior_known_from_a_grid(spectrum, correlation, remainder):
    config = tiny({"gwb": {"correlation": correlation}, "red_noise": {"log10_A": -13.7, "gamma": 4}})
    names = [source.name for source in analysis_of(config).sources]
    model = {
        "spectrum": spectrum,
        "gwb": {"correlation": correlation, "log10_A": [-14.2, -13.0], "gamma": 13 / 3},
        "red_noise": {"log10_A": [-14.8, -12.9], "gamma": 4},
        "pulsars": {name: {"red_noise": {"log10_A": -13.7}} for name in names[2:]},
    }
    if spectrum == "fourier":
        model = merged(model, {"gwb": {"frequencies": 4}, "red_noise": {"frequencies": 6}})
    compression = {"per_pulsar": 4, "remainder": remainder}
    assert_matches_grid(
        merged(config, {"model": model, "compression": compression, "sampler": {"ess": 3000}}), (20, 12, 12)
    )


@pytest.mark.parametrize(("move", "walkers"), [("block", 4), ("stretch", 16), ("de", 16)])
def test_each_move_samples_the_background(move, walkers):
    model = {"red_noise": "off", "gwb": {"log10_A": [-14.2, -13], "gamma": [2, 6.5]}}
    sampler = {"move": move, "walkers": walkers, "ess": 1500}
    assert_matches_grid(tiny(model=model, sampler=sampler, compression=CHEAP), 40)


def test_priors_uniform_in_amplitude_and_normal():
    gwb = {"log10_A": {"uniform_amplitude": [-17, -13.5]}, "gamma": {"normal": [4, 0.3]}}
    config = tiny(
        {"gwb": "off", "red_noise": "off"},
        model={"red_noise": "off", "gwb": gwb},
        sampler={"ess": 3000},
        compression=CHEAP,
    )
    assert_matches_grid(
        config, 40, lambda grid: np.log(10) * grid[:, 0] - 0.5 * ((grid[:, 1] - 4) / 0.3) ** 2
    )


def test_an_injected_efac_is_recovered_and_the_background_unbiased(tmp_path):
    simulation = {
        "pulsars": 6,
        "toas": 100,
        "toas_per_epoch": 4,
        "red_noise": "off",
        "white_noise": {"efac": 1.5},
    }
    config = tiny(
        simulation, model={"red_noise": "off", "white_noise": {"efac": [0.3, 4]}}, sampler={"ess": 400}
    )
    summary = abcmc.sample(config, tmp_path).summary
    efacs = [entry for name, entry in summary["parameters"].items() if name.endswith("_efac")]
    assert len(efacs) == 6
    assert all(entry["sd"] < 0.15 for entry in efacs)
    assert np.mean([entry["mean"] for entry in efacs]) == pytest.approx(1.5, abs=3 * 0.12 / np.sqrt(6))
    for name, truth in summary["injected"].items():
        assert summary["parameters"][name]["mean"] == pytest.approx(
            truth, abs=3.3 * summary["parameters"][name]["sd"]
        )
    assert summary["verify"]["efficiency"] > 0.9


def test_a_failed_factorisation_is_a_counted_rejection(monkeypatch):
    joint = Compressed.joint
    monkeypatch.setattr(
        Compressed, "joint", lambda self, v, *rest: np.nan if v[1] > 4.5 else joint(self, v, *rest)
    )
    _, chain = sampled(tiny())
    assert 0 < chain.failures < chain.evaluations
    assert chain.coords[:, :, 1].max() <= 4.5


def test_no_other_error_is_swallowed(monkeypatch):
    monkeypatch.setattr(Compressed, "joint", lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        sampled(tiny())
