"""`abcmc analyse` on the EPTA's set, from a wheel: the time of each stage, and the results beside the EPTA's."""

import json
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np

import abcmc
from abcmc.errors import InputError
from abcmc.tasks.analyse.plan import BACKGROUND, CORRELATIONS, EVIDENCE, FOLDERS, FREE_SPECTRUM, LATER_STAGES
from abcmc.tasks.analyse.result import REPORT, read_record
from abcmc.tasks.dropout.result import CLEAR
from scripts.studies.benchmark.earlier import SECOND, source_of
from scripts.studies.benchmark.processes import Finished, Row, run_python
from scripts.studies.common import CONFIGS, settings_of

# The set DR2new+ of arXiv:2306.16214. docs/validation.md says where these come from.
POINTS = {
    "gw_log10_A": ((-14.92, -14.10, -13.73), 0.36),
    "gw_gamma": ((2.02, 3.03, 4.87), 0.85),
}  # and the sd
LN_BAYES_FACTOR, SNR = 4.2, 4.1
DIP = {"log10_Amp": (-5.86, 0.07), "log10_tau": (1.45, 0.16), "t0": (57510.6, 2.0)}  # from independent code
BIN_SHARES = (0.16, 0.5, 0.84)
BINS = {
    0: (-7.08, -6.64, -6.47),
    1: (-7.10, -6.99, -6.88),
    2: (-9.61, -8.76, -7.92),
    8: (-9.01, -7.81, -7.51),
    10: (-9.31, -7.91, -6.50),
}
CENTRE_SD, TAIL_SD = 0.25, 0.4
CDF_GAP = 0.08  # as far as independent code is from the published bins
LN_GAP = 0.4  # twice the joint error of independent code's value and ours
SNR_GAP = 0.5  # under half its sd over the draws

# The measure, our figures, the reference's, the gap between them, the most that it may be, and its unit.
Check = tuple[str, str, str, float, float, str]


def analyse(scratch: Path) -> Iterator[Row]:
    """It leaves the analysis in runs/benchmark-analysis."""
    settings_of("epta")  # so that missing data is told before the wheel is built
    folder, site = CONFIGS.parent / "runs" / "benchmark-analysis", installed(scratch)
    released = _analysed(source_of(scratch, SECOND), scratch / "released-analysis", scratch).seconds
    finished = _analysed(site, folder, scratch)
    yield "the whole command, compiling included", f"{finished.seconds:.0f} s", "", "1200 s"
    # The later stages' share of the report is left in.
    stages = read_record(folder).stages
    seconds = finished.seconds - sum(stages[name].seconds for name in LATER_STAGES)
    figures = f"{seconds:.0f} s against {released:.0f} s"
    yield f"the stages that {SECOND} has too", figures, f"{released / seconds:.1f}x", "3x"
    yield "memory, largest process", f"{finished.megabytes:.0f} MB", "", ""
    yield from times(folder)
    yield from results(folder)
    yield from support(folder)


def _analysed(source: Path, folder: Path, scratch: Path) -> Finished:
    """With nothing cached and nothing compiled."""
    empty = scratch / f"{folder.name}-cache"
    with patch.dict(os.environ, ABCMC_CACHE=str(empty), NUMBA_CACHE_DIR=str(empty / "kernels")):
        config = CONFIGS / "epta.yaml"
        return run_python("-m", "abcmc", "analyse", config, "-o", folder, "--force", source=source)


def installed(scratch: Path) -> Path:
    """A folder with the checkout's wheel in it. `python -m` looks first in the folder where it is started."""
    site, wheels = scratch / "site", scratch / "wheels"
    pip = sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", wheels, CONFIGS.parent], check=True)
    subprocess.run([*pip, "install", "--no-deps", "--target", site, *wheels.glob("*.whl")], check=True)
    found = Path(run_python("-c", "import abcmc; print(abcmc.__file__)", source=site).output)
    if not found.resolve().is_relative_to(site.resolve()):
        raise InputError(
            f"Python takes abcmc from {found.parent}, not from the wheel. Unset $PYTHONSAFEPATH."
        )
    return site


