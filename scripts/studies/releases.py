"""Do published par/tim files fit as well as they say, and does their released noise describe them?"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from abcmc.config import load_settings
from abcmc.data.partim.agreement import TOLERANCE, after_fit, weighted_rms
from abcmc.data.partim.par import read_par
from abcmc.posterior.tables import aligned
from abcmc.setup.definition import Setup
from abcmc.setup.misfits import far_from_one, reduced_chi_squared
from abcmc.setup.pilot import pilot_run
from abcmc.setup.reduction import reduced_pulsars
from scripts.studies.common import serial_setup

CONFIGS = ("configs/ppta-fixed.yaml", "configs/mdc2.yaml")
HEADINGS = ["pulsar", "TOAs", "rms, µs", "TRES", "reduced χ²", "verdict"]


def rows_of(analysis: Setup) -> Iterator[list[str]]:
    values = analysis.model.values(pilot_run(analysis).typical)
    for a, source in enumerate(analysis.sources):
        pulsar = source.load()
        fitted, _ = after_fit(pulsar.residuals, pulsar.design_matrix, pulsar.errors)
        rms = 1e6 * weighted_rms(fitted, pulsar.errors)
        par = read_par(Path(source.origin))
        stated = 0.0 if par.words("NTOA") == ["0"] else float(next(iter(par.words("TRES")), 0))
        chi_squared, freedom = reduced_chi_squared(analysis.model, a, reduced_pulsars(analysis)[a], values)
        good = not far_from_one(chi_squared, freedom) and (
            not stated or abs(rms / stated - 1) < TOLERANCE - 1
        )
        figures = [str(len(fitted)), f"{rms:.3f}", f"{stated:.3f}" if stated else "", f"{chi_squared:.2f}"]
        yield [source.name, *figures, "passed" if good else "FAILED"]


def main() -> None:
    parser = argparse.ArgumentParser("scripts/releases", description=__doc__)
    parser.add_argument("--ephemeris", type=Path, help="a .bsp file; without one, DE436 is downloaded")
    ephemeris = parser.parse_args().ephemeris
    overrides = [f"data.ephemeris={ephemeris.resolve()}"] if ephemeris else []
    rows = []
    for config in CONFIGS:
        mine = list(rows_of(serial_setup(load_settings(config, overrides))))
        print(config, *aligned([HEADINGS, *mine]), sep="\n")
        rows += mine
    raise SystemExit(any(row[-1] != "passed" for row in rows))


if __name__ == "__main__":
    main()
