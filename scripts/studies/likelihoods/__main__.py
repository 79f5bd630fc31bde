"""Compare ln L with enterprise's, on the PPTA's published model and on NANOGrav's wideband data."""

import argparse
from pathlib import Path

from scripts.studies.likelihoods import ppta, wideband

PARTS = {"ppta": ppta.check, "wideband": wideband.check}


def main() -> None:
    parser = argparse.ArgumentParser("scripts/likelihoods", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--ephemeris", type=Path, required=True, help="a .bsp file, such as de440.bsp")
    options = parser.parse_args()
    parts = options.parts or list(PARTS)
    if unknown := set(parts) - PARTS.keys():
        parser.error(f"there is no part {unknown.pop()}")
    passed = [PARTS[part](str(options.ephemeris.resolve())) for part in parts]
    raise SystemExit(not all(passed))


if __name__ == "__main__":
    main()