def times(folder: Path) -> Iterator[Row]:
    record = read_record(folder)
    yield "reading the data", f"{record.seconds['reading']:.0f} s", "", ""
    analysis = abcmc.Analysis(folder, record)
    for name, stage in record.stages.items():
        yield stage.title, f"{stage.seconds:.0f} s, {stage.status}", _steps(analysis.runs.get(name)), ""
    size = (folder / REPORT).stat().st_size / 1e6
    yield "the report", f"{record.seconds['report']:.0f} s, {size:.1f} MB", "", ""


def _steps(run: abcmc.Run | None) -> str:
    if run is None:
        return ""
    seconds, sampling = run.summary["seconds"], run.summary["sampling"]
    return (
        f"set-up {seconds['setup']:.0f} s; {sampling['steps']} steps in {seconds['sampling']:.0f} s, "
        f"{sampling['warmup']} of them warm-up"
    )


def support(folder: Path) -> Iterator[Row]:
    """The later stages' results, for which there are no reference values."""
    analysis = abcmc.Analysis(folder, read_record(folder))
    if (found := analysis.common_signal) and found.ln_bayes_factor is not None:
        yield "ln BF of the common signal", f"{found.ln_bayes_factor:.2f} ± {found.error:.2f}", "", ""
    for name, own in analysis.dropout.pulsars.items() if analysis.dropout else ():
        if abs(own.ln_factor) > np.log(CLEAR):
            yield f"dropout factor of {name}", own.shown(), "", ""
    for kind, family in analysis.fit.checks.items() if analysis.fit else ():
        yield f"the check of the {kind}", family.sentence, "", ""


def results(folder: Path) -> Iterator[Row]:
    found = list(_checks(folder))
    for measure, ours, theirs, gap, most, unit in found:
        yield measure, ours, f"{'MISSED: ' * (not gap <= most)}off by {gap:.2f}", f"{theirs}, to {most}{unit}"
    matched = sum(gap <= most for *_, gap, most, _ in found)
    yield "results that match the EPTA's", f"{matched} of {len(found)}", "", "all"


def _checks(folder: Path) -> Iterator[Check]:
    samples, free = (abcmc.open_run(folder / FOLDERS[stage]).samples for stage in (BACKGROUND, FREE_SPECTRUM))
    for name, (points, sd) in POINTS.items():
        for share, theirs, most in zip((5, 50, 95), points, (TAIL_SD, CENTRE_SD, TAIL_SD), strict=True):
            ours = np.percentile(samples[name], share)
            yield f"{name}, {share}%", f"{ours:.2f}", f"{theirs:.2f}", abs(ours - theirs) / sd, most, " sd"
    for key, (mean, sd) in DIP.items():
        draws = samples[f"J1713+0747_dmexp_1_{key}"]
        figures = f"{draws.mean():.2f} ± {draws.std():.2f}", f"{mean} ± {sd}"
        yield f"the dip's {key}", *figures, abs(draws.mean() - mean) / sd, CENTRE_SD, " sd"
    for number, points in BINS.items():
        draws = free[f"gw_log10_rho_{number}"]
        gap = np.abs((draws[:, None] < points).mean(axis=0) - BIN_SHARES).max()
        figures = _listed(np.quantile(draws, BIN_SHARES)), _listed(points)
        yield f"bin {number}: 16%, 50%, 84%", *figures, gap, CDF_GAP, " in the CDF"
    snr = json.loads((folder / FOLDERS[CORRELATIONS] / "correlations.json").read_text())["hd"]["snr"]
    yield "S/N", f"{snr['mean']:.2f} ± {snr['sd']:.2f}", str(SNR), abs(snr["mean"] - SNR), SNR_GAP, ""
    found = json.loads((folder / FOLDERS[EVIDENCE] / "evidence.json").read_text())
    value, error = found["ln_bayes_factor"], found["error"]
    yield (
        "ln BF",
        f"{value:.2f} ± {error:.2f}",
        str(LN_BAYES_FACTOR),
        abs(value - LN_BAYES_FACTOR),
        LN_GAP,
        "",
    )


def _listed(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.2f}" for value in values)
