"""Kinds of event. Each file here is one, named after the file, with its `PARAMETERS` and its `delay`."""

from collections.abc import Callable
from dataclasses import dataclass, field

from abcmc.conventions import Array
from abcmc.signals.origin import Origin
from abcmc.signals.parameter import Parameter, modules_in


@dataclass(frozen=True)
class Delay:
    """`delay(toas, *parameters)` is in seconds, at 1400 MHz, for TOAs in seconds since MJD 0."""

    name: str
    parameters: tuple[Parameter, ...]
    delay: Callable[..., Array] = field(compare=False)
    origin: Origin | None = None  # of a user's own


def find_delays() -> dict[str, Delay]:
    return {name: Delay(name, file.PARAMETERS, file.delay) for name, file in modules_in(__name__).items()}


DELAYS = find_delays()
