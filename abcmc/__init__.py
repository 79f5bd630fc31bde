"""Pulsar-timing-array inference by data compression.

The names here are the public interface; the packages below are internal. Each name is loaded when it is first
used, so that `import abcmc` and `abcmc --help` stay quick.

Under MPI every rank makes each call that computes or writes, and every rank gets its result.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from abcmc.errors import InputError, RunError
from abcmc.places import make_room_for_kernels as _make_room_for_kernels
from abcmc.version import __version__

if TYPE_CHECKING:
    from abcmc.api.analysed import Analysis  # noqa: F401
    from abcmc.api.compared import Dropout, Ranking  # noqa: F401
    from abcmc.api.results import (  # noqa: F401
        Comparison,
        Correlations,
        Evidence,
        Fidelity,
        Noise,
        Reconstruction,
        Run,
    )
    from abcmc.api.search import BinarySearch  # noqa: F401
    from abcmc.data.in_memory import Pulsar  # noqa: F401
    from abcmc.signals.parameter import Parameter  # noqa: F401
    from abcmc.tasks.likelihood import Likelihood  # noqa: F401
    from abcmc.tasks.reconstruct.signals import Signal  # noqa: F401
    from abcmc.tasks.run.check import Check  # noqa: F401

_HOMES = {
    "api.calls": (
        *("sample", "check", "verify", "open_run", "summary", "read_pulsars", "simulate", "load_likelihood"),
        *("noise", "correlations", "reconstruct", "analyse", "compare", "sweep", "fidelity"),
        *("binaries", "Written", "init", "convert", "plot", "export"),
    ),
    "api.comparisons": ("evidence", "rank", "dropout"),
    "api.analysed": ("Analysis",),
    "api.compared": ("Dropout", "Ranking"),
    "api.results": (
        "Comparison",
        "Correlations",
        "Evidence",
        "Fidelity",
        "Noise",
        "Reconstruction",
        "Run",
    ),
    "tasks.reconstruct.signals": ("Signal",),
    "api.search": ("BinarySearch",),
    "data.in_memory": ("Pulsar",),
    "signals.parameter": ("Parameter",),
    "tasks.likelihood": ("Likelihood",),
    "tasks.run.check": ("Check",),
}
__all__ = ["InputError", "RunError", "__version__"]
__all__ += [name for names in _HOMES.values() for name in names]

_make_room_for_kernels()


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
