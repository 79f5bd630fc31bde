"""`abcmc analyse`: its stages, and going on after a stop, a failure or a change."""

import json
import os
import shutil
import signal
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from analyses import BARE, NAMES, OPTIONAL, QUIET, page_of, record_of, simulated, statuses
from support import (
    assert_same_chain,
    chain_of,
    cli,
    mock_pulsars,
    on_files,
    refused,
    spawn,
    tiny,
    wait_until,
    write_config,
    write_pulsars,
)

import abcmc
from abcmc.config import load_settings
from abcmc.disk.outputs import write_text
from abcmc.parallel.base import Serial
from abcmc.progress import silent
from abcmc.setup.choice import choose_solver
from abcmc.setup.definition import set_up
from abcmc.setup.workspace import Workspace
from abcmc.tasks.analyse import work
from abcmc.tasks.analyse.inputs import Inputs
from abcmc.tasks.analyse.plan import LATER_STAGES, array_stages
from abcmc.tasks.analyse.progress import COSTS, StageProgress
from abcmc.tasks.evidence.folder import FOLDER
from abcmc.tasks.evidence.ladder import from_arrays, under
from abcmc.tasks.job import Job
from abcmc.tasks.noise.plan import pulsar_jobs

pytestmark = pytest.mark.usefixtures("blank_figures")

RUNS = ("background", "fixed-gamma", "free-spectrum", "uncorrelated")


def results_in(folder):
    names = "chain.h5", "*.npz", "correlations.json", "reconstruction.json"
    files = [path for name in names for path in folder.rglob(name)]
    return {path: path.stat().st_mtime_ns for path in files}


def command_for(config, tmp_path):
    return "analyse", write_config(tmp_path / "c.yaml", config), "-o", tmp_path / "out"


def test_each_stage_has_its_model_and_is_an_ordinary_folder(finished):
    _, folder, result = finished
    assert set(statuses(folder).values()) == {"converged"}
    background = {name: load_settings(folder / name / "config.yaml").model.gwb for name in RUNS}
    assert [gwb.correlation for gwb in background.values()] == ["hd", "hd", "hd", "none"]
    assert (background["fixed-gamma"].gamma, background["free-spectrum"].shape) == (13 / 3, "free")
    for name in (*RUNS, "noise", "evidence", "common-signal", "dropout", "."):
        assert cli("summary", folder / name).status == 0
    assert cli("summary", folder).out == result.out
    assert f"{BARE}_red_noise_gamma" in json.loads((folder / "noise/noise.json").read_text())
    assert "red_noise" not in (folder / "noise-values.json").read_text()  # the config gives it none
    assert "[6/9] Bayes factor" in result.err
    assert "left in all" in result.err


def test_sharing_the_set_up_changes_no_result(finished, tmp_path):
    folder = finished[1]
    assert finished[2].err.count("reducing 100%") == 2  # the model with no background has other columns
    limits = "--set", "resources.cache=off", "--set", "sampler.max_steps=3"
    assert cli("run", folder / "background/config.yaml", "-o", tmp_path, *limits).status == 3
    np.testing.assert_array_equal(chain_of(folder / "background").coords[:3], chain_of(tmp_path).coords)
    for name in RUNS:
        settings, chain = load_settings(folder / name / "config.yaml"), chain_of(folder / name)
        solver = choose_solver(set_up(settings, replace(Workspace.of(settings), cache=False))).solver
        like, model = solver.conditional(), solver.model
        for theta, stored in zip(chain.coords[-1], chain.log_prob[-1], strict=True):
            values, prior = model.values(theta), model.priors.log_densities(theta).sum()
            assert like.stored_log_likelihood(values, like.noise(values)) + prior == pytest.approx(
                stored, abs=1e-8
            )


def test_later_runs_learn_the_noise_from_the_first_and_start_as_far_apart(finished):
    first = chain_of(finished[1] / "background")
    assert "earlier" not in first.state
    for name in RUNS[1:]:
        chain = chain_of(finished[1] / name)
        lent = np.isfinite(chain.state["earlier"]).all(axis=0)
        assert list(lent) == [name == "uncorrelated" or not role.common for role in chain.roles]
        amplitude = next(k for k, role in enumerate(chain.roles) if role.common and "log10" in role.key)
        quiet, loud = (chain.state["start"][side::2, amplitude] for side in (1, 0))
        assert quiet.max() < chain.draws[:, :, amplitude].min() and quiet.max() < loud.min() - 1


