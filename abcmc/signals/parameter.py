"""How a shape or a delay declares its parameters, and how the files of either are found."""

import importlib
import math
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, Literal, NamedTuple

FAINTEST = -100  # an amplitude far below any prior, which switches its signal off


@dataclass(frozen=True)
class Parameter:
    """A parameter of your own spectrum, delay or correlation, as in `Parameter("log10_f", default=(-9, -7))`.

    `default` holds where a config says nothing: a pair is a uniform prior, a number fixes it, and a mapping is any
    other prior of a config, as `{"normal": (0, 1)}`. Without one, the config must give it. `limits` are the least and
    the greatest value that a config may give. [Your own models](extending.md#parameters) has the other fields.
    """

    name: str  # its key in a config, and the end of its name in the results
    limits: tuple[float, float] = (-math.inf, math.inf)
    # "span" is uniform over the pulsar's TOAs, in MJD.
    default: tuple[float, float] | float | Mapping[str, Any] | Literal["span"] | None = field(
        default=None, hash=False
    )
    guess: float | None = None  # where a fit starts; None is the middle of the prior, or an amplitude's foot
    amplitude: bool = False  # it is log10 of a factor of the signal
    per_frequency: bool = False
    positive: bool = False  # the lower limit may be the end of a prior, but not a fixed value

    def names(self, frequencies: int) -> list[str]:
        """How its names end in a signal with this many frequencies."""
        return [f"{self.name}_{k}" for k in range(frequencies)] if self.per_frequency else [self.name]


class Option(NamedTuple):
    """A key of a config that is no parameter: a whole number, or a list of numbers."""

    name: str
    limits: tuple[int, int]
    default: int | tuple[float, ...]


def modules_in(package: str) -> dict[str, ModuleType]:
    """Every module of a package, by name."""
    found = pkgutil.iter_modules(importlib.import_module(package).__path__)
    names = sorted(module.name for module in found if module.name.isidentifier() and module.name[0] != "_")
    return {name: importlib.import_module(f"{package}.{name}") for name in names}
