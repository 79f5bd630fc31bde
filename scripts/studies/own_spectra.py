"""A user's own spectrum and a running index on NANOGrav's 67 pulsars, and their cost against the power law's."""

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np

import abcmc
from abcmc.api.inputs import Overridden
from abcmc.progress import reporter

PEAK = {"gw_log10_height": (-8.19, 0.26), "gw_log10_fpeak": (-7.97, 0.12)}  # mean and sd, by quadrature
RUNNING = (-0.80, 2.96)  # β's 95% interval (arXiv:2408.10166)
MOST_SHIFT, MOST_WIDENING, MOST_END_SHIFT, MOST_COST = 0.25, 0.15, 0.4, 2.0


def timed(config: Path, folder: Path, *overrides: str) -> tuple[abcmc.Run, float]:
    """The run, and the CPU seconds of sampling, warm-up included, for an effective sample of its worst parameter."""
    times: list[float] = []

    def note(stage: str, fraction: float | None, detail: str) -> None:
        times.extend([time.process_time()] * (stage == "Sampling"))

    reporter.set(note)
    run = abcmc.sample(Overridden(config, ["resources.processes=1", *overrides]), folder, force=True)
    seconds, ess = times[-1] - times[0], min(run.parameters[name].ess for name in run.stored.common_names)
    print(
        f"{folder.name}: {run.status}, ESS {ess:.0f} in {seconds:.1f} CPU s, {1e3 * seconds / ess:.1f} ms each"
    )
    return run, seconds / ess


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("runs/own-spectra"))
    parser.add_argument("--seed", type=int, default=1, help="of the sampler")
    options, configs = parser.parse_args(), Path(os.environ["ABCMC_DATA"]).resolve().parent / "reference"
    output, seed = options.output, f"sampler.seed={options.seed}"
    law, cost = timed(configs / "ng15-67.yaml", output / "ng15-67", seed)
    peak, peak_cost = timed(configs / "ng15-67-peak.yaml", output / "ng15-67-peak", seed)
    running, running_cost = timed(
        configs / "ng15-67.yaml", output / "ng15-67-running", seed, "model.gwb.shape=running_power_law"
    )
    print(f"cost against the power law: peak {peak_cost / cost:.2f}, running {running_cost / cost:.2f}")
    agree = law.converged and peak.converged and running.converged and peak_cost <= MOST_COST * cost
    for name, (mean, sd) in PEAK.items():
        own = peak.parameters[name]
        agree &= abs(own.mean - mean) < MOST_SHIFT * sd and abs(own.sd / sd - 1) < MOST_WIDENING
        print(f"{name}: {own.mean:.3f} ± {own.sd:.3f}, against {mean} ± {sd}")
    beta = running.samples["gw_beta"]
    ends = np.quantile(beta, [0.025, 0.975])
    agree &= bool((np.abs(ends - RUNNING) < MOST_END_SHIFT * beta.std()).all())
    print(f"gw_beta: 95% from {ends[0]:.2f} to {ends[1]:.2f}, against {RUNNING[0]} to {RUNNING[1]}")
    prior = running.record.priors["gw_beta"]
    ratio = 0.4 / (prior.high - prior.low) / np.mean(np.abs(beta) < 0.2)
    print(f"running over the power law, by the density at β = 0: {ratio:.2f}")
    sys.exit(0 if agree else "A run has not converged, disagrees with its reference, or costs too much.")


if __name__ == "__main__":
    main()
