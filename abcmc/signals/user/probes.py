"""What a user's formula shows of itself at a few fixed points: a hash of its values, and which parameters scale it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from abcmc.conventions import DAY, Array
from abcmc.errors import InputError
from abcmc.signals.parameter import Parameter
from abcmc.signals.user.code import short_hash

POINTS = 6
FREQUENCIES = np.arange(1, 15) * 2.0123e-9  # Hz
TOAS = np.linspace(53_000.3, 59_000.7, 16) * DAY
_ANGLES = np.arange(1.0, 7.0)
POSITIONS = np.column_stack(
    [np.sin(_ANGLES) * np.cos(_ANGLES**2), np.sin(_ANGLES) * np.sin(_ANGLES**2), np.cos(_ANGLES)]
)
STEP = 0.01

Formula = Callable[..., Array]  # of the parameters' values alone


def _range(parameter: Parameter) -> tuple[float, float]:
    """Where it is likely to be."""
    default: Any = parameter.default
    if isinstance(default, tuple):
        return default
    if isinstance(default, str):
        return TOAS[0] / DAY, TOAS[-1] / DAY
    if isinstance(default, Mapping):
        return _bulk(default)
    if default is not None:
        return default, default
    low, high = np.clip((-15, -6) if parameter.name.startswith("log") else (0.5, 4), *parameter.limits)
    return low, high


def _bulk(prior: Mapping[str, Any]) -> tuple[float, float]:
    """Of a prior as a config gives it. One that is faulty is refused later, by the config."""
    try:
        if "normal" in prior:
            mean, sd = prior["normal"]
            low, high = np.clip((mean - sd, mean + sd), *prior.get("range", (-np.inf, np.inf)))
        elif "gamma" in prior:
            shape, start, scale = prior["gamma"]
            low, high = start + 0.5 * shape * scale, start + shape * scale
        else:
            ((low, high),) = prior.values()
        return float(low), float(high)
    except (TypeError, ValueError):
        return 0.0, 1.0


def _points(parameters: Sequence[Parameter]) -> Array:
    """(POINTS, parameters), spread by multiples of irrational numbers."""
    low, high = np.reshape([_range(parameter) for parameter in parameters], (-1, 2)).T
    shares = np.outer(np.arange(1, POINTS + 1), np.sqrt(np.arange(len(parameters)) + 1.7)) % 1
    return (low + (0.05 + 0.9 * shares) * (high - low))[: POINTS if parameters else 1]


def _tried(formula: Formula, point: Array) -> Array:
    """A config may well keep away from the points where it fails."""
    try:
        return formula(*point)
    except InputError:
        return np.empty(0)


def hash_of_values(formula: Formula, parameters: Sequence[Parameter]) -> str:
    """To six digits, on which machines agree."""
    values = np.concatenate([_tried(formula, point).ravel() for point in _points(parameters)])
    return short_hash(" ".join(f"{value + 0.0:.5e}" for value in values).encode(), digits=8)


def with_amplitudes(formula: Formula, parameters: Sequence[Parameter]) -> tuple[Parameter, ...]:
    """Marks those that are log10 of a factor of the formula or of its square root.

    That does not change the posterior. It tells the sampler how to silence the signal, and the summary that a
    posterior which reaches the prior's floor is an upper limit.
    """
    points = _points(parameters)
    heights = [_tried(formula, point) for point in points]

    def scales(number: int) -> bool:
        ratios = []
        for point, before in zip(points, heights, strict=True):
            after = _tried(formula, point + STEP * (np.arange(len(point)) == number))
            if before.shape == after.shape:
                ratios += list(after[heard := np.abs(before) > 1e-250] / before[heard])
        return bool(ratios) and any(np.allclose(ratios, factor**STEP, 1e-9, 0) for factor in (10, 100))

    return tuple(p if p.amplitude else replace(p, amplitude=scales(i)) for i, p in enumerate(parameters))
