"""The three ways to state a spectrum, and the variance φ of a sine or a cosine that each gives.

From the characteristic strain, φ = h_c² Δf / (12π² f³). From the energy density h²Ω, h_c² = 3 H² h²Ω / (2π² f²), with
H = 100 km/s/Mpc. Frequencies f and the widths Δf of their bins are in Hz, and φ is in s².
"""

from collections.abc import Callable

import numpy as np

from abcmc.conventions import Array

HUBBLE = 1e5 / 3.0856775814913673e22  # H, in Hz
LEAST_VARIANCE = 1e-70  # s². It stands for zero, since the solvers divide by φ


def from_strain(strain: Array, frequencies: Array, widths: Array) -> Array:
    return strain**2 * widths / (12 * np.pi**2 * frequencies**3)


def from_omega(omega: Array, frequencies: Array, widths: Array) -> Array:
    return HUBBLE**2 / (8 * np.pi**4) * omega * widths / frequencies**5


def _as_given(variances: Array, frequencies: Array, widths: Array) -> Array:
    return variances


TO_VARIANCES: dict[str, Callable[[Array, Array, Array], Array]] = {
    "variances": _as_given,
    "strain": from_strain,
    "omega": from_omega,
}
