"""A power law whose index runs: P = A² / (12π² f₀³) (f/f₀)^-(γ + β ln(f/f₀) / 2) Δf.

A is the characteristic strain at f₀ = 1/(10 yr), not at 1/yr. The local index at f is γ + β ln(f/f₀).
"""

import numpy as np

from abcmc.conventions import YEAR, Array
from abcmc.signals.parameter import Parameter
from abcmc.signals.shapes import power_law

PARAMETERS = (*power_law.PARAMETERS, Parameter("beta", limits=(-10, 10), default=(-2, 4), guess=0))
PIVOT = 1 / (10 * YEAR)  # f₀, in Hz


def variances(frequencies: Array, widths: Array, log10_A: Array, gamma: Array, beta: Array) -> Array:
    x = np.log(frequencies / PIVOT)
    return 100.0**log10_A / (12 * np.pi**2 * PIVOT**3) * widths * np.exp(-(gamma + beta * x / 2) * x)
