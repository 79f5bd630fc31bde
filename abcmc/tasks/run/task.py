"""`abcmc run`: set up, sample with checkpoints, verify, plot."""

import logging
from pathlib import Path
from typing import Any

from abcmc.config.settings import Settings
from abcmc.errors import InputError, OutOfTime
from abcmc.logs import collected_warnings
from abcmc.posterior.folder import CHAIN, RUN, RunFiles
from abcmc.posterior.run import Run, checkpoint_of, open_run
from abcmc.posterior.stored import POSTERIOR, Unverified
from abcmc.posterior.summary import NOT_VERIFIED
from abcmc.progress import Report, silent
from abcmc.sampling.chain import Chain
from abcmc.sampling.driver import STUCK_STEPS, Plan, stuck_parameter
from abcmc.setup.automatic_level import AutomaticLevel, shortfall
from abcmc.setup.choice import affordable
from abcmc.setup.definition import Setup, set_up
from abcmc.setup.level import Level
from abcmc.setup.misfits import warn_of_misfits
from abcmc.setup.pilot import pilot_run
from abcmc.setup.starting_point import afresh, as_begun, resumed
from abcmc.setup.workspace import Workspace
from abcmc.status import Status
from abcmc.store.writer import Writer
from abcmc.tasks.clock import Clock
from abcmc.tasks.interrupts import check_signals, interruptible
from abcmc.tasks.record import new_record, refuse_changes
from abcmc.tasks.run.check import seconds_per_call, walkers_for
from abcmc.tasks.run.verify import SHORT, verification
from abcmc.tasks.runner import ChainTask, carry_out

log = logging.getLogger(__name__)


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
        Writer(RUN, folder, resume=resume, force=force) as writer,
    ):
        files = RunFiles(writer)
        saved = files.previous() if resume else None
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
            files.start(settings)
            files.save(*_not_set_up(setup, walkers, clock.seconds, warnings))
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
        files.start(settings)
        chain = _sample(setup, level, chain, record, files, clock)
        del level  # its tables and the exact likelihood's matrix would together double the memory
        if record["status"] == "stuck":
            raise InputError(
                f"{folder}: the chain is stuck. A walker has not changed {stuck_parameter(chain)} in {STUCK_STEPS} "
                f"steps, and {chain.failures} of {chain.evaluations} factorisations failed. Check that the priors "
                "cover the data, and the units of the TOA errors."
            )
        if record["status"] != "time limit" and "verify" not in record:
            _verify(setup, chain, record, clock)
            files.save(chain, record)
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
    setup: Setup, level: Level, first: Chain, record: dict[str, Any], files: RunFiles, clock: Clock
) -> Chain:
    """It leaves how it ended in the record."""

    def save(chain: Chain, status: Status) -> None:
        record["status"] = status
        if len(chain.coords) > len(first.coords):
            record.pop("verify", None)
        files.save(chain, record)

    sampler, workspace = setup.settings.sampler, setup.workspace
    plan = Plan(sampler.move, sampler.seed, sampler.ess, sampler.max_steps)
    return carry_out(ChainTask(level.solver, plan, workspace.workers, save, workspace.report), first, clock)


def _verify(setup: Setup, chain: Chain, record: dict[str, Any], clock: Clock) -> None:
    samples = setup.settings.sampler.verify_samples
    if samples == 0:
        return
    try:
        found = verification(setup, record, chain, samples, SHORT, clock)
    except (InputError, OutOfTime) as error:  # the chain is good all the same
        record["unverified"] = Unverified(reason=str(error), retry=isinstance(error, OutOfTime)).as_json()
        log.warning("%s %s", NOT_VERIFIED, error)
        return
    record["verify"] = found.as_json()
    if text := shortfall(setup, AutomaticLevel.of(chain.state), found.efficiency):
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


def finished_run(folder: Path, setup: Setup) -> Run | None:
    """The run in the folder, if going on would add nothing. One of other settings or data is refused."""
    if not (folder / CHAIN).exists():
        return None
    earlier, sampler = open_run(folder), setup.settings.sampler
    refuse_changes(folder, checkpoint_of(earlier).record, setup, "used")
    summary, sampling = earlier.stored, earlier.stored.sampling
    if summary.converged:
        ended = sampling.target_ess >= sampler.ess
    else:
        ended = summary.status == "step limit" and sampling.steps >= sampler.max_steps
        ended &= sampling.target_ess <= sampler.ess
    checked = (
        summary.verify or sampler.verify_samples == 0 or (summary.unverified and not summary.unverified.retry)
    )
    return earlier if ended and checked else None
