"""Is the posterior calibrated? For arrays drawn from the prior, the true value's rank in it must be uniform."""

import argparse
import logging
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import binom, kstest

from abcmc.config import load_settings
from abcmc.conventions import Array
from abcmc.parallel.base import Serial
from abcmc.parallel.team import local_workers, single_threaded
from abcmc.plots.style import figure, label, line
from abcmc.posterior.tables import aligned, write_csv
from abcmc.progress import silent
from abcmc.sampling.driver import Plan, drive
from abcmc.sampling.start import start_chain
from abcmc.setup.choice import choose_solver
from abcmc.setup.pilot import pilot_run
from abcmc.setup.sources import open_array
from scripts.studies.common import GWB, serial_setup
from scripts.studies.textbook import posterior

# The simulator draws from the very priors that the model has.
LOUD = {
    "gwb": {"log10_A": [-14.5, -13.2], "gamma": [2.5, 6]},
    "red_noise": {"log10_A": [-16, -13.5], "gamma": [1.5, 5]},
}
# About half of these arrays hold no GWB that they could see.
WIDE: dict[str, Any] = {
    "spectrum": "fourier",
    "gwb": {"log10_A": [-17, -12.5], "gamma": [1, 6.5], "frequencies": 6},
    "red_noise": {"log10_A": [-17, -12.5], "gamma": [1, 6.5], "frequencies": 6},
}
HEARD: dict[str, Any] = {"log10_A": [-15, -13], "gamma": [2, 6], "frequencies": 4}
SMALL = {"pulsars": 8, "toas": 30, "years": [6, 12], "toa_error": [5e-8, 2e-6], "sampling": "uneven"}
NOISY = {"spectrum": "fourier", "red_noise": HEARD | {"log10_A": [-17, -13]}}
# The designs are fixed in advance: one fitted to the data would make the calibration only approximate.
DESIGN = {"log10_A": -13.8, "gamma": 13 / 3}
WALKERS, ESS, MOST_STEPS = 2, 150, 6000
SIGNIFICANCE = 0.05  # for all the tests of a study together
NOISE = "red_noise_log10_A"  # of the most precise pulsar


@dataclass(frozen=True)
class Study:
    arrays: int
    array: dict[str, Any]
    priors: dict[str, Any]
    compressions: dict[str, dict[str, Any]]
    parameters: tuple[str, ...] = (*GWB, NOISE)


STUDIES = {
    "exact": Study(
        1000,
        {"pulsars": 5, "toas": 40, "years": [4, 15], "toa_error": [5e-8, 1e-5], "sampling": "uneven"},
        WIDE,
        {"default": {}},
    ),
    "several": Study(
        100,
        SMALL,
        NOISY
        | {
            "gwb": HEARD,
            "common": {
                "clock": HEARD | {"correlation": "monopole"},
                "orbit": HEARD | {"correlation": "dipole"},
            },
        },
        {"default": {}},
        (*GWB, "clock_log10_A", "clock_gamma", "orbit_log10_A", NOISE),
    ),
    "correlations": Study(
        100,
        SMALL,
        NOISY
        | {
            "gwb": HEARD | {"correlation": {"kind": "anisotropic", "lmax": 2, "orf_b": [-3, 3]}},
            "common": {
                "other": HEARD | {"correlation": {"kind": "bins", "edges": [0, 70, 180], "orf_bin": [-1, 1]}}
            },
        },
        {"default": {}},
        ("gw_log10_A", "gw_orf_b_1_0", "gw_orf_b_1_1", "other_log10_A", "other_orf_bin_0", "other_orf_bin_1"),
    ),
    "levels": Study(
        100,
        {"pulsars": 6, "toas": 48, "years": 8, "toa_error": [1e-7, 5e-7], "sampling": "uneven"},
        LOUD,
        {
            "default": {},
            "keep": {"fidelity": 0.99, "design": DESIGN},
            "discard": {"fidelity": 0.99, "design": DESIGN, "remainder": "discard"},
            "wrong design": {
                "fidelity": 0.9,
                "design": {"log10_A": -16, "gamma": 6.5},
                "remainder": "discard",
            },
        },
    ),
}


