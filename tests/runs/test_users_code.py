"""A run of a user's own spectrum: what its folder keeps, and when their code runs."""

import json
import shutil

import matplotlib.pyplot as plt
import numpy as np
import pytest
from stored import run_of
from support import assert_same_chain, cli, merged, refused, sample_undrawn, tiny, write_config

import abcmc
from abcmc.config.values import quantity_of
from abcmc.conventions import YEAR
from abcmc.parallel.team import START_METHOD

# Its names are a power law's, with other meanings.
MODEL = """
import os
import numpy as np
from abcmc import Parameter

if "FORBIDDEN" in os.environ:
    raise SystemError("it was run")
PARAMETERS = (Parameter("log10_A", default=(-3, 3)), Parameter("gamma", default=(-2, 1)))

def strain(frequencies, log10_A, gamma):
    assert -3 <= log10_A <= 3 and -2 <= gamma <= 1, "outside the prior"
    return 1e-14 * 10**log10_A * (frequencies / 1e-8) ** gamma
"""
GWB = {"shape": "mine.py", "frequencies": 5}
CONFIG = tiny(
    {"spectrum": "fourier", "red_noise": "off", "gwb": GWB | {"log10_A": 0.7, "gamma": -0.6}},
    model={"spectrum": "fourier", "red_noise": "off", "gwb": GWB},
)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    (folder / "mine.py").write_text(MODEL)
    return sample_undrawn(write_config(folder / "mine.yaml", CONFIG), folder / "run")


@pytest.fixture
def config(tmp_path, monkeypatch, undrawn_runs):
    """In a process that has not yet run the file."""
    monkeypatch.setattr("abcmc.config.formulas._LOADED", {})
    (tmp_path / "mine.py").write_text(MODEL)
    return write_config(tmp_path / "mine.yaml", CONFIG)


def test_it_is_simulated_and_recovered(finished):
    assert finished.converged
    for name, truth in finished.summary["injected"].items():
        assert abs(finished.samples[name].mean() - truth) < 3 * finished.samples[name].std() < 1.5
    assert len(finished.summary["injected"]) == 2


def test_its_band_is_that_of_its_draws_in_each_unit(finished):
    strain, seconds, omega = (finished.band(unit) for unit in ("strain", "seconds", "omega"))
    f, draws = strain["frequency"], finished.samples
    right = -14 + draws["gw_log10_A"][:, None] + draws["gw_gamma"][:, None] * np.log10(f / 1e-8)
    for key, share in {"q05": 0.05, "q50": 0.5, "q95": 0.95}.items():
        np.testing.assert_allclose(strain[key], np.quantile(right, share, axis=0), atol=0.02)
    squared = 100 ** strain["q50"]
    np.testing.assert_allclose(100 ** seconds["q50"], squared * f[0] / (12 * np.pi**2 * f**3))
    np.testing.assert_allclose(
        10 ** omega["q50"], squared * 2 / 3 * (np.pi * f / 3.24078e-18) ** 2, rtol=1e-5
    )


def test_its_folder_is_read_without_running_it(finished, finished_run, tmp_path, monkeypatch, blank_figures):
    monkeypatch.setattr("abcmc.config.formulas._LOADED", {})
    monkeypatch.setenv("FORBIDDEN", "1")
    run = shutil.copytree(finished.path, tmp_path / "run")
    assert [path.read_text() for path in run.glob("code/*/mine.py")] == [MODEL]
    assert cli("summary", run).status == 0
    assert "spectrum.png" in cli("plot", run).out
    assert cli("export", run, "--format", "ptmcmc", "-o", tmp_path / "out").status == 0
    comparison = abcmc.compare([run, finished_run], units="omega")
    assert "gw_log10_A" not in comparison.text() and "mine.py" in comparison.text()
    (axes,) = comparison.figure().axes
    np.testing.assert_allclose(axes.lines[0].get_ydata(), finished.band("omega")["q50"])
    said = " ".join(text.get_text() for text in finished.spectrum().texts)
    assert "spectrum of mine.py" in said and "1/yr" not in said
    plt.close("all")
    assert str(run / "config.yaml") in refused("correlations", run)
    assert "mine.py" in refused("summary", run, "--reference-frequency", "3nHz")


