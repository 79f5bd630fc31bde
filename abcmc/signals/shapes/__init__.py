"""Spectral shapes. Each file here is one, named after the file, with its `PARAMETERS` and its `variances`."""

from collections.abc import Callable
from dataclasses import dataclass, field

from abcmc.conventions import YEAR, Array
from abcmc.signals.origin import Origin
from abcmc.signals.parameter import Parameter, modules_in


@dataclass(frozen=True)
class Shape:
    """`variances(frequencies, widths, *parameters)` is the variance of each sine and cosine, in s².

    It broadcasts. The frequencies and the widths Δf of their bins are (..., nf), in Hz. A parameter is a
    number or (..., 1), and (..., nf) if there is one for each frequency.
    """

    name: str
    parameters: tuple[Parameter, ...]
    variances: Callable[..., Array] = field(compare=False)
    origin: Origin | None = None  # of a user's own
    pivot: float = 1 / YEAR  # Hz: the frequency of its log10_A

    def is_standard(self, parameter: Parameter) -> bool:
        """Whether its name means what it does in abcmc's own shapes. A user's `gamma` may be anything."""
        return self.origin is None or parameter in POWER_LAW.parameters


def find_shapes() -> dict[str, Shape]:
    return {
        name: Shape(name, file.PARAMETERS, file.variances, pivot=getattr(file, "PIVOT", Shape.pivot))
        for name, file in modules_in(__name__).items()
    }


SHAPES = find_shapes()
POWER_LAW = SHAPES["power_law"]
