"""Check `abcmc noise` against NANOGrav's values, simulated truths, and a long run of enterprise."""

import argparse
from pathlib import Path

from abcmc.errors import InputError
from scripts.studies.noise import enterprise_run, ranks, release

PARTS = {"release": release.check, "ranks": ranks.check, "enterprise": enterprise_run.check}


def main() -> None:
    parser = argparse.ArgumentParser("scripts/noise-check", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("-o", "--output", type=Path, default=Path("runs/noise-check"))
    options, failed = parser.parse_args(), False
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}")
    for part in options.parts or PARTS:
        try:
            passed = PARTS[part](options.output / part)
        except InputError as error:
            parser.exit(2, f"Error: {error}\n")
        print(f"{part}: {'passed' if passed else 'FAILED'}\n", flush=True)
        failed |= not passed
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
