"""Each kind of stage: whether its folder holds its result already, and how it gets there."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from abcmc.config import dump_settings, settings_to_mapping
from abcmc.data.pulsar import Source
from abcmc.disk.outputs import latest, make_folder, write_text
from abcmc.errors import OutOfTime
from abcmc.model.remarks import some
from abcmc.plots.run import FEWEST_STEPS, plot_run
from abcmc.posterior.caveats import alerts
from abcmc.posterior.cuts import cut_alerts
from abcmc.posterior.folder import CORRELATIONS, PICTURES, RECONSTRUCTION
from abcmc.posterior.run import Run, open_run
from abcmc.posterior.stored import Summary
from abcmc.posterior.tables import at_most
from abcmc.progress import Report
from abcmc.setup.choice import gibbs_samples
from abcmc.setup.definition import Setup
from abcmc.setup.learnt import having_learnt
from abcmc.status import CUT_SHORT, Status
from abcmc.store.copies import save_copies
from abcmc.store.writer import CONFIG
from abcmc.tasks.analyse import plan
from abcmc.tasks.correlations.result import current_results
from abcmc.tasks.correlations.task import correlate_run
from abcmc.tasks.dropout import result as dropped
from abcmc.tasks.dropout.task import chain_digest, dropout
from abcmc.tasks.evidence.folder import FOLDER, saved_record
from abcmc.tasks.evidence.models import Named
from abcmc.tasks.evidence.path import suited
from abcmc.tasks.evidence.result import BayesFactor
from abcmc.tasks.evidence.task import evidence, evidence_between
from abcmc.tasks.job import Clock, Job
from abcmc.tasks.noise.folder import PulsarEntry
from abcmc.tasks.noise.task import noise
from abcmc.tasks.reconstruct import result as reconstructed
from abcmc.tasks.reconstruct.task import reconstruct_run
from abcmc.tasks.record import refuse_changes
from abcmc.tasks.run.task import finished_run, run

EVIDENCE_ERROR = 0.1
WITH, WITHOUT = "common signal", "gwb off"  # the names of two models
MOST_PROBLEMS = 6


class Outcome(NamedTuple):
    status: Status
    problems: list[str]

    @classmethod
    def of(cls, summary: Summary | BayesFactor | dropped.DropoutFactors) -> "Outcome":
        return cls(summary.status, summary.problems)


@dataclass
class Budget:
    """The time limit of a whole analysis. Each call does some work, so that enough calls finish it."""

    clock: Clock
    worked: bool = False

    @property
    def spent(self) -> bool:
        return self.worked and self.clock.over

    def watching(self, report: Report) -> Report:
        """For work that has no checkpoints, which is seen through only when it is a call's first."""

        def watched(step: str, fraction: float | None, detail: str) -> None:
            report(step, fraction, detail)
            if self.spent and fraction not in (None, 1):
                raise OutOfTime

        return watched


class Work(ABC):
    def __init__(self, job: Job, used: Sequence[Named] = ()) -> None:
        """`used` are the earlier stages that it builds on, each with its run if it has one."""
        self.job, self.settings, self.folder, self.used = job, job.settings, job.folder, used

    @property
    def awaited(self) -> list[str]:
        """The names of those that have to get further first."""
        return []

    @abstractmethod
    def finished(self) -> Outcome | None:
        """How it ended, if going on would add nothing. A folder that holds other work is refused."""

    @abstractmethod
    def do(self, report: Report, budget: Budget) -> Outcome: ...


class RunWork(Work):
    @cached_property
    def setup(self) -> Setup:
        return self.job.set_up()

    def finished(self) -> Outcome | None:
        sampled = finished_run(self.folder, self.setup)
        return Outcome.of(sampled.stored) if sampled and _is_drawn(sampled) else None

    def do(self, report: Report, budget: Budget) -> Outcome:
        return Outcome.of(self._run(report, budget).stored)

    def _run(self, report: Report, budget: Budget) -> Run:
        if (sampled := finished_run(self.folder, self.setup)) is None:
            sampled = self._sample(replace(self.job, report=report, shared=self.setup))
            budget.worked = True
        elif not _is_drawn(sampled):
            report("Plotting", None, "")
            plot_run(sampled)
        return sampled

    def _sample(self, job: Job) -> Run:
        return run(job)


