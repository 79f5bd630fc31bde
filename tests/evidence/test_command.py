"""The command: its folder, its limits, resuming, and bad input."""

import json
import os
import shutil
import signal

import pytest
from support import cli, merged, refused, spawn, tiny, wait_until, write_config

from abcmc.store.lock import locked

CONFIG = tiny(
    {"pulsars": 3, "toas": 24, "gwb": {"log10_A": -14.3}, "red_noise": None},
    model={"gwb": {"gamma": 13 / 3}, "red_noise": "off"},
)
OUTCOME = ("ln_bayes_factor", "error", "rungs", "bridges", "correction", "status", "converged")


def result_of(folder):
    record = json.loads((folder / "evidence.json").read_text())
    return {key: record[key] for key in OUTCOME}


def command(folder, *options, config=CONFIG):
    path = write_config(folder.with_suffix(".yaml"), config)
    return "evidence", path, "-o", folder, "--against", "monopole", *options


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed") / "out"
    finished = cli(*command(folder))
    assert finished.status == 0
    assert finished.out.startswith("hd against monopole: ln BF = ")
    return folder


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "out"


def test_a_step_limit_can_be_raised_and_processes_change_nothing(undisturbed, folder):
    stopped = cli(*command(folder, "--set", "sampler.max_steps=70"))
    assert stopped.status == 3
    assert "NOT CONVERGED (step limit)" in stopped.out
    assert cli(*command(folder, "--resume", "--set", "resources.processes=2")).status == 0
    assert result_of(folder) == result_of(undisturbed)


def test_it_resumes_from_any_state(undisturbed, folder, monkeypatch):
    looks = iter(range(10**6))
    monkeypatch.setattr("abcmc.tasks.job.Clock.over", property(lambda self: next(looks) % 7 == 6))
    monkeypatch.setattr("abcmc.tasks.job.Clock.watching", lambda self, report: report)
    stops = 0
    while (status := cli(*command(folder, "--resume")).status) == 3:
        assert result_of(folder)["status"] == "time limit"
        stops += 1
    assert (status, stops > 3) == (0, True)
    assert result_of(folder) == result_of(undisturbed)


def test_a_signal_saves_the_work(undisturbed, folder, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(
            "abcmc.tasks.evidence.task.enter_estimate", lambda *_: os.kill(os.getpid(), signal.SIGTERM)
        )
        assert cli(*command(folder)).status == 130
    assert result_of(folder)["status"] == "interrupted"
    assert cli(*command(folder, "--resume")).status == 0
    assert result_of(folder) == result_of(undisturbed)


def test_it_resumes_after_a_kill(undisturbed, folder):
    with spawn(*command(folder)) as process:
        wait_until(lambda: (folder / "evidence.npz").exists() or process.poll() is not None)
        process.kill()
    assert cli(*command(folder, "--resume")).status == 0
    assert result_of(folder) == result_of(undisturbed)


def test_a_finished_result_can_be_refined(undisturbed, folder):
    target = 0.7 * result_of(shutil.copytree(undisturbed, folder))["error"]
    assert cli(*command(folder, "--resume", "--error", target)).status == 0
    assert result_of(folder)["error"] <= target


def test_nothing_is_replaced_or_mixed_up(undisturbed, folder):
    shutil.copytree(undisturbed, folder)
    assert "--resume" in refused(*command(folder))
    assert "Choose one" in refused(*command(folder, "--resume", "--force"))
    assert "against monopole, not dipole" in refused(*command(folder, "--resume", "--against", "dipole"))
    assert "sampler.seed" in refused(*command(folder, "--resume", "--set", "sampler.seed=9"))
    assert "data: " in refused(*command(folder, "--resume", "--set", "data.simulate.seed=9"))
    with locked(folder):
        assert "another abcmc" in refused(*command(folder, "--force"))
    (folder / "evidence.npz").write_bytes(b"PK")
    assert "damaged" in refused(*command(folder, "--resume"))
    assert result_of(folder) == result_of(undisturbed)
    shutil.rmtree(folder)
    folder.mkdir()
    (folder / "evidence.json").write_text("mine")
    assert "not written by abcmc" in refused(*command(folder, "--force"))


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"data": {"simulate": {"pulsars": 1}}}, (), "at least two"),
        ({"model": {"gwb": {"correlation": "monopole"}}}, (), "nothing to compare"),
        ({}, ("--error", "0"), "--error must be"),
        ({}, ("--error", "nan"), "--error must be"),
        ({}, ("--against", "legendre"), "Give a config that has it"),
        ({}, ("--against", "missing.yaml"), "missing.yaml"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(folder, changes, options, words):
    assert words in refused(*command(folder, *options, config=merged(CONFIG, changes)))
    assert not folder.exists()
