import json
import shutil

import emcee
import h5py
import numpy as np
import pytest
from support import (
    assert_same_chain,
    chain_of,
    cli,
    contents,
    mock_pulsars,
    on_files,
    refused,
    tiny,
    write_config,
    write_pulsars,
)

import abcmc
from abcmc.config import load_settings

pytestmark = pytest.mark.usefixtures("blank_figures")


def test_a_run_folder_has_what_the_interface_promises(finished_run):
    names = {
        "config.yaml",
        "chain.h5",
        "summary.json",
        "run.log",
        "corner.png",
        "corner.pdf",
        "trace.png",
        "trace.pdf",
    }
    assert set(contents(finished_run)) == names
    run, summary = abcmc.open_run(finished_run), json.loads((finished_run / "summary.json").read_text())
    assert run.summary == summary
    assert (summary["format"], summary["converged"], summary["seed"]) == (1, True, 1)
    entry, compression = summary["parameters"]["gw_log10_A"], summary["compression"]
    assert set(entry) == {"mean", "sd", "q05", "q50", "q95", "ess", "rhat", "cut_by_prior"}
    assert entry["mean"] == pytest.approx(run.samples["gw_log10_A"].mean())
    assert entry["ess"] >= 100
    assert compression["toas"] == 160
    assert compression["kept"] == sum(pulsar["kept"] for pulsar in compression["pulsars"].values())
    assert summary["verify"]["efficiency"] > 0.9
    assert summary["versions"]["abcmc"] == abcmc.__version__
    assert all(len(pulsar["sha256"]) == 64 for pulsar in summary["inputs"].values())
    assert load_settings(finished_run / "config.yaml") == load_settings(tiny())


def test_emcee_opens_the_chain(finished_run):
    run, backend = (
        abcmc.open_run(finished_run),
        emcee.backends.HDFBackend(finished_run / "chain.h5", read_only=True),
    )
    draws = backend.get_chain(discard=run.summary["sampling"]["warmup"], flat=True)
    np.testing.assert_array_equal(draws, np.column_stack(list(run.samples.values())))
    assert backend.get_last_sample().log_prob.shape == backend.accepted.shape == (4,)


def test_a_run_opens_and_plots_away_from_its_data(tmp_path):
    abcmc.sample(on_files(write_pulsars(tmp_path / "data", mock_pulsars())), tmp_path / "run")
    moved = shutil.move(tmp_path / "run", tmp_path / "elsewhere")
    shutil.move(tmp_path / "data", tmp_path / "archive")
    assert (
        cli("summary", moved).status
        == cli("plot", moved, "--params", "gw_*", "--params", "J0*_gamma").status
        == 0
    )
    assert "data.files" in refused("verify", moved)
    config = tmp_path / "elsewhere/config.yaml"
    config.write_text(config.read_text().replace("/data/", "/archive/"))
    assert cli("verify", moved, "--samples", 20).status == 0


def test_a_run_is_replaced_only_with_force_which_spares_other_files(run_copy, tmp_path):
    config = write_config(tmp_path / "c.yaml", tiny(sampler={"seed": 2}))
    (run_copy / "notes.txt").write_text("mine")
    before = contents(run_copy)
    assert "--force" in refused("run", config, "-o", run_copy)
    refused("run", config, "-o", run_copy, "--force", "--set", "data.pulsars=J9")
    assert contents(run_copy) == before
    assert cli("run", config, "-o", run_copy, "--force").status == 0
    assert abcmc.open_run(run_copy).summary["seed"] == 2
    assert (run_copy / "notes.txt").read_text() == "mine"


def test_a_users_own_config_is_never_overwritten(tmp_path):
    config = write_config(tmp_path / "config.yaml", tiny())
    assert "not written by abcmc" in refused("run", config, "-o", tmp_path, "--force")


def test_resume_starts_afresh_extends_and_leaves_a_finished_run(run_copy, finished_run, tmp_path):
    abcmc.sample(tiny(), run_copy, resume=True)
    assert_same_chain(run_copy, finished_run)
    for folder in (run_copy, tmp_path / "fresh"):
        assert abcmc.sample(tiny(sampler={"ess": 400}), folder, resume=True).summary["converged"]
    assert_same_chain(run_copy, tmp_path / "fresh")
    assert len(chain_of(run_copy).coords) > len(chain_of(finished_run).coords)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("model.gwb.gamma=[2, 6]", "model.gwb.gamma"),
        ("compression.per_pulsar=3", "compression.per_pulsar"),
        ("data.simulate.toa_error=2e-7", "data: the content of"),
        ("sampler.seed=5", "sampler.seed: 1 against 5"),
    ],
)
def test_resume_refuses_a_change_and_says_which(run_copy, tmp_path, change, said):
    before = contents(run_copy)
    assert said in refused(
        "run", write_config(tmp_path / "c.yaml", tiny()), "-o", run_copy, "--resume", "--set", change
    )
    assert contents(run_copy) == before


