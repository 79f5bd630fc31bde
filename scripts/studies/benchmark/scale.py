"""Arrays larger than today's: ten times the TOAs, and 200 pulsars."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from abcmc.data.feather import write_feather
from abcmc.data.readers import read_pulsar
from abcmc.results.tables import mean_and_sd
from scripts.studies.benchmark.processes import Row, run_abcmc, run_python
from scripts.studies.common import CONFIGS, settings_of

FACTOR = 10


def _write_repeated(folder: Path, times: int) -> int:
    """Each TOA of ng15 several times over, its error raised so that the array knows about as much as before."""
    folder.mkdir()
    total = 0
    for path in settings_of("ng15").data.files:
        pulsar = read_pulsar(path)
        fields = ("toas", "residuals", "errors", "radio_frequencies", "backends", "design_matrix")
        repeated: dict[str, Any] = {
            field: np.repeat(getattr(pulsar, field), times, axis=0) for field in fields
        }
        repeated["errors"] *= np.sqrt(times)
        write_feather(replace(pulsar, **repeated), folder / f"{pulsar.name}.feather")
        total += len(repeated["toas"])
    return total


def more_toas(scratch: Path) -> Iterator[Row]:
    measured = []
    for times in (1, FACTOR):
        toas = _write_repeated(scratch / f"times{times}", times)
        files = f"--set=data.files={scratch}/times{times}/*.feather"
        # The same size of joint matrix in both, so that only the number of TOAs differs.
        options = "--check", "--set=compression.per_pulsar=6", "--set=resources.cache=off"
        done = run_python("-m", "abcmc", "run", CONFIGS / "ng15.yaml", files, *options)
        measured.append((done.seconds, float(re.findall(r"takes (\S+) ms", done.output)[0])))
        yield (
            f"{toas} TOAs",
            f"set-up {done.seconds:.1f} s, call {measured[-1][1]} ms, {done.megabytes:.0f} MB",
            "",
            "",
        )
    setup, call = np.divide(measured[1], measured[0])
    yield "set-up", "", f"{setup:.1f}x", f"{FACTOR}x"
    yield "one call", "", f"{call:.2f}x", "1x"


def more_pulsars(scratch: Path) -> Iterator[Row]:
    done, summary = run_abcmc(CONFIGS / "large-array.yaml", scratch / "large")
    compression, seconds = summary["compression"], summary["seconds"]
    yield (
        f"200 pulsars, {compression['toas']} TOAs",
        f"{compression['kept']} kept, {summary['status']}",
        "",
        "converged",
    )
    yield (
        "time",
        f"set-up {seconds['setup']:.0f} s, sampling {seconds['sampling']:.0f} s, all {done.seconds:.0f} s",
        "",
        "",
    )
    yield "one call, and memory", f"{1e3 * seconds['call']:.1f} ms, {done.megabytes:.0f} MB", "", ""
    yield "reweighting efficiency", f"{summary['verify']['efficiency']:.2f}", "", ""
    for name in ("gw_log10_A", "gw_gamma"):
        entry = summary["parameters"][name]
        yield name, f"{mean_and_sd(entry)}, ESS {entry['ess']:.0f}", "", f"{summary['injected'][name]:.3f}"
