"""`abcmc evidence`: set up, and climb a ladder of correlations with checkpoints."""

import logging
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from abcmc.config.settings import Settings
from abcmc.errors import Conflict, InputError, OutOfTime
from abcmc.logs import collected_warnings
from abcmc.posterior.cuts import cut_warnings
from abcmc.posterior.stored import Cut
from abcmc.posterior.summary import cuts_in
from abcmc.progress import Report, silent
from abcmc.sampling.diagnostics import measure
from abcmc.setup.definition import Setup, set_up
from abcmc.setup.misfits import warn_of_misfits
from abcmc.setup.pilot import design_draws
from abcmc.setup.workspace import Workspace
from abcmc.signals.correlations import CORRELATIONS
from abcmc.status import Status
from abcmc.store.writer import Writer
from abcmc.tasks.clock import Clock
from abcmc.tasks.evidence.driver import Climb, Goal, first_rungs
from abcmc.tasks.evidence.folder import CHECKPOINT, LAYOUT, Arrays, described, read_ladder, save_ladder
from abcmc.tasks.evidence.ladder import Rung, to_arrays
from abcmc.tasks.evidence.path import CorrelationPath, suited
from abcmc.tasks.evidence.stored import BayesFactor
from abcmc.tasks.evidence.text import headline
from abcmc.tasks.interrupts import check_signals, interruptible
from abcmc.tasks.record import new_record, refuse_changes
from abcmc.tasks.run.check import walkers_for
from abcmc.tasks.runner import Task, carry_out

log = logging.getLogger(__name__)

ESTIMATE = {"ln_bayes_factor", "error", "rungs", "bridges", "correction", "problems"}
UNCORRECTED = (
    "The exact likelihood does not fit in resources.memory_gb, so this is the Bayes factor of the compressed one. "
    "What the compression loses is not in the error."
)


def evidence(
    settings: Settings,
    folder: Path,
    against: str = "none",
    error: float = 0.1,
    *,
    resume: bool = False,
    force: bool = False,
    report: Report = silent,
    shared: Setup | None = None,
    clock_start: float | None = None,
) -> BayesFactor:
    """`shared` is a set-up of the same data, and `clock_start` is as for a run."""
    correlation, clock = (
        settings.model.background.correlation_kind,
        Clock(settings.sampler.max_minutes, clock_start),
    )
    if not 0 < error < np.inf:
        raise InputError(f"--error must be a positive number, not {error:g}.")
    if against not in CORRELATIONS:
        raise InputError(f"--against: {against!r} is none of {', '.join(CORRELATIONS)}.")
    if correlation == against:
        raise InputError(
            f"model.gwb.correlation: it is {against}, and so is --against, so there is nothing to compare. "
            "Change one of them, as with --set model.gwb.correlation=hd."
        )
    with (
        interruptible(),
        collected_warnings() as warnings,
        Writer(LAYOUT, folder, resume=resume, force=force) as writer,
    ):
        saved = read_ladder(folder / CHECKPOINT) if resume and (folder / CHECKPOINT).exists() else None
        settings = suited(settings)
        watched = clock.watching(report)
        setup = (
            shared.reporting(watched).with_settings(settings)
            if shared
            else set_up(settings, Workspace.of(settings, watched))
        )
        if saved and ("linearised" not in saved[2] or saved[2]["linearised"]):
            setup = setup.for_lossy_level()  # the ladder's heights are of that likelihood
        if saved:  # the compression must not follow another machine's pilot run
            setup = replace(setup, design_draws=saved[2].get("fit"))
        path = CorrelationPath(setup, against, walkers_for(setup))
        about = new_record(setup)
        record = BayesFactor(
            ln_bayes_factor=None,
            error=np.nan,
            correlation=correlation,
            against=against,
            converged=False,
            status="running",
            rungs=[],
            bridges=[],
            correction=None,
            problems=[],
            target_error=error,
            warnings=[],
            **{key: about[key] for key in ("versions", "seed", "config", "inputs")},
        )
        if saved:
            _refuse_changes(folder, saved[0], setup, against)
            record = _updated(
                record, saved[0].model_dump(include=ESTIMATE)
            )  # it stands until there is a new one
        late = False
        rungs = saved[1] if saved else first_rungs(path)
        path.compress(rungs[0].fineness)
        try:
            if path.lossy and not path.correctable:
                log.warning(UNCORRECTED)
            warn_of_misfits(setup)
            extra = {"fit": design_draws(setup)}
        except OutOfTime as cause:
            log.warning("%s", cause)
            late, extra = True, {name: saved[2][name] for name in ("fit",) if saved and name in saved[2]}
        check_signals()
        writer.begin()

        def save(state: _State, status: Status) -> None:
            record, settled = state.record, status not in ("running", "interrupted", "failed")
            record.status, record.converged = status, status == "converged"
            record.cut_by_prior = cuts = _cuts(rungs, about["priors"]) if settled else {}
            record.warnings = list(dict.fromkeys([*setup.warnings, *warnings, *cut_warnings(cuts)]))
            save_ladder(writer, record, state.arrays | extra | {"linearised": np.array(setup.linearised)})

        state = _State(record, to_arrays(rungs))
        if late:
            save(state, "time limit")
            return record
        goal = Goal(error, settings.sampler.seed, settings.sampler.max_steps)
        return carry_out(_LadderTask(path, rungs, goal, save, report), state, clock)


def _cuts(rungs: list[Rung], priors: dict[str, Any]) -> dict[str, Cut]:
    """Of the two models that are compared, which are the ladder's ends."""
    cuts: dict[str, Cut] = {}
    for chain in (rung.sampled for rung in (rungs[0], rungs[-1]) if rung.steps):
        cuts |= cuts_in(chain, measure(chain.draws)[0], priors)
    return cuts


def _refuse_changes(folder: Path, saved: BayesFactor, setup: Setup, against: str) -> None:
    if saved.against != against:
        raise Conflict(
            f"{folder} cannot be resumed: it is against {saved.against}, not {against}.",
            f"Give --against {saved.against}, run into another folder with -o, or start again with --force.",
        )
    refuse_changes(folder, saved.as_json(), setup, "resumed")


def _updated(record: BayesFactor, changes: dict[str, Any]) -> BayesFactor:
    return BayesFactor.model_validate(record.as_json() | changes)


class _State(NamedTuple):
    record: BayesFactor
    arrays: Arrays  # of the rungs


@dataclass(frozen=True)
class _LadderTask(Task[_State, BayesFactor]):
    path: CorrelationPath
    rungs: list[Rung]  # those of the first state. They change in place
    goal: Goal
    saver: Callable[[_State, Status], None]
    report: Report

    def steps(self, state: _State) -> Generator[tuple[_State, Status], None, None]:
        record, rungs = state.record, self.rungs
        with closing(iter(Climb(self.path, rungs, self.goal))) as updates:
            for update in updates:
                if update.estimate:
                    names = [self.path.name(rung.place) for rung in rungs]
                    record = _updated(record, described(update.estimate, rungs, names))
                    log.info("%d rungs: %s. %s", len(rungs), headline(record), "; ".join(update.problems))
                if update.estimate or update.problems:
                    record.problems = list(update.problems)
                self.report("Bayes factor", None, f"{headline(record)}; {update.doing or update.status}")
                yield _State(record, to_arrays(rungs)), update.status

    def save(self, state: _State, status: Status) -> None:
        self.saver(state, status)

    def result(self, state: _State) -> BayesFactor:
        return state.record
