"""The one loop that takes long work to its end: it checkpoints it, holds it to the time limit, and interrupts it."""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

from abcmc.errors import OutOfTime, RunError
from abcmc.parallel.base import Workers
from abcmc.posterior.folder import RunFiles
from abcmc.posterior.spectrum import BAND_DRAWS, users_band
from abcmc.posterior.stored import Record
from abcmc.progress import Report, silent, time_left
from abcmc.sampling.chain import Chain
from abcmc.sampling.driver import Plan, Update, at_limit, drive
from abcmc.solvers.base import Solver
from abcmc.status import Status
from abcmc.tasks.interrupts import check_signals, status_after
from abcmc.tasks.job import Clock

log = logging.getLogger(__name__)

CHECKPOINT_SECONDS, CHEAP_SAVE_SECONDS = 20.0, 1.0

State = TypeVar("State")


class Task(ABC, Generic[State]):
    """Work that can go on from any state that it has given, and reach the same result."""

    @abstractmethod
    def steps(self, state: State) -> Generator[tuple[State, Status], None, None]:
        """Later states, every few seconds. The last is no longer "running"."""

    @abstractmethod
    def save(self, state: State, status: Status) -> None: ...

    def at_time_limit(self, state: State) -> Status:
        return "time limit"


def carry_out(task: Task[State], state: State, clock: Clock) -> State:
    """From a first state, or a saved one. The last whole state is saved whatever happens, and returned."""
    status: Status = "running"
    try:
        due = _checkpoint(task, state)
        with closing(task.steps(state)) as steps:
            for step in steps:
                state, status = step
                check_signals()
                if status == "running" and clock.over:
                    status = task.at_time_limit(state)
                    break
                if status == "running" and time.perf_counter() > due:
                    due = _checkpoint(task, state)
    except OutOfTime:
        status = "time limit"
    except BaseException as error:
        status = status_after(error)
        log.info("Stopped: %r", error)
        with suppress(*[RunError] * (status == "failed")):  # the first failure is the one to tell
            task.save(state, status)
        raise
    log.info("Sampling ended: %s.", status)
    task.save(state, status)
    return state


def _checkpoint(task: Task[State], state: State) -> float:
    """Gives the time for the next. That of a long chain of many parameters is dear, and so comes later."""
    before = time.perf_counter()
    task.save(state, "running")
    after = time.perf_counter()
    return after + CHECKPOINT_SECONDS * max(1.0, (after - before) / CHEAP_SAVE_SECONDS)


@dataclass(frozen=True)
class ChainTask(Task[Chain]):
    """Sampling one posterior: an array's, or one pulsar's."""

    solver: Solver
    plan: Plan
    workers: Workers
    files: RunFiles
    record: Record  # it is kept up to date
    report: Report = silent

    def steps(self, state: Chain) -> Generator[tuple[Chain, Status], None, None]:
        self.report("Sampling", None, "starting")
        with closing(drive(self.solver, state, self.plan, self.workers)) as updates:
            for update in updates:
                if len(update.chain.coords) > len(state.coords):  # else it stays as saved, with its time
                    state, self.record.verify = update.chain, None
                self.report("Sampling", *self._progress(update))
                yield state, update.status

    def save(self, state: Chain, status: Status) -> None:
        self.record.status, model = status, self.solver.model
        for process in (own.process for own in model.common if own.process.shape.origin):
            assert self.record.common
            rows, count = (
                state.draws.reshape(-1, len(state.names)),
                BAND_DRAWS // (20 if status == "running" else 1),
            )
            self.record.common[process.name].band = users_band(model, process, rows, count)
        self.files.save(state, self.record)

    def at_time_limit(self, state: Chain) -> Status:
        return at_limit(Update(state), self.plan, "time limit").status

    def _progress(self, update: Update) -> tuple[float | None, str]:
        steps = len(update.chain.coords)
        if update.steps_needed is None:
            return None, f"step {steps}, {'warming up' if update.chain.warmup is None else 'warm-up over'}"
        fraction = min(1.0, steps / min(update.steps_needed, self.plan.max_steps))
        left = time_left(update.chain.seconds, fraction)
        return fraction, f"step {steps}, ESS {update.ess:.0f} of {self.plan.ess:.0f}, {left}"
