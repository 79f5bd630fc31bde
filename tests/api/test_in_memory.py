"""Pulsars and noise values in memory, and a likelihood that another sampler can use."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import null_space
from scipy.stats import kstest, multivariate_normal
from support import assert_same_chain, cli, mock_pulsars, write_pulsars

import abcmc
from abcmc.conventions import YEAR

MODEL = {"spectrum": "fourier", "gwb": {"frequencies": 3, "gamma": 4, "correlation": "none"}}
CONFIG = {"model": MODEL, "sampler": {"ess": 50}, "resources": {"processes": 1}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    pulsars = mock_pulsars(pulsars=2, toas=40, toas_per_epoch=2, backends=2, red_noise="off")
    return write_pulsars(tmp_path_factory.mktemp("pulsars"), pulsars)


@pytest.fixture(scope="module")
def pulsars(folder):
    return abcmc.read_pulsars(folder / "*.feather")


def ln_l(pulsars, model=None, point=(-13.7,), **options):
    return abcmc.load_likelihood(CONFIG | {"model": MODEL | (model or {})}, pulsars=pulsars, **options)(point)


def test_every_form_of_a_pulsar_gives_the_files_likelihood(folder, pulsars):
    expected = abcmc.load_likelihood(CONFIG | {"data": {"files": folder / "*.feather"}})([-13.7])
    names = "name", "toas", "residuals", "toaerrs", "freqs", "Mmat", "pos", "flags"
    lists = [SimpleNamespace(**{name: getattr(p, name) for name in names}) for p in pulsars]
    lists[0].toas, lists[0].pos = lists[0].toas.tolist(), tuple(lists[0].pos)
    for given in (pulsars, lists, reversed(pulsars)):
        assert ln_l(given) == pytest.approx(expected, abs=1e-8)
    units = pytest.importorskip("astropy.units")
    other = replace(
        pulsars[0], toaerrs=1e6 * pulsars[0].toaerrs * units.us, freqs=pulsars[0].freqs / 1e3 * units.GHz
    )
    assert ln_l([other, pulsars[1]]) == pytest.approx(expected, abs=1e-8)


def test_enterprises_own_pulsars_do(folder, pulsars):
    theirs = [pytest.importorskip("enterprise.pulsar").Pulsar(str(path)) for path in folder.iterdir()]
    wind = {"solar_wind": {"n_earth": 5}}
    assert ln_l(theirs, wind) == pytest.approx(ln_l(pulsars, wind), abs=1e-8)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda p: {"residuals": p.residuals[1:]}, "do not all have 40 rows"),
        (lambda p: {"Mmat": p.Mmat.T}, "do not all have 40 rows"),
        (lambda p: {"Mmat": p.Mmat[:, :0]}, "no columns"),
        (lambda p: {"flags": {"f": ["a"]}}, "do not all have 40 rows"),
        (lambda p: {"toaerrs": 1e6 * p.toaerrs}, "microseconds"),
        (lambda p: {"toas": p.toas / 86400}, "look like days"),
        (lambda p: {"toas": p.toas.astype(np.float32)}, "single precision"),
        (lambda p: {"residuals": np.ma.masked_greater(p.residuals, 0)}, "NaN or infinite residuals"),
        (lambda p: {"residuals": p.residuals + 1e-7j}, "residuals is not an array of real numbers"),
        (lambda p: {"pos": [0.3, 1.2]}, "not a unit vector"),
        (lambda p: {"freqs": None}, "lacks freqs"),
        (lambda p: {"noisedict": {f"{p.name}_efac": np.nan}}, "not a finite number"),
    ],
)
def test_bad_arrays_get_the_errors_that_files_get(pulsars, change, said):
    with pytest.raises(abcmc.InputError, match=rf"pulsars\[1\]: .*{said}"):
        ln_l([pulsars[0], replace(pulsars[1], **change(pulsars[1]))])


def test_a_pulsar_given_twice_is_refused(pulsars):
    with pytest.raises(abcmc.InputError, match="the same pulsar twice"):
        ln_l([*pulsars, pulsars[0]])


def textbook(pulsars, efac, log10_A):
    """The density of the residuals' projection, in units that depend on the TOA errors alone."""
    span, total = np.ptp(np.concatenate([p.toas for p in pulsars])), 0.0
    for p in pulsars:
        covariance = np.diag((efac * p.toaerrs) ** 2)
        for f in np.arange(1, 4) / span:
            power = 100**log10_A / (12 * np.pi**2) * (f * YEAR) ** -4 * YEAR**3 / span
            covariance += power * np.cos(2 * np.pi * f * (p.toas[:, None] - p.toas))
        g = null_space((p.Mmat / p.toaerrs[:, None]).T) / p.toaerrs[:, None]
        total += (
            multivariate_normal(cov=g.T @ covariance @ g).logpdf(p.residuals @ g) - np.log(p.toaerrs).sum()
        )
    return total


