"""Do the bands of `abcmc reconstruct` cover at their stated rate, and does its check pass only the right model?

Each array is sampled, and then reconstructed. Where the model is right, the truth is drawn from its priors.
"""

import argparse
import logging
import secrets
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import binom

from abcmc.config import load_settings
from abcmc.conventions import DAY, DM_REFERENCE_MHZ, Array
from abcmc.data.pulsar import Pulsar
from abcmc.model.draws import draw_process
from abcmc.parallel.team import local_workers, single_threaded
from abcmc.posterior.tables import aligned, write_csv
from abcmc.setup.definition import Dataset, Setup, set_up
from abcmc.signals.nodes import less_quadratics
from abcmc.tasks.reconstruct.signals import PulsarDraws
from abcmc.tasks.reconstruct.stored import LEVEL
from abcmc.tasks.reconstruct.task import check_fit, draw_signals
from scripts.studies.common import serial_setup
from scripts.studies.correlations import draws_of

ARRAY = {"pulsars": 10, "toas": 60, "years": 10, "toa_error": [1e-7, 5e-7], "sampling": "uneven"}
GWB = {"log10_A": [-14.6, -13.8], "gamma": [3, 5], "frequencies": 10}
RED = {"log10_A": [-16, -13.5], "gamma": [1.5, 5], "frequencies": 10}
FOURIER = {"spectrum": "fourier", "gwb": GWB, "red_noise": RED}
WIDE = {"spectrum": "fourier", "gwb": {"frequencies": 10}, "red_noise": {"frequencies": 10}}
CONTINUOUS = {"gwb": {"log10_A": [-14.6, -13.8]}, "red_noise": {"log10_A": [-16, -13.5], "gamma": 3}}
DIP = {"kind": "dip", "index": 0, "log10_Amp": [-6.3, -5.5], "log10_tau": [1.8, 2.3], "t0": "span"}
# The plain dip and monopole are often near the limit of what the data can show, so only the loud ones are judged.
RIGHT, WRONG, LOUD = ("fourier", "continuous"), ("dip", "monopole", "loud-dip", "loud-monopole"), 3
DIP_ERRORS, DIP_DAYS, MONOPOLE_FACTOR = (
    10,
    100,
    2,
)  # of the first pulsar's TOA error, and of the background's A
BANDS = {"68": (0.16, 0.84), "90": (0.05, 0.95)}
KINDS = ("common", "noise", "event")
DRAWS, MOST_ERRORS, CHANCE, LEAST_POWER = 100, 3.5, 0.001, 0.8


class Truth:
    """An array with data from a draw of a model's priors, whose signals can be had at any times."""

    def __init__(self, seed: int, model: dict[str, Any], array: dict[str, Any]) -> None:
        config = {
            "data": {"simulate": {"seed": seed, **array}},
            "resources": {"cache": False, "processes": 1},
        }
        first = serial_setup(load_settings(config)).sources[0].name
        if "events" in model:  # in one pulsar only
            model = {**model, "events": {}, "pulsars": {first: {"events": model["events"]}}}
        self.config, self.seed = config, seed
        self.setup = serial_setup(load_settings(config | {"model": model}))
        self.model, self.pulsars = self.setup.model, [source.load() for source in self.setup.sources]
        self.rng = np.random.default_rng(seed)
        self.theta = self.model.priors.quantiles(self.rng.random((1, len(self.model.names))))[0]
        self.values = self.model.values(self.theta)
        signals = self.signals([pulsar.toas for pulsar in self.pulsars])
        self.residuals = [
            sum(own.values()) + pulsar.errors * self.rng.standard_normal(len(pulsar.errors))
            for own, pulsar in zip(signals, self.pulsars, strict=True)
        ]

    def signals(self, times: list[Array]) -> list[dict[str, Array]]:
        """By pulsar and name, at each pulsar's times."""
        found: list[dict[str, Array]] = [{} for _ in times]
        common = self.model.sole_common
        parts = [(common.process, dict(enumerate(times)), common.correlation)]
        for a, own in enumerate(self.model.pulsars):
            parts += [(process, {a: times[a]}, np.eye(1)) for process in own.noise]
            radio = np.full(len(times[a]), DM_REFERENCE_MHZ)
            found[a] |= {event.name: event.delay(times[a], radio, self.values) for event in own.events}
        for number, (process, toas, correlation) in enumerate(parts):
            rng = np.random.default_rng([self.seed, 1 + number])
            series = draw_process(self.model.spectrum, process, self.values, toas, correlation, rng)
            for a, drawn in zip(toas, series, strict=True):
                found[a][process.name] = drawn
        return found

    def add_dip(self, factor: float) -> None:
        pulsar = self.pulsars[0]
        days = (pulsar.toas - np.quantile(pulsar.toas, self.rng.uniform(0.1, 0.9), method="nearest")) / DAY
        self.residuals[0] -= (
            factor * DIP_ERRORS * pulsar.errors * np.exp(-np.abs(days) / DIP_DAYS) * (days >= 0)
        )

    def add_monopole(self, factor: float) -> None:
        model, toas = self.model, {a: pulsar.toas for a, pulsar in enumerate(self.pulsars)}
        correlation = np.full((len(toas), len(toas)), (factor * MONOPOLE_FACTOR) ** 2)
        series = draw_process(
            model.spectrum, model.sole_common.process, self.values, toas, correlation, self.rng
        )
        self.residuals = [own + added for own, added in zip(self.residuals, series, strict=True)]

    def analysed(self, model: dict[str, Any] | None = None) -> Setup:
        """With these data, and by default the true model."""
        sources = [
            replace(
                source, digest=f"drawn {source.digest}", load=_Given(replace(pulsar, residuals=residuals))
            )
            for source, pulsar, residuals in zip(
                self.setup.sources, self.pulsars, self.residuals, strict=True
            )
        ]
        settings = load_settings(self.config | {"model": model}) if model else self.setup.settings
        return set_up(settings, self.setup.workspace, Dataset(sources, []))

    def coverage(self, pulsars: list[PulsarDraws]) -> dict[str, float]:
        """The share of the times at which each band holds the truth, by kind of signal and band."""
        shares: dict[str, list[float]] = {}
        for a, own in enumerate(pulsars):
            for signal in (signal for signal in own.signals() if signal.kind in KINDS):
                times = signal.mjd * DAY
                truth = self.signals([times if b == a else times[:1] for b in range(len(pulsars))])[a][
                    signal.name
                ]
                # Before an event the truth and most draws are exactly 0, which says nothing. The times are chosen
                # without the truth, or the bands would not have to cover.
                sizes = np.abs(signal.quantile(0.5))
                felt = sizes >= 0.1 * sizes.max() if signal.kind == "event" else slice(None)
                truth = truth if signal.kind == "event" else less_quadratics(times, truth)
                for band, ends in BANDS.items():
                    low, high = signal.quantile(ends)
                    shares.setdefault(f"{signal.kind} {band}", []).append(
                        ((low <= truth) & (truth <= high))[felt].mean()
                    )
        return {key: float(np.mean(own)) for key, own in shares.items()}


