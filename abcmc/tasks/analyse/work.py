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
from abcmc.posterior.folder import CORRELATIONS, PICTURES
from abcmc.posterior.run import Run, open_run
from abcmc.posterior.stored import Summary
from abcmc.posterior.tables import at_most
from abcmc.progress import Report
from abcmc.setup.definition import Setup
from abcmc.status import CUT_SHORT, Status
from abcmc.store.copies import save_copies
from abcmc.store.writer import CONFIG
from abcmc.tasks.correlations.result import current_results
from abcmc.tasks.correlations.task import correlate_run
from abcmc.tasks.evidence.folder import saved_record
from abcmc.tasks.evidence.path import suited
from abcmc.tasks.evidence.result import BayesFactor
from abcmc.tasks.evidence.task import evidence
from abcmc.tasks.job import Clock, Job
from abcmc.tasks.noise.folder import PulsarEntry
from abcmc.tasks.noise.task import noise
from abcmc.tasks.record import refuse_changes
from abcmc.tasks.run.task import finished_run, run

EVIDENCE_ERROR = 0.1
MOST_PROBLEMS = 6


class Outcome(NamedTuple):
    status: Status
    problems: list[str]

    @classmethod
    def of(cls, summary: Summary | BayesFactor) -> "Outcome":
        return cls(summary.status, summary.problems)


@dataclass
class Budget:
    """The time limit of a whole analysis. Each call does some work, so that enough calls finish it."""

    clock: Clock
    worked: bool = False

    @property
    def spent(self) -> bool:
        return self.worked and self.clock.over


class Work(ABC):
    def __init__(self, job: Job) -> None:
        self.job, self.settings, self.folder = job, job.settings, job.folder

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
            sampled = run(replace(self.job, report=report, shared=self.setup))
            budget.worked = True
        elif not _is_drawn(sampled):
            report("Plotting", None, "")
            plot_run(sampled)
        return sampled


def _is_drawn(sampled: Run) -> bool:
    too_short = sampled.stored.sampling.steps < FEWEST_STEPS
    return too_short or all(latest(sampled.path / name).exists() for name in PICTURES)


class CorrelationWork(RunWork):
    """A run without correlations, and the optimal statistic over its draws."""

    def finished(self) -> Outcome | None:
        outcome = super().finished()
        return outcome if outcome and self._is_correlated(open_run(self.folder)) else None

    def do(self, report: Report, budget: Budget) -> Outcome:
        sampled = self._run(report, budget)
        if sampled.stored.status == "time limit" or self._is_correlated(sampled):
            return Outcome.of(sampled.stored)
        if budget.spent:
            raise OutOfTime

        # This has no checkpoints, so it is seen through when it is a call's first work.
        def watched(step: str, fraction: float | None, detail: str) -> None:
            report(step, fraction, detail)
            if budget.spent and fraction not in (None, 1):
                raise OutOfTime

        correlate_run(self.folder, report=report, setup=self.setup.reporting(watched))
        return Outcome.of(sampled.stored)

    def _is_correlated(self, sampled: Run) -> bool:
        if not sampled.stored.parameters:
            return True
        drawn = all(latest(self.folder / name).exists() for name in CORRELATIONS)
        return drawn and current_results(sampled) is not None


class EvidenceWork(Work):
    def finished(self) -> Outcome | None:
        if (record := saved_record(self.folder)) is None:
            return None
        setup = replace(self.job, settings=suited(self.settings)).set_up()
        refuse_changes(self.folder, record, setup, "used")
        if record.against != "none":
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

        return Outcome.of(evidence(replace(self.job, report=unlabelled), "none", EVIDENCE_ERROR))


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
