"""Bayes factors from many seeds, against their own errors, and against quadrature for two parameters."""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import simpson

from abcmc.config import load_settings
from abcmc.config.settings import Settings
from abcmc.parallel.team import single_threaded
from abcmc.setup.definition import Setup
from abcmc.setup.uncorrelated import dense_solver
from abcmc.signals.correlations import CORRELATIONS
from abcmc.tasks.evidence.task import evidence
from abcmc.tasks.job import Job
from scripts.studies.common import serial_setup, settings_of

FOLDER = Path("runs/evidence-check")
GRIDS = (15, 15, 15, 61)  # points a side
DEPTH = 14.0  # how far under its peak ln L may be left out
FOURIER = {"spectrum": "fourier", "gwb": {"frequencies": 5}}
# Pulsars, the injected log10_A, the model, and what it is compared with.
MOCKS: dict[str, tuple[int, float, dict[str, Any], str]] = {
    "silent": (12, -17.0, FOURIER, "none"),
    "faint": (12, -14.7, FOURIER, "none"),
    "clear": (20, -14.2, FOURIER, "none"),
    "loud": (40, -13.8, FOURIER, "none"),
    "loudest": (90, -13.5, FOURIER, "none"),
    "monopole": (12, -14.5, FOURIER, "monopole"),
    "dipole": (12, -14.3, FOURIER, "dipole"),
    "continuous": (8, -14.2, {}, "none"),
    "noisy": (12, -14.0, FOURIER | {"red_noise": {"frequencies": 5}}, "none"),
    "noisy-loud": (30, -13.6, FOURIER | {"red_noise": {"frequencies": 5}}, "none"),
    "noisy-monopole": (12, -14.0, FOURIER | {"red_noise": {"frequencies": 5}}, "monopole"),
}


def case(name: str, seed: int) -> tuple[Settings, str]:
    if name not in MOCKS:
        return settings_of(name, f"sampler.seed={seed}"), "none"
    pulsars, amplitude, model, against = MOCKS[name]
    simulation = {"seed": 5, "pulsars": pulsars, "toas": 40, "toa_error": 1e-7, "gwb": {"log10_A": amplitude}}
    config = {"data": {"simulate": simulation}, "model": {"red_noise": "off"} | model}
    return load_settings(config | {"sampler": {"seed": seed}, "resources": {"processes": 1}}), against


def ln_evidence(analysis: Setup, correlation: str) -> float:
    """Of a model with two uniform priors, less ln of their volume. The grid closes in until the posterior fills it."""
    model = analysis.model
    exact = dense_solver(analysis.with_correlation(CORRELATIONS[correlation].matrix(model.positions)))
    limits = np.array([model.priors.low, model.priors.high]).T
    for size in GRIDS:
        axes = [np.linspace(low, high, size) for low, high in limits]
        heights = np.array([[exact(model.values(np.array([x, y]))) for y in axes[1]] for x in axes[0]])
        top = np.nanmax(heights)
        inside = np.nonzero(heights > top - DEPTH)
        limits = np.array(
            [
                axis[np.clip([at.min() - 2, at.max() + 2], 0, size - 1)]
                for axis, at in zip(axes, inside, strict=True)
            ]
        )
    return float(top + np.log(simpson(simpson(np.nan_to_num(np.exp(heights - top)), x=axes[1]), x=axes[0])))


def quadrature(settings: Settings, against: str) -> float | None:
    analysis = serial_setup(settings)
    if len(analysis.model.names) != 2:
        return None
    return ln_evidence(analysis, settings.model.background.correlation_kind) - ln_evidence(analysis, against)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", default=list(MOCKS), help=f"of {', '.join(MOCKS)}; or of configs/"
    )
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--error", type=float, default=0.1)
    arguments = parser.parse_args()
    print("case            quadrature      mean   scatter  rms error   rms z  rungs  converged  seconds each")
    for name in arguments.cases:
        truth, began, records = quadrature(*case(name, 0)), time.perf_counter(), []
        for seed in range(arguments.repeats):
            settings, against = case(name, seed)
            records.append(
                evidence(Job(settings, FOLDER / f"{name}-{seed}", force=True), against, arguments.error)
            )
        values, errors = np.array([[r.ln_bayes_factor, r.error] for r in records], float).T
        # Without a truth, deviations are from the mean, which uses up a degree of freedom.
        deviations = (values - (values.mean() if truth is None else truth)) / errors
        z = np.sqrt(deviations @ deviations / (len(values) - (truth is None)))
        print(
            f"{name:15}{'' if truth is None else f'{truth:.3f}':>11}{values.mean():10.3f}{values.std(ddof=1):10.3f}"
            f"{np.sqrt(np.mean(errors**2)):11.3f}{z:8.2f}{max(len(r.rungs) for r in records):7}"
            f"{sum(r.converged for r in records):8}/{len(records):<2}"
            f"{(time.perf_counter() - began) / len(records):14.1f}",
            flush=True,
        )


if __name__ == "__main__":
    with single_threaded():
        main()