class _Given:
    def __init__(self, pulsar: Pulsar) -> None:
        self.pulsar = pulsar

    def __call__(self, flags: Any = (), design: bool = True) -> Pulsar:
        return self.pulsar


def one_array(task: tuple[int, str]) -> dict[str, Any]:
    seed, case = task
    if case == "continuous":
        truth = Truth(seed, CONTINUOUS, ARRAY | {"pulsars": 5, "toas": 40})
    else:
        truth = Truth(seed, FOURIER | {"events": {"dip": DIP}} if case == "fourier" else FOURIER, ARRAY)
    if case in WRONG:
        (truth.add_dip if "dip" in case else truth.add_monopole)(LOUD if "loud" in case else 1)
    setup = truth.analysed(WIDE if case in WRONG else None)
    chain = draws_of(setup, seed, sampled=True)
    row: dict[str, Any] = {"seed": seed, "case": case}
    row |= {kind: own.p_value for kind, own in check_fit(setup, chain, seed).families.items()}
    row |= dict.fromkeys((f"{kind} {band}" for kind in KINDS for band in BANDS), np.nan)
    return row | (truth.coverage(draw_signals(setup, chain, seed, DRAWS)[1]) if case in RIGHT else {})


def judge(case: str, rows: list[dict[str, Any]]) -> Iterator[tuple[list[str], bool]]:
    """Rows of the table, each with whether it is as it should be."""
    fails = {
        kind: np.array([row[kind] < LEVEL for row in rows]) for kind in ("residuals", "power", "correlations")
    }
    count = int(np.any(list(fails.values()), axis=0).sum())
    good = (
        count >= LEAST_POWER * len(rows) * ("loud" in case)
        if case in WRONG
        else binom.sf(count - 1, len(rows), LEVEL) > CHANCE
    )
    where = ", ".join(f"{own.sum()} in {kind}" for kind, own in fails.items())
    yield [case, "fail the check", f"{count} of {len(rows)} ({where})"], bool(good)
    for kind in KINDS:
        for band, (low, high) in BANDS.items():
            if (
                np.isfinite(shares := np.array([row[f"{kind} {band}"] for row in rows])).all()
                and len(rows) > 1
            ):
                mean, error = shares.mean(), shares.std(ddof=1) / np.sqrt(len(shares))
                cells = [case, f"{kind} in its {band}% band", f"{mean:.3f} ± {error:.3f}"]
                yield cells, abs(mean - (high - low)) < MOST_ERRORS * error


def main() -> None:
    parser = argparse.ArgumentParser("scripts/reconstruction", description=__doc__)
    parser.add_argument("--arrays", type=int, default=30, help="of each case")
    parser.add_argument("--cases", nargs="+", choices=RIGHT + WRONG, default=RIGHT + WRONG)
    parser.add_argument("--first-seed", type=int, default=secrets.randbelow(10**9))
    parser.add_argument("--processes", type=int)
    parser.add_argument("-o", "--output", type=Path, default=Path("runs/reconstruction"))
    options = parser.parse_args()
    logging.getLogger("abcmc").setLevel(logging.ERROR)
    options.output.mkdir(parents=True, exist_ok=True)
    print(f"The first seed is {options.first_seed}.", flush=True)
    rows: list[dict[str, Any]] = []
    tasks = [(options.first_seed + i, case) for i in range(options.arrays) for case in options.cases]
    with single_threaded(), local_workers(options.processes).running(one_array) as mapper:
        for row in mapper(tasks):
            rows.append(row)
            write_csv(options.output / "arrays.csv", rows)
    judged = [line for case in options.cases for line in judge(case, [r for r in rows if r["case"] == case])]
    print(*aligned([[*cells, "" if good else "OFF"] for cells, good in judged]), sep="\n")
    passed = all(good for _, good in judged)
    print("Passed." if passed else "FAILED.")
    raise SystemExit(not passed)


if __name__ == "__main__":
    main()
