"""Going through the stages. One that fails is recorded as that, and the others still run."""

import logging
import time
import traceback
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from abcmc.config import dump_settings, settings_to_mapping
from abcmc.config.settings import Settings
from abcmc.errors import Conflict, InputError, OutOfTime, RunError
from abcmc.logs import collected_warnings
from abcmc.model.build import check_overrides
from abcmc.model.shared import refusal
from abcmc.parallel.team import workers_for
from abcmc.posterior.summary import STOPS
from abcmc.setup.definition import Dataset, Setup, digest, set_up
from abcmc.setup.workspace import Workspace
from abcmc.status import COMPLETE, RESULT_LESS
from abcmc.store.stored import FORMAT
from abcmc.store.writer import Writer, writing_to
from abcmc.tasks.analyse.folder import LAYOUT, REPORT_FILES, clear_stages, previous
from abcmc.tasks.analyse.inputs import Inputs
from abcmc.tasks.analyse.plan import FOLDERS, NOISE, Stage, array_stages
from abcmc.tasks.analyse.progress import StageProgress
from abcmc.tasks.analyse.report.contents import Contents
from abcmc.tasks.analyse.report.findings import findings
from abcmc.tasks.analyse.report.page import write_report
from abcmc.tasks.analyse.result import NOISE_VALUES, RECORD, AnalysisRecord, StageEntry
from abcmc.tasks.analyse.work import KINDS, Budget, NoiseWork, Outcome, Work
from abcmc.tasks.evidence.models import Named
from abcmc.tasks.interrupts import check_signals, status_after
from abcmc.tasks.job import Job
from abcmc.tasks.record import refuse_other_input, versions
from abcmc.tasks.run.check import walkers_for

log = logging.getLogger(__name__)


def analyse(job: Job) -> AnalysisRecord:
    with job.writing(LAYOUT) as (writer, _):
        analysis = _Analysis(job, writer)
        try:
            analysis.run()
        except BaseException as error:
            if status_after(error) == "interrupted":
                with suppress(RunError, InputError):
                    analysis.save_interrupted()
            raise
        return analysis.record