class VariedWork(RunWork):
    """A run with another background than the first, from which it learns."""

    stream = 0

    @cached_property
    def setup(self) -> Setup:
        setup, sampler = self.job.set_up(), self.settings.sampler
        if sampler.verify_samples is not None or not (gibbs_samples(setup) and setup.model.correlated):
            return setup
        # Of an exact chain the closing check gives only a Bayes factor, for which the report has no use.
        unchecked = sampler.model_copy(update={"verify_samples": 0})
        return replace(setup, settings=self.settings.model_copy(update={"sampler": unchecked}))

    def _sample(self, job: Job) -> Run:
        job, (first,) = replace(job, settings=self.setup.settings), self.used
        if first.run and first.run.stored.converged and self.job.shared:
            learnt = having_learnt(job.set_up(), self.job.shared.reporting(job.report), first.run.chain)
            job = replace(job, shared=learnt)
        return run(job, self.stream)


def _is_drawn(sampled: Run) -> bool:
    too_short = sampled.stored.sampling.steps < FEWEST_STEPS
    return too_short or all(latest(sampled.path / name).exists() for name in PICTURES)


class CorrelationWork(VariedWork):
    """A run without correlations, and the optimal statistic over its draws."""

    stream = 1  # the error of a bridge to the background's run is that of independent chains

    def finished(self) -> Outcome | None:
        outcome = super().finished()
        return outcome if outcome and self._is_correlated(open_run(self.folder)) else None

    def do(self, report: Report, budget: Budget) -> Outcome:
        sampled = self._run(report, budget)
        if sampled.stored.status == "time limit" or self._is_correlated(sampled):
            return Outcome.of(sampled.stored)
        if budget.spent:
            raise OutOfTime
        correlate_run(self.folder, report=report, setup=self.setup.reporting(budget.watching(report)))
        return Outcome.of(sampled.stored)

    def _is_correlated(self, sampled: Run) -> bool:
        if not sampled.stored.parameters:
            return True
        drawn = all(latest(self.folder / name).exists() for name in CORRELATIONS)
        return drawn and current_results(sampled) is not None


class EvidenceWork(Work):
    """A Bayes factor. It samples a model only where the stage of that model has failed or is skipped."""

    against = "none"

    @property
    def awaited(self) -> list[str]:
        return [own.name for own in self.used if own.run and not own.run.chain.warm]

    def finished(self) -> Outcome | None:
        if (record := saved_record(self.folder)) is None:
            return None
        setup = replace(self.job, settings=suited(self.settings)).set_up()
        refuse_changes(self.folder, record, setup, "used")
        if record.against != self.against:
            return None
        if record.converged:
            return Outcome.of(record)
        same = _limits(record.config) == _limits(settings_to_mapping(self.settings))
        return Outcome.of(record) if same and record.status not in CUT_SHORT else None

    def do(self, report: Report, budget: Budget) -> Outcome:
        make_folder(self.folder)
        save_copies(self.folder, self.settings)
        write_text(self.folder / CONFIG, dump_settings(self.settings))

        def unlabelled(step: str, fraction: float | None, detail: str) -> None:
            report(step.removeprefix("Bayes factor"), fraction, detail)  # that is the stage's own title

        return Outcome.of(self._compare(replace(self.job, report=unlabelled)))

    def _compare(self, job: Job) -> BayesFactor:
        own, *other = self.used
        return evidence(job, self.against, EVIDENCE_ERROR, own.run, *other)


class CommonSignalWork(EvidenceWork):
    against = WITHOUT

    def _compare(self, job: Job) -> BayesFactor:
        saved, sampled = FOLDER.read(self.folder)[0], self.used[0].run
        if saved and WITH in saved.sources and not saved.sources[WITH].run:
            sampled = None  # it goes on as it began
        models = Named(WITH, self.settings, sampled), Named(WITHOUT, plan.without_background(self.settings))
        return evidence_between(job, *models, EVIDENCE_ERROR)


