"""`abcmc run`: set up, sample with checkpoints, verify, plot."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from abcmc.config.dump import dump_settings
from abcmc.config.settings import Settings
from abcmc.errors import Conflict, InputError, OutOfTime
from abcmc.parallel.base import Workers
from abcmc.posterior.folder import CHAIN, RUN, RunFiles
from abcmc.posterior.run import Run, open_run
from abcmc.posterior.stored import POSTERIOR, Record, Seconds, Unverified
from abcmc.posterior.summary import NOT_VERIFIED
from abcmc.progress import Report
from abcmc.sampling.chain import Chain
from abcmc.sampling.driver import STUCK_STEPS, Plan, stuck_parameter
from abcmc.setup.automatic_level import AutomaticLevel, shortfall
from abcmc.setup.choice import affordable
from abcmc.setup.definition import Setup
from abcmc.setup.level import Level
from abcmc.setup.misfits import warn_of_misfits
from abcmc.setup.starting_point import afresh, as_begun, resumed, typical_point
from abcmc.store.stored import NOT_SET_UP, Kept, PulsarKept
from abcmc.store.writer import CONFIG, Writer
from abcmc.tasks.interrupts import check_signals
from abcmc.tasks.job import Clock, Job
from abcmc.tasks.record import new_record, refuse_changes
from abcmc.tasks.run.check import seconds_per_call, walkers_for
from abcmc.tasks.run.verify import SHORT, verification
from abcmc.tasks.runner import ChainTask, carry_out
from abcmc.text import read_text

log = logging.getLogger(__name__)


def run(job: Job, stream: int = 0) -> Run:
    """`stream` is a new chain's."""
    settings, folder, clock, report = job.settings, job.folder, job.clock, job.report
    with job.writing(RUN) as (writer, warnings):
        files = RunFiles(folder)
        saved = files.previous() if job.resume else None
        setup = job.set_up()
        walkers = walkers_for(setup)
        if saved:
            refuse_changes(folder, saved[1], setup, "resumed")
        saved = saved if saved and saved[0].state else None  # one that ran out of time in the set-up has none
        setup = as_begun(setup, saved[0]) if saved else setup
        try:
            level, chain = resumed(setup, saved[0]) if saved else afresh(setup, walkers)
            warn_of_misfits(setup)
        except OutOfTime as error:
            if saved:
                raise
            log.warning("%s", error)
            _begin(writer, settings)
            files.save(Chain.empty(setup.model, walkers, {}), _not_set_up(setup, clock, warnings))
            return open_run(folder)
        if stream and not saved:
            chain.state["stream"] = np.array(stream)
        setup = setup.reporting(report)
        seconds = saved[1].seconds if saved else _seconds(setup, level, clock)
        record = new_record(setup, level.description, seconds, warnings)
        record.log_prob = POSTERIOR + " without correlations" * (not level.solver.stores_correlations)
        record.verify = saved[1].verify if saved else None
        log.info(
            "%d pulsars, %d TOAs kept as %d generalised residuals, %d parameters, %d walkers; from step %d.",
            *(len(setup.sources), level.description.toas, level.description.kept),
            *(len(chain.names), walkers, len(chain.coords)),
        )
        check_signals()
        _begin(writer, settings)
        sampler = settings.sampler
        plan = Plan(sampler.move, sampler.seed + 2**80 * chain.stream, sampler.ess, sampler.max_steps)
        task = ChainTask(level.solver, plan, setup.workspace.workers, files, record, report)
        chain = carry_out(task, chain, clock)
        del level, task  # its tables and the exact likelihood's matrix would together double the memory
        if record.status == "stuck":
            raise InputError(
                f"{folder}: the chain is stuck. A walker has not changed {stuck_parameter(chain)} in {STUCK_STEPS} "
                f"steps, and {chain.failures} of {chain.evaluations} factorisations failed. Check that the priors "
                "cover the data, and the units of the TOA errors."
            )
        if record.status != "time limit" and not record.verify:
            _verify(
                replace(setup, learnt=None), chain, record, clock
            )  # it may need draws of this model's pilot
            files.save(chain, record)
        return _plotted(folder, report, setup.workspace.workers)


def _begin(writer: Writer, settings: Settings) -> None:
    first, there = not (writer.path / CHAIN).exists() and not writer.force, writer.path / CONFIG
    if first and there.exists() and read_text(there, "config", 2**26) != dump_settings(settings):
        raise Conflict(f"{there} holds other settings.", "Replace it with --force, or choose another folder.")
    writer.begin()
    writer.save_config(settings)


def _seconds(setup: Setup, level: Level, clock: Clock) -> Seconds:
    call = seconds_per_call(affordable(setup, level), typical_point(setup))
    return Seconds(call=call, setup=clock.seconds)


def _not_set_up(setup: Setup, clock: Clock, warnings: list[str]) -> Record:
    pulsars = {own.name: PulsarKept(toas=len(own.toas), kept=0, fidelity=0.0) for own in setup.sources}
    nothing = Kept.of(pulsars, NOT_SET_UP, fidelity=0.0)
    record = new_record(setup, nothing, Seconds(setup=clock.seconds, call=0.0), warnings)
    return record.model_copy(update={"status": "time limit"})


def _verify(setup: Setup, chain: Chain, record: Record, clock: Clock) -> None:
    samples = setup.settings.sampler.verify_samples
    if samples == 0:
        return
    try:
        found = verification(setup, record, chain, samples, SHORT, clock)
    except (InputError, OutOfTime) as error:  # the chain is good all the same
        record.unverified = Unverified(reason=str(error), retry=isinstance(error, OutOfTime))
        log.warning("%s %s", NOT_VERIFIED, error)
        return
    record.verify = found
    if text := shortfall(setup, AutomaticLevel.of(chain.state), found.efficiency):
        record.warnings.append(text)
        log.warning("%s", text)


def _plotted(folder: Path, report: Report, workers: Workers) -> Run:
    from abcmc.plots.run import plot_run

    report("Plotting", None, "")
    finished = open_run(folder)
    try:
        plot_run(finished, workers=workers)
    except InputError as error:  # too few steps to draw
        log.warning("No plots were made. %s", error)
    return finished


def finished_run(folder: Path, setup: Setup) -> Run | None:
    """The run in the folder, if going on would add nothing. One of other settings or data is refused."""
    if not (folder / CHAIN).exists():
        return None
    earlier, sampler = open_run(folder), setup.settings.sampler
    refuse_changes(folder, earlier.record, setup, "used")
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