@pytest.mark.parametrize("limit", ["sampler.max_steps=30", "sampler.max_minutes=1e-6"])
def test_a_limit_stops_cleanly_and_says_so_everywhere(tmp_path, finished_run, limit):
    command = "run", write_config(tmp_path / "c.yaml", tiny()), "-o", tmp_path / "run"
    result = cli(*command, "--set", limit)
    assert result.status == 3
    assert not abcmc.open_run(tmp_path / "run").summary["converged"]
    exported = cli("export", tmp_path / "run", "--format", "ptmcmc", "-o", tmp_path / "out")
    for shown in (
        result.out,
        cli("summary", tmp_path / "run").out,
        exported.err,
        repr(abcmc.open_run(tmp_path / "run")),
    ):
        assert "NOT CONVERGED" in shown
    assert cli(*command, "--resume").status == 0
    assert_same_chain(tmp_path / "run", finished_run)


def test_a_stuck_chain_is_an_error(tmp_path, monkeypatch):
    abcmc.load_likelihood(tiny())  # the pilot run is cached, and is not to be stuck
    for move in ("Walker._update_common", "Moves.swap", "Moves.hand_over"):
        monkeypatch.setattr(f"abcmc.sampling.walker.{move}", lambda *arguments: None)
    assert "stuck" in refused("run", write_config(tmp_path / "c.yaml", tiny()), "-o", tmp_path / "run")
    assert abcmc.open_run(tmp_path / "run").summary["status"] == "stuck"


def test_a_pile_at_a_prior_edge_gets_a_warning(tmp_path, finished_run):
    summary = abcmc.sample(
        tiny(model={"red_noise": "off", "gwb": {"log10_A": [-18, -13.8]}}), tmp_path
    ).summary
    assert any("gw_log10_A is piled against the upper edge" in warning for warning in summary["warnings"])
    assert abcmc.open_run(finished_run).summary["warnings"] == []


def test_an_upper_limit_is_in_the_summary(tmp_path):
    gwb = {"log10_A": {"uniform_amplitude": [-18, -12]}, "gamma": "13/3"}
    run = abcmc.sample(tiny({"gwb": "off"}, model={"gwb": gwb}), tmp_path)
    limit = run.summary["parameters"]["gw_log10_A"]["upper_limit_95"]
    assert np.mean(10 ** run.samples["gw_log10_A"] < limit) == pytest.approx(0.95, abs=0.02)
    assert f"95% upper limit on gw_A: {limit:.3g}" in cli("summary", tmp_path).out


def test_a_damaged_or_newer_chain_is_named(run_copy):
    with h5py.File(run_copy / "chain.h5", "r+") as file:
        file["abcmc"].attrs["format"] = 99
    assert "newer abcmc" in refused("summary", run_copy)
    (run_copy / "chain.h5").write_bytes((run_copy / "chain.h5").read_bytes()[:3000])
    assert "chain.h5 is damaged" in refused("summary", run_copy)


def test_the_cache_is_used_and_rebuilt_when_damaged(tmp_path, finished_run, monkeypatch, caplog):
    monkeypatch.setenv("ABCMC_CACHE", str(tmp_path / "cache"))
    command = "run", write_config(tmp_path / "c.yaml", tiny()), "-o", tmp_path / "run", "--force"
    assert "Reducing" in cli(*command).err
    assert "Reducing" not in cli(*command).err
    for number, entry in enumerate(sorted((tmp_path / "cache").rglob("*.npz"))):
        raw = entry.read_bytes()
        entry.write_bytes(raw[:100] if number % 2 else raw[:400] + bytes([raw[400] ^ 1]) + raw[401:])
    assert "Reducing" in cli(*command).err
    assert "is being rebuilt" in caplog.text
    assert_same_chain(tmp_path / "run", finished_run)


def test_a_resumed_run_keeps_its_compression_when_the_pilot_run_differs(tmp_path, finished_run, monkeypatch):
    abcmc.sample(tiny(sampler={"max_steps": 30}), tmp_path)
    monkeypatch.setattr("abcmc.sampling.pilot.PILOT_WALKERS", 3)
    abcmc.sample(tiny(resources={"cache": False}), tmp_path, resume=True)
    assert_same_chain(tmp_path, finished_run)


def test_force_spares_another_programs_results(tmp_path):
    for name in ("chain.h5", "summary.json", "run.log"):
        (tmp_path / name).write_text("mine")
    assert "not written by abcmc" in refused(
        "run", write_config(tmp_path / "c.yaml", tiny()), "-o", tmp_path, "--force"
    )
    assert (tmp_path / "chain.h5").read_text() == "mine"


def test_a_config_copied_from_a_run_is_the_users(tmp_path, run_copy):
    text = (run_copy / "config.yaml").read_text() + "# my note\n"
    (tmp_path / "config.yaml").write_text(text)
    assert "holds other settings" in refused("run", tmp_path / "config.yaml", "-o", tmp_path)
    (run_copy / "config.yaml").write_text(text, encoding="utf-16")
    assert cli("verify", run_copy, "--samples", 10).status == 0
