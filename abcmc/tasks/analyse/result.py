"""The record of a whole analysis, analysis.json, and how it reads."""

from pathlib import Path
from textwrap import fill
from typing import Any, Literal

from abcmc.disk.outputs import readable
from abcmc.errors import InputError
from abcmc.posterior.tables import aligned, paragraphs
from abcmc.status import COMPLETE, Status
from abcmc.store.stored import Input, Stored
from abcmc.tasks.analyse.plan import FOLDERS, LATER_STAGES
from abcmc.text import read_text

RECORD, REPORT, LOG, NOISE_VALUES = "analysis.json", "report.html", "analysis.log", "noise-values.json"
FIGURES, TABLES = "figures", "tables"
WIDTH = 110


class StageEntry(Stored):
    title: str
    folder: str | None
    status: Status
    problems: list[str]
    notes: list[str]
    warnings: list[str]
    seconds: float
    bad_input: bool = False  # that is why it failed


class AnalysisRecord(Stored):
    format: int
    kind: Literal["analysis"]
    converged: bool
    status: Status
    findings: list[str]
    stages: dict[str, StageEntry]
    warnings: list[str]
    seconds: dict[str, float]
    noise_sha256: str | None  # of the values that the noise stage gave the others
    versions: dict[str, str]
    config: dict[str, Any]
    inputs: dict[str, Input]


def read_record(folder: Path) -> AnalysisRecord:
    path = readable(folder / RECORD)
    record = AnalysisRecord.read(path, read_text(path, "record of an analysis", 2**28))
    if not record.stages.keys() >= FOLDERS.keys() - LATER_STAGES:
        raise InputError(f"{path} is damaged, or was not written by abcmc.")
    return record


def stated(status: Status) -> str:
    if status in ("converged", "skipped", "running", "not run"):
        return status
    return status.upper() if status in ("failed", "interrupted") else f"NOT CONVERGED ({status})"


def text(record: AnalysisRecord, folder: Path) -> str:
    stages = record.stages.values()
    rows = [["stage", "status", "seconds", "folder"]]
    remarks = [note for stage in stages for note in stage.notes]
    for stage in stages:
        done = [f"{stage.seconds:.0f}", str(folder / stage.folder)] if stage.folder else ["", ""]
        rows.append([stage.title, stated(stage.status), *done])
        if stage.problems:
            remarks.append(f"{stage.title}, {stated(stage.status)}: {'; '.join(stage.problems)}")
    remarks += [f"Warning: {warning}" for warning in record.warnings]
    if record.status != "ended":
        ending = "It is still going, or was stopped. The same command, without --force, goes on from here."
    else:
        ending = f"The report is {readable(folder / REPORT)}."
        if any(stage.status not in COMPLETE for stage in stages):
            ending += "\nThe same command, without --force, goes on from here. Raise the limit or mend the fault first."
    findings = [fill(sentence, WIDTH, break_on_hyphens=False) for sentence in record.findings]
    return paragraphs(findings, aligned(rows), remarks, [ending])
