"""The dictionary must read back as the model that was sampled, and a later call must lose none of it."""

import json
import os
import shutil
import signal
import sys
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from alone import alone, blank_page
from support import analysis_of, cli, merged, mock_pulsars, on_files, write_config, write_pulsars

import abcmc
from abcmc.parallel.base import Serial
from abcmc.sampling.driver import drive
from abcmc.sampling.maximum import highest_point
from abcmc.tasks.noise.needs import PulsarAnalysis

pytestmark = pytest.mark.usefixtures("without_pages")

EPOCHS = {"toas": 60, "toas_per_epoch": 3, "spectrum": "fourier", "gwb": "off", "red_noise": "off"}
FAINT = {"log10_A": -17, "gamma": 3, "frequencies": 3}
MODEL = {"spectrum": "fourier", "gwb": {"frequencies": 3}, "red_noise": FAINT}


def config(folder, **changes):
    return merged(on_files(folder / "data", model=MODEL, sampler={"ess": 20}), changes)


def noise(folder, *arguments, **changes):
    result = cli(
        "noise", write_config(folder / "c.yaml", config(folder, **changes)), "-o", folder / "o", *arguments
    )
    return result, json.loads((folder / "o/noise.json").read_text())


def own(folder):
    return {"noise": str(folder / "o/noise.json")}


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("o/pulsars/*/chain.h5")}


def test_a_stored_ecorr_across_backends_stays_replaced_on_a_second_call(tmp_path):
    (p,) = mock_pulsars(pulsars=1, backends=2, **EPOCHS)
    write_pulsars(tmp_path / "data", [replace(p, noise={f"{p.name}_basis_ecorr_log10_ecorr": -5.5})])
    first, before = noise(tmp_path)[1], stamps(tmp_path)
    assert first[f"{p.name}_basis_ecorr_log10_ecorr"] is None
    assert (noise(tmp_path, data=own(tmp_path))[1], stamps(tmp_path)) == (first, before)
    assert analysis_of(config(tmp_path, data=own(tmp_path))).model.pulsars[0].white.jitter is None


def test_the_ecorr_of_toas_with_no_backend_does_not_spread_to_the_others(tmp_path):
    (p,) = mock_pulsars(pulsars=1, **EPOCHS)
    write_pulsars(tmp_path / "data", [replace(p, backends=np.resize(["", "", "lone"], 60))])
    assert f"{p.name}_log10_ecorr" in noise(tmp_path)[1]
    assert analysis_of(config(tmp_path, data=own(tmp_path))).model.pulsars[0].white.jitter is None


def test_an_index_that_was_part_of_a_key_is_written_out(tmp_path):
    (p,) = mock_pulsars(pulsars=1, **EPOCHS)
    write_pulsars(tmp_path / "data", [p])
    (tmp_path / "old.json").write_text(json.dumps({f"{p.name}_cn_4.0_gp_log10_A": -15}))
    model = {"chromatic_noise": FAINT | {"log10_A": "noise", "index": "noise"}}
    assert noise(tmp_path, model=model, data={"noise": "old.json"})[1][f"{p.name}_chrom_gp_idx"] == 4
    assert len(abcmc.load_likelihood(config(tmp_path, model=model, data=own(tmp_path))).parameter_names) == 2


def test_a_lone_toa_that_happens_to_fit_gets_no_great_weight(tmp_path):
    (p,) = mock_pulsars(pulsars=1, **EPOCHS)
    lone = np.arange(60) == 30
    p = replace(p, backends=np.where(lone, "lone", "main"), residuals=np.where(lone, 0, p.residuals))
    analysis = alone(tmp_path, p, {})
    *_, last = drive(analysis.likelihood, analysis.start(4), analysis.plan(100, 2000), Serial())
    point = dict(zip(analysis.model.names, highest_point(analysis.likelihood, last.chain)))
    error = point[f"{p.name}_lone_efac"] * np.hypot(1e-7, 10 ** point[f"{p.name}_lone_log10_t2equad"])
    assert error > 1e-7


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measured")
    pulsars = mock_pulsars(pulsars=3, **EPOCHS)
    pulsars[0] = replace(pulsars[0], toas=pulsars[0].toas + 3e7)
    write_pulsars(folder / "data", pulsars)
    with mock.patch("abcmc.tasks.noise.figures.plot_page", blank_page):
        assert noise(folder)[0].status == 0
    return folder, [pulsar.name for pulsar in pulsars]


@pytest.fixture
def three(measured, tmp_path):
    """The names of three pulsars, whose noise is measured already."""
    shutil.copytree(measured[0], tmp_path, dirs_exist_ok=True)
    return measured[1]


@pytest.mark.parametrize("force", [(), ("--force",)])
def test_a_call_that_is_cut_short_keeps_the_earlier_values(tmp_path, three, force):
    first = noise(tmp_path)[1]
    result, second = noise(tmp_path, *force, data=own(tmp_path), sampler={"seed": 2, "max_minutes": 1e-5})
    assert (result.status, second) == (3, first)
    assert "keeps an earlier call's values" in result.out
    result, third = noise(tmp_path, data=own(tmp_path), sampler={"seed": 2})
    assert result.status == 0 and third.keys() == first.keys() and third != first
    assert "earlier call" not in result.out


def test_a_torn_file_or_a_subset_costs_the_other_pulsars_nothing(tmp_path, three):
    first, before = noise(tmp_path)[1], stamps(tmp_path)
    (tmp_path / "data/0.feather").write_bytes(b"ARROW1")
    result, second = noise(tmp_path)
    assert (result.status, second, stamps(tmp_path)) == (2, first, before)
    assert (noise(tmp_path, data={"pulsars": three[1:2]})[1], stamps(tmp_path)) == (first, before)


@pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker inherits the patch")
def test_a_pulsar_that_kills_its_worker_does_not_stop_the_others(tmp_path, three, monkeypatch):
    def fatal(alone, pulsar, seed):
        if pulsar.name == three[0]:
            os.kill(os.getpid(), signal.SIGKILL)
        return PulsarAnalysis(alone, pulsar, seed)

    monkeypatch.setattr("abcmc.tasks.noise.pulsar.PulsarAnalysis", fatal)
    shutil.rmtree(tmp_path / "o")
    result, values = noise(tmp_path, resources={"processes": 2})
    assert result.status == 1
    assert f"{three[0]} FAILED" in result.out
    assert {key.partition("_")[0] for key in values} == set(three[1:])
