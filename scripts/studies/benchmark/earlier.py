"""Large arrays, the continuous spectrum and compiling, beside earlier releases from the checkout's history."""

import os
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

from abcmc.posterior.stored import Moments
from abcmc.posterior.tables import mean_and_sd
from scripts.studies.benchmark.processes import Finished, Row, compile_kernels, run_abcmc, worse_ess
from scripts.studies.common import CONFIGS, GWB

FIRST, SECOND = "8ee7473", "54c86c0"
CONTINUOUS = "model={gwb: {gamma: [1.09, 6.91]}, red_noise: on}", "sampler.ess=400"


def source_of(scratch: Path, commit: str = FIRST) -> Path:
    if not (folder := scratch / commit).exists():
        folder.mkdir()
        archive = subprocess.run(
            ["git", "archive", commit, "abcmc"], cwd=CONFIGS.parent, check=True, capture_output=True
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def compiling(scratch: Path) -> Iterator[Row]:
    """How much longer a small run takes with no kernels kept than with them."""
    small, extra = ("data.simulate.pulsars=5", "sampler.ess=20", "resources.cache=off"), []
    for name, source in (("this", None), (SECOND, source_of(scratch, SECOND))):
        with patch.dict(os.environ, NUMBA_CACHE_DIR=str(scratch / f"kernels-{name}")):
            first, second = (
                run_abcmc(CONFIGS / "quickstart.yaml", scratch / f"{name}-{turn}", *small, source=source)[
                    0
                ].seconds
                for turn in range(2)
            )
        extra.append(first - second)
    yield (
        "compiling, in a first run",
        f"{extra[0]:.1f} s against {extra[1]:.1f} s",
        f"{extra[1] / extra[0]:.1f}x",
        "2x",
    )


def _cost(summary: dict[str, Any]) -> float:
    return summary["seconds"]["sampling"] / worse_ess(summary)


def _rows(
    label: str, done: Finished, summary: dict[str, Any], ratio: str = "", target: str = ""
) -> Iterator[Row]:
    seconds, verify = summary["seconds"], summary.get("verify", {})
    figures = f"{seconds['sampling']:.1f} s for ESS {worse_ess(summary):.0f}, {summary['status']}"
    yield f"{label}: sampling", figures, ratio, target
    yield (
        "  set-up, all, memory",
        f"{seconds['setup']:.0f} s, {done.seconds:.0f} s, {done.megabytes:.0f} MB",
        "",
        "",
    )
    efficiency = (
        f"{verify['efficiency']:.3f} on {verify['samples']}" if verify.get("samples") else "not measured"
    )
    yield (
        "  level, efficiency",
        f"{summary['compression']['level']}, {summary['compression']['kept']} kept, {efficiency}",
        "",
        "",
    )
    yield (
        "  log10 A, gamma",
        ", ".join(mean_and_sd(Moments(**summary["parameters"][name])) for name in GWB),
        "",
        "",
    )


def _both(scratch: Path, name: str, label: str, target: str, *overrides: str) -> Iterator[Row]:
    config = CONFIGS / f"{name}.yaml"
    compile_kernels(scratch)
    compile_kernels(scratch, source_of(scratch))
    old = run_abcmc(
        config, scratch / f"{label}-old", *overrides, "sampler.verify_samples=0", source=source_of(scratch)
    )
    yield from _rows(f"{label}, {FIRST}", *old)
    new = run_abcmc(config, scratch / label, *overrides)
    yield from _rows(label, *new, f"{_cost(old[1]) / _cost(new[1]):.1f}x faster", target)


def large_array(scratch: Path) -> Iterator[Row]:
    return _both(scratch, "large-array", "200 pulsars", "15x")


def continuous(scratch: Path) -> Iterator[Row]:
    return _both(scratch, "ng15", "continuous", "3x", *CONTINUOUS)


def thousand(scratch: Path) -> Iterator[Row]:
    config = CONFIGS / "large-array.yaml"
    compile_kernels(scratch)
    small = run_abcmc(config, scratch / "200")
    yield from _rows("200 pulsars", *small)
    large = run_abcmc(config, scratch / "1000", "data.simulate.pulsars=1000")
    yield from _rows(
        "1,000 pulsars", *large, f"{_cost(large[1]) / _cost(small[1]):.1f}x the cost", "25x, 2 GB"
    )
