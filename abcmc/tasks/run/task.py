"""`abcmc run`: set up, sample with checkpoints, verify, plot."""

import logging
import time
from contextlib import closing
from pathlib import Path
from typing import Any

from abcmc.config.settings import Settings
from abcmc.errors import InputError, OutOfTime, RunError
from abcmc.logs import collected_warnings
from abcmc.posterior.folder import RunWriter
from abcmc.posterior.run import Run, open_run
from abcmc.posterior.summary import POSTERIOR
from abcmc.progress import Report, silent, time_left
from abcmc.sampling.chain import Chain
from abcmc.sampling.driver import STUCK_STEPS, Plan, Update, at_limit, drive, stuck_parameter
from abcmc.setup.automatic_level import AutomaticLevel, shortfall
from abcmc.setup.choice import affordable
from abcmc.setup.definition import Setup, set_up
from abcmc.setup.level import Level
from abcmc.setup.misfits import warn_of_misfits
from abcmc.setup.pilot import pilot_run
from abcmc.setup.starting_point import afresh, as_begun, resumed
from abcmc.setup.workspace import Workspace
from abcmc.tasks.clock import Clock
from abcmc.tasks.interrupts import check_signals, interruptible, status_after
from abcmc.tasks.record import new_record, refuse_changes
from abcmc.tasks.run.check import seconds_per_call, walkers_for
from abcmc.tasks.run.verify import OUT_OF_TIME, SHORT, verification

log = logging.getLogger(__name__)

CHECKPOINT_SECONDS, CHEAP_SAVE_SECONDS = 20.0, 1.0


def run(
    settings: Settings,
    folder: Path,
    *,
    resume: bool = False,
    force: bool = False,
    report: Report = silent,
    setup: Setup | None = None,
    clock_start: float | None = None,
) -> Run:
    """`setup` is that of the settings, where other runs share it, and `clock_start` the start of their time limit."""
    clock = Clock(settings.sampler.max_minutes, clock_start)
    with (
        interruptible(),
        collected_warnings() as warnings,
        RunWriter(folder, resume=resume, force=force) as writer,
    ):
        saved = writer.previous() if resume else None
        setup = setup or set_up(settings, Workspace.of(settings, clock.watching(report)))
        walkers = walkers_for(setup)
        if saved:
            refuse_changes(folder, saved[1], setup, "resumed")
        saved = saved if saved and saved[0].state else None  # one that ran out of time in the set-up has none
        setup = (as_begun(setup, saved[0]) if saved else setup).reporting(report)
        try:
            watched = setup.reporting(clock.watching(report))
            level, chain = resumed(watched, saved[0]) if saved else afresh(watched, walkers)
            warn_of_misfits(watched)
        except OutOfTime as error:
            if saved:
                raise
            log.warning("%s", error)
            writer.start(settings)
            writer.save(*_not_set_up(setup, walkers, clock.seconds, warnings))
            return open_run(folder)
        record = new_record(setup) | {
            "compression": level.description,
            "log_prob": POSTERIOR
            if level.solver.stores_correlations
            else f"{POSTERIOR} without correlations",
            "seconds": saved[1]["seconds"]
            if saved
            else {"call": _call(setup, level), "setup": clock.seconds},
            "warnings": list(dict.fromkeys(setup.warnings + warnings)),
        }
        if saved and "verify" in saved[1]:
            record["verify"] = saved[1]["verify"]
        log.info(
            "%d pulsars, %d TOAs kept as %d generalised residuals, %d parameters, %d walkers; from step %d.",
            *(len(setup.sources), level.description["toas"], level.description["kept"]),
            *(len(chain.names), walkers, len(chain.coords)),
        )
        check_signals()
        writer.start(settings)
        chain = _sample(setup, level, chain, record, writer, clock)
        del level  # its tables and the exact likelihood's matrix would together double the memory
        if record["status"] == "stuck":
            raise InputError(
                f"{folder}: the chain is stuck. A walker has not changed {stuck_parameter(chain)} in {STUCK_STEPS} "
                f"steps, and {chain.failures} of {chain.evaluations} factorisations failed. Check that the priors "
                "cover the data, and the units of the TOA errors."
            )
        if record["status"] != "time limit" and "verify" not in record:
            _verify(setup, chain, record, clock.deadline)
            writer.save(chain, record)
        return _plotted(folder, report)


def _call(setup: Setup, level: Level) -> float:
    return seconds_per_call(affordable(setup, level), pilot_run(setup).typical)


