"""P = A² / (12π²) (f yr)^-γ yr³ Δf, with A the characteristic strain at 1/yr."""

import numpy as np

from abcmc.conventions import YEAR, Array
from abcmc.signals.parameter import Parameter

PARAMETERS = (
    Parameter("log10_A", limits=(-40, -6), default=(-20, -11), guess=-17, amplitude=True),
    Parameter("gamma", limits=(-10, 20), default=(0, 7), guess=4),
)
_FACTOR = YEAR**3 / (12 * np.pi**2)


def variances(frequencies: Array, widths: Array, log10_A: Array, gamma: Array) -> Array:
    return (_FACTOR * 100.0**log10_A) * widths * (frequencies * YEAR) ** -gamma
