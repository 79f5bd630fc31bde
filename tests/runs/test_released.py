"""What the releases stored still opens, and goes on."""

import json
import shutil

import numpy as np
import pytest
import yaml
from analyses import few_trials
from matplotlib.figure import Figure
from stored import STORED
from support import chain_of, cli, write_config

import abcmc
from abcmc.config import load_settings


def test_the_format_1_fixture_opens_plots_and_exports(tmp_path):
    folder = shutil.copytree(STORED / "format-1", tmp_path / "old")
    run = abcmc.open_run(folder)
    assert run.summary == json.loads((folder / "summary.json").read_text())
    assert run.samples["gw_gamma"].mean() == pytest.approx(run.summary["parameters"]["gw_gamma"]["mean"])
    assert load_settings(folder / "config.yaml").data.simulate.pulsars == 2
    for command in (
        ["summary"],
        ["plot"],
        ["verify"],
        ["export", "--format", "arviz", "-o", tmp_path / "old.nc"],
    ):
        assert cli(*command, folder).status == 0
    assert abcmc.open_run(folder).summary["verify"]["efficiency"] > 0.9


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(STORED / "second-release", tmp_path / "old")


def settings_of(folder):
    """The config that a folder was made with, less its limit."""
    if (folder / "config.yaml").exists():
        config = yaml.safe_load((folder / "config.yaml").read_text())
    else:
        config = json.loads((folder / "evidence.json").read_text())["config"]
    del config["sampler"]["max_steps"]
    return write_config(folder.parent / "c.yaml", config)


@pytest.mark.parametrize(
    ("command", "name", "record"),
    [
        ("noise", "noise", "summary"),
        ("evidence", "evidence", "evidence"),
        ("analyse", "analysis", "analysis"),
    ],
)
def test_unfinished_work_opens_and_goes_on(released, blank_figures, monkeypatch, command, name, record):
    few_trials(monkeypatch)
    folder = released / name
    assert "NOT CONVERGED" in cli("summary", folder).out
    before = {
        path: abcmc.open_run(path.parent).summary["sampling"]["steps"] for path in folder.rglob("chain.h5")
    }
    result = cli(command, settings_of(folder), "-o", folder, "--resume")
    assert result.status == 0, result
    assert json.loads((folder / f"{record}.json").read_text())["converged"]
    assert not list(folder.rglob("*.new.*"))
    for path, steps in before.items():
        old = chain_of(STORED / "second-release" / path.parent.relative_to(released)).coords
        np.testing.assert_array_equal(chain_of(path.parent).coords[:steps], old)


def test_a_released_run_goes_on_and_loses_no_edit(released):
    folder = released / "run"
    Figure().savefig(folder / "corner.png")
    drawn = (folder / "corner.png").read_bytes()
    (folder / "trace.png").write_text("mine")
    (folder / "correlations-bins.csv").write_text("edited")
    result = cli("run", settings_of(folder), "-o", folder, "--resume", "--set", "sampler.ess=400")
    assert result.status == 0
    assert "kept no record" in result.err
    assert [path.name for path in folder.glob("*.new.*")] == ["trace.new.png"]
    assert (folder / "trace.png").read_text() == "mine"
    assert (
        (folder / ".abcmc-replaced/corner.png").read_bytes() == drawn != (folder / "corner.png").read_bytes()
    )
    assert (folder / ".abcmc-replaced/correlations-bins.csv").read_text() == "edited"
    assert not list(folder.glob("correlations*"))


def test_released_correlations_are_found_again(released, blank_figures):
    path = released / "run/correlations.json"
    before = json.loads(path.read_text())["hd"]["snr"]["mean"]
    assert cli("correlations", path.parent, "--draws", 10, "--trials", 50).status == 0
    assert json.loads(path.read_text())["hd"]["snr"]["mean"] == pytest.approx(before, rel=1e-6)


def test_an_edit_to_released_noise_values_stays(released, blank_figures):
    folder = released / "noise"
    values = json.loads((folder / "noise.json").read_text()) | {"J9999+9999_efac": 1.1}
    (folder / "noise.json").write_text(json.dumps(values, indent=1) + "\n")
    assert "noise.new.json" in cli("noise", folder / "config.yaml", "-o", folder).err
    assert json.loads((folder / "noise.json").read_text()) == values