def test_a_folder_that_has_lost_the_original_serves_when_its_config_is_named(config, tmp_path, monkeypatch):
    assert cli("run", config, "-o", tmp_path / "run", "--set", "compression.per_pulsar=4").status == 0
    (tmp_path / "mine.py").unlink()
    monkeypatch.setattr("abcmc.config.formulas._LOADED", {})
    run = shutil.move(tmp_path / "run", tmp_path / "moved")
    assert "only for a config that you name" in refused("verify", run)
    assert abcmc.verify(run / "config.yaml", samples=100).efficiency > 0.5


def test_other_commands_keep_their_own_copy_and_spare_the_runs(finished, config, tmp_path, blank_figures):
    run = shutil.copytree(finished.path, tmp_path / "run")
    abcmc.dropout(run / "config.yaml", error=5, force=True)
    plain = write_config(tmp_path / "plain.yaml", merged(CONFIG, {"model": {"gwb": {"gamma": -0.6}}}))
    none = write_config(tmp_path / "none.yaml", CONFIG | {"model": CONFIG["model"] | {"gwb": "off"}})
    abcmc.rank([none, plain], tmp_path / "rank", error=5)
    for folder in (run, tmp_path / "rank"):
        assert [path.read_text() for path in folder.glob("code/*/mine.py")] == [MODEL]


def test_its_config_stands_for_the_run_in_a_bayes_factor(finished, config, tmp_path):
    none = write_config(tmp_path / "none.yaml", CONFIG | {"model": CONFIG["model"] | {"gwb": "off"}})
    rest = "--against", none, "--error", 5, "-o", tmp_path / "out"
    assert "config.yaml in place of its folder" in refused("evidence", finished.path, "-o", tmp_path / "out")
    assert cli("evidence", finished.path / "config.yaml", *rest).status == 0
    sources = json.loads((tmp_path / "out" / "evidence.json").read_text())["sources"]
    assert [own["run"] for own in sources.values()] == [None, str(finished.path)]


def test_noise_is_drawn_from_it_once_its_config_is_named(config, tmp_path, monkeypatch, short_pilot):
    def drawn(source):
        monkeypatch.setattr("abcmc.config.formulas._LOADED", {})
        return abcmc.simulate(tiny(data={"inject": {"noise_from": source}}))

    short, common, own = {"sampler": {"max_steps": 10}}, tmp_path / "common", tmp_path / "own"
    abcmc.sample(write_config(config, merged(CONFIG, short | {"model": {"red_noise": "on"}})), common)
    abcmc.sample(write_config(config, merged(CONFIG, short | {"model": {"red_noise": GWB}})), own)
    for pulsar in drawn(own / "config.yaml"):
        assert -3 < pulsar.injected[f"{pulsar.name}_red_noise_log10_A"] < 3
    monkeypatch.setenv("FORBIDDEN", "1")
    for pulsar in drawn(common):
        assert pulsar.injected[f"{pulsar.name}_red_noise_log10_A"] < -10
    with pytest.raises(abcmc.InputError, match=r"own/config\.yaml in place of its folder"):
        drawn(own)


def test_a_singular_free_correlation_is_allowed_throughout_and_sampled(tmp_path, undrawn_runs):
    def matrix(positions, clock=(0, 1)):
        return clock + (1 - clock) * positions @ positions.T

    gwb = {"frequencies": 3, "gamma": 13 / 3, "correlation": matrix}
    common = {"spectrum": "fourier", "red_noise": "off"}
    truth = gwb | {"log10_A": -13, "correlation": {"kind": matrix, "clock": 0.3}}
    config = tiny(common | {"pulsars": 7, "gwb": truth}, model=common | {"gwb": gwb})
    like, grid = abcmc.load_likelihood(config), np.mgrid[-13.6:-12.2:30j, 0.01:0.99:30j].reshape(2, -1).T
    assert like.log_allowed_share == pytest.approx(0, abs=1e-9)
    heights = np.array([like(point) + like.log_prior(point) for point in grid])
    assert np.isfinite(heights).all()
    run = abcmc.sample(merged(config, {"sampler": {"max_steps": 4000}}), tmp_path / "run")
    assert run.converged
    means = np.average(grid, axis=0, weights=np.exp(heights - heights.max()))
    for name, mean in zip(("gw_log10_A", "gw_clock"), means, strict=True):
        assert run.samples[name].mean() == pytest.approx(mean, abs=0.3 * run.samples[name].std())


