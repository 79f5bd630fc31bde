"""Do modes get their right weights? Posteriors with several, sampled on many seeds, beside their quadrature."""

import argparse
import logging
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import qmc

from abcmc.config import load_settings
from abcmc.config.simulation import Simulation
from abcmc.conventions import Array
from abcmc.data.feather import write_feather
from abcmc.parallel.base import Serial
from abcmc.parallel.team import local_workers, single_threaded
from abcmc.posterior.tables import aligned
from abcmc.sampling.diagnostics import measure
from abcmc.sampling.driver import Plan, drive
from abcmc.sampling.start import start_chain
from abcmc.setup.choice import choose_solver
from abcmc.setup.definition import Setup
from abcmc.setup.pilot import pilot_run
from abcmc.setup.uncorrelated import dense_solver, uncorrelated_solver
from abcmc.simulation import simulate
from scripts.studies.common import serial_setup

RED = {"log10_A": -13.0, "gamma": 13 / 3}
PRECISE = {"seed": 1, "pulsars": 1, "toas": 200, "years": 15, "toa_error": 1e-7, "red_noise": RED}
POOR = {"seed": 2, "pulsars": 4, "toas": 40, "years": 3, "toa_error": 1e-5}
STEEP = {"gamma": 13 / 3, "frequencies": 10}
SHORT = {**PRECISE, "toas": 50, "toa_error": 1e-6}
RADIO_MHZ = 820.0  # of every TOA, so that red noise and DM noise look alike
REWEIGHTED, LARGEST_Z = 2000, 3.5


@dataclass(frozen=True)
class Case:
    simulations: tuple[dict[str, Any], ...]
    model: dict[str, Any]
    in_mode: Callable[[Mapping[str, Array]], Array]
    log2_points: int


def _no_background(draws: Mapping[str, Array]) -> Array:
    return draws["gw_log10_A"] < -13.5


def _no_dm_noise(draws: Mapping[str, Array]) -> Array:
    return next(values for name, values in draws.items() if name.endswith("dm_gp_log10_A")) < -14


CASES = {
    # One precise pulsar has red noise, and four poor ones cannot tell whether it is common.
    "one leader": Case(
        (PRECISE, POOR),
        {"spectrum": "fourier", "red_noise": "on", "gwb": {"frequencies": 30}},
        _no_background,
        20,
    ),
    "one leader, continuous": Case(
        (SHORT, {**POOR, "pulsars": 2}),
        {"red_noise": {"gamma": 13 / 3}, "gwb": {"gamma": 13 / 3}},
        _no_background,
        17,
    ),
    # Two have like noise, so no exchange with just one of them reaches the mode without a background.
    "two leaders": Case(
        ({**PRECISE, "pulsars": 2, "spectrum": "fourier", "red_noise": {**RED, "frequencies": 10}},),
        {
            "spectrum": "fourier",
            "red_noise": {**STEEP, "log10_A": [-14, -12]},
            "gwb": {**STEEP, "log10_A": [-24, -11]},
        },
        _no_background,
        18,
    ),
    "red or DM": Case(
        (PRECISE,),
        {
            "spectrum": "fourier",
            "red_noise": "on",
            "dm_noise": "on",
            "gwb": {"log10_A": -20, "gamma": 13 / 3},
        },
        _no_dm_noise,
        20,
    ),
}


def analysis_of(case: Case, folder: Path) -> Setup:
    for simulation in case.simulations:
        for pulsar in simulate(Simulation.model_validate(simulation)):
            radio = np.full(len(pulsar.toas), RADIO_MHZ)
            write_feather(replace(pulsar, radio_frequencies=radio), folder / f"{pulsar.name}.feather")
    config = {
        "data": {"files": str(folder / "*.feather")},
        "model": case.model,
        "resources": {"cache": False},
    }
    return serial_setup(load_settings(config))


def _heights(analysis: Setup, points: Array) -> list[float]:
    return [uncorrelated_solver(analysis)(analysis.model.values(theta)) for theta in points]


def by_quadrature(analysis: Setup, case: Case) -> tuple[float, float]:
    """The mode's weight and its error: Sobol points over the prior, with the correlations put in by reweighting."""
    model, rng = analysis.model, np.random.default_rng(0)
    unit = qmc.Sobol(len(model.names), seed=rng).random_base2(case.log2_points)
    points = qmc.scale(unit, model.priors.low, model.priors.high)
    with local_workers(None).running(partial(_heights, analysis)) as mapper:
        heights = np.nan_to_num(np.concatenate(list(mapper(np.array_split(points, 64)))), nan=-np.inf)
    weights, inside = (
        np.exp(heights - heights.max()),
        case.in_mode(dict(zip(model.names, points.T, strict=True))),
    )
    masses, variance = [], 0.0
    for mine in (weights * inside, weights * ~inside):
        chosen = points[rng.choice(len(points), REWEIGHTED, p=mine / mine.sum())]
        ratios = np.exp(
            [dense_solver(analysis)(model.values(theta)) for theta in chosen]
            - np.array(_heights(analysis, chosen))
        )
        masses.append(mine.sum() * ratios.mean())
        # As for random points, which overstates it.
        variance += mine @ mine / mine.sum() ** 2 + ratios.var() / ratios.mean() ** 2 / REWEIGHTED
    share = masses[0] / sum(masses)
    return share, share * (1 - share) * np.sqrt(variance)


def by_sampling(analysis: Setup, case: Case, ess: int, seed: int) -> tuple[float, float, str]:
    like = choose_solver(analysis).solver
    *_, last = drive(
        like, start_chain(like, pilot_run(analysis), 4, seed), Plan("block", seed, ess, 20_000), Serial()
    )
    inside = 1.0 * case.in_mode(dict(zip(last.chain.names, last.chain.draws.transpose(2, 0, 1), strict=True)))
    return inside.mean(), inside.std() / np.sqrt(max(measure(inside[:, :, None])[0][0], 1)), last.status


def study(name: str, seeds: int, ess: int) -> Iterator[tuple[list[str], bool]]:
    with tempfile.TemporaryDirectory() as folder:
        analysis = analysis_of(CASES[name], Path(folder))
        _ = pilot_run(analysis)  # once, before the workers start
        share, error = by_quadrature(analysis, CASES[name])
        with local_workers(None).running(partial(by_sampling, analysis, CASES[name], ess)) as mapper:
            shares, errors, statuses = map(np.array, zip(*mapper(range(seeds)), strict=True))
    worst, converged = (
        np.max(np.abs(shares - share) / np.hypot(errors, error)),
        np.sum(statuses == "converged"),
    )
    cells = [
        name,
        f"{share:.3f} ± {error:.3f}",
        f"{shares.mean():.3f}",
        f"{shares.min():.3f} to {shares.max():.3f}",
    ]
    yield [*cells, f"{worst:.1f}", f"{converged} of {seeds}"], worst < LARGEST_Z and converged == seeds


def main() -> None:
    parser = argparse.ArgumentParser("scripts/modes", description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--ess", type=int, default=1000)
    options = parser.parse_args()
    logging.getLogger("abcmc").setLevel(logging.ERROR)
    with single_threaded():
        rows = [row for name in options.cases for row in study(name, options.seeds, options.ess)]
    head = ["case", "quadrature", "sampled", "over the seeds", "worst z", "converged"]
    print(*aligned([head, *(cells for cells, _ in rows)]), sep="\n")
    raise SystemExit(not all(passed for _, passed in rows))


if __name__ == "__main__":
    main()
