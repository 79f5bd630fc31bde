"""`abcmc noise`, from a config to a dictionary that a run reads."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import yaml
from support import (
    assert_same_chain,
    cli,
    merged,
    mock_pulsars,
    on_files,
    refused,
    sources_of,
    spawn,
    write_config,
    write_pulsars,
)

import abcmc
from abcmc.config import load_settings
from abcmc.data.partim.outdated import REVISION_KEY
from abcmc.store.chain_file import read_checkpoint, write_checkpoint
from abcmc.tasks.noise.plan import pulsar_jobs

TRUTH = {"efac": 1.0, "log10_t2equad": -7.6, "log10_ecorr": -7.0}
LAW = {"frequencies": 6}
MODEL = {"spectrum": "fourier", "gwb": LAW, "red_noise": LAW, "dm_noise": LAW}
OUTLIER = 100


def pulsars():
    """One has red noise, and the other an outlier, errors that are half what they should be, and no epochs."""
    shared = {"pulsars": 2, "toas": 240, "spectrum": "fourier", "gwb": "off", "white_noise": TRUTH}
    red = LAW | {"log10_A": -13, "gamma": 3}
    first = mock_pulsars(**shared, toas_per_epoch=4, backends=2, red_noise=red)[0]
    second = mock_pulsars(**shared, red_noise="off")[1]
    kick = 1.2e-6 * (np.arange(240) == OUTLIER)
    second = replace(second, errors=second.errors / 2, residuals=second.residuals + kick)
    return [replace(pulsar, noise={}) for pulsar in (first, second)]


def config_for(folder, **changes):
    config = on_files(folder / "data", model=MODEL, sampler={"ess": 50})
    return write_config(folder / "c.yaml", merged(config, changes))


def noise(folder, *arguments, **changes):
    result = cli("noise", config_for(folder, **changes), "-o", folder / "noise", *arguments)
    return result, json.loads((folder / "noise/summary.json").read_text())


def stamps(folder):
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("noise/pulsars/*/*.h5")}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("noise")
    write_pulsars(folder / "data", pulsars())
    result, summary = noise(folder)
    assert result.status == 0, result
    return folder, summary, result.out


@pytest.fixture
def folder(finished, tmp_path, without_pages):
    return shutil.copytree(finished[0], tmp_path / "copy")


def test_the_dictionary_has_enterprises_keys_and_a_run_reads_it(finished):
    (folder, summary, text), (red, plain) = finished, pulsars()
    values = json.loads((folder / "noise/noise.json").read_text())
    laws = [f"{process}_{key}" for process in ("red_noise", "dm_gp") for key in ("log10_A", "gamma")]
    white = [f"backend{n}_{key}" for n in (1, 2) for key in TRUTH]
    expected = {f"{red.name}_{key}" for key in white + laws}
    expected |= {f"{plain.name}_{key}" for key in ("efac", "log10_t2equad", *laws)}
    assert set(summary["parameters"]) == expected
    assert set(values) == expected | {f"{plain.name}_log10_ecorr"}  # which has no epochs to act on
    assert min(entry["ess"] for entry in summary["parameters"].values()) >= 50
    assert "highest posterior density" in summary["point"] in text
    entry = summary["parameters"][f"{red.name}_backend1_log10_ecorr"]
    assert abs(entry["mean"] - TRUTH["log10_ecorr"]) < 4 * entry["sd"] < 1.5

    def exact(**changes):
        return abcmc.load_likelihood(on_files(folder / "data", **merged({"model": MODEL}, changes)))

    fixed = exact(data={"noise": str(folder / "noise/noise.json")})
    prior = {"efac": [0.01, 10], "log10_t2equad": [-8.5, -5], "log10_ecorr": [-8.5, -5]}
    free, values = exact(model={"white_noise": prior}), values | {"gw_gamma": 4}
    changes = [
        np.diff(
            [
                like.exact(
                    {name: (values | {"gw_log10_A": level}).get(name, -8) for name in like.parameter_names}
                )
                for level in (-15, -13)
            ]
        )
        for like in (fixed, free)
    ]
    assert changes[0] == pytest.approx(changes[1], abs=1e-6)


def test_it_flags_what_is_wrong_and_nothing_else(finished):
    (_, summary, text), (red, plain) = finished, pulsars()
    assert summary["pulsars"][red.name]["flags"] == []
    own = summary["pulsars"][plain.name]
    assert {"outliers", "not Gaussian"} <= {flag["kind"] for flag in own["flags"]}
    assert [toa["mjd"] for toa in own["outliers"]] == pytest.approx([plain.toas[OUTLIER] / 86400], abs=1e-6)
    assert "1 TOA is an outlier" in text


@pytest.mark.parametrize(("top", "kinds"), [(10, {"efac"}), (1.7, {"efac", "prior edge"})])
def test_an_efac_far_from_one_or_at_its_edge_is_flagged(folder, top, kinds):
    name, white = pulsars()[1].name, {"efac": [0.1, top], "log10_t2equad": -8.5}
    model = {"white_noise": white, "red_noise": "off", "dm_noise": "off"}
    summary = noise(folder, model=model, data={"pulsars": [name]}, sampler={"ess": 200})[1]
    assert {flag["kind"] for flag in summary["pulsars"][name]["flags"]} & {"efac", "prior edge"} == kinds


def test_the_section_that_it_writes_keeps_only_the_processes_needed(finished):
    folder, red = finished[0], pulsars()[0].name
    section = yaml.safe_load((folder / "noise/model.yaml").read_text())
    like = abcmc.load_likelihood(on_files(folder / "data", model=MODEL | section["model"]))
    expected = {"gw_log10_A", "gw_gamma", f"{red}_red_noise_log10_A", f"{red}_red_noise_gamma"}
    assert set(like.parameter_names) == expected
    assert finished[1]["pulsars"][red]["processes"]["red_noise"]["ln_bayes_factor"] > 1


def test_each_pulsar_has_a_page_and_a_run_folder(finished, tmp_path):
    folder, summary, text = finished
    assert cli("summary", folder / "noise").out == text
    assert "efac" in cli("summary", folder / "noise", "--params", "*efac").out
    assert "Each pulsar has a run folder" in refused("plot", folder / "noise")
    for name, own in summary["pulsars"].items():
        mine = folder / "noise" / own["folder"]
        assert min((mine / f"noise.{kind}").stat().st_size for kind in ("png", "pdf")) > 20_000
        assert set(abcmc.open_run(mine).samples) == {key for key in summary["parameters"] if name in key}
    assert cli("summary", mine).status == 0
    assert cli("plot", mine, "--params", "*efac", "-o", tmp_path).status == 0
    assert cli("export", mine, "--format", "ptmcmc", "-o", tmp_path / "chain").status == 0
    for command in ("verify", "correlations"):
        assert "one pulsar's noise" in refused(command, mine)
    assert "abcmc noise" in refused("run", config_for(folder), "-o", folder / "noise", "--force")


def test_a_second_call_does_only_what_is_missing_or_has_changed(finished, folder):
    (red, plain), before = pulsars(), stamps(folder)
    assert noise(folder)[1]["parameters"] == finished[1]["parameters"]
    assert stamps(folder) == before and len(before) == 2

    shutil.rmtree(folder / "noise/pulsars" / plain.name)
    noise(folder)
    assert stamps(folder)[red.name] == before[red.name]
    assert_same_chain(*(path / "noise/pulsars" / plain.name for path in (folder, finished[0])))

    summary = noise(folder, model={"pulsars": {plain.name: {"dm_noise": "off"}}})[1]
    assert stamps(folder)[red.name] == before[red.name]
    assert list(summary["pulsars"][plain.name]["processes"]) == ["red_noise"]

    write_pulsars(folder / "data", [red, replace(plain, errors=2 * plain.errors)])
    summary = noise(folder, model={"pulsars": {plain.name: {"dm_noise": "off"}}})[1]
    assert stamps(folder)[red.name] == before[red.name]
    assert summary["parameters"][f"{plain.name}_efac"]["q95"] < 1.6


def test_a_pulsar_that_was_timed_otherwise_is_not_taken_as_done(folder, monkeypatch):
    settings = load_settings(config := config_for(folder))
    source = sources_of(config)[0]

    def is_saved(source):
        jobs, _ = pulsar_jobs(settings, [source], folder / "noise", None, False)
        return jobs[source.name].saved() is not None

    path = folder / "noise/pulsars" / source.name / "chain.h5"
    saved = read_checkpoint(path)
    saved.record["inputs"][source.name]["file"] = "x.par"
    del saved.record["versions"][REVISION_KEY]
    write_checkpoint(path, saved)
    for short in (True, False):
        monkeypatch.setattr("abcmc.tasks.record.has_short_long_double", lambda short=short: short)
        assert is_saved(source) != short
    assert not is_saved(replace(source, digest="that of a corrected conversion"))


def test_a_chain_that_hit_a_limit_says_so_and_goes_on_to_the_same_chain(finished, folder):
    name = pulsars()[1].name
    shutil.rmtree(folder / "noise/pulsars" / name)
    result, summary = noise(folder, sampler={"max_steps": 30})
    assert (result.status, summary["converged"]) == (3, False)
    assert f"{name} has NOT CONVERGED" in result.out
    assert noise(folder)[0].status == 0
    assert_same_chain(*(path / "noise/pulsars" / name for path in (folder, finished[0])))


def test_a_pulsar_that_fails_does_not_lose_the_others(finished, folder):
    red, plain = pulsars()
    write_pulsars(folder / "data", [red, replace(plain, design_matrix=np.eye(240))])
    (folder / "data/torn.feather").write_bytes(b"ARROW1")
    result, summary = noise(folder)
    assert result.status == 2
    statuses = {name: own["status"] for name, own in summary["pulsars"].items()}
    assert statuses == {red.name: "converged", plain.name: "failed", "torn.feather": "failed"}
    assert "240 timing parameters, so nothing is left" in result.out
    assert summary["pulsars"][red.name]["values"] == finished[1]["pulsars"][red.name]["values"]


def test_it_replaces_no_file_of_the_users(tmp_path):
    write_pulsars(tmp_path / "data", pulsars())
    (tmp_path / "noise.json").write_text("{}")
    assert "is not from abcmc noise" in refused("noise", config_for(tmp_path), "-o", tmp_path, "--force")
    assert (tmp_path / "noise.json").read_text() == "{}"


def test_mpi_ranks_give_the_same_dictionary(finished, tmp_path, mpirun):
    process = spawn("noise", config_for(finished[0]), "-o", tmp_path, launcher=mpirun)
    message = process.communicate()[1]
    assert process.returncode == 0, message
    assert (tmp_path / "noise.json").read_text() == (finished[0] / "noise/noise.json").read_text()