def test_a_power_laws_true_values_are_not_taken_for_its_own(config, tmp_path, short_pilot):
    write_config(config, CONFIG | {"data": tiny()["data"], "sampler": {"max_steps": 10}})
    assert abcmc.sample(config, tmp_path / "run").summary["injected"] == {}


def test_it_resumes_unless_it_was_edited(finished, config, tmp_path):
    command = "run", config, "-o", tmp_path / "run", "--resume"
    assert cli(*command, "--set", "sampler.max_steps=20").status == 3
    (tmp_path / "mine.py").write_text(MODEL.replace("1e-8", "2e-8"))
    assert "mine.py" in refused(*command).split("model.gwb.shape")[1]
    (tmp_path / "mine.py").write_text(MODEL)
    assert cli(*command).status == 0
    assert_same_chain(tmp_path / "run", finished.path)


def test_the_cache_sees_an_edit(config, tmp_path, short_pilot):
    lossy = CONFIG | {"data": tiny()["data"], "compression": {"per_pulsar": 3}}
    before = abcmc.load_likelihood(write_config(config, lossy))
    (tmp_path / "mine.py").write_text(MODEL.replace("** gamma", "** (gamma + 4)"))
    after = abcmc.load_likelihood(config)
    afresh = abcmc.load_likelihood(write_config(config, merged(lossy, {"resources": {"cache": False}})))
    assert before([0.5, -1]) != after([0.5, -1]) == afresh([0.5, -1])


def test_a_fault_in_a_worker_names_its_line(config, tmp_path, monkeypatch):
    monkeypatch.setenv(START_METHOD, "fork")
    (tmp_path / "mine.py").write_text(MODEL.replace("<= 1,", "<= 0,"))
    said = refused("run", config, "-o", tmp_path / "run", "--set", "resources.processes=2")
    assert "mine.py, line 11" in said and "outside the prior, with log10_A = " in said


@pytest.mark.parametrize("frequency", [0.1 / YEAR, "0.1/yr", "1/(10 yr)", "3.168809 nHz", "3.168809e-9Hz"])
def test_an_amplitude_is_quoted_at_any_frequency(frequency):
    gamma = np.random.default_rng(0).normal(4, 0.3, 2000)
    at_ten_years = np.random.default_rng(1).normal(-14, 0.03, 2000)
    run = run_of({"gw_log10_A": at_ten_years + (3 - gamma) / 2, "gw_gamma": gamma})
    np.testing.assert_allclose(run.amplitude(frequency), at_ten_years, atol=1e-6)
    assert "gw_log10_A at 3.169 nHz (0.1/yr): -14.00" in run.text(reference_frequency=frequency)


def test_a_limit_is_a_limit_at_any_frequency():
    run = run_of({"gw_log10_A": np.linspace(-18, -15, 2000)}, fixed={"gw_gamma": 5.0})
    assert "(0.1/yr): < -14.15 (95%)" in run.text(reference_frequency="0.1/yr")
    with pytest.raises(abcmc.InputError, match="no reference frequency"):
        run.amplitude(10)


def test_a_gamma_prior_does_not_cut_off_its_own_draws():
    prior = quantity_of(abcmc.Parameter("b")).value({"gamma": [2, 0.5, 0.2]})
    draws = 0.5 + np.random.default_rng(0).gamma(2, 0.2, 2000)
    assert not run_of({"gw_b": draws}, {"gw_b": prior}).stored.cuts
    assert run_of({"gw_b": 0.5 + (draws - 0.5) / 20}, {"gw_b": prior}).stored.cuts["gw_b"].edge == 0.5
