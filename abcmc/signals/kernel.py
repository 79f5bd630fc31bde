"""The covariance of a power law with no cut-off, up to quadratics that the timing model removes.

    C(τ) = A² yr² / (12π²) · Gamma(1-γ) sin(πγ/2) |u|^(γ-1),    u = 2πτ / yr,    1 < γ < 7.

By the reflection formula the prefactor is π / (2 Gamma(γ) cos(πγ/2)), which is plain at even γ and has
poles at odd γ. Those at 3 and 5 multiply u² and u⁴, which vanish once 1, t and t² are projected out, so
near them that term is subtracted first. Those at 1 and 7 are real: `taming` is the factor that removes them.
"""

import math
from typing import Any

import numpy as np

from abcmc.conventions import YEAR, Array

NEAR_POLE = 0.02
EDGE = 1e-9


def _inside(gamma: Any) -> Any:
    return np.minimum(np.maximum(gamma, 1 + EDGE), 7 - EDGE)


def taming(gamma: Any) -> Any:
    """(γ-1)(7-γ). The kernel times this is finite and smooth over the whole of [1, 7]."""
    gamma = _inside(gamma)
    return (gamma - 1) * (7 - gamma)


def log_lags(left: Array, right: Array) -> Array:
    """ln |u| between two sets of times in seconds; -inf where they coincide."""
    with np.errstate(divide="ignore"):
        return np.log(np.abs(left[:, None] - right) * (2 * np.pi / YEAR))


def kernel(log_lag: Array, gamma: float) -> tuple[float, Array]:
    """C for A = 1, in s², as a factor and a matrix: the factor is cheaper to apply after compression."""
    gamma = float(_inside(gamma))
    pole = 2 * round((gamma - 1) / 2) + 1
    offset = gamma - pole
    # cos(πγ/2) = ∓ sin(π offset / 2), and this is the prefactor times offset.
    residue = (
        (-1) ** ((pole + 1) // 2) / (math.gamma(gamma) * np.sinc(offset / 2)) * YEAR**2 / (12 * np.pi**2)
    )
    if pole in (3, 5) and abs(offset) < NEAR_POLE:
        finite = np.maximum(log_lag, -100.0)
        return residue, np.exp((pole - 1) * finite) * (
            np.expm1(offset * finite) / offset if offset else finite
        )
    powers = (gamma - 1) * log_lag
    return residue / offset, np.exp(powers, out=powers)
