"""What the first release stored still opens."""

import json
import shutil

import pytest
from stored import STORED
from support import cli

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