def test_no_chain_is_sampled_twice(finished):
    folder = finished[1]
    plain, correlated = chain_of(folder / "uncorrelated"), chain_of(folder / "background")
    ladder = from_arrays(FOLDER.read(folder / "evidence")[1])
    linked = from_arrays(under(FOLDER.read(folder / "common-signal")[1], "1/"))
    for rung, chain in ((ladder[0], plain), (ladder[-1], correlated), (linked[-1], plain)):
        np.testing.assert_array_equal(rung.chain.coords[: len(chain.coords)], chain.coords)
    assert plain.stream != correlated.stream


def test_a_finished_analysis_of_an_earlier_release_opens_and_gains_the_later_stages(analysis_copy, finished):
    command, folder = analysis_copy
    record = record_of(folder)
    record["stages"] = {name: own for name, own in record["stages"].items() if name not in LATER_STAGES}
    write_text(folder / "analysis.json", json.dumps(record))
    old = abcmc.summary(folder)
    assert (old.converged, old.common_signal, old.dropout, old.fit) == (True, None, None, None)
    assert not any(words in old.text() for words in ("dropout factor", "not complete"))
    shutil.rmtree(folder / "dropout")
    (folder / "background/reconstruction.json").unlink()
    (folder / "background/reconstruction-check.png").write_text("mine")
    assert cli(*command, "--set", "sampler.max_minutes=1e-9").status == 3
    assert statuses(folder)["fit"] == "not run"
    assert cli(*command).status == 0
    assert record_of(folder)["findings"] == record_of(finished[1])["findings"]
    assert (folder / "background/reconstruction-check.png").read_text() == "mine"
    assert (folder / "figures/dropout.png").exists() and (folder / "figures/fit.png").exists()


def test_noise_is_measured_only_where_there_are_no_values_and_then_used(finished):
    folder = finished[1]
    assert list(json.loads((folder / "noise/summary.json").read_text())["pulsars"]) == [BARE]
    measured = json.loads((folder / "noise/noise.json").read_text())
    for name in RUNS:
        fixed = abcmc.open_run(folder / name).summary["fixed"]
        assert [fixed[f"{pulsar}_efac"] for pulsar in NAMES] == [measured[f"{BARE}_efac"], 1.1, 1.1, 1.1]
    variance = measured[f"{BARE}_efac"] ** 2 * (1e-7**2 + 100 ** measured[f"{BARE}_log10_t2equad"])
    assert variance**0.5 == pytest.approx(3e-7, rel=0.35)  # 3.5 sd


def test_a_second_call_redoes_only_what_is_missing_and_shows_no_file_of_the_users(analysis_copy, finished):
    command, folder = analysis_copy
    (folder / "fixed-gamma/corner.pdf").unlink()
    edited = "figures/sky.png", "figures/sky.pdf", "background/corner.png", "uncorrelated/correlations.json"
    for name in edited:
        (folder / name).write_text("mine")
    before = results_in(folder)
    assert cli(*command).status == 0
    assert results_in(folder) == before
    assert (folder / "fixed-gamma/corner.pdf").exists()
    assert all((folder / name).read_text() == "mine" for name in edited)
    assert (folder / "figures/corner.png").read_bytes() == (folder / "background/corner.new.png").read_bytes()
    assert "figures/sky.new.pdf" in page_of(folder) and "figures/sky.pdf" not in page_of(folder)
    assert record_of(folder)["findings"] == record_of(finished[1])["findings"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("model.gwb.gamma=[1, 6]", "model.gwb.gamma"),
        ("sampler.seed=2", "seed"),
        ("analysis.skip=noise", "noise"),
    ],
)
def test_other_settings_are_refused_and_nothing_is_lost(analysis_copy, change, cause):
    command, folder = analysis_copy
    before = results_in(folder), page_of(folder), record_of(folder)
    assert cause in refused(*command, "--set", change)
    assert (results_in(folder), page_of(folder), record_of(folder)) == before


def test_other_data_is_refused_and_force_leaves_nothing_of_the_old(analysis_copy, tmp_path):
    command, folder = analysis_copy
    pulsars = [replace(pulsar, name=name) for pulsar, name in zip(mock_pulsars(seed=4), NAMES)]
    other = "--set", f"data.files={write_pulsars(tmp_path / 'other', pulsars)}/*.feather"
    assert "data: the content of" in refused(*command, *other)
    (folder / "figures/mine.pdf").touch()
    assert cli(*command, *other, "--force", "--set", f"analysis.skip=[{', '.join(OPTIONAL)}]").status == 0
    assert {path.name for path in folder.iterdir() if path.is_dir()} == {"background", "figures", "tables"}
    assert (folder / "figures/mine.pdf").exists()
    assert not [*folder.glob("*/spectrum.*"), *folder.glob("noise-values.json")]