class _Analysis:
    """Making one checks the input, and changes nothing in the folder."""

    def __init__(self, job: Job, writer: Writer) -> None:
        settings, folder, report = job.settings, job.folder, job.report
        for key, *_ in settings.model.shared_delays():
            raise refusal(f"model.{key}")
        self._job, self._writer, self._budget = job, writer, Budget(job.clock)
        self._workers = workers_for(settings.resources.processes)
        self._inputs = inputs = Inputs(settings, self._workers, report)
        self._saved = previous(writer)
        if self._saved:
            refuse_other_input(folder, self._saved, settings, inputs.hashes, "continued")
        self._noise, self._stages = inputs.noise_stage(), array_stages(settings, len(inputs.sources))
        self._shared: Setup | None = None
        check_overrides(settings.model, settings.data, inputs.sources)
        if self._noise.skipped:  # else the model may need values that are yet to be measured
            self._shared = self._set_up(settings.data.noise)
            walkers_for(self._shared)
        self.record = AnalysisRecord(
            format=FORMAT,
            kind="analysis",
            converged=False,
            status="running",
            findings=[],
            stages={stage.name: self._entry(stage) for stage in (self._noise, *self._stages)},
            warnings=[],
            seconds={"reading": job.clock.seconds, "setup": 0.0},
            noise_sha256=None,
            versions=versions() | {name: version(name) for name in ("matplotlib", "corner")},
            config=settings_to_mapping(settings),
            inputs=inputs.hashes,
        )
        if self._saved:
            self.record.seconds["setup"] = self._saved.seconds.get("setup", 0.0)
            self.record.noise_sha256 = self._saved.noise_sha256

    def run(self) -> None:
        if self._writer.force:
            clear_stages(self._writer, FOLDERS)
        self._writer.begin()
        if self._saved is None:  # else the old record stands until something that it describes changes
            self._withdraw_report()
        self._writer.save_config(self._job.settings)
        if not self._noise.skipped:
            self._shared = self._measure_noise()
        if self._shared:
            data = {"data": self._shared.settings.data}
            settings = {stage.name: stage.settings.model_copy(update=data) for stage in self._stages}
            for stage in (stage for stage in self._stages if not stage.skipped):
                contents = Contents(self._job.folder, self.record)
                used = [Named(FOLDERS[name], settings[name], contents.run_of(name)) for name in stage.uses]
                self._attempt(
                    stage.name, KINDS[stage.name](self._part(stage.name, settings[stage.name]), used)
                )
        self._conclude()

    def save_interrupted(self) -> None:
        self.record.status = "interrupted"
        for entry in self.record.stages.values():
            if entry.status == "running":
                entry.status = "interrupted"
        self._writer.write(RECORD, self.record)

    def _part(self, name: str, settings: Settings) -> Job:
        return self._job.part(settings, FOLDERS[name], resume=True, force=False, shared=self._shared)

    def _withdraw_report(self) -> None:
        """Before anything that it shows can change."""
        self._writer.remove(REPORT_FILES)
        self._writer.write(RECORD, self.record)

    def _entry(self, stage: Stage) -> StageEntry:
        earlier = self._saved.stages.get(stage.name) if self._saved and not stage.skipped else None
        return StageEntry(
            title=stage.title,
            folder=None if stage.skipped else FOLDERS[stage.name],
            status="skipped" if stage.skipped else "not run",
            problems=[stage.skipped] if stage.skipped else [],
            notes=list(stage.notes),
            warnings=earlier.warnings if earlier else [],
            seconds=earlier.seconds if earlier else 0.0,
        )

    def _set_up(self, noise: Path | tuple[Path, ...] | None) -> Setup:
        first = self._stages[0].settings
        first = first.model_copy(update={"data": first.data.model_copy(update={"noise": noise})})
        dataset = Dataset(*self._inputs.with_noise(noise))
        return set_up(first, Workspace.of(first, workers=self._workers), dataset)

    def _measure_noise(self) -> Setup | None:
        """The set-up of the other stages, unless they have to wait."""
        work = NoiseWork(self._part(NOISE, self._noise.settings), self._inputs.sources)
        self._attempt(NOISE, work)
        status = self.record.stages[NOISE].status
        # A passing failure, such as a full disk, must not cost the results that rest on earlier values.
        had_values = self.record.noise_sha256 not in (None, digest(None))
        if status == "time limit" or (status == "failed" and had_values):
            return None
        text = self._inputs.merged(work.pulsars)
        if self.record.noise_sha256 not in (None, digest(text)):
            log.warning(
                "The noise stage has found other values, so the stages that rest on them start again."
            )
            clear_stages(self._writer, [stage.name for stage in self._stages])
            for stage in self._stages:
                entry = self.record.stages[stage.name]
                entry.warnings, entry.seconds = [], 0.0
            self._saved, self.record.seconds["setup"] = None, 0.0
        self.record.noise_sha256 = digest(text)
        if text is None:
            self._writer.remove([NOISE_VALUES])
        else:
            self._writer.write(NOISE_VALUES, text)
        self._writer.write(RECORD, self.record)
        for warning in work.doubts():
            self.record.warnings.append(warning)
            log.warning("%s", warning)
        return self._set_up(
            self._job.folder.resolve() / NOISE_VALUES if text else self._job.settings.data.noise
        )

    def _attempt(self, name: str, work: Work) -> None:
        entry = self.record.stages[name]
        try:
            outcome = work.finished()
            if outcome is None and not self._budget.spent:
                waiting = [f"it waits for the run in the folder {folder}" for folder in work.awaited]
                outcome = Outcome("not run", waiting) if waiting else self._do(name, work)
        except OutOfTime:
            self._budget.worked = True
            outcome = Outcome("time limit", [STOPS["time limit"]])
        except Exception as error:
            check_signals()
            log.info("%s", traceback.format_exc())
            outcome = Outcome("failed", [_reason(error)])
            entry.bad_input = isinstance(error, InputError)
            log.warning("The stage %s failed, and the others go on. %s", name, outcome.problems[0])
        if outcome:
            entry.status, entry.problems = outcome
        log.info("The stage %s: %s.", name, entry.status)
        check_signals()

    def _do(self, name: str, work: Work) -> Outcome:
        stages, began = self.record.stages, time.perf_counter()
        earlier = stages | (self._saved.stages if self._saved else {})
        ahead = [
            key
            for key in list(stages)[list(stages).index(name) + 1 :]
            if stages[key].status != "skipped" and earlier[key].status != "converged"
        ]
        stages[name].status = "running"
        self._withdraw_report()
        progress = StageProgress(self._job.report, self.record, name, ahead)
        progress("", None, "starting")
        with collected_warnings() as warnings:
            try:
                outcome = work.do(progress, self._budget)
            finally:
                stages[name].warnings = list(dict.fromkeys(warnings))
                stages[name].seconds += time.perf_counter() - began
        # The noise stage is gone through again even when it is done, which is no work.
        self._budget.worked |= name != NOISE or earlier[name].status != "converged" or not self._saved
        return outcome

    def _conclude(self) -> None:
        record, began = self.record, time.perf_counter()
        for entry in record.stages.values():
            if entry.status == "not run" and not entry.problems:
                waits = self._shared is None
                entry.problems = ["it waits for the noise" if waits else "sampler.max_minutes ran out first"]
            if entry.status in RESULT_LESS and entry.status != "failed":
                entry.warnings = []
        record.converged = all(entry.status in COMPLETE for entry in record.stages.values())
        self._job.report("Writing the report", None, "")
        self._withdraw_report()
        contents = Contents(self._job.folder, record, self._inputs.sources)
        record.findings = findings(contents)
        with writing_to(self._writer.path):
            write_report(contents, dump_settings(self._job.settings))
        record.status, record.seconds["report"] = "ended", time.perf_counter() - began
        self._writer.write(RECORD, record)


def _reason(error: Exception) -> str:
    # A conflict's own advice is for the stage's command: --force here would undo every stage.
    if isinstance(error, Conflict):
        return str(Conflict(error.cause, "To redo only this stage, move its folder away."))
    if isinstance(error, MemoryError):
        return f"Out of memory ({error}). Set resources.memory_gb to what the job may use."
    if isinstance(error, InputError | RunError | OSError):
        return str(error)
    return f"{type(error).__name__}: {error}. The traceback is in analysis.log."