def test_every_model_of_the_same_data_has_one_normalisation(pulsars):
    expected, noise = textbook(pulsars, 1.7, -13.7), {f"{p.name}_efac": np.float64(1.7) for p in pulsars}
    bare = [replace(p, noisedict={}) for p in pulsars]
    free = {"white_noise": {"efac": [0.5, 3]}}
    assert ln_l(pulsars) == pytest.approx(textbook(pulsars, 1.0, -13.7), abs=1e-6)
    assert ln_l(bare, noise=noise) == pytest.approx(expected, abs=1e-6)
    assert ln_l(pulsars, {"white_noise": {"efac": 1.7}}) == pytest.approx(expected, abs=1e-6)
    like = abcmc.load_likelihood(CONFIG | {"model": MODEL | free, "data": {"noise": noise}}, pulsars=bare)
    for call in (like, like.exact, pickle.loads(pickle.dumps(like)).exact):
        assert call([-13.7] + [1.2] * 4) == pytest.approx(textbook(pulsars, 1.2, -13.7), abs=1e-6)


def test_draws_from_the_prior_follow_its_density(pulsars):
    gwb = {"log10_A": {"uniform_amplitude": [-16, -13]}, "gamma": {"normal": [4, 1], "range": [3, 7]}}
    like = abcmc.load_likelihood(CONFIG | {"model": MODEL | {"gwb": MODEL["gwb"] | gwb}}, pulsars=pulsars)
    rng, (amplitudes, gammas) = np.random.default_rng(0), (np.linspace(*ends, 150) for ends in like.bounds)
    density = np.exp([[like.log_prior([a, g]) for g in gammas] for a in amplitudes])
    assert np.trapezoid(np.trapezoid(density, gammas), amplitudes) == pytest.approx(1, abs=1e-3)
    assert like.log_prior({"gw_log10_A": -12, "gw_gamma": 4}) == -np.inf
    draws = np.array([like.draw_prior(rng) for _ in range(500)])
    for axis, grid in enumerate((amplitudes, gammas)):
        cumulative = cumulative_trapezoid(density.sum(axis=1 - axis), grid, initial=0)
        assert kstest(np.interp(draws[:, axis], grid, cumulative / cumulative[-1]), "uniform").pvalue > 1e-3


def test_a_run_of_arrays_needs_no_folder_and_with_one_goes_on(pulsars, tmp_path, monkeypatch, undrawn_runs):
    monkeypatch.chdir(tmp_path)
    whole = abcmc.sample(CONFIG, pulsars=pulsars)
    assert whole.summary["converged"]
    assert not list(tmp_path.iterdir())
    abcmc.sample(CONFIG | {"sampler": {"ess": 50, "max_steps": 10}}, "run", pulsars=pulsars)
    with pytest.raises(abcmc.InputError, match=f"the content of {pulsars[0].name}"):
        abcmc.sample(
            CONFIG,
            "run",
            pulsars=[replace(pulsars[0], residuals=-pulsars[0].residuals), pulsars[1]],
            resume=True,
        )
    abcmc.sample(CONFIG, "run", pulsars=pulsars, resume=True)
    assert_same_chain("run", whole.path)
    assert cli("verify", "run").status == 0
