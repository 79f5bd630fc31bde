"""A comparison of models as a job with checkpoints, for `abcmc evidence` of two models and for `abcmc rank`."""

import logging
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from abcmc.config.dump import settings_to_mapping
from abcmc.disk.cache import Arrays
from abcmc.errors import Conflict, InputError
from abcmc.posterior.cuts import cut_warnings
from abcmc.progress import Report
from abcmc.status import Status
from abcmc.store.arrays_file import ArraysFolder
from abcmc.store.writer import Writer
from abcmc.tasks.evidence.comparison import Comparison
from abcmc.tasks.evidence.models import Named, Opened, open_models
from abcmc.tasks.evidence.result import Compared, ModelEntry, ModelSource, estimated
from abcmc.tasks.interrupts import check_signals
from abcmc.tasks.job import Job
from abcmc.tasks.record import refuse_changes, versions
from abcmc.tasks.runner import Task, carry_out

log = logging.getLogger(__name__)

Record = TypeVar("Record", bound=Compared)


def check_error(error: float) -> None:
    if not 0 < error < np.inf:
        raise InputError(f"--error must be a positive number, not {error:g}.")


def compare_models(
    job: Job,
    models: Sequence[Named],
    error: float,
    folder: ArraysFolder[Record],
    make: Callable[[dict[str, Any]], Record],
    finish: Callable[[Record], None] | None = None,
) -> Record:
    """`make` gives the record from the fields of `Compared`. `finish` draws it; without one, all models get chains."""
    check_error(error)
    with job.writing(folder.layout) as (writer, warnings):
        saved, arrays = folder.read(job.folder) if job.resume else (None, {})
        opened = open_models(job, models)
        if saved:
            _refuse_changes(job, saved, opened)
        comparison = Comparison(opened, arrays, error, job.settings.sampler.seed, all_sampled=finish is None)
        check_signals()
        writer.begin()
        writer.remove(folder.figures)
        for model in models:
            writer.save_copies(model.settings)
        waiting = ModelEntry(ln_bayes_factor=None, error=np.nan, status="running", problems=[])
        sources = {own.name: _source(own, model) for own, model in zip(opened, models, strict=True)}
        fields: dict[str, Any] = {"sources": sources, "target_error": error, "versions": versions()}
        fields |= {"models": {name: (saved.models if saved else {}).get(name, waiting) for name in sources}}
        fields |= {"seed": job.settings.sampler.seed}
        warnings += [warning for own in opened for warning in own.setup.warnings]
        task = _Comparing(comparison, fields, make, folder, writer, warnings, job.report)
        carry_out(task, comparison.arrays(), job.clock)
        if finish:
            finish(task.record)
        return task.record


def _source(opened: Opened, model: Named) -> ModelSource:
    config, run = settings_to_mapping(opened.setup.settings), str(model.run.path) if model.run else None
    return ModelSource(
        run=run if opened.chain else None, config=config, inputs=opened.setup.inputs, versions=versions()
    )


def _refuse_changes(job: Job, saved: Compared, opened: Sequence[Opened]) -> None:
    """Further models may join at the end."""
    before = list(saved.sources)
    if not before or before != [own.name for own in opened[: len(before)]]:
        raise Conflict(
            f"{job.folder} cannot be resumed: it compares {' and '.join(before) or 'two correlations'}.",
            "Give those in that order, run into another folder with -o, or start again with --force.",
        )
    for own, source in zip(opened, saved.sources.values(), strict=False):
        refuse_changes(job.folder, source, own.setup, f"resumed with {own.name}")
        if bool(source.run) != bool(own.chain):
            raise Conflict(
                f"{job.folder} cannot be resumed: {own.name} was {'a run' if source.run else 'a config'}.",
                "Give it as it was, run into another folder with -o, or start again with --force.",
            )


@dataclass
class _Comparing(Task[Arrays], Generic[Record]):
    comparison: Comparison
    fields: dict[str, Any]
    make: Callable[[dict[str, Any]], Record]
    folder: ArraysFolder[Record]
    writer: Writer
    warnings: list[str]
    report: Report

    def steps(self, state: Arrays) -> Generator[tuple[Arrays, Status], None, None]:
        with closing(iter(self.comparison)) as reviews:
            for doing, status, entries in reviews:
                for name, entry in (entries or {}).items():
                    if (
                        entry.status == "step limit" and entry.ln_bayes_factor is None
                    ):  # the last estimate stands
                        entry = self.fields["models"][name].model_copy(
                            update=entry.model_dump(include={"status", "problems"})
                        )
                    self.fields["models"][name] = entry
                    if entry.batches or entry.problems:
                        log.info("%s: %s. %s", name, estimated(entry), "; ".join(entry.problems))
                self.report("Bayes factor", None, doing or status)
                yield self.comparison.arrays(), status

    def save(self, state: Arrays, status: Status) -> None:
        models: dict[str, ModelEntry] = self.fields["models"]
        cuts = [f"{name}: {text}" for name, own in models.items() for text in cut_warnings(own.cut_by_prior)]
        problems = [f"{name}: {problem}" for name, own in models.items() for problem in own.problems]
        verdict = {"status": status, "converged": status == "converged", "problems": problems}
        self.record = self.make(
            self.fields | verdict | {"warnings": list(dict.fromkeys(self.warnings + cuts))}
        )
        self.folder.save(self.writer, self.record, state)