def test_a_stage_that_fails_is_shown_as_that_and_the_rest_runs(analysis_copy, monkeypatch):
    command, folder = analysis_copy
    (folder / "evidence/evidence.json").unlink()  # as a kill just after its checkpoint leaves it
    (folder / "uncorrelated/correlations.json").unlink()
    (folder / "background/chain.h5").write_text("damaged")
    monkeypatch.setattr(work, "correlate_run", lambda *arguments, **options: 1 / 0)
    result = cli(*command, "--set", "analysis.frequencies=3")  # the folder's free spectrum has two
    assert result.status == 1
    failed = [name for name, status in statuses(folder).items() if status != "converged"]
    assert failed == ["background", "free-spectrum", "correlations", "dropout", "fit"]
    assert record_of(folder)["stages"]["fit"]["problems"] == ["it waits for the run in the folder background"]
    for text in (result.out, page_of(folder)):
        assert "ZeroDivisionError" in text
        assert "model.gwb.frequencies: 2 against 3" in text
        assert "ln BF" in text
        assert "has S/N" not in text
    assert not [path for name in ("corner", "spectrum", "hd-curve") for path in folder.glob(f"*s/{name}.*")]


def test_a_passing_failure_of_the_noise_stage_costs_no_result(analysis_copy, monkeypatch):
    command, folder = analysis_copy
    before = results_in(folder)
    monkeypatch.setattr(work, "noise", lambda *arguments, **options: 1 / 0)
    assert cli(*command).status == 1
    assert results_in(folder) == before
    assert "log10 A" not in " ".join(record_of(folder)["findings"])


def test_stages_that_ran_without_the_noise_start_again_once_it_is_there(finished, tmp_path, monkeypatch):
    folder = tmp_path / "out"
    command = "analyse", finished[0], "-o", folder, "--set", f"analysis.skip=[{', '.join(OPTIONAL[1:])}]"
    with monkeypatch.context() as patch:
        patch.setattr(work, "noise", lambda *arguments, **options: 1 / 0)
        assert cli(*command, "--set", "sampler.max_steps=3").status == 1
    assert statuses(folder)["background"] == "step limit"
    assert "was not fully measured" in record_of(folder)["findings"][0]
    shutil.copytree(finished[1] / "noise", folder / "noise")
    assert cli(*command).status == 0
    assert_same_chain(folder / "background", finished[1] / "background")


def test_unconverged_stages_are_not_to_be_quoted_and_go_on_with_a_higher_limit(tmp_path):
    command, folder = command_for(simulated(), tmp_path), tmp_path / "out"
    assert cli(*command, "--set", "sampler.max_steps=20").status == 3
    assert statuses(folder)["background"] == "step limit"
    quoted = [sentence for sentence in record_of(folder)["findings"] if "log10 A" in sentence]
    assert quoted
    assert all(sentence.startswith("NOT CONVERGED") for sentence in quoted)
    assert "NOT CONVERGED" in (folder / "tables/background.tex").read_text()
    assert cli(*command).status == 0
    assert "NOT CONVERGED" not in page_of(folder)


def test_the_time_limit_is_for_the_whole_command_which_still_leaves_a_report(tmp_path):
    command, folder = command_for(simulated("evidence"), tmp_path), tmp_path / "out"
    assert cli(*command, "--set", "sampler.max_minutes=1e-9").status == 3
    assert [statuses(folder)[name] for name in ("background", "evidence")] == ["time limit", "not run"]
    assert "This analysis is not complete" in page_of(folder)


def test_a_killed_analysis_goes_on_to_the_same_result(analysis_copy, finished):
    command, folder = analysis_copy
    shutil.rmtree(folder / "fixed-gamma")
    process = spawn(*command, start_new_session=True)
    try:
        wait_until(lambda: (folder / "fixed-gamma/chain.h5").exists() or process.poll() is not None)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
    assert not (folder / "report.html").exists()
    assert "was stopped" in cli("summary", folder).out
    assert cli(*command).status == 0
    assert_same_chain(folder / "fixed-gamma", finished[1] / "fixed-gamma")
    assert record_of(folder)["findings"] == record_of(finished[1])["findings"]


def test_a_folder_of_other_things_and_a_bad_model_are_refused_at_once(finished, tmp_path):
    run = shutil.copytree(finished[1] / "background", tmp_path / "run")
    assert "no part of an analysis" in refused("analyse", finished[0], "-o", run, "--force")
    typo = "model.pulsars={J9: {red_noise: off}}"
    assert "'J9' is not among" in refused("analyse", finished[0], "-o", tmp_path / "new", "--set", typo)
    assert not (tmp_path / "new").exists()


