"""Check `abcmc evidence` between models, `abcmc rank` and `abcmc dropout`."""

import argparse
import logging
from importlib import import_module
from pathlib import Path

PARTS = ("small", "nanograv", "large")


def main() -> None:
    parser = argparse.ArgumentParser("scripts/model-comparison", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("-o", "--output", type=Path, default=Path("runs/model-comparison"))
    options, failed = parser.parse_args(), False
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}")
    logging.getLogger("abcmc").addHandler(logging.NullHandler())  # the results keep their warnings
    for part in options.parts or PARTS:
        passed = import_module(f"{__package__}.{part}").check(options.output / part)
        print(f"{part}: {'passed' if passed else 'FAILED'}\n", flush=True)
        failed |= not passed
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
