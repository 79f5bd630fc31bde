"""A signal is told as an interrupt, even where its KeyboardInterrupt is lost or comes back as another error."""

import json
import signal

import pytest
from analyses import simulated
from support import cli, write_config

from abcmc.errors import RunError
from abcmc.tasks.interrupts import interruptible


class Finaliser:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)


def lost_and_the_workers_die(*arguments, **options):
    """As when a scheduler signals the whole job while h5py frees a handle."""
    Finaliser()
    raise RunError("A worker process died.")


def wrapped(*arguments, **options):
    """As compiled code does."""
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt as interrupt:
        raise SystemError("returned a result with an exception set") from interrupt


@pytest.fixture
def command(tmp_path):
    config = write_config(tmp_path / "c.yaml", simulated(sampler={"max_steps": 3}))
    return lambda name: cli(name, config, "-o", tmp_path / "out")


@pytest.mark.parametrize("stop", [lost_and_the_workers_die, wrapped])
@pytest.mark.parametrize(
    ("name", "place", "files"),
    [
        ("run", "runner.drive", ["summary.json"]),
        ("evidence", "evidence.task.Climb", ["evidence.json"]),
        ("analyse", "runner.drive", ["analysis.json", "background/summary.json"]),
        ("analyse", "analyse.task._Job._conclude", ["analysis.json"]),
    ],
)
def test_the_folder_says_interrupted(command, tmp_path, monkeypatch, stop, name, place, files):
    monkeypatch.setattr(f"abcmc.tasks.{place}", stop)
    result = command(name)
    assert (result.status, "Interrupted" in result.err) == (130, True)
    for file in files:
        assert json.loads((tmp_path / "out" / file).read_text())["status"] == "interrupted"


def test_noise_does_not_take_it_for_a_dead_worker_and_go_on(command, tmp_path, monkeypatch):
    monkeypatch.setattr("abcmc.tasks.noise.task.attempt", lost_and_the_workers_die)
    result = command("noise")
    assert result.status == 130
    assert "one at a time" not in result.err
    pulsars = json.loads((tmp_path / "out/summary.json").read_text())["pulsars"]
    assert {own["status"] for own in pulsars.values()} == {"waiting"}


def test_a_second_signal_acts_only_if_the_first_was_lost():
    reached = []
    with pytest.raises(KeyboardInterrupt), interruptible():
        Finaliser()
        try:
            signal.raise_signal(signal.SIGINT)
            reached.append("past the second")
        finally:
            signal.raise_signal(signal.SIGINT)
            reached.append("past the third")
    assert reached == ["past the third"]


def test_one_that_a_stage_loses_stops_the_job_and_not_the_next_job():
    before, reached = signal.getsignal(signal.SIGTERM), []
    with pytest.raises(KeyboardInterrupt), interruptible():
        with interruptible():
            Finaliser()
        reached.append("the next stage")
    with interruptible():
        reached.append("the next job")
    assert reached == ["the next job"]
    assert signal.getsignal(signal.SIGTERM) is before
