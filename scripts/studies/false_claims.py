"""How often does the verdict claim Hellings-Downs correlations, where they are there and where they are not?

The verdict is that of `abcmc correlations`. That of `abcmc analyse` needs the Bayes factor to agree as well, so it
claims no more often.
"""

import argparse
import logging
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import binom, norm

from abcmc.config import load_settings
from abcmc.parallel.team import local_workers, single_threaded
from abcmc.posterior.tables import aligned, write_csv
from abcmc.tasks.correlations.result import summarise
from abcmc.tasks.correlations.significance import DETECTION, EVIDENCE, HINT, Assessment
from abcmc.tasks.correlations.task import correlations
from scripts.studies.common import serial_setup
from scripts.studies.correlations import draws_of

KINDS = ("none", "monopole", "dipole", "hd")
PULSARS = (6, 12, 24)
ARRAY = {"toas": 32, "years": 10, "toa_error": [1e-7, 1e-6], "sampling": "uneven"}
# The simulator draws from these. The model's priors are wider, so that they cut no posterior off.
GWB = {"log10_A": [-14.3, -13.0], "gamma": [3, 5], "frequencies": 8}
RED = {"log10_A": [-16, -13.8], "gamma": [1.5, 5], "frequencies": 8}
MODEL = {
    "spectrum": "fourier",
    "gwb": {"correlation": "none", "frequencies": 8},
    "red_noise": {"frequencies": 8},
}
TRIALS, DRAWS = 1000, 50
CHANCE = 0.001  # that a rule which keeps its word fails the study, for each kind


def one_array(task: tuple[int, str, int, bool]) -> dict[str, Any]:
    seed, kind, pulsars, sampled = task
    signals = {"spectrum": "fourier", "gwb": GWB | {"correlation": kind}, "red_noise": RED}
    config = {
        "data": {"simulate": {"seed": seed, "pulsars": pulsars, **ARRAY, **signals}},
        "model": MODEL,
        "resources": {"cache": False, "processes": 1},
    }
    analysis = serial_setup(load_settings(config))
    chain = draws_of(analysis, seed, sampled)
    summary = summarise(correlations(analysis, chain, seed, draws=DRAWS, trials=TRIALS))
    found = Assessment.of(summary)
    return {
        "seed": seed,
        "kind": kind,
        "pulsars": pulsars,
        "sampled": sampled,
        "null_sigmas": norm.isf(max(summary.hd.p_value, summary.hd.mean_p_value)),
        "joint_snr": found.snr["hd"],
        "level": found.level,
        "rival": found.rival,
        "verdict": found.text(),
    }


def table(rows: list[dict[str, Any]]) -> Iterator[list[str]]:
    yield ["simulated", "pulsars", "arrays", "3σ by p alone", "hint", "evidence", "5σ", "rival named"]
    for kind in KINDS:
        for sizes in [(size,) for size in PULSARS] if kind == "hd" else [PULSARS]:
            mine = [row for row in rows if row["kind"] == kind and row["pulsars"] in sizes]
            levels = np.array([row["level"] for row in mine])
            counts = (
                len(mine),
                sum(row["null_sigmas"] >= EVIDENCE for row in mine),
                np.sum((levels >= HINT) & (levels < EVIDENCE)),
                np.sum((levels >= EVIDENCE) & (levels < DETECTION)),
                np.sum(levels >= DETECTION),
                sum(row["rival"] is not None for row in mine),
            )
            yield [kind, ", ".join(map(str, sizes)), *map(str, counts)]


def keeps_its_word(rows: list[dict[str, Any]]) -> bool:
    """Whether false claims of evidence are as rare as 3σ says, and some true ones are made."""
    claims = {kind: [row["level"] >= EVIDENCE for row in rows if row["kind"] == kind] for kind in KINDS}
    return any(claims.pop("hd")) and all(
        binom.sf(sum(own) - 1, len(own), norm.sf(EVIDENCE)) > CHANCE for own in claims.values()
    )


def main() -> None:
    parser = argparse.ArgumentParser("scripts/false-claims", description=__doc__)
    parser.add_argument("--arrays", type=int, default=300, help="of each kind, at the true parameters")
    parser.add_argument("--runs", type=int, default=30, help="arrays of each kind that are sampled first")
    parser.add_argument("--first-seed", type=int, default=secrets.randbelow(10**9))
    parser.add_argument("-o", "--output", type=Path, default=Path("runs/false-claims"))
    options = parser.parse_args()
    logging.getLogger("abcmc").setLevel(logging.ERROR)
    options.output.mkdir(parents=True, exist_ok=True)
    print(f"The first seed is {options.first_seed}.")
    rows: list[dict[str, Any]] = []
    with single_threaded(), local_workers(None).running(one_array) as mapper:
        for sampled, count in ((False, options.arrays), (True, options.runs)):
            cases = [(kind, PULSARS[i % len(PULSARS)], sampled) for i in range(count) for kind in KINDS]
            first = options.first_seed + len(rows)
            if mine := list(mapper([(first + i, *case) for i, case in enumerate(cases)])):
                rows += mine
                write_csv(options.output / "arrays.csv", rows)
                title = "Over a run:" if sampled else "At the true parameters:"
                print(title, *aligned(list(table(mine))), "", sep="\n", flush=True)
    passed = keeps_its_word(rows)
    print("Passed." if passed else "FAILED.")
    raise SystemExit(not passed)


if __name__ == "__main__":
    main()
