"""`abcmc correlations` as users run it."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import analysis_of, chain_of, cli, mock_pulsars, on_files, refused, tiny, write_pulsars

import abcmc
from abcmc.store.chain_file import read_checkpoint, write_checkpoint
from abcmc.tasks.correlations import task as job
from abcmc.tasks.correlations.result import summarise, text

RELEASED = Path(__file__).parents[1] / "fixtures/format-1"
QUICK = ("--draws", 20, "--trials", 50)
SHORT = {"max_steps": 20, "verify_samples": 0}


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(job, "plot_correlations", lambda *arguments: None)


def table(folder, name):
    with (folder / f"correlations-{name}.csv").open() as stream:
        return list(csv.DictReader(stream))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def at_point(config, changes, **options):
    """The findings of a chain that stays at one point."""
    analysis = analysis_of(config)
    theta = [changes[name] for name in analysis.model.names]
    return job.correlations(analysis, np.array([[theta]]), 0, **options)


def test_the_files_agree_with_each_other_and_with_the_likelihood(run_copy):
    result = cli("correlations", run_copy, "--bins", 3, *QUICK)
    assert result.status == 0, result
    found = json.loads((run_copy / "correlations.json").read_text())
    snr = found["hd"]["snr"]["mean"]
    assert f"{snr:.2f} ± {found['hd']['snr']['sd']:.2f}" in result.out
    assert "correlation=none" in result.out
    assert set(found["joint"]) == {"hd", "monopole", "dipole"} <= set(found)
    assert found["hd"]["phase_shifts"]["trials"] == found["hd"]["sky_scrambles"]["trials"] == 50

    like = abcmc.load_likelihood(tiny())
    expected = [like.optimal_statistic(theta) for theta in job.spread_evenly(chain_of(run_copy).draws, 20)]
    for key in ("amplitude2", "sigma", "snr"):
        values = [entry[key] for entry in expected]
        np.testing.assert_allclose(column(table(run_copy, "draws"), f"hd_{key}"), values, rtol=1e-8)
        assert found["hd"][key]["mean"] == pytest.approx(np.mean(values), rel=1e-8, abs=0)

    pairs, bins = table(run_copy, "pairs"), table(run_copy, "bins")
    assert len(pairs) == 6 and list(column(bins, "pairs")) == [2, 2, 2]
    for row in bins:
        mine = [pair for pair in pairs if pair["bin"] == row["bin"]]
        for key in ("correlation", "hd", "angle_deg"):
            mean = np.average(column(mine, key), weights=column(mine, "sigma") ** -2)
            assert float(row[key]) == pytest.approx(mean)
    np.testing.assert_allclose(column(bins, "error") ** 2, np.diag(found["curve"]["covariance"]))
    assert column(table(run_copy, "pulsars"), "part").sum() == pytest.approx(snr)
    assert column(table(run_copy, "frequencies"), "part").sum() == pytest.approx(snr, abs=0.02)
    assert len(list(run_copy.glob("correlations*.png"))) == len(list(run_copy.glob("correlations*.pdf"))) == 4


def test_the_number_of_processes_changes_nothing(run_copy, tmp_path, no_figures):
    before = sorted(run_copy.iterdir())
    assert cli("correlations", run_copy, "-o", tmp_path / "one", *QUICK).status == 0
    config = run_copy / "config.yaml"
    assert "processes: 1" in config.read_text()
    config.write_text(config.read_text().replace("processes: 1", "processes: 2"))
    assert cli("correlations", run_copy, "-o", tmp_path / "two", *QUICK).status == 0
    assert sorted(run_copy.iterdir()) == before
    for path in (tmp_path / "one").iterdir():
        assert path.read_text() == (tmp_path / "two" / path.name).read_text()


def test_a_released_run_of_two_pulsars(tmp_path):
    result = cli("correlations", shutil.copytree(RELEASED, tmp_path / "run"), *QUICK)
    assert result.status == 0 and "Two pulsars make one pair" in result.out
    found = json.loads((tmp_path / "run/correlations.json").read_text())
    assert found["joint"] is None and found["hd"]["sky_scrambles"] is None
    assert abs(found["hd"]["snr"]["mean"]) == pytest.approx(abs(found["monopole"]["snr"]["mean"]))
    assert [row["snr_without"] for row in table(tmp_path / "run", "pulsars")] == ["", ""]


@pytest.mark.parametrize("pattern", ["hd", "monopole", "dipole"])
def test_the_joint_fit_finds_what_was_injected(pattern):
    gwb = {"log10_A": -12.5, "gamma": 2, "frequencies": 14, "correlation": pattern}
    array = {"pulsars": 20, "spectrum": "fourier", "gwb": gwb, "red_noise": "off"}
    config = tiny(array, model={"spectrum": "fourier", "red_noise": "off"})
    found = summarise(at_point(config, {"gw_log10_A": -12.5, "gw_gamma": 2}, trials=100))
    fits = {name: fit.amplitude2.mean / 1e-25 for name, fit in found.joint.items()}
    assert max(fits, key=fits.get) == pattern and 0.4 < fits[pattern] < 2
    assert found.alone[pattern].p_value < 1e-4


def test_a_free_spectrum_says_what_its_amplitude_means():
    config = tiny(
        model={"spectrum": "fourier", "gwb": {"shape": "free", "frequencies": 3}, "red_noise": "off"}
    )
    found = summarise(at_point(config, {f"gw_log10_rho_{k}": -7 for k in range(3)}, trials=0))
    assert "multiples of each draw's own spectrum" in text(found)
    assert found.hd.phase_shifts is None


def test_a_background_far_below_the_noise_still_has_a_statistic():
    config = tiny(model={"red_noise": "off", "gwb": {"log10_A": [-40, -11]}})
    faint, fainter = (
        summarise(at_point(config, {"gw_log10_A": log10_A, "gw_gamma": 4}, trials=20))
        for log10_A in (-20, -30)
    )
    for key in ("amplitude2", "sigma", "snr", "log10_p_value"):
        assert faint.hd.as_json()[key] == pytest.approx(fainter.hd.as_json()[key], rel=1e-6, abs=0)
    assert "no background strong enough" in text(faint)


def test_changed_data_is_refused(tmp_path):
    pulsars = mock_pulsars(pulsars=3)
    config = on_files(write_pulsars(tmp_path / "data", pulsars), model={"red_noise": "off"}, sampler=SHORT)
    abcmc.sample(config, tmp_path / "run")
    write_pulsars(tmp_path / "data", [replace(pulsars[0], residuals=2 * pulsars[0].residuals)])
    for command in ("correlations", "verify"):
        message = refused(command, tmp_path / "run")
        assert f"the content of {pulsars[0].name}" in message
        assert " -o" not in message and "--force" not in message  # which would not help, or do not exist
    assert not list(tmp_path.glob("run/correlations*"))


def test_one_pulsar_is_refused(tmp_path):
    config = tiny({"pulsars": 1}, model={"red_noise": "off"}, sampler=SHORT)
    abcmc.sample(config, tmp_path / "run")
    assert "at least two pulsars" in refused("correlations", tmp_path / "run")
    with pytest.raises(abcmc.InputError, match="at least two pulsars"):
        abcmc.load_likelihood(config).optimal_statistic([-14, 4])


def test_a_run_without_draws_is_refused(run_copy):
    saved = read_checkpoint(run_copy / "chain.h5")
    chain = replace(
        saved.chain, coords=saved.chain.coords[:0], log_prob=saved.chain.log_prob[:0], warmup=None
    )
    write_checkpoint(
        run_copy / "chain.h5", replace(saved, chain=chain, summary=saved.summary | {"parameters": {}})
    )
    assert "no samples yet" in refused("correlations", run_copy)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--draws", 0), "--draws must"),
        (("--trials", -1), "--trials must"),
        (("--bins", 7), "pairs, which is 6"),
    ],
)
def test_bad_options(finished_run, options, message):
    assert message in refused("correlations", finished_run, *options)
