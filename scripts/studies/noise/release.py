"""NANOGrav's published white noise within our posteriors, and the background with either dictionary."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import binom

import abcmc
from abcmc.config.paths import as_paths
from abcmc.parallel.team import collective
from abcmc.posterior.tables import aligned, mean_and_sd
from abcmc.tasks.job import Job
from abcmc.tasks.noise.folder import DICTIONARY, PulsarEntry
from abcmc.tasks.noise.task import noise
from abcmc.tasks.run.task import run
from scripts.studies.common import GWB, settings_of

KINDS = ("efac", "equad", "ecorr")
SHARES = (0.68, 0.95)
# An EQUAD or ECORR is constrained if its posterior has a lower bound: under 2.5% of it is in the prior's lowest decade.
LOWEST_DECADE = -7.5
SIGNIFICANCE, MOST_SHIFT = 0.01, 0.5


class Placed(NamedTuple):
    name: str
    published: float
    interval: tuple[float, float]  # of 95%
    rank: float

    def within(self, share: float) -> bool:
        return abs(self.rank - 0.5) <= share / 2


def _placed(folder: Path, pulsars: dict[str, PulsarEntry], published: dict[str, float]) -> Iterator[Placed]:
    for own in pulsars.values():
        for name, draws in abcmc.open_run(folder / own.folder).samples.items():
            low, high = np.quantile(draws, [0.025, 0.975])
            if name.endswith(KINDS) and name in published and low > LOWEST_DECADE:
                yield Placed(name, published[name], (low, high), float(np.mean(draws < published[name])))


@collective
def check(folder: Path) -> bool:
    settings = settings_of("ng15")
    assert settings.data.noise is not None
    summary, published = (
        noise(Job(settings, folder / "noise")),
        json.loads(as_paths(settings.data.noise)[0].read_text()),
    )
    placed = list(_placed(folder / "noise", summary.pulsars, published))
    least = min(entry.ess for entry in summary.parameters.values())
    print(f"{len(summary.pulsars)} pulsars, {len(summary.parameters)} parameters, least ESS {least:.0f}")

    passed, rows = summary.converged, [["", "compared", *(f"within {share:.0%}" for share in SHARES)]]
    for kind in KINDS:
        mine = [entry for entry in placed if entry.name.endswith(kind)]
        counts = [sum(entry.within(share) for entry in mine) for share in SHARES]
        rows.append([kind, str(len(mine)), *map(str, counts)])
        # They are from the same data, so they may well be more central than a truth would be.
        passed &= bool(binom.cdf(counts, len(mine), SHARES).min() > SIGNIFICANCE)
    outside = [
        [entry.name, f"{entry.published:.3f}", "{:.3f} to {:.3f}".format(*entry.interval)]
        for entry in placed
        if not entry.within(SHARES[-1])
    ]
    print(*aligned(rows), "", *aligned([["outside", "published", "our 95%"], *outside]), "", sep="\n")

    ours = settings_of("ng15", f"data.noise={(folder / 'noise' / DICTIONARY).resolve()}")
    runs = [
        run(Job(own, folder / name, force=True)).stored
        for name, own in (("theirs", settings), ("ours", ours))
    ]
    rows = [["dictionary", "NANOGrav's", "ours", "shift in sd"]]
    for name in GWB:
        first, second = (own.parameters[name] for own in runs)
        shift = (second.mean - first.mean) / first.sd
        rows.append([name, mean_and_sd(first), mean_and_sd(second), f"{shift:+.2f}"])
        passed &= abs(shift) < MOST_SHIFT
    print(*aligned(rows), sep="\n")
    return passed and all(own.converged for own in runs)