def test_one_pulsar_has_no_correlations_and_shows_no_background(tmp_path):
    stages = "correlations", "evidence", "dropout"
    assert cli(*command_for(simulated(*stages, simulate={"pulsars": 1}), tmp_path)).status == 0
    assert {statuses(tmp_path / "out")[name] for name in stages} == {"skipped"}
    assert record_of(tmp_path / "out")["findings"][0].startswith("One pulsar cannot")


def test_data_without_a_background_give_an_upper_limit_and_no_index(tmp_path):
    config = simulated("common-signal", simulate={"gwb": QUIET, "red_noise": QUIET})
    assert cli(*command_for(config, tmp_path)).status == 0
    verdict, background, common, *_ = record_of(tmp_path / "out")["findings"]
    limit = 10 ** abcmc.open_run(tmp_path / "out/background").summary["parameters"]["gw_log10_A"]["q95"]
    assert verdict.startswith("No background is detected")
    assert f"only an upper limit: A < {limit:.2g} at 95%" in background
    assert abcmc.summary(tmp_path / "out").common_signal.ln_bayes_factor < 0
    assert "for it" not in common
    assert "γ" not in background.partition("The simulation")[0]


@pytest.mark.parametrize(
    ("gwb", "shapes", "bins", "skipped"),
    [
        ({"frequencies": 10}, ["power_law"] * 2, 20, []),
        ({"frequencies": 20, "gamma": "13/3"}, ["power_law"] * 2, 30, ["fixed-gamma"]),
        ({"frequencies": 7, "shape": "free", "correlation": "none"}, ["power_law"] * 2, 7, []),
        ({"frequencies": 40, "shape": "turnover"}, ["turnover", "power_law"], 40, []),
    ],
)
def test_any_background_in_the_config_gives_the_standard_stages(gwb, shapes, bins, skipped):
    stages = array_stages(load_settings(tiny(model={"spectrum": "fourier", "gwb": gwb})), 4)
    models = [stage.settings.model.gwb for stage in stages]
    assert [model.shape for model in models[:3]] == [*shapes, "free"]
    assert [model.correlation for model in models] == ["hd", "hd", "hd", "none", "hd", "none", "none", "hd"]
    assert models[2].frequencies == bins
    assert [stage.name for stage in stages if stage.skipped] == skipped


def test_the_time_left_scales_from_the_sampling_and_not_from_the_shared_set_up(monkeypatch):
    monkeypatch.setattr("time.perf_counter", lambda: 0.0)
    stages = {name: SimpleNamespace(title=name, status="not run", seconds=0.0) for name in COSTS}
    record = SimpleNamespace(stages=stages, seconds={"setup": 0.0})
    first = StageProgress(None, record, "background", ["evidence"])
    assert first.seconds_left("Sampling", None, 500.0) is None
    assert first.seconds_left("Sampling", 0.25, 510.0) == pytest.approx(30 + 40 * COSTS["evidence"])
    stages["background"].status, stages["background"].seconds = "converged", 540.0
    last = StageProgress(None, record, "evidence", [])
    assert last.seconds_left("", None, 5.0) == pytest.approx(40 * COSTS["evidence"] - 5)
    assert last.seconds_left("", None, 5000.0) > 0


def test_red_noise_that_a_null_turns_off_is_on_in_the_noise_stage_alone(tmp_path):
    pulsars = [
        replace(
            p, noise={f"{p.name}_red_components": 2} if a else {}, nulls=(f"{p.name}_red_components",)[a:]
        )
        for a, p in enumerate(mock_pulsars(pulsars=2))
    ]
    model = {"spectrum": "fourier", "red_noise": {"frequencies": "noise"}}
    settings = load_settings(on_files(write_pulsars(tmp_path, pulsars), model=model))
    inputs = Inputs(settings, Serial(), silent)
    jobs, _ = pulsar_jobs(Job(inputs.noise_stage().settings, tmp_path), inputs.sources, False)
    columns = [[process.count for process in jobs[p.name].alone.model.pulsars[0].noise] for p in pulsars]
    assert columns == [[60], [4]]
    found = {
        name: SimpleNamespace(values=dict.fromkeys(job.alone.model.names, 1.0)) for name, job in jobs.items()
    }
    passed_on = json.loads(inputs.merged(found))
    assert [f"{p.name}_red_noise_gamma" in passed_on for p in pulsars] == [False, True]
