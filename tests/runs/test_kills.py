"""Real processes and real signals. However a run is stopped, resuming it gives the chain of one left alone."""

import os
import resource
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support import (
    assert_same_chain,
    chain_of,
    cli,
    refused,
    sample_undrawn,
    spawn,
    tiny,
    wait_until,
    write_config,
)

import abcmc
from abcmc.disk.ledger import LEDGER

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="finds workers through /proc"),
    pytest.mark.usefixtures("blank_figures"),
]

CONFIG = tiny(sampler={"ess": 2500, "verify_samples": 0}, resources={"processes": 2})
# Checkpoints come all the time, so that a kill is likely to land in one.
EAGER = "import sys, abcmc.tasks.runner as r, abcmc.sampling.driver as d, abcmc.cli as c; r.CHECKPOINT_SECONDS = 0; "
EAGER += "d.BATCH_SECONDS = 0.01; c.main(sys.argv[4:])"


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    sample_undrawn(CONFIG | {"resources": {"processes": 1}}, folder)
    return folder


class Job:
    def __init__(self, folder, undisturbed):
        self.folder, self._undisturbed, self.started = folder / "run", undisturbed, []
        self.command = "run", write_config(folder / "c.yaml", CONFIG), "-o", self.folder, "--resume"

    def start(self, *arguments, launcher=(), **options):
        """Returns once it has saved more steps than there were. It stops short of the undisturbed run's end."""
        before, limit = self.steps(), f"sampler.max_steps={len(chain_of(self._undisturbed).coords) - 1}"
        launcher = *launcher, sys.executable, "-c", EAGER
        process = spawn(
            *self.command, "--set", limit, *arguments, launcher=launcher, start_new_session=True, **options
        )
        self.started.append(process)
        wait_until(lambda: self.steps() > before + 5 or process.poll() is not None)
        return process

    def steps(self):
        return len(chain_of(self.folder).coords) if (self.folder / "chain.h5").exists() else 0

    def assert_resumes(self, to_the_end=False):
        """Or else for some steps, and past the warm-up."""
        whole = chain_of(self._undisturbed)
        steps = max(self.steps(), 2 * whole.warmup) + 20
        if to_the_end or steps >= len(whole.coords):
            assert cli(*self.command).status == 0
            assert_same_chain(self.folder, self._undisturbed)
        else:
            assert cli(*self.command, "--set", f"sampler.max_steps={steps}").status == 3
            part = chain_of(self.folder)
            np.testing.assert_array_equal(part.coords, whole.coords[:steps])
            np.testing.assert_array_equal(part.log_prob, whole.log_prob[:steps])
            assert part.warmup == whole.warmup
        assert [path.name for path in self.folder.glob(".*")] == [LEDGER]


@pytest.fixture
def job(tmp_path, undisturbed):
    job = Job(tmp_path, undisturbed)
    yield job
    for process in job.started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def children(pid):
    return [
        int(word)
        for task in Path(f"/proc/{pid}/task").iterdir()
        for word in (task / "children").read_text().split()
    ]


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.mark.parametrize(
    ("number", "send", "method"),
    [
        (signal.SIGINT, os.killpg, "fork"),
        (signal.SIGINT, os.killpg, "spawn"),
        (signal.SIGTERM, os.kill, "fork"),
        (signal.SIGTERM, os.killpg, "fork"),
    ],
)
def test_an_interrupt_saves_the_run(job, number, send, method):
    process = job.start(env=os.environ | {"ABCMC_START_METHOD": method})
    workers = children(process.pid)
    send(process.pid, number)
    message = process.communicate()[1]
    assert process.returncode == 130
    assert "--resume" in message
    assert "Traceback" not in message
    assert "\x1b" not in message
    assert abcmc.open_run(job.folder).summary["status"] == "interrupted"
    assert len(workers) == 2
    assert not any(map(alive, workers))
    job.assert_resumes()


def test_sigkill_at_any_instant_and_no_worker_outlives_it(job):
    for pause in (0.0, 0.013, None):
        process = job.start()
        workers = children(process.pid)
        if pause is None:  # in the middle of a write
            while not list(job.folder.glob(f".*.{process.pid}.abcmc-partial")):
                assert process.poll() is None
        time.sleep(pause or 0)
        process.kill()
        process.wait()
        wait_until(lambda workers=workers: not any(map(alive, workers)), 10)
        assert not abcmc.open_run(job.folder).summary["converged"]
    job.assert_resumes(to_the_end=True)


def test_a_dead_worker_ends_the_run_with_an_error(job):
    process = job.start()
    os.kill(children(process.pid)[0], signal.SIGKILL)
    assert "worker process died" in process.communicate()[1]
    assert process.returncode == 1
    job.assert_resumes()


def test_a_full_disk_spoils_nothing(job):
    process = job.start()
    size = (job.folder / "chain.h5").stat().st_size
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (size, size))
    message = process.communicate()[1]
    assert process.returncode == 1
    assert "Could not write" in message
    assert "Traceback" not in message
    assert job.steps() > 5
    job.assert_resumes()


def test_a_live_run_refuses_a_second_writer_and_can_be_read(job):
    process = job.start()
    process.send_signal(signal.SIGSTOP)
    assert "another abcmc is writing" in refused(*job.command)
    assert "another abcmc is writing" in refused(*job.command[:-1], "--force")
    assert "still going" in cli("summary", job.folder).out
    assert "NOT CONVERGED" in cli("plot", job.folder).err
    process.terminate()
    process.send_signal(signal.SIGCONT)
    process.communicate()
    job.assert_resumes()


def test_two_mpi_ranks_give_the_same_chain(job, undisturbed, mpirun):
    process = spawn(*job.command, "--set", "resources.cache=off", launcher=mpirun)
    printed, message = process.communicate()
    assert process.returncode == 0, message
    assert printed.count("converged") == 1
    assert_same_chain(job.folder, undisturbed)


def test_a_dead_rank_ends_the_job_and_its_checkpoint_resumes(job, mpirun):
    process = job.start(launcher=mpirun)
    ranks = [rank for proxy in children(process.pid) for rank in children(proxy) or [proxy]]
    assert len(ranks) == 2
    os.kill(max(ranks), signal.SIGKILL)
    process.communicate()
    assert process.returncode != 0
    wait_until(lambda: not any(map(alive, ranks)), 10)
    job.assert_resumes()


@pytest.mark.parametrize("move", ["stretch", "de"])
def test_ensemble_moves_resume_and_spread_to_the_same_chain(tmp_path, move):
    def config(steps, processes):
        sampler = {"move": move, "max_steps": steps, "verify_samples": 0}
        return tiny(model={"red_noise": "off"}, sampler=sampler, resources={"processes": processes})

    abcmc.sample(config(50, 1), tmp_path / "whole")
    abcmc.sample(config(3, 3), tmp_path / "parts")
    abcmc.sample(config(50, 2), tmp_path / "parts", resume=True)
    assert_same_chain(tmp_path / "whole", tmp_path / "parts")