def config_of(study: Study, seed: int) -> dict[str, Any]:
    data = {"simulate": {"seed": seed, **study.array, **study.priors}}
    return {"data": data, "model": study.priors, "resources": {"cache": False}}


def ranked(parameter: str, draws: Array, truth: float) -> dict[str, Any]:
    return {f"{parameter}_rank": np.mean(draws < truth), f"{parameter}_sd": draws.std()}


def one_array(study: Study, seed: int) -> list[dict[str, Any]]:
    config = config_of(study, seed)
    analysis, rows = serial_setup(load_settings(config)), []
    best = min(analysis.sources, key=lambda source: source.load().errors[0])
    for name, compression in study.compressions.items():
        analysis = analysis.with_settings(load_settings(config | {"compression": compression}))
        level = choose_solver(analysis)
        start = start_chain(level.solver, pilot_run(analysis), WALKERS, seed)
        *_, last = drive(level.solver, start, Plan("block", seed, ESS, MOST_STEPS), Serial())
        row = {"seed": seed, "compression": name, "kept": level.description.kept, "status": last.status}
        for parameter in study.parameters:
            full = f"{best.name}_{parameter}" if parameter == NOISE else parameter
            draws = last.chain.draws[:, :, last.chain.names.index(full)]
            row |= ranked(parameter, draws, best.injected[full])
        rows.append(row)
    return rows


def by_textbook(seed: int) -> dict[str, Any]:
    """The row of an array of the exact study, from independent code."""
    sources = open_array(load_settings(config_of(STUDIES["exact"], seed)).data, Serial(), silent)
    pulsars = sorted((source.load() for source in sources), key=lambda pulsar: pulsar.errors[0])
    points, best = posterior(pulsars, WIDE["gwb"], seed), pulsars[0]
    row: dict[str, Any] = {"seed": seed, "compression": "textbook"}
    for parameter, draws in zip((*GWB, NOISE), points.reshape(len(points), -1).T, strict=False):
        truth = best.injected[parameter if parameter in GWB else f"{best.name}_{parameter}"]
        row |= ranked(parameter, draws, truth)
    return row


def compressions_of(rows: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(row["compression"] for row in rows))


def parameters_of(rows: list[dict[str, Any]]) -> list[str]:
    return [key.removesuffix("_rank") for key in rows[0] if key.endswith("_rank")]


def column(rows: list[dict[str, Any]], compression: str, key: str) -> Array:
    return np.array([row[key] for row in rows if row["compression"] == compression])


def p_value(rows: list[dict[str, Any]], compression: str, parameter: str) -> float:
    return float(kstest(column(rows, compression, f"{parameter}_rank"), "uniform").pvalue)


def table(rows: list[dict[str, Any]]) -> Iterator[list[str]]:
    yield [
        "compression",
        "mean kept",
        "converged",
        *(f"{name} {what}" for name in parameters_of(rows) for what in ("KS p", "mean sd")),
    ]
    for name in compressions_of(rows):
        cells = [
            name,
            f"{column(rows, name, 'kept').mean():.0f}",
            str(np.sum(column(rows, name, "status") == "converged")),
        ]
        for parameter in parameters_of(rows):
            cells += [
                f"{p_value(rows, name, parameter):.2f}",
                f"{column(rows, name, f'{parameter}_sd').mean():.3f}",
            ]
        yield cells


