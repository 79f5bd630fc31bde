"""Whether a pulsar's data agree with the amplitudes that its processes are fixed at."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from abcmc.compression.reduced import Reduced
from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.model.process import Process

SHIFTS = np.linspace(-4, 4, 161)
# A misfit is both beyond chance, at 5 sd, and large.
LEAST_GAIN = 12.5
LEAST_SHIFT = 0.5


@dataclass(frozen=True)
class Misfit:
    process: Process
    gains: Array  # in ln L, as log10 of its amplitude moves by each of SHIFTS

    @property
    def shift(self) -> float:
        """The least that does nearly as well as any."""
        good = SHIFTS[self.gains >= self.gains.max() - 0.5]
        return float(good[np.argmin(np.abs(good))])

    def explained_by(self, shift: float) -> bool:
        return bool(np.interp(shift, SHIFTS, self.gains) >= 0.75 * self.gains.max())


def misfits(model: Model, a: int, reduced: Reduced, values: Array) -> Iterator[Misfit]:
    """Each fixed process of pulsar a is scaled in turn, with all else at these values."""
    pulsar = model.pulsars[a]
    for process in pulsar.noise:
        pairs = zip(process.shape.parameters, process.slots, strict=True)
        if any(model.is_free[list(slots)].any() for parameter, slots in pairs if parameter.amplitude):
            continue
        reduced = reduced.at(model, a, values)
        others = [other for other in pulsar.processes if other != process]
        own = model.covariance(a, process, reduced.response, values)
        try:
            ratios, filters = eigh(own, reduced.covariance(model, a, others, values))
        except np.linalg.LinAlgError:  # the likelihood will say so
            continue
        variances = 1 + np.maximum(ratios, 0.0) * 100.0 ** SHIFTS[:, None]
        heights = -0.5 * ((reduced.data @ filters) ** 2 / variances + np.log(variances)).sum(axis=1)
        misfit = Misfit(process, heights - heights[len(SHIFTS) // 2])
        if misfit.gains.max() > LEAST_GAIN and abs(misfit.shift) >= LEAST_SHIFT:
            yield misfit
