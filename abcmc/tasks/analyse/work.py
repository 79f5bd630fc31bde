"""Each kind of stage: whether its folder holds its result already, and how it gets there."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from abcmc.config import dump_settings, settings_to_mapping
from abcmc.config.settings import Settings
from abcmc.disk.outputs import latest, make_folder, write_text
from abcmc.errors import OutOfTime
from abcmc.plots.run import FEWEST_STEPS, plot_run
from abcmc.posterior.folder import CORRELATIONS, PICTURES
from abcmc.posterior.run import Run, open_run
from abcmc.posterior.stored import Summary
from abcmc.progress import Report
from abcmc.setup.definition import Setup
from abcmc.status import CUT_SHORT, Status
from abcmc.store.writer import CONFIG
from abcmc.tasks.clock import Clock
from abcmc.tasks.correlations.result import current_results
from abcmc.tasks.correlations.task import correlate_run
from abcmc.tasks.evidence.folder import saved_record
from abcmc.tasks.evidence.path import suited
from abcmc.tasks.evidence.stored import BayesFactor
from abcmc.tasks.evidence.task import evidence
from abcmc.tasks.record import refuse_changes
from abcmc.tasks.run.task import finished_run, run

EVIDENCE_ERROR = 0.1


class Outcome(NamedTuple):
    status: Status
    problems: list[str]

    @classmethod
    def of(cls, summary: Summary | BayesFactor) -> "Outcome":
        return cls(summary.status, summary.problems)


class Budget(Clock):
    """The time limit of a whole analysis. Each call does some work, so that enough calls finish it."""

    worked = False

    @property
    def spent(self) -> bool:
        return self.worked and self.over


class Work(ABC):
    def __init__(self, settings: Settings, folder: Path) -> None:
        self.settings, self.folder = settings, folder

    @abstractmethod
    def finished(self) -> Outcome | None:
        """How it ended, if going on would add nothing. A folder that holds other work is refused."""

    @abstractmethod
    def do(self, report: Report, budget: Budget) -> Outcome: ...


class _ArrayWork(Work):
    def __init__(self, settings: Settings, folder: Path, shared: Setup) -> None:
        super().__init__(settings, folder)
        self._shared = shared

    @cached_property
    def setup(self) -> Setup:
        return self._shared.with_settings(self.settings)


class RunWork(_ArrayWork):
    def finished(self) -> Outcome | None:
        sampled = finished_run(self.folder, self.setup)
        return Outcome.of(sampled.stored) if sampled and _is_drawn(sampled) else None

    def do(self, report: Report, budget: Budget) -> Outcome:
        return Outcome.of(self._run(report, budget).stored)

    def _run(self, report: Report, budget: Budget) -> Run:
        if (sampled := finished_run(self.folder, self.setup)) is None:
            sampled = run(
                self.settings,
                self.folder,
                resume=True,
                report=report,
                setup=self.setup,
                clock_start=budget.began,
            )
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


class EvidenceWork(_ArrayWork):
    def finished(self) -> Outcome | None:
        if (record := saved_record(self.folder)) is None:
            return None
        refuse_changes(
            self.folder, record.as_json(), self._shared.with_settings(suited(self.settings)), "used"
        )
        if record.against != "none":
            return None
        if record.converged:
            return Outcome.of(record)
        same = _limits(record.config) == _limits(settings_to_mapping(self.settings))
        return Outcome.of(record) if same and record.status not in CUT_SHORT else None

    def do(self, report: Report, budget: Budget) -> Outcome:
        make_folder(self.folder)
        write_text(self.folder / CONFIG, dump_settings(self.settings))
        record = evidence(
            self.settings,
            self.folder,
            "none",
            EVIDENCE_ERROR,
            resume=True,
            report=lambda step, fraction, detail: report(step.removeprefix("Bayes factor"), fraction, detail),
            shared=self._shared,
            clock_start=budget.began,
        )
        return Outcome.of(record)


def _limits(config: Mapping[str, Any]) -> tuple[Any, ...]:
    return config["sampler"]["max_steps"], config["resources"]["memory_gb"]
