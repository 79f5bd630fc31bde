"""`abcmc evidence`: set up, and climb a ladder of correlations with checkpoints."""

import logging
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from abcmc.config.dump import settings_to_mapping
from abcmc.config.values import Prior
from abcmc.disk.cache import Arrays
from abcmc.errors import Conflict, InputError, OutOfTime
from abcmc.posterior.cuts import cut_warnings
from abcmc.posterior.stored import Cut
from abcmc.posterior.summary import cuts_in
from abcmc.progress import Report
from abcmc.sampling.diagnostics import measure
from abcmc.setup.definition import Setup
from abcmc.setup.misfits import warn_of_misfits
from abcmc.setup.pilot import design_draws
from abcmc.signals.correlations import CORRELATIONS
from abcmc.status import Status
from abcmc.store.writer import Writer
from abcmc.tasks.evidence.driver import Climb, Goal, first_rungs
from abcmc.tasks.evidence.estimate import Estimate
from abcmc.tasks.evidence.folder import CHECKPOINT, LAYOUT, read_ladder, save_ladder
from abcmc.tasks.evidence.ladder import Rung, to_arrays
from abcmc.tasks.evidence.path import CorrelationPath, suited
from abcmc.tasks.evidence.result import BayesFactor, BridgeEntry, Correction, RungEntry, headline
from abcmc.tasks.interrupts import check_signals
from abcmc.tasks.job import Job
from abcmc.tasks.record import priors_of, refuse_changes, versions
from abcmc.tasks.run.check import walkers_for
from abcmc.tasks.runner import Task, carry_out

log = logging.getLogger(__name__)

UNCORRECTED = (
    "The exact likelihood does not fit in resources.memory_gb, so this is the Bayes factor of the compressed one. "
    "What the compression loses is not in the error."
)


def evidence(job: Job, against: str = "none", error: float = 0.1) -> BayesFactor:
    folder, correlation = job.folder, job.settings.model.background.correlation_kind
    if not 0 < error < np.inf:
        raise InputError(f"--error must be a positive number, not {error:g}.")
    if against not in CORRELATIONS:
        raise InputError(f"--against: {against!r} is none of {', '.join(CORRELATIONS)}.")
    if correlation == against:
        raise InputError(
            f"model.gwb.correlation: it is {against}, and so is --against, so there is nothing to compare. "
            "Change one of them, as with --set model.gwb.correlation=hd."
        )
    with job.writing(LAYOUT) as (writer, warnings):
        resumed = job.resume and (folder / CHECKPOINT).exists()
        saved, rungs, arrays = read_ladder(folder / CHECKPOINT) if resumed else (None, [], {})
        setup = replace(job, settings=suited(job.settings), began=job.began or job.clock.began).set_up()
        if saved and ("linearised" not in arrays or arrays["linearised"]):
            setup = setup.for_lossy_level()  # the ladder's heights are of that likelihood
        # The compression must not follow another machine's pilot run.
        setup = replace(setup, design_draws=arrays.get("fit"))
        path = CorrelationPath(setup, against, walkers_for(setup))
        if saved:
            _refuse_changes(folder, saved, setup, against)
        rungs, late = rungs or first_rungs(path), False
        path.compress(rungs[0].fineness)
        try:
            if path.lossy and not path.correctable:
                log.warning(UNCORRECTED)
            warn_of_misfits(setup)
            setup = replace(setup, design_draws=design_draws(setup))
        except OutOfTime as cause:
            log.warning("%s", cause)
            late = True
        check_signals()
        writer.begin()
        record = _new_record(setup, against, error, saved)
        task = _Ladder(setup, path, rungs, record, writer, warnings, job.report)
        if late:
            task.save(to_arrays(rungs), "time limit")
        else:
            carry_out(task, to_arrays(rungs), job.clock)
        return record


def _refuse_changes(folder: Path, saved: BayesFactor, setup: Setup, against: str) -> None:
    if saved.against != against:
        raise Conflict(
            f"{folder} cannot be resumed: it is against {saved.against}, not {against}.",
            f"Give --against {saved.against}, run into another folder with -o, or start again with --force.",
        )
    refuse_changes(folder, saved, setup, "resumed")


