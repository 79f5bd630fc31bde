"""A power law fitted by ceffyl to an exported free spectrum, against the power law sampled directly."""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np
from ceffyl import Ceffyl

import abcmc
from abcmc.conventions import Array
from abcmc.plots.run import plot_run
from abcmc.tasks.export import export
from scripts.studies.common import GWB

BINS = 10
PRIORS = {"log10_A": [-16, -13], "gamma": [1, 7]}
# The refit takes the bins for independent, which they are only nearly.
MOST_SHIFT, MOST_WIDENING = 0.5, 1.25


def config(gwb: dict[str, Any], seed: int, processes: int | None) -> dict[str, Any]:
    signal = {"log10_A": -14.4, "gamma": 13 / 3}
    array = {"seed": seed, "pulsars": 12, "toas": 130, "years": 15, "toa_error": 2e-7, "gwb": signal}
    return {
        "data": {"simulate": array},
        "model": {"spectrum": "fourier", "gwb": {"frequencies": BINS, **gwb}},
        "sampler": {"seed": 1, "ess": 2000},
        "resources": {"processes": processes},
    }


def refit(folder: Path) -> tuple[Array, Array]:
    """The means and sds of log10 A and γ, from ceffyl's likelihood on a grid."""
    fit = Ceffyl.ceffyl(str(folder)).add_signals([Ceffyl.signal(N_freqs=BINS)])
    points = np.dstack(np.meshgrid(*(np.linspace(low, high, 200) for low, high in PRIORS.values()))).reshape(
        -1, 2
    )
    logs = np.array([fit.ln_likelihood(point) for point in points])
    weights = np.exp(logs - logs.max())
    return np.average(points, 0, weights), np.sqrt(np.cov(points.T, aweights=weights).diagonal())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="of the mock array")
    parser.add_argument("--processes", type=int)
    parser.add_argument("--output", type=Path, default=Path("runs/ceffyl"))
    options = parser.parse_args()
    folder = options.output / str(options.seed)
    free, direct = (
        abcmc.sample(config(gwb, options.seed, options.processes), folder / name, resume=True)
        for name, gwb in (("free", {"shape": "free", "log10_rho": [-10, -4]}), ("power-law", PRIORS))
    )
    export(free, "ceffyl", folder / "densities", force=True)
    plot_run(free, band=direct)
    agree = free.summary["converged"] and direct.summary["converged"]
    for name, mean, sd in zip(GWB, *refit(folder / "densities"), strict=True):
        own = direct.summary["parameters"][name]
        shift, width = (mean - own["mean"]) / own["sd"], sd / own["sd"]
        agree &= abs(shift) < MOST_SHIFT and 1 / MOST_WIDENING < width < MOST_WIDENING
        print(
            f"{name}: direct {own['mean']:.3f} ± {own['sd']:.3f}, ceffyl {mean:.3f} ± {sd:.3f} "
            f"(shift {shift:+.2f} sd, width {width:.2f})"
        )
    sys.exit(0 if agree else "The runs have not converged, or the fits disagree.")


if __name__ == "__main__":
    main()
