"""The five figures of van Haasteren (2013), from the IPTA mock challenge in $ABCMC_DATA."""

import argparse
from pathlib import Path

from abcmc.errors import InputError
from abcmc.parallel.team import single_threaded
from scripts.studies.paper import compression, cost, interpolation, regions

FIGURES = {
    "basis": compression.basis,
    "fidelity": compression.fidelity,
    "cost": cost.draw,
    "interpolation": interpolation.draw,
    "regions": regions.draw,
}


def main() -> None:
    parser = argparse.ArgumentParser("scripts/paper-figures", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="FIGURE", help=f"any of {', '.join(FIGURES)}; default: all"
    )
    parser.add_argument("-o", "--output", type=Path, default=Path("runs/paper"))
    options = parser.parse_args()
    if unknown := set(options.names) - set(FIGURES):
        parser.error(f"no figure is called {unknown.pop()}")
    for name in options.names or FIGURES:
        try:
            with single_threaded():
                FIGURES[name](options.output / name)
        except InputError as error:
            parser.exit(2, f"Error: {error}\n")
        print(f"Wrote {options.output / name}.png and .pdf\n", flush=True)


if __name__ == "__main__":
    main()
