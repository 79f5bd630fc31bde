"""Ten times today's TOAs."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from abcmc.data.feather import write_feather
from abcmc.data.readers import read_pulsar
from scripts.studies.benchmark.processes import Row, run_python
from scripts.studies.common import CONFIGS, settings_of

FACTOR = 10


def _write_repeated(folder: Path, times: int) -> int:
    """Each TOA of ng15 several times over, its error raised so that the array knows about as much as before."""
    folder.mkdir()
    total = 0
    for path in settings_of("ng15").data.files:
        pulsar = read_pulsar(path)
        pulsar = pulsar.rows(np.repeat(np.arange(len(pulsar.toas)), times))
        write_feather(
            replace(pulsar, errors=pulsar.errors * np.sqrt(times)), folder / f"{pulsar.name}.feather"
        )
        total += len(pulsar.toas)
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
