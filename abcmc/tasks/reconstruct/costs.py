"""How many draws to use by default, and how many float64 they take.

Costs are rough counts of floating-point operations, with Python's overheads counted in. The numbers of draws so depend
on the model, and never on the machine.
"""

from collections.abc import Sequence

import numpy as np

from abcmc.compression.reduced import Reduced
from abcmc.data.pulsar import Source
from abcmc.model.model import Model
from abcmc.model.roots import MODES
from abcmc.setup.memory import ARRANGED_COLUMNS, TIMING_COLUMNS
from abcmc.tasks.reconstruct.signals import MOST_TIMES


def signal_draws(model: Model, pulsars: Sequence[Reduced]) -> int:
    cost = 0.0
    for own, reduced in zip(model.pulsars, pulsars, strict=True):
        cost += 4e6 + 2.0 * reduced.size * reduced.response.size + 3e3 * reduced.toas * own.white.free
        cost += sum(1e7 + 10.0 * process.count**3 for process in own.processes if process.continuous)
    return int(np.clip(6e10 / cost, 100, 400))


def checked_draws(model: Model, sources: Sequence[Source]) -> int:
    cost = 0.0
    for own, source in zip(model.pulsars, sources, strict=True):
        anew = 5 if own.white.free or own.index_slots else 1
        cost += anew * (3e7 + 2.0 * len(source.toas) * own.columns**2)
    return int(np.clip(5e10 / cost, 10, 30))


def draw_numbers(model: Model) -> float:
    """While one draw of the coefficients is made."""
    shared = sum(MODES if own.process.continuous else own.process.count for own in model.common)
    return sum(3.0 * (own.columns + shared) ** 2 for own in model.pulsars)


def held_numbers(model: Model, draws: int) -> float:
    """All of the coefficients, and a few signals against time."""
    return draws * (2.0 * sum(p.count for own in model.pulsars for p in own.processes) + 6.0 * MOST_TIMES)


def probe_numbers(model: Model, sources: Sequence[Source], draws: int) -> float:
    """While the largest pulsar is whitened."""
    return max(
        len(source.toas) * (3.0 * TIMING_COLUMNS + ARRANGED_COLUMNS + 5.0 * own.columns + 2.0 * draws)
        + 8.0 * own.columns**2
        for own, source in zip(model.pulsars, sources, strict=True)
    )
