"""NANOGrav's 67 pulsars: Bayes factors and dropout factors against a quadrature, and their cost against a run's."""

import os
import time
from collections.abc import Callable
from math import hypot
from pathlib import Path
from typing import Any, TypeVar

import abcmc
from abcmc.api.inputs import Overridden

Result = TypeVar("Result")

GRID = 0.2  # what the quadrature's ln BF may be off by, beside its error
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


def check(output: Path) -> bool:
    """Any run in `output` is used as it is, but for the first, whose time is the measure."""
    configs = Path(os.environ["ABCMC_DATA"]).resolve().parent / "reference"

    def config(*overrides: str, name: str = "ng15-67") -> Overridden:
        return Overridden(configs / f"{name}.yaml", ["resources.processes=1", *overrides])

    def sampled(name: str, given: Overridden) -> Overridden:
        if not (output / name / "chain.h5").exists():
            abcmc.sample(given, output / name)
        return Overridden(output / name, ["resources.processes=1"])

    _, run_seconds = timed("a run", lambda: abcmc.sample(config(), output / "hd", force=True))
    hd, none = sampled("hd", config()), sampled("none", config("model.gwb.correlation=none"))
    peak, off = sampled("peak", config(name="ng15-67-peak")), sampled("off", config("model.gwb=off"))
    running = sampled("running", config("model.gwb.shape=running_power_law"))
    transverse = sampled("transverse", config("model.gwb.correlation=scalar_transverse"))
    pairs: dict[str, tuple[Any, Any, float, float]] = {
        "hd over none": (hd, none, 4.94, 0.08),
        "none over off": (none, off, 27.0, 0.0),
        "hd over transverse": (hd, transverse, 0.71, 0.11),
        "peak over power law": (peak, hd, 1.66, 0.11),
        "running over power law": (running, hd, -0.37, 0.0),  # NANOGrav's, with our reading of its prior
    }
    passed = True
    for name, (first, other, value, error) in pairs.items():
        found, seconds = timed(name, lambda: abcmc.evidence(first, output / name, against=other, force=True))  # noqa: B023
        print(f"  {found.ln_bayes_factor:.2f} ± {found.error:.2f}, against {value} ± {error}")
        near = abs((found.ln_bayes_factor or 0) - value) < GRID + 2 * hypot(error, found.error)
        passed &= found.converged and near and seconds < run_seconds

    for name, run in (("without correlations", none), ("with Hellings-Downs", hd)):
        factors, seconds = timed(f"dropout {name}", lambda: abcmc.dropout(run, force=True))  # noqa: B023
        passed &= factors.converged and seconds < run_seconds
        for pulsar, (value, published) in DROPOUT.items():
            own = factors.pulsars[pulsar]
            print(
                f"  {pulsar}: {(own.uncorrelated or own).shown()}, against {value}, and {published} published"
            )
            passed &= run is hd or abs((own.factor or 0) / value - 1) < 0.2

    models = {"power law": config(), "peak": config(name="ng15-67-peak")}
    models |= {name: config(f"model.gwb={{frequencies: 14, {keys}}}") for name, keys in SPECTRA.items()}
    ranking, seconds = timed("ten spectra", lambda: abcmc.rank(models, output / "rank", force=True))
    print(ranking)
    return passed and ranking.converged and seconds < 3 * run_seconds
