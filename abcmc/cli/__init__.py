"""The command line. It makes the public calls and prints; it holds no science."""

import atexit
import gc
import os
import re
import sys
from collections.abc import Sequence

_LISTS = ("--per-pulsar", "--fidelity")


def main(arguments: Sequence[str] | None = None) -> None:
    # Every job uses one BLAS thread a process. Said before NumPy loads, it also spares starting the others.
    # Apple's BLAS can be told in no other way.
    for variable in ("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # numba and matplotlib make many objects that last, and each search through them for garbage takes 0.1 s.
    gc.set_threshold(30_000)
    atexit.register(gc.freeze)
    from abcmc.cli.commands import app

    app(_spread_lists(sys.argv[1:] if arguments is None else arguments), prog_name="abcmc")


def _spread_lists(arguments: Sequence[str]) -> list[str]:
    """`--fidelity 0.9 0.99` as `--fidelity 0.9 --fidelity 0.99`, which is all that the parser knows."""
    spread: list[str] = []
    option = None
    for word in arguments:
        if word.partition("=")[0] in _LISTS:
            option = word.partition("=")[0]
        elif option and spread[-1] != option:
            # A word that could be a path is the config; any other is taken for a level, and checked as one.
            if re.fullmatch(r"-?[\d.,e-]+|[^-./][^./]*", word):
                spread.append(option)
            else:
                option = None
        spread.append(word)
    return spread
