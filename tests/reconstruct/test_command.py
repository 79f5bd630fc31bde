"""`abcmc reconstruct`: its files, its result, and what it refuses."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib import pyplot
from support import cli, contents, mock_pulsars, on_files, sample_undrawn, tiny, write_pulsars

import abcmc
from abcmc.posterior.folder import RECONSTRUCTION

FIXTURES = Path(__file__).parents[1] / "fixtures"
FEW = {"frequencies": 4}
BRIEF = {"max_steps": 30}

pytestmark = pytest.mark.usefixtures("short_pilot", "undrawn_runs")


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("abcmc.tasks.reconstruct.task.plot_reconstruction", lambda *arguments: None)
    monkeypatch.setattr("abcmc.tasks.reconstruct.task.REPLICAS", 600)
    monkeypatch.setattr("abcmc.tasks.reconstruct.costs.checked_draws", lambda *arguments: 4)


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """A run on files, with a name that is neither a path nor maths, and what the command printed."""
    folder, pulsars = tmp_path_factory.mktemp("reconstructed"), mock_pulsars()
    pulsars[0] = replace(pulsars[0], name="$x_/1$", noise={})
    model = {"spectrum": "fourier", "gwb": FEW, "red_noise": FEW}
    sample_undrawn(
        on_files(write_pulsars(folder / "data", pulsars), model=model, sampler=BRIEF), folder / "run"
    )
    return folder / "run", cli("reconstruct", folder / "run", "--draws", 20)


def test_it_writes_its_files_and_prints_its_verdict(done):
    folder, result = done
    assert result.status == 0
    assert {name for name in contents(folder) if name.startswith("reconstruction")} == set(RECONSTRUCTION)
    stored = json.loads((folder / "reconstruction.json").read_text())
    assert stored["verdict"] in result.out and "NOT CONVERGED" in result.out
    assert list(stored["checks"]) == ["residuals", "power", "correlations"]
    tests = [test for family in stored["checks"].values() for test in family["tests"]]
    assert all(0 < test["p_value"] <= test["adjusted_p_value"] <= 1 for test in tests)
    assert all(f"allowing for all {len(tests)} tests" in test["sentence"] for test in tests)
    assert stored["p_value"] == min(test["adjusted_p_value"] for test in tests)


def test_the_file_of_draws_is_as_the_manual_says(done):
    found = abcmc.open_run(done[0]).reconstruction
    name = next(name for name in found.pulsars if name.startswith("J"))
    with h5py.File(done[0] / "reconstruction.h5") as file:
        assert file["parameters"].shape == (20, len(file["parameter_names"]))
        assert len(file[f"pulsars/{name}/whitened/sd"]) == 40
        signal = file[f"pulsars/{name}/signals/gw"]
        days, draws, coefficients = (
            signal["mjd"][:] - signal.attrs["epoch_mjd"],
            signal["draws"][:],
            signal["coefficients"][:],
        )
        phases = 2 * np.pi * 86400 * np.outer(signal["frequencies"], days)
    series = coefficients[:, ::2] @ np.sin(phases) + coefficients[:, 1::2] @ np.cos(phases)
    series -= np.polyfit(days, series.T, 2).T @ np.vander(days, 3).T
    np.testing.assert_allclose(draws, series, rtol=0, atol=1e-5 * series.std())
    signals = found.signals(name)
    np.testing.assert_array_equal(signals["gw"].draws, draws)
    np.testing.assert_allclose(
        signals["achromatic sum"].draws, draws + signals["red_noise"].draws, atol=1e-12, rtol=0
    )


def test_a_stored_result_has_its_figures_and_names_a_wrong_pulsar(done):
    found = abcmc.open_run(done[0]).reconstruction
    texts = [text.get_text() for text in found.page("$x_/1$").axes[0].texts]
    assert any(text.startswith(r"\$x_/1\$: red_noise") for text in texts)
    assert len(found.overview().axes) == 1 and len(found.check().axes) == 3
    pyplot.close("all")
    with pytest.raises(abcmc.InputError, match="no pulsar 'J0'"):
        found.signals("J0")


def test_a_forced_run_clears_the_results_and_an_edited_one_is_kept(done, tmp_path, undrawn):
    folder = shutil.copytree(done[0], tmp_path / "run")
    (folder / "reconstruction.png").write_text("mine")
    with pytest.raises(abcmc.InputError, match=r"reconstruction\.png has changed"):
        abcmc.reconstruct(folder)
    elsewhere = abcmc.reconstruct(folder, tmp_path / "other", draws=20)
    assert abcmc.summary(tmp_path / "other").summary == elsewhere.summary
    name = elsewhere.pulsars[1]
    before = abcmc.open_run(folder).reconstruction.signals(name)["gw"].draws
    np.testing.assert_array_equal(elsewhere.signals(name)["gw"].draws, before)
    assert abcmc.sample(done[0] / "config.yaml", folder, force=True).reconstruction is None
    assert not contents(folder).keys() & set(RECONSTRUCTION)


def test_changed_data_and_bad_numbers_are_refused(done, tmp_path):
    folder = shutil.copytree(done[0], tmp_path / "run")
    for option, value in (("--draws", 3), ("--bins", 0), ("--bins", 7)):
        result = cli("reconstruct", folder, option, value)
        assert result.status == 2 and option in result.err
    write_pulsars(tmp_path / "data", [replace(p, residuals=2 * p.residuals) for p in mock_pulsars()])
    config = folder / "config.yaml"
    config.write_text(config.read_text().replace(str(done[0].parent), str(tmp_path)))
    with pytest.raises(abcmc.InputError, match=r"(?s)cannot be reconstructed.*the content of"):
        abcmc.reconstruct(folder)


@pytest.mark.parametrize("name", ["format-1", "second-release/run"])
def test_it_serves_the_runs_of_earlier_releases(name, tmp_path, undrawn):
    found = abcmc.reconstruct(shutil.copytree(FIXTURES / name, tmp_path / "run"), draws=20)
    assert found.fits and all(
        np.isfinite(found.signals(pulsar)["gw"].draws).all() for pulsar in found.pulsars
    )


def test_one_pulsar_with_linearised_white_noise_has_no_correlations_to_test(tmp_path, undrawn):
    model = {"white_noise": {"efac": [0.5, 2]}}
    config = tiny({"pulsars": 1}, model=model, sampler=BRIEF, compression={"per_pulsar": 6})
    found = abcmc.reconstruct(abcmc.sample(config, tmp_path), draws=20)
    assert list(found.checks) == ["residuals", "power"] and found.fits
    assert len(found.check().axes) == 2
    pyplot.close("all")


def test_a_binary_is_subtracted_and_drawn(tmp_path, undrawn):
    wave = {"log10_h": -13, "log10_fgw": -7.8, "log10_Mc": 8, "pulsar_term": "off"}
    wave |= {"costheta": 0.3, "phi": 1, "cosinc": 0.5, "psi": 1, "phase0": 2}
    shared = {"spectrum": "fourier", "gwb": FEW | {"log10_A": -14.5, "gamma": 4}, "red_noise": "off"}
    model = shared | {"binaries": {"cw": wave | {"log10_h": [-14, -12]}}}
    config = tiny(shared | {"binaries": {"cw": wave}}, model=model)
    found = abcmc.reconstruct(abcmc.sample(config, tmp_path), draws=20)
    sizes = max((own["cw"] for own in found.summary["signals"].values()), key=lambda size: size["rms"])
    assert found.fits and sizes["rms"] > 1e-7 > 3 * sizes["sd"]
    assert any("cw" in text.get_text() for axes in found.overview().axes for text in axes.texts)
    pyplot.close("all")
