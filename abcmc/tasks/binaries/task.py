"""`abcmc binaries`: the posterior, the Bayes factor against no binary, the upper limits, and the report."""

import hashlib

import numpy as np

from abcmc.config import dump_settings, settings_to_mapping
from abcmc.errors import InputError
from abcmc.posterior.run import Run
from abcmc.sampling.mixtures import blend
from abcmc.sampling.tuning import Tuning
from abcmc.setup.definition import Setup
from abcmc.setup.pilot import pilot_run
from abcmc.setup.shared import refuse_unsampled, shared_solver
from abcmc.store.stored import FORMAT
from abcmc.tasks.binaries.result import CHECKPOINT, LAYOUT, POSTERIOR, SHOWN, Search, read, save
from abcmc.tasks.binaries.work import Work
from abcmc.tasks.interrupts import status_after
from abcmc.tasks.job import Job
from abcmc.tasks.record import refuse_changes, versions
from abcmc.tasks.run.task import finished_run, run
from abcmc.tasks.runner import carry_out


def search(job: Job, error: float = 0.1, limits: bool = True) -> Search:
    settings, folder = job.settings, job.folder
    if not 0 < error < np.inf:
        raise InputError(f"--error must be a positive number, not {error:g}.")
    if len(names := [name for name, binary in settings.model.binaries.items() if binary]) != 1:
        advice = "Use abcmc run for several." if names else "Add it under model, as `binaries: {cw: on}`."
        raise InputError(
            f"model.binaries: the search is for one binary, and there are {len(names)}. {advice}"
        )
    with job.writing(LAYOUT) as (writer, _):
        saved, state = (
            read(folder / CHECKPOINT) if job.resume and (folder / CHECKPOINT).exists() else (None, {})
        )
        setup = job.set_up()
        refuse_unsampled(setup)
        if saved:
            refuse_changes(folder, saved, setup, "resumed")
        writer.begin()
        writer.save_config(settings)
        writer.remove(SHOWN)
        record = saved or _new_record(setup, names[0], None)
        record.status, record.converged = "running", False
        save(writer, record, state)
        try:
            finished = finished_run(folder / POSTERIOR, setup) if job.resume else None
            posterior = finished or run(job.part(settings, POSTERIOR, shared=setup))
        except BaseException as cause:
            record.status = status_after(cause)
            save(writer, record, state)
            raise
        record = _new_record(setup, names[0], posterior)
        if saved and saved.chain == record.chain:
            kept = ("ln_bayes_factor", "error", "rungs", "candidate", "limits", "sky_limits")
            record = record.model_copy(update={key: getattr(saved, key) for key in kept})
        else:
            state = {}
        if posterior.stored.status == "time limit":
            record.status = "time limit"
            save(writer, record, state)
            return record
        setup = setup.reporting(job.report)
        work = Work(
            setup,
            shared_solver(setup),
            posterior.chain,
            _tuning(setup, posterior),
            record,
            error,
            limits,
            writer,
            job.report,
        )
        state = carry_out(work, state, job.clock)
        if record.status == "converged" and not posterior.stored.converged:
            work.save(state, posterior.stored.status)
        if record.status != "time limit":
            from abcmc.tasks.binaries.report import write_report

            job.report("Writing the report", None, "")
            write_report(writer, record, posterior, dump_settings(settings))
        return record


def _tuning(setup: Setup, posterior: Run) -> Tuning:
    """The chains that follow have a fainter binary, so they propose from the noise of the pilot too, which had none."""
    tuning, rest = Tuning.of(posterior.chain.state), setup.without_shared()
    if not rest.model.names:
        return tuning
    return tuning._replace(mixtures=blend(tuning.mixtures, pilot_run(rest).tuning(rest.model).mixtures))


def _new_record(setup: Setup, name: str, posterior: Run | None) -> Search:
    summary = posterior.stored if posterior else None
    return Search(
        format=FORMAT,
        ln_bayes_factor=None,
        error=np.nan,
        parameters=summary.parameters if summary else {},
        binary=name,
        converged=False,
        status="running",
        problems=list(summary.problems) if summary else [],
        warnings=list(summary.warnings if summary else setup.warnings),
        candidate=None,
        limits=[],
        sky_limits=[],
        notes=[],
        rungs=[],
        shown=summary.common_names if summary else [],
        injected=summary.injected if summary else {},
        positions={source.name: tuple(source.position) for source in setup.sources},
        chain=hashlib.sha256(posterior.chain.draws.tobytes()).hexdigest() if posterior else "",
        versions=versions(),
        config=settings_to_mapping(setup.settings),
        inputs=setup.inputs,
    )
