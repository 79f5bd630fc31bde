"""How much of a survey to do by default, and the memory that it takes.

Costs are rough counts of floating-point operations, with Python's overheads counted in. The numbers of draws
and trials so depend on the model, and never on the machine.
"""

from collections.abc import Sequence

import numpy as np

from abcmc.compression.reduced import Reduced
from abcmc.model.model import Model
from abcmc.optimal_statistic.whitened import BAND_POINTS, band_frequencies
from abcmc.signals.spectra import Continuous

TRIALS = 10_000


def _columns(model: Model) -> int:
    bands = len(band_frequencies(model))
    return 2 * BAND_POINTS * (bands + 1) if isinstance(model.spectrum, Continuous) else 2 * bands


def default_draws(model: Model, pulsars: Sequence[Reduced]) -> int:
    cost = 4.0 * (len(pulsars) * _columns(model)) ** 2
    for pulsar, reduced in zip(model.pulsars, pulsars, strict=True):
        cost += (
            4e6
            + 2.0 * reduced.size * reduced.response.size
            + reduced.toas * pulsar.white.free * (2e5 if len(reduced.units) else 3e3)
        )
    if isinstance(model.spectrum, Continuous):
        nodes = np.array([len(times) for times in model.spectrum.nodes], dtype=float)
        cost += nodes.sum() * (2 * nodes @ nodes + 200 * nodes.sum()) + 5e5 * len(nodes) ** 2
    return int(np.clip(1e12 / cost, 50, 1000))


def studies(modes: int) -> int:
    return int(np.clip(2e11 / (16.0 * modes**3), 2, 8))


def default_shifts(model: Model) -> int:
    bands = len(band_frequencies(model))
    return int(np.clip(2e11 / (len(model.pulsars) ** 2 * bands * (8.0 * bands + 150)), 500, TRIALS))


def draw_numbers(model: Model) -> float:
    """How many are held at once."""
    return 4.0 * len(model.pulsars) * _columns(model) ** 2


def study_numbers(model: Model, modes: int) -> float:
    return 3.0 * modes**2 + draw_numbers(model)
