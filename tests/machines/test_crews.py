"""MPI ranks that share one walker, and one whose pulsar's process dies."""

import subprocess
import sys

PREAMBLE = """
import os, sys
import numpy as np
import abcmc
from abcmc.parallel import crew
from abcmc.parallel.team import leading, workers_for
"""

WALK = """
from abcmc.config import load_settings
from abcmc.parallel.base import Serial
from abcmc.sampling.mixtures import members_of, unfitted
from abcmc.sampling.trades import find_trades
from abcmc.sampling.tuning import Tuning
from abcmc.sampling.walker import Order, Walker
from abcmc.setup.choice import choose_solver
from abcmc.setup.definition import set_up
from abcmc.setup.workspace import Workspace
from abcmc.numerics import conjugate

crew.FEWEST_SHARED, conjugate.MANY_MODES = 1, 1

def walked(order):
    return walker(order).coords, crew._ranks.size

def failing(rank):
    if crew._ranks.rank == rank:
        raise MemoryError("no room")
    crew.spread(lambda first, stop, out: None, 4, 0.0, results=(np.zeros(4),))

process = {"frequencies": 4}
settings = load_settings({
    "data": {"simulate": {"seed": 1, "pulsars": 20, "toas": 30, "gwb": {"log10_A": -14}}},
    "model": {"spectrum": "fourier", "gwb": process, "red_noise": process},
    "resources": {"cache": False},
})
like = choose_solver(set_up(settings, Workspace.of(settings, workers=Serial()))).solver
walker, model, mixtures = Walker(like), like.model, unfitted(members_of(like.model.blocks))
tuning = Tuning(mixtures, mixtures, find_trades(model, like.nested.reduced))
order = Order(1, 0, range(8), (model.priors.low + model.priors.high) / 2, tuning, False)
with leading() as leader:
    if leader:
        for rank, error in enumerate((MemoryError, abcmc.RunError)):
            try:
                with workers_for(None).running(failing, 1) as mapper:
                    list(mapper([rank]))
            except error as caught:
                print("no room" in str(caught))
        with workers_for(None).running(walked, 1) as mapper:
            ((shared, size),) = mapper([order])
        print(size, np.array_equal(shared, walker(order).coords), (shared[0] != shared[-1]).mean() > 0.5)
"""

NOISE = """
from abcmc.config import load_settings
from abcmc.simulation import simulate
from abcmc.tasks.noise import pulsar

def analysed(job):
    if job.source.name == min(names):
        os.kill(os.getpid(), 9)
    return pulsar.PulsarResult(pulsar.PulsarEntry(status="converged"))

pulsar._analyse = analysed
config = {"data": {"simulate": {"seed": 1, "pulsars": 3, "toas": 30}}, "model": {"spectrum": "fourier"}}
names = [own.name for own in simulate(load_settings(config).data.simulate)]
found = abcmc.noise(config, sys.argv[1]).summary["pulsars"]
print([found[name]["status"] for name in sorted(names)], "died" in found[min(names)]["error"], flush=True)
"""


def printed(mpirun, script, *arguments):
    command = [*mpirun, sys.executable, "-c", PREAMBLE + script, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_ranks_that_share_a_walker_change_no_digit_and_fail_together(mpirun):
    assert printed(mpirun, WALK).split() == ["True", "True", "2", "True", "True"]


def test_the_death_of_one_pulsars_process_ends_no_rank(mpirun, tmp_path, monkeypatch):
    monkeypatch.setenv("ABCMC_START_METHOD", "fork")
    assert "['failed', 'converged', 'converged'] True" in printed(mpirun, NOISE, tmp_path)
