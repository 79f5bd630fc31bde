"""Running a command as a user would, with its time and memory."""

import json
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from scripts.studies.common import CONFIGS, GWB

Row = tuple[str, str, str, str]  # the measure, its figures, their ratio, and the target

# A child's peak memory starts at its parent's, so the command is started by a small process in between.
_METER = (
    "import resource, subprocess, sys; status = subprocess.call(sys.argv[1:]);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(status)"
)


@dataclass(frozen=True)
class Finished:
    output: str
    seconds: float
    seconds_to_sampling: float
    megabytes: float  # the peak of its largest process


def run_python(*arguments: object, source: Path | None = None) -> Finished:
    """`source` is a folder with another version of the package."""
    command = [sys.executable, "-c", _METER, sys.executable, *map(str, arguments)]
    began, sampling, messages = time.perf_counter(), float("nan"), []
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, cwd=source
    ) as process:
        assert process.stdout and process.stderr
        for line in process.stderr:
            messages.append(line)
            if line.startswith("Sampling: starting"):
                sampling = time.perf_counter() - began
        *lines, peak = process.stdout.read().splitlines()
    if process.returncode:
        raise SystemExit(f"{' '.join(command[3:])} failed:\n{''.join(messages[-20:])}")
    megabytes = int(peak) / (1e6 if sys.platform == "darwin" else 1e3 / 1.024)
    return Finished("\n".join(lines), time.perf_counter() - began, sampling, megabytes)


def run_abcmc(
    config: Path, folder: Path, *overrides: str, source: Path | None = None
) -> tuple[Finished, dict[str, Any]]:
    """`abcmc run`, and its summary."""
    finished = run_python(
        "-m", "abcmc", "run", config, "-o", folder, *(f"--set={text}" for text in overrides), source=source
    )
    return finished, json.loads((folder / "summary.json").read_text())


@cache
def compile_kernels(scratch: Path, source: Path | None = None) -> None:
    """numba compiles once for each installation, which is no part of a run's time."""
    for spectrum in ("continuous", "fourier"):
        model = f"model={{spectrum: {spectrum}, red_noise: on, dm_noise: on}}"
        small = "data.simulate.pulsars=4", "data.simulate.toas=40", "sampler.ess=20", "resources.cache=off"
        folder = scratch / f"compile-{spectrum}-{source and source.name}"
        run_abcmc(CONFIGS / "mock-continuous.yaml", folder, model, *small, source=source)


def worse_ess(summary: dict[str, Any]) -> float:
    return min(summary["parameters"][name]["ess"] for name in GWB)
