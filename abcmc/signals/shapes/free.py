"""A free spectrum: the sine and the cosine at each frequency have their own rms, ρ seconds."""

import numpy as np

from abcmc.conventions import Array
from abcmc.signals.parameter import Parameter

PARAMETERS = (
    Parameter("log10_rho", limits=(-20, -1), default=(-10, -4), guess=-9, amplitude=True, per_frequency=True),
)


def variances(frequencies: Array, widths: Array, log10_rho: Array) -> Array:
    return 100.0**log10_rho * np.ones_like(frequencies)