def _not_set_up(
    setup: Setup, walkers: int, seconds: float, warnings: list[str]
) -> tuple[Chain, dict[str, Any]]:
    pulsars = {
        source.name: {"toas": len(source.toas), "kept": 0, "fidelity": 0.0} for source in setup.sources
    }
    compression: dict[str, Any] = {
        "toas": sum(pulsar["toas"] for pulsar in pulsars.values()),
        "kept": 0,
        "fidelity": 0.0,
    }
    compression |= {
        "remainder": "none",
        "level": "not set up",
        "design": None,
        "grid_days": None,
        "pulsars": pulsars,
    }
    record = new_record(setup) | {
        "status": "time limit",
        "compression": compression,
        "seconds": {"setup": seconds, "call": 0.0},
        "warnings": list(dict.fromkeys(setup.warnings + warnings)),
    }
    return Chain.empty(setup.model, walkers, {}), record


def _sample(
    setup: Setup,
    level: Level,
    chain: Chain,
    record: dict[str, Any],
    writer: RunWriter,
    clock: Clock,
) -> Chain:
    """Sample to the end, leaving how it ended in the record. The last state is saved whatever happens."""
    sampler = setup.settings.sampler
    plan = Plan(sampler.move, sampler.seed, sampler.ess, sampler.max_steps)
    try:
        save_at = _checkpoint(writer, chain, record)
        setup.workspace.report("Sampling", None, "starting")
        with closing(drive(level.solver, chain, plan, setup.workspace.workers)) as updates:
            for update in updates:
                if len(update.chain.coords) > len(chain.coords):
                    record.pop("verify", None)
                    chain = update.chain
                record["status"] = update.status
                setup.workspace.report("Sampling", *_progress(update, plan))
                check_signals()
                if update.status == "running" and clock.over:
                    record["status"] = at_limit(update, plan, "time limit").status
                    break
                if time.perf_counter() > save_at:
                    save_at = _checkpoint(writer, chain, record)
    except BaseException as error:
        record["status"] = status_after(error)
        log.info("Stopped at step %d: %r", len(chain.coords), error)
        try:
            writer.save(chain, record)
        except RunError:
            if record["status"] != "failed":  # else the first failure is the one to tell
                raise
        raise
    log.info("Sampling ended at step %d: %s.", len(chain.coords), record["status"])
    writer.save(chain, record)
    return chain


def _checkpoint(writer: RunWriter, chain: Chain, record: dict[str, Any]) -> float:
    """Gives the time for the next. That of a long chain of many parameters is dear, and so comes later."""
    before = time.perf_counter()
    writer.save(chain, record)
    after = time.perf_counter()
    return after + CHECKPOINT_SECONDS * max(1.0, (after - before) / CHEAP_SAVE_SECONDS)


def _progress(update: Update, plan: Plan) -> tuple[float | None, str]:
    steps = len(update.chain.coords)
    if update.steps_needed is None:
        return None, f"step {steps}, {'warming up' if update.chain.warmup is None else 'warm-up over'}"
    fraction = min(1.0, steps / min(update.steps_needed, plan.max_steps))
    left = time_left(update.chain.seconds, fraction)
    return fraction, f"step {steps}, ESS {update.ess:.0f} of {plan.ess:.0f}, {left}"


def _verify(setup: Setup, chain: Chain, record: dict[str, Any], deadline: float | None) -> None:
    samples = setup.settings.sampler.verify_samples
    if samples == 0:
        return
    try:
        found = verification(setup, record, chain, samples, SHORT, deadline)
        if OUT_OF_TIME in (found["bayes_factor"] or {}).get("reason", "") and not found["measured"]:
            raise InputError(f"{OUT_OF_TIME}. Run abcmc verify.")  # so that --resume tries again
        record["verify"] = found
    except InputError as error:  # the chain is good all the same
        record["warnings"].append(f"The run is not verified. {error}")
        log.warning("%s", record["warnings"][-1])
        return
    if text := shortfall(setup, AutomaticLevel.of(chain.state), record["verify"]["efficiency"]):
        record["warnings"].append(text)
        log.warning("%s", text)


def _plotted(folder: Path, report: Report) -> Run:
    from abcmc.plots.run import plot_run

    report("Plotting", None, "")
    finished = open_run(folder)
    try:
        plot_run(finished)
    except InputError as error:  # too few steps to draw
        log.warning("No plots were made. %s", error)
    return finished