class OnDraws(Work):
    """Work on the draws of an earlier stage's run."""

    @property
    def awaited(self) -> list[str]:
        return [own.name for own in self.used if not (own.run and own.run.chain.warm)]

    @property
    def sampled(self) -> Run:
        assert self.used[0].run
        return self.used[0].run


class DropoutWork(OnDraws):
    def finished(self) -> Outcome | None:
        if self.awaited or not (record := dropped.FOLDER.saved_record(self.folder)):
            return None
        doubts = alerts(self.sampled.stored) + cut_alerts(self.sampled.stored)
        current = (record.chain_sha256, record.alerts) == (chain_digest(self.sampled), doubts)
        drawn = all(latest(self.folder / name).exists() for name in dropped.FOLDER.figures)
        return Outcome.of(record) if current and drawn and record.status not in CUT_SHORT else None

    def do(self, report: Report, budget: Budget) -> Outcome:
        def unlabelled(step: str, fraction: float | None, detail: str) -> None:
            report(step.removeprefix("Dropout factors"), fraction, detail)

        return Outcome.of(dropout(replace(self.job, report=unlabelled), self.sampled))


class FitWork(OnDraws):
    """Its status is that of the work. Whether the model fits is a result."""

    def finished(self) -> Outcome | None:
        if self.awaited or not reconstructed.current_results(self.sampled):
            return None
        whole = all(latest(self.folder / name).exists() for name in RECONSTRUCTION)
        return Outcome("converged", []) if whole else None

    def do(self, report: Report, budget: Budget) -> Outcome:
        setup = self.job.set_up().reporting(budget.watching(report))
        reconstruct_run(self.folder, report=report, setup=setup)
        return Outcome("converged", [])


def _limits(config: Mapping[str, Any]) -> tuple[Any, ...]:
    return config["sampler"]["max_steps"], config["resources"]["memory_gb"]


class NoiseWork(Work):
    def __init__(self, job: Job, array: Sequence[Source]) -> None:
        """Of the `array`, `settings.data.pulsars` are measured."""
        super().__init__(job)
        self._array = array
        self.pulsars: dict[str, PulsarEntry] = {}

    def finished(self) -> Outcome | None:
        """Never: the job itself finds the pulsars that are missing or have changed."""
        return None

    def do(self, report: Report, budget: Budget) -> Outcome:
        self.pulsars = pulsars = noise(replace(self.job, report=report), self._array).pulsars
        statuses = {own.status for own in pulsars.values()} - {"converged"}
        problems = [
            f"{name}: {own.error or '; '.join(own.problems) or own.status}"
            for name, own in pulsars.items()
            if own.status != "converged"
        ]
        status: Status = "some pulsars failed" if "failed" in statuses else min(statuses, default="converged")
        problems = at_most(problems, MOST_PROBLEMS, "more pulsars")
        return Outcome("time limit" if "time limit" in statuses else status, problems)

    def doubts(self) -> Iterator[str]:
        """About the values that the other stages get."""
        pulsars, names = self.pulsars, self.settings.data.pulsars or ()
        if missing := [name for name in names if name not in pulsars or not pulsars[name].values]:
            yield (
                f"The noise stage gave no values for {some(missing)}. The other stages take their TOA errors as "
                "they are, and can be far off if those are wrong."
            )
        if rough := [name for name in names if name not in missing and pulsars[name].status != "converged"]:
            yield f"The other stages use noise values from chains that have not converged, for {some(rough)}."


KINDS: dict[str, type[Work]] = {
    plan.BACKGROUND: RunWork,
    plan.FIXED_GAMMA: VariedWork,
    plan.FREE_SPECTRUM: VariedWork,
    plan.CORRELATIONS: CorrelationWork,
    plan.EVIDENCE: EvidenceWork,
    plan.COMMON_SIGNAL: CommonSignalWork,
    plan.DROPOUT: DropoutWork,
    plan.FIT: FitWork,
}
