"""The benchmark. Every figure is measured in this one run, at changing parameter values."""

import argparse
import os
import platform
import tempfile
from pathlib import Path

from abcmc.errors import InputError
from abcmc.parallel.limits import cores
from abcmc.posterior.tables import aligned
from scripts.studies.benchmark import crew, earlier, mock_challenge, noise, releases, scale, stages

PARTS = {
    "ng15": releases.nanograv,
    "common": releases.common_signals,
    "epta": releases.epta,
    "ppta": releases.ppta,
    "binary": releases.binary,
    "analyse": stages.analyse,
    "noise": noise.release,
    "mock": mock_challenge.measure,
    "toas": scale.more_toas,
    "pulsars": earlier.large_array,
    "thousand": earlier.thousand,
    "ranks": crew.scaling,
    "compile": earlier.compiling,
    "continuous": earlier.continuous,
}


def main() -> None:
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}")
    print(f"{platform.machine()}, {cores()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["ABCMC_CACHE"] = str(Path(scratch) / "cache")
        for part in parts:
            try:
                rows = [(part, "measured", "ratio", "target"), *PARTS[part](Path(scratch))]
            except InputError as error:
                parser.exit(2, f"Error: {error}\n")
            print("", *aligned(rows), sep="\n", flush=True)


if __name__ == "__main__":
    main()
