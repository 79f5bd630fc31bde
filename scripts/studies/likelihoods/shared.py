"""What both comparisons need: converted pulsars for enterprise, and differences of ln L between points."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from enterprise.pulsar import FeatherPulsar

from abcmc.config.settings import Data
from abcmc.tasks.convert import convert

TOLERANCE = 1e-4
Point = Mapping[str, float]


def for_enterprise(data: Data) -> list[Any]:
    """Both codes get the same residuals and design matrices. scripts/tempo2 checks those."""
    with TemporaryDirectory() as folder:
        return [
            FeatherPulsar.read_feather(str(path)) for path in convert(data, Path(folder), False, processes=1)
        ]


def agree(
    title: str, ours: Callable[[Point], float], theirs: Callable[[Point], float], points: Sequence[Point]
) -> bool:
    first, second = (np.diff([function(point) for point in points]) for function in (ours, theirs))
    worst = float(np.abs(first - second).max())
    print(f"{title}: ln L changes by up to {np.abs(second).max():.0f}, and the changes differ by {worst:.1e}")
    return worst < TOLERANCE
