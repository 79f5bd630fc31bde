"""`abcmc evidence`: link two models, or climb a ladder from one correlation to another, with checkpoints."""

import logging
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from abcmc.config.dump import settings_to_mapping
from abcmc.config.values import Prior
from abcmc.disk.cache import Arrays
from abcmc.errors import Conflict, InputError, OutOfTime
from abcmc.posterior.cuts import cut_warnings
from abcmc.posterior.run import Run
from abcmc.posterior.stored import Cut
from abcmc.posterior.summary import cuts_in
from abcmc.progress import Report
from abcmc.sampling.chain import Chain
from abcmc.sampling.diagnostics import measure
from abcmc.setup.definition import Setup
from abcmc.setup.misfits import warn_of_misfits
from abcmc.setup.pilot import design_draws
from abcmc.signals.correlations import CORRELATIONS
from abcmc.status import Status
from abcmc.store.writer import Writer
from abcmc.tasks.evidence.between import check_error, compare_models
from abcmc.tasks.evidence.driver import Climb, Goal, first_rungs
from abcmc.tasks.evidence.estimate import Estimate
from abcmc.tasks.evidence.folder import FOLDER, LAYOUT
from abcmc.tasks.evidence.ladder import Rung, from_arrays, to_arrays
from abcmc.tasks.evidence.models import Named, with_chain
from abcmc.tasks.evidence.path import CorrelationPath, suited
from abcmc.tasks.evidence.result import BayesFactor, BridgeEntry, Correction, RungEntry, headline
from abcmc.tasks.interrupts import check_signals
from abcmc.tasks.job import Job
from abcmc.tasks.record import priors_of, refuse_changes, versions
from abcmc.tasks.runner import Task, carry_out

log = logging.getLogger(__name__)


def evidence_between(job: Job, model: Named, against: Named, error: float = 0.1) -> BayesFactor:
    """Of any two models of the same data. The job has the settings of the first."""
    gwb = model.settings.model.gwb

    def make(fields: dict[str, Any]) -> BayesFactor:
        other, own = fields["models"].values()
        source = fields["sources"][model.name]
        return BayesFactor(
            ln_bayes_factor=own.ln_bayes_factor,
            error=own.error,
            correlation=gwb.correlation_kind if gwb else "none",
            against=against.name,
            rungs=[],
            bridges=[],
            correction=None,
            config=source.config,
            inputs=source.inputs,
            cut_by_prior=other.cut_by_prior | own.cut_by_prior,
            **fields,
        )

    return compare_models(job, [against, model], error, FOLDER, make)


def evidence(
    job: Job,
    against: str = "none",
    error: float = 0.1,
    run: Run | None = None,
    uncorrelated: Named | None = None,
    *,
    may_differ: bool = False,
) -> BayesFactor:
    """Of the background's correlation against another. `run` is of the job's settings, and its chain is used.

    So is that of `uncorrelated`, which is the same model with `correlation: none`. `may_differ` is as in `Named`.
    """
    folder, correlation = job.folder, job.settings.model.background.correlation_kind
    check_error(error)
    if against not in CORRELATIONS:
        raise InputError(
            f"--against: {against!r} is none of {', '.join(CORRELATIONS)}, and no config or run."
        )
    if CORRELATIONS[against].parameters or CORRELATIONS[against].options:
        raise InputError(
            f"--against: {against} has parameters. Give a config that has it, with their priors."
        )
    if correlation == against:
        raise InputError(
            f"model.gwb.correlation: it is {against}, and so is --against, so there is nothing to compare. "
            "Change one of them, as with --set model.gwb.correlation=hd."
        )
    with job.writing(LAYOUT) as (writer, warnings):
        saved, arrays = FOLDER.read(folder) if job.resume else (None, {})
        rungs = from_arrays(arrays)
        setup = replace(job, settings=suited(job.settings), began=job.began or job.clock.began).set_up()
        if saved:
            _refuse_changes(folder, saved, setup, against)
        # A ladder goes on as it began: with the run's chain, or with its own.
        given = with_chain(
            Named("", job.settings, run if arrays.get("from_run", not saved) else None, may_differ), setup
        )
        setup = given.setup
        if saved and ("linearised" not in arrays or arrays["linearised"]):
            setup = setup.for_lossy_level()  # the ladder's heights are of that likelihood
        # The compression must not follow another machine's pilot run.
        setup = replace(setup, design_draws=arrays.get("fit", setup.design_draws))
        path = CorrelationPath(setup, correlation, against, given.solver)
        if arrays.get("from_run") and not given.chain and not path.likelihood(path.ends[-1]).exact:
            raise Conflict(
                f"{folder} cannot be resumed from a config: it began from a run.", "Give that run."
            )
        rungs, late = rungs or first_rungs(path), False
        rungs[-1].chain = rungs[-1].chain or (None if saved and rungs[0].fineness else given.chain)
        if uncorrelated and against == "none" and not saved:
            rungs[0].chain = _lowest_chain(setup, given.chain, uncorrelated)
        path.compress(rungs[0].fineness)
        try:
            path.warn_if_uncorrected()
            warn_of_misfits(setup)
            setup = replace(setup, design_draws=design_draws(setup))
        except OutOfTime as cause:
            log.warning("%s", cause)
            late = True
        check_signals()
        writer.begin()
        writer.save_copies(job.settings)
        record = _new_record(setup, against, error, saved)
        task = _Ladder(setup, path, rungs, record, writer, warnings, job.report, bool(given.chain))
        if late:
            task.save(to_arrays(rungs), "time limit")
        else:
            carry_out(task, to_arrays(rungs), job.clock)
        return record


def _lowest_chain(setup: Setup, top: Chain | None, model: Named) -> Chain | None:
    """None unless it is of the rung's own parameters and likelihood, and has other random numbers than the top one."""
    if model.run is None or (top and top.stream == model.run.chain.stream):
        return None
    opened = with_chain(model, setup.with_settings(suited(model.settings)))
    alike = opened.setup.model.names == setup.model.names and opened.setup.linearised == setup.linearised
    return opened.chain if alike else None


def _refuse_changes(folder: Path, saved: BayesFactor, setup: Setup, against: str) -> None:
    if saved.against != against or saved.models:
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
    from_run: bool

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
        begun = {"linearised": np.array(setup.linearised), "from_run": np.array(self.from_run)}
        FOLDER.save(self.writer, record, state | fit | begun)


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
