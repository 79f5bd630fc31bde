"""Γ = (3 + cos θ)/8 + (3/4)(1 - τ) x ln x, with x = (1 - cos θ)/2 (Chen, Yuan and Huang 2021).

τ = -1 is Hellings-Downs, and τ = 1 is scalar-transverse.
"""

import numpy as np
from scipy.special import xlogy

from abcmc.conventions import Array, cosines
from abcmc.signals.parameter import Parameter

TITLE = "general transverse"
PARAMETERS = (Parameter("orf_tau", limits=(-10, 10), default=(-1.5, 1.5), guess=-1),)


def matrix(positions: Array, orf_tau: float) -> Array:
    x = (1 - cosines(positions)) / 2
    return (2 - x) / 4 + 0.75 * (1 - orf_tau) * xlogy(x, x)


def hellings_downs(positions: Array) -> Array:
    return np.array([-1.0])
