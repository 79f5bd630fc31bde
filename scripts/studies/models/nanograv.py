"""NANOGrav's 67 pulsars: Bayes factors and dropout factors against a quadrature, and their cost against a run's."""

import os
import time
from collections.abc import Callable
from math import hypot
from pathlib import Path
from typing import TypeVar

import abcmc
from abcmc.api.inputs import Overridden

Result = TypeVar("Result")

GRID = 0.2  # what the quadrature's ln BF may be off by, beside its error
SERIAL = "resources.processes=1"
RUNS = {
    "hd": [],
    "none": ["model.gwb.correlation=none"],
    "off": ["model.gwb=off"],
    "transverse": ["model.gwb.correlation=scalar_transverse"],
    "running": ["model.gwb.shape=running_power_law"],
}
# ln BF and its error, by the quadrature. The last is NANOGrav's, with our reading of its prior.
FACTORS = {
    ("hd", "none"): (4.94, 0.08),
    ("none", "off"): (27.0, 0.0),
    ("hd", "transverse"): (0.71, 0.11),
    ("peak", "hd"): (1.66, 0.11),
    ("running", "hd"): (-0.37, 0.0),
}
# Without correlations: by the quadrature, and as published.
DROPOUT = {
    "J0613-0200": (4.69, 5.19),
    "J1614-2230": (12.8, 11.4),
    "J1640+2224": (0.53, 0.58),
    "J1909-3744": (3.52, 4.26),
    "J1918-0642": (15.3, 15.8),
    "J2145-0750": (0.53, 0.52),
}
SPECTRA = {
    "running, γ = 3": "shape: running_power_law, gamma: 3",
    "running, β = 1": "shape: running_power_law, beta: 1",
    "turnover from stars": "shape: turnover, gamma: 13/3, kappa: 10/3",
    "turnover at 5 nHz, free γ": "shape: turnover, log10_fbend: -8.3, kappa: 2",
    "turnover at 5 nHz, free κ": "shape: turnover, gamma: 13/3, log10_fbend: -8.3",
    "break to white": "shape: broken_power_law, gamma: 13/3",
    "break at 20 nHz": "shape: broken_power_law, log10_fb: -7.7",
    "break at 6 nHz": "shape: broken_power_law, gamma: 13/3, log10_fb: -8.2, delta: [0, 7]",
}


def timed(title: str, call: Callable[[], Result]) -> tuple[Result, float]:
    began = time.process_time()
    result, seconds = call(), time.process_time() - began
    print(f"{title}: {seconds:.0f} CPU s", flush=True)
    return result, seconds


def config(*overrides: str, name: str = "ng15-67") -> Overridden:
    configs = Path(os.environ["ABCMC_DATA"]).resolve().parent / "reference"
    return Overridden(configs / f"{name}.yaml", [SERIAL, *overrides])


def sampled(output: Path, name: str) -> Overridden:
    """A run that is there already is used as it is."""
    if not (output / name / "chain.h5").exists():
        abcmc.sample(config(name="ng15-67-peak") if name == "peak" else config(*RUNS[name]), output / name)
    return Overridden(output / name / "config.yaml", [SERIAL])


def bayes_factor(output: Path, first: str, other: str, run_seconds: float) -> bool:
    (value, error), title = FACTORS[first, other], f"{first} over {other}"
    runs = sampled(output, first), sampled(output, other)
    found, seconds = timed(
        title, lambda: abcmc.evidence(runs[0], output / title, against=runs[1], force=True)
    )
    print(f"  {found.ln_bayes_factor:.2f} ± {found.error:.2f}, against {value} ± {error}")
    near = abs((found.ln_bayes_factor or 0) - value) < GRID + 2 * hypot(error, found.error)
    return found.converged and near and seconds < run_seconds


def dropout(output: Path, name: str, run_seconds: float) -> bool:
    run = sampled(output, name)
    factors, seconds = timed(f"dropout of {name}", lambda: abcmc.dropout(run, force=True))
    passed = factors.converged and seconds < run_seconds
    for pulsar, (value, published) in DROPOUT.items():
        own = factors.pulsars[pulsar]
        print(f"  {pulsar}: {(own.uncorrelated or own).shown()}, against {value}, and {published} published")
        passed &= name != "none" or abs((own.factor or 0) / value - 1) < 0.2
    return passed


def ten_spectra(output: Path, run_seconds: float) -> bool:
    models = {"power law": config(), "peak": config(name="ng15-67-peak")}
    models |= {name: config(f"model.gwb={{frequencies: 14, {keys}}}") for name, keys in SPECTRA.items()}
    ranking, seconds = timed("ten spectra", lambda: abcmc.rank(models, output / "rank", force=True))
    print(ranking)
    return ranking.converged and seconds < 3 * run_seconds


def check(output: Path) -> bool:
    sampled(output, "none")  # so that the run which is timed compiles nothing
    _, seconds = timed(
        "a run", lambda: abcmc.sample(config("resources.cache=off"), output / "hd", force=True)
    )
    results = [bayes_factor(output, *pair, seconds) for pair in FACTORS]
    results += [dropout(output, name, seconds) for name in ("none", "hd")]
    return ten_spectra(output, seconds) and all(results)
