"""Do the optimal statistic's p-values and the Hellings-Downs curve's error bars mean what they say?

At the true parameters both are exact, and are tested as such. Over the draws of a run they must not overstate.
"""

import argparse
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import kstest, norm

from abcmc.config import load_settings
from abcmc.conventions import Array
from abcmc.parallel.base import Serial
from abcmc.parallel.team import local_workers, single_threaded
from abcmc.posterior.tables import aligned, write_csv
from abcmc.sampling.driver import Plan, drive
from abcmc.sampling.start import start_chain
from abcmc.setup.choice import choose_solver
from abcmc.setup.definition import Setup
from abcmc.setup.pilot import pilot_run
from abcmc.tasks.correlations.result import summarise
from abcmc.tasks.correlations.task import correlations
from scripts.studies.common import serial_setup

ARRAY = {"pulsars": 15, "toas": 32, "years": 10, "toa_error": [1e-7, 1e-6], "sampling": "uneven"}
# The simulator draws from the very priors that the model has.
GWB = {"log10_A": [-14.3, -13.3], "gamma": [3, 5]}
RED = {"log10_A": [-16, -13.8], "gamma": [1.5, 5]}
BINS, TRIALS, DRAWS = 6, 199, 50
WALKERS, ESS, MOST_STEPS = 2, 50, 300
LIMIT = 3.5  # standard errors


def draws_of(analysis: Setup, seed: int, sampled: bool) -> Array:
    """Those of a short run on a simulated array, or else its true parameters as one draw."""
    if not sampled:
        truth = {name: value for source in analysis.sources for name, value in source.injected.items()}
        return np.array([[[truth[name] for name in analysis.model.names]]])
    like = choose_solver(analysis).solver
    start = start_chain(like, pilot_run(analysis), WALKERS, seed)
    *_, last = drive(like, start, Plan("block", seed, ESS, MOST_STEPS), Serial())
    return last.chain.draws


def one_array(task: tuple[int, str, str, bool]) -> dict[str, Any]:
    seed, spectrum, correlation, sampled = task
    waves = {"frequencies": 8} if spectrum == "fourier" else {}
    model = {
        "spectrum": spectrum,
        "gwb": GWB | waves | {"correlation": correlation},
        "red_noise": RED | waves,
    }
    config = {
        "data": {"simulate": {"seed": seed, **ARRAY, **model}},
        "model": model,
        "resources": {"cache": False, "processes": 1},
    }
    analysis = serial_setup(load_settings(config))
    chain = draws_of(analysis, seed, sampled)
    trials = TRIALS if correlation == "none" else 0
    found = correlations(analysis, chain, seed, draws=DRAWS, bins=BINS, trials=trials)
    hd, curve = summarise(found).hd, found.curve
    misses = curve.correlations - curve.predicted
    return {
        "seed": seed,
        "spectrum": spectrum,
        "correlation": correlation,
        "sampled": sampled,
        "snr": hd.snr.mean,
        "p_null": hd.p_value,
        "p_phase_shifts": hd.phase_shifts and hd.phase_shifts.p_value,
        "p_sky_scrambles": hd.sky_scrambles and hd.sky_scrambles.p_value,
        "amplitude_pull": (hd.snr.mean - hd.expected_snr.mean) / hd.sigma_widening,
        "within_1": np.mean(np.abs(misses) < curve.errors),
        "within_2": np.mean(np.abs(misses) < 2 * curve.errors),
        "within_1_if_independent": np.mean(np.abs(misses) < curve.independent_errors),
        "chi_squared": curve.chi_squared()["hd"] / BINS,
    }


def checks(rows: list[dict[str, Any]], exact: bool) -> Iterator[tuple[str, str, str, bool]]:
    """What was tested, its value, what it should be, and whether it is."""

    def column(correlation: str, key: str) -> Array:
        return np.array([row[key] for row in rows if row["correlation"] == correlation])

    def mean(title: str, values: Array, wanted: float, safe_side: int = 0) -> tuple[str, str, str, bool]:
        """Over a run's draws, a value may lie on its safe side."""
        rate = values.dtype == bool
        error = np.sqrt((wanted * (1 - wanted) if rate else values.var(ddof=1)) / len(values))
        off = (values.mean() - wanted) / error
        passed = abs(off) < LIMIT or (not exact and off * safe_side > 0)
        return title, f"{values.mean():.3f} ± {error:.3f}", f"{wanted:.3g}", passed

    snr = column("none", "snr")
    yield mean("no correlation: mean S/N", snr, 0)
    yield mean("mean of its square", snr**2, 1, -1)
    for name in ("null", "phase_shifts", "sky_scrambles"):
        yield mean(
            f"share with p ≤ 0.05, by {name.replace('_', ' ')}", column("none", f"p_{name}") <= 0.05, 0.05, -1
        )
    if exact:
        uniform = kstest(column("none", "p_null"), "uniform").pvalue
        yield "Kolmogorov-Smirnov p of the null's p", f"{uniform:.3f}", "", uniform > 2 * norm.sf(LIMIT)
    yield mean("Hellings-Downs: bins within 1σ", column("hd", "within_1"), 0.683, 1)
    yield mean("within 2σ", column("hd", "within_2"), 0.954, 1)
    yield (
        "within 1σ, if pairs were independent",
        f"{column('hd', 'within_1_if_independent').mean():.3f}",
        "",
        True,
    )
    yield mean("χ² a bin", column("hd", "chi_squared"), 1, -1)
    yield mean("mean square of (S/N - expected) / its sd", column("hd", "amplitude_pull") ** 2, 1, -1)


def main() -> None:
    parser = argparse.ArgumentParser("scripts/correlations", description=__doc__)
    parser.add_argument("--arrays", type=int, default=500, help="of each kind, at the true parameters")
    parser.add_argument("--runs", type=int, default=50, help="arrays of each kind that are sampled first")
    parser.add_argument("-o", "--output", type=Path, default=Path("runs/correlations"))
    options = parser.parse_args()
    logging.getLogger("abcmc").setLevel(logging.ERROR)
    options.output.mkdir(parents=True, exist_ok=True)
    cases = [
        ("fourier", False, options.arrays),
        ("continuous", False, options.arrays),
        ("fourier", True, options.runs),
    ]
    rows: list[dict[str, Any]] = []
    passed = True
    with single_threaded(), local_workers(None).running(one_array) as mapper:
        for spectrum, sampled, count in (case for case in cases if case[2] > 1):
            kinds = ["none", "hd"] * count
            mine = list(mapper([(len(rows) + i, spectrum, kind, sampled) for i, kind in enumerate(kinds)]))
            rows += mine
            write_csv(options.output / "arrays.csv", rows)
            found = list(checks(mine, exact=not sampled))
            passed &= all(ok for *_, ok in found)
            title = f"{spectrum}, {count} arrays, {'over a run' if sampled else 'at the true parameters'}"
            table = [[title, "found", "stated", ""], *([*row, "" if ok else "FAILED"] for *row, ok in found)]
            print(*aligned(table), "", sep="\n", flush=True)
    print("Passed." if passed else "FAILED.")
    raise SystemExit(not passed)


if __name__ == "__main__":
    main()