def beside_textbook(rows: list[dict[str, Any]]) -> Iterator[list[str]]:
    """Array by array, so the luck of the draws cancels, and a bias shows that uniformity would not."""
    yield ["parameter", "KS p", "the textbook's", "mean rank less its", "rms difference", "ratio of mean sd"]
    for name in parameters_of(rows):
        ranks, sds = (
            [column(rows, code, f"{name}_{what}") for code in ("default", "textbook")]
            for what in ("rank", "sd")
        )
        differences = ranks[0] - ranks[1]
        yield [
            name,
            *(f"{p_value(rows, code, name):.3f}" for code in ("default", "textbook")),
            f"{differences.mean():.4f} ± {differences.std() / np.sqrt(len(differences)):.4f}",
            f"{np.sqrt(np.mean(differences**2)):.3f}",
            f"{sds[0].mean() / sds[1].mean():.3f}",
        ]


def plot(rows: list[dict[str, Any]], stem: Path) -> None:
    arrays, levels = len(rows) // len(compressions_of(rows)), np.linspace(0, 1, 201)
    lines = len(parameters_of(rows)) // 3
    with figure(stem, 13, 4.6 * lines) as drawing:
        for axes, parameter in zip(drawing.subplots(lines, 3).flat, parameters_of(rows), strict=True):
            for share, shade in ((0.997, "0.92"), (0.95, "0.82")):
                low, high = np.array(binom.interval(share, arrays, levels)) / arrays
                axes.fill_between(levels, low, high, color=shade, label=f"{100 * share:g}% by chance")
            for number, name in enumerate(compressions_of(rows)):
                ranks = column(rows, name, f"{parameter}_rank")
                axes.ecdf(ranks, label=f"{name} (p = {p_value(rows, name, parameter):.2f})", **line(number))
            axes.set(xlim=(0, 1), ylim=(0, 1), aspect=1, title=label(parameter))
            axes.set(xlabel="posterior probability below the true value", ylabel=f"share of {arrays} arrays")
            axes.legend(loc="upper left", fontsize=8)


def main() -> None:
    parser = argparse.ArgumentParser("scripts/calibration", description=__doc__)
    parser.add_argument("study", nargs="?", choices=STUDIES, default="exact")
    parser.add_argument("--arrays", type=int)
    parser.add_argument("--first-seed", type=int, default=secrets.randbelow(10**9), help="default: a new one")
    parser.add_argument("-o", "--output", type=Path, default=Path("runs/calibration"))
    parser.add_argument(
        "--textbook", action="store_true", help="also compare the ranks with independent code's"
    )
    options = parser.parse_args()
    if options.textbook and options.study != "exact":
        parser.error("--textbook knows only the model of the exact study")
    study = STUDIES[options.study]
    arrays, folder = options.arrays or study.arrays, options.output / options.study
    seeds = range(options.first_seed, options.first_seed + arrays)
    print(f"Seeds {seeds[0]} to {seeds[-1]}", flush=True)
    logging.getLogger("abcmc").setLevel(logging.ERROR)
    rows: list[dict[str, Any]] = []
    with single_threaded(), local_workers(None).running(partial(one_array, study)) as mapper:
        for done, mine in enumerate(mapper(seeds), 1):
            rows += mine
            if done % 50 == 0:
                print(f"{done} of {arrays} arrays", flush=True)
    plot(rows, folder / "calibration")
    write_csv(folder / "ranks.csv", rows)
    p_values = [
        p_value(rows, name, parameter) for name in compressions_of(rows) for parameter in parameters_of(rows)
    ]
    threshold = SIGNIFICANCE / len(p_values)
    passed = min(p_values) > threshold
    print(*aligned(list(table(rows))), sep="\n")
    if options.textbook:
        with single_threaded(), local_workers(None).running(by_textbook) as mapper:
            print(*aligned(list(beside_textbook(rows + list(mapper(seeds))))), sep="\n")
    print(f"{'Passed' if passed else 'FAILED'}: the least p is {min(p_values):.4f}, against {threshold:.4f}.")
    raise SystemExit(not passed)


if __name__ == "__main__":
    main()