def _new_record(setup: Setup, against: str, error: float, saved: BayesFactor | None) -> BayesFactor:
    """A saved estimate stands until there is a new one."""
    return BayesFactor(
        ln_bayes_factor=saved.ln_bayes_factor if saved else None,
        error=saved.error if saved else np.nan,
        correlation=setup.settings.model.background.correlation_kind,
        against=against,
        converged=False,
        status="running",
        rungs=saved.rungs if saved else [],
        bridges=saved.bridges if saved else [],
        correction=saved.correction if saved else None,
        problems=saved.problems if saved else [],
        versions=versions(),
        seed=setup.settings.sampler.seed,
        config=settings_to_mapping(setup.settings),
        inputs=setup.inputs,
        target_error=error,
        warnings=[],
    )


@dataclass
class _Ladder(Task[Arrays]):
    """Its state is the rungs, as arrays. `rungs` and `record` change in place."""

    setup: Setup
    path: CorrelationPath
    rungs: list[Rung]
    record: BayesFactor
    writer: Writer
    warnings: list[str]
    report: Report

    def steps(self, state: Arrays) -> Generator[tuple[Arrays, Status], None, None]:
        record, rungs, sampler = self.record, self.rungs, self.setup.settings.sampler
        goal = Goal(record.target_error, sampler.seed, sampler.max_steps)
        with closing(iter(Climb(self.path, rungs, goal))) as updates:
            for update in updates:
                if update.estimate:
                    names = [self.path.name(rung.place) for rung in rungs]
                    enter_estimate(record, update.estimate, rungs, names)
                    log.info("%d rungs: %s. %s", len(rungs), headline(record), "; ".join(update.problems))
                if update.estimate or update.problems:
                    record.problems = list(update.problems)
                self.report("Bayes factor", None, f"{headline(record)}; {update.doing or update.status}")
                yield to_arrays(rungs), update.status

    def save(self, state: Arrays, status: Status) -> None:
        record, setup, settled = self.record, self.setup, status not in ("running", "interrupted", "failed")
        record.status, record.converged = status, status == "converged"
        record.cut_by_prior = cuts = _cuts(self.rungs, priors_of(setup.model)) if settled else {}
        record.warnings = list(dict.fromkeys([*setup.warnings, *self.warnings, *cut_warnings(cuts)]))
        fit = {} if setup.design_draws is None else {"fit": setup.design_draws}
        save_ladder(self.writer, record, state | fit | {"linearised": np.array(setup.linearised)})


def enter_estimate(record: BayesFactor, estimate: Estimate, rungs: list[Rung], names: list[str]) -> None:
    """`names` are the rungs'."""
    entries = [
        RungEntry(
            name=name,
            kappa=abs(rung.place),
            steps=len(rung.sampled.coords),
            draws=part.draws,
            effective_draws=part.effective,
            error=np.sqrt(part.variance),
        )
        for rung, name, part in zip(rungs, names, estimate.parts, strict=True)
    ]
    bridges = [
        BridgeEntry(ln=bridge.value, overlap=bridge.overlap, tension=bridge.tension, warped=warped)
        for bridge, warped in zip(estimate.bridges, estimate.warped, strict=True)
    ]
    correction = None
    if losses := estimate.losses.values():
        error, draws = np.sqrt(sum(loss.variance for loss in losses)), sum(loss.draws for loss in losses)
        correction = Correction(ln=estimate.correction, error=error, draws=draws)
    value = (float(estimate.value), estimate.error) if estimate.meaningful else (None, np.nan)
    record.ln_bayes_factor, record.error = value
    record.rungs, record.bridges, record.correction = entries, bridges, correction


def _cuts(rungs: list[Rung], priors: Mapping[str, Prior]) -> dict[str, Cut]:
    """Of the two models that are compared, which are the ladder's ends."""
    cuts: dict[str, Cut] = {}
    for chain in (rung.sampled for rung in (rungs[0], rungs[-1]) if rung.steps):
        cuts |= cuts_in(chain, measure(chain.draws)[0], priors)
    return cuts
