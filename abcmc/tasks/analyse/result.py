"""The record of a whole analysis, analysis.json, and how it reads."""

import json
from collections.abc import Mapping
from pathlib import Path
from textwrap import fill
from typing import Any

from abcmc.disk.outputs import readable
from abcmc.errors import InputError
from abcmc.posterior.tables import aligned
from abcmc.text import read_text

FORMAT = 1
RECORD, REPORT, LOG, NOISE_VALUES = "analysis.json", "report.html", "analysis.log", "noise-values.json"
FIGURES, TABLES = "figures", "tables"
NOISE, BACKGROUND, FIXED_GAMMA, FREE_SPECTRUM = "noise", "background", "fixed-gamma", "free-spectrum"
CORRELATIONS, EVIDENCE = "correlations", "evidence"
FOLDERS = {name: name for name in (NOISE, BACKGROUND, FIXED_GAMMA, FREE_SPECTRUM, EVIDENCE)}
FOLDERS[CORRELATIONS] = "uncorrelated"  # it is a run, and must not pass for one with correlations
RESULT_LESS = ("skipped", "not run", "failed")  # whatever such a stage's folder holds is not shown
WIDTH = 110


def read_record(folder: Path) -> dict[str, Any]:
    path = readable(folder / RECORD)
    try:
        record = json.loads(read_text(path, "record of an analysis", 2**28))
        whole = record["kind"] == "analysis" and record["stages"].keys() >= FOLDERS.keys()
        newer = record["format"] > FORMAT
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        whole = newer = False
    if newer:
        raise InputError(f"{path} has format {record['format']}, from a newer abcmc. Upgrade to open it.")
    if not whole:
        raise InputError(f"{path} is damaged, or was not written by abcmc.")
    return record


def stated(status: str) -> str:
    if status in ("converged", "skipped", "running", "not run"):
        return status
    return status.upper() if status in ("failed", "interrupted") else f"NOT CONVERGED ({status})"


def text(record: Mapping[str, Any], folder: Path) -> str:
    stages = record["stages"].values()
    rows = [["stage", "status", "seconds", "folder"]]
    rows += [
        [stage["title"], stated(stage["status"]), f"{stage['seconds']:.0f}", str(folder / stage["folder"])]
        if stage["folder"]
        else [stage["title"], stated(stage["status"]), "", ""]
        for stage in stages
    ]
    remarks = [note for stage in stages for note in stage["notes"]]
    remarks += [
        f"{stage['title']}, {stated(stage['status'])}: {'; '.join(stage['problems'])}"
        for stage in stages
        if stage["problems"]
    ]
    remarks += [f"Warning: {warning}" for warning in record["warnings"]]
    if record["status"] != "ended":
        ending = "It is still going, or was stopped. The same command, without --force, goes on from here."
    else:
        ending = f"The report is {readable(folder / REPORT)}."
        if any(stage["status"] not in ("converged", "skipped") for stage in stages):
            ending += "\nThe same command, without --force, goes on from here. Raise the limit or mend the fault first."
    findings = [fill(sentence, WIDTH, break_on_hyphens=False) for sentence in record["findings"]]
    return "\n\n".join("\n".join(part) for part in (findings, aligned(rows), remarks, [ending]) if part)
