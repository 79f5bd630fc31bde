"""`abcmc evidence`: set up, and climb a ladder of correlations with checkpoints."""

import logging
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from abcmc.config.settings import Settings
from abcmc.errors import InputError, OutOfTime, RunError
from abcmc.logs import collected_warnings
from abcmc.posterior.cuts import Cut, cut_warnings, find_cuts
from abcmc.posterior.summary import by_name
from abcmc.progress import Report, silent
from abcmc.sampling.diagnostics import measure
from abcmc.setup.definition import Setup, set_up
from abcmc.setup.misfits import warn_of_misfits
from abcmc.setup.pilot import design_draws
from abcmc.setup.workspace import Workspace
from abcmc.signals.correlations import CORRELATIONS
from abcmc.tasks.clock import Clock
from abcmc.tasks.evidence.driver import Climb, Goal, first_rungs
from abcmc.tasks.evidence.folder import NO_ESTIMATE, EvidenceWriter, described
from abcmc.tasks.evidence.ladder import Rung, to_arrays
from abcmc.tasks.evidence.path import CorrelationPath, suited
from abcmc.tasks.evidence.text import headline
from abcmc.tasks.interrupts import check_signals, interruptible, status_after
from abcmc.tasks.record import new_record, refuse_changes
from abcmc.tasks.run.check import walkers_for

log = logging.getLogger(__name__)

CHECKPOINT_SECONDS = 20.0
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
) -> dict[str, Any]:
    """What it leaves in evidence.json. `shared` is a set-up of the same data, and `clock_start` is as for a run."""
    correlation, clock = settings.model.gwb.correlation, Clock(settings.sampler.max_minutes, clock_start)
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
        EvidenceWriter(folder, resume=resume, force=force) as writer,
    ):
        saved, settings = writer.previous(), suited(settings)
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
        record: dict[str, Any] = NO_ESTIMATE | {"problems": []}
        if saved:
            record = _resumed(folder, saved[0], setup, against)
        first = {key: record[key] for key in ("ln_bayes_factor", "error")}
        first |= {"correlation": correlation, "against": against, "converged": False, "status": "running"}
        described_run = new_record(setup)
        facts = {key: described_run[key] for key in ("versions", "seed", "config", "inputs")}
        record = first | record | facts | {"target_error": error, "warnings": []}
        rungs = saved[1] if saved else first_rungs(path)
        path.compress(rungs[0].fineness)
        try:
            if path.lossy and not path.correctable:
                log.warning(UNCORRECTED)
            warn_of_misfits(setup)
            extra = {"fit": design_draws(setup)}
        except OutOfTime as late:
            log.warning("%s", late)
            extra = {name: saved[2][name] for name in ("fit",) if saved and name in saved[2]}
            record["status"] = "time limit"
        check_signals()
        writer.start()

        def save(arrays: dict[str, np.ndarray]) -> None:
            settled = record["status"] not in ("running", "interrupted", "failed")
            record["cut_by_prior"] = cuts = _cuts(rungs, described_run["priors"]) if settled else {}
            record["warnings"] = list(dict.fromkeys([*setup.warnings, *warnings, *cut_warnings(cuts)]))
            writer.save(record, arrays | extra | {"linearised": np.array(setup.linearised)})

        save(to_arrays(rungs))
        if record["status"] == "running":
            goal = Goal(error, settings.sampler.seed, settings.sampler.max_steps)
            _climb(path, rungs, goal, record, save, clock, report)
        return record


def _cuts(rungs: list[Rung], priors: dict[str, Any]) -> dict[str, Cut]:
    """Of the two models that are compared, which are the ladder's ends."""
    cuts: dict[str, Cut] = {}
    for chain in (rung.sampled for rung in (rungs[0], rungs[-1]) if rung.steps):
        cuts |= find_cuts(
            by_name(chain), dict(zip(chain.names, measure(chain.draws)[0], strict=True)), priors
        )
    return cuts


def _resumed(folder: Path, saved: dict[str, Any], setup: Setup, against: str) -> dict[str, Any]:
    """The last estimate, which stands until there is a new one."""
    if saved["against"] != against:
        raise InputError(
            f"{folder} cannot be resumed: it is against {saved['against']}, not {against}. Give --against "
            f"{saved['against']}, run into another folder with -o, or start again with --force."
        )
    refuse_changes(folder, saved, setup, "resumed")
    return {key: saved[key] for key in (*NO_ESTIMATE, "problems")}


def _climb(
    path: CorrelationPath,
    rungs: list[Rung],
    goal: Goal,
    record: dict[str, Any],
    save: Callable[[dict[str, np.ndarray]], None],
    clock: Clock,
    report: Report,
) -> None:
    """Work to the end, leaving how it ended in the record. The last whole state is saved whatever happens."""
    state, saved_at = to_arrays(rungs), time.perf_counter()
    try:
        with closing(iter(Climb(path, rungs, goal))) as updates:
            for update in updates:
                state = to_arrays(rungs)
                if update.estimate:
                    record |= described(update.estimate, rungs, [path.name(rung.place) for rung in rungs])
                    log.info("%d rungs: %s. %s", len(rungs), headline(record), "; ".join(update.problems))
                if update.estimate or update.problems:
                    record["problems"] = list(update.problems)
                record |= {"status": update.status, "converged": update.status == "converged"}
                report("Bayes factor", None, f"{headline(record)}; {update.doing or update.status}")
                check_signals()
                if update.status == "running" and clock.over:
                    raise OutOfTime
                if time.perf_counter() - saved_at > CHECKPOINT_SECONDS:
                    saved_at = time.perf_counter()
                    save(state)
    except OutOfTime:
        record["status"] = "time limit"
    except BaseException as error:
        record |= {"status": status_after(error), "converged": False}
        log.info("Stopped: %r", error)
        # After a failure, the first error is the one to tell.
        with suppress(*[RunError] * (record["status"] == "failed")):
            save(state)
        raise
    log.info("Ended: %s.", record["status"])
    save(state)
