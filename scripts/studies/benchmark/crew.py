"""One walker of a large array, on one MPI rank and on two. Run under mpirun, it prints the seconds of a step."""

import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from abcmc.parallel.team import leading, workers_for
from abcmc.sampling.walker import Order, Walker
from abcmc.setup.choice import choose_solver
from abcmc.setup.definition import set_up
from abcmc.setup.pilot import pilot_run
from abcmc.setup.workspace import Workspace
from scripts.studies.benchmark.processes import Row
from scripts.studies.common import settings_of

STEPS = 30


def scaling(scratch: Path) -> Iterator[Row]:
    mpirun = shutil.which("mpirun") or sys.exit("The part `ranks` needs mpirun, as from `pip install mpich`.")
    for pulsars in ("200", "1000"):
        two, one = (
            float(subprocess.check_output([mpirun, "-n", ranks, sys.executable, "-m", __name__, pulsars]))
            for ranks in "21"
        )
        figures = f"{1e3 * two:.0f} ms on two ranks, {1e3 * one:.0f} ms on one"
        yield f"{pulsars} pulsars: a walker's step", figures, f"{one / two:.2f}x", ""


def main(pulsars: str) -> None:
    with leading() as leader:
        if leader:
            settings = settings_of("large-array", f"data.simulate.pulsars={pulsars}")
            setup = set_up(settings, Workspace.of(settings))
            pilot, walker = pilot_run(setup), Walker(choose_solver(setup).solver)
            tuning = pilot.tuning(setup.model)
            with workers_for(1).running(walker, 1) as mapper:
                for steps in (2, STEPS):  # the first load the kernels
                    began = time.perf_counter()
                    list(mapper([Order(1, 0, range(steps), pilot.typical, tuning, False)]))
            print((time.perf_counter() - began) / STEPS)


if __name__ == "__main__":
    main(sys.argv[1])
