"""Dispersion by a solar wind whose density falls as the square of the distance from the Sun."""

from dataclasses import replace

import numpy as np

from abcmc.conventions import Array
from abcmc.signals.chromatic import megahertz
from abcmc.signals.parameter import Parameter

N_EARTH = Parameter("n_earth", limits=(-1000, 1000), default=(0, 20), guess=0)
DISPERSION = 4148.808  # s MHz² cm³ / pc
AU_SECONDS = 499.00478
AU_PARSECS = 4.8481368e-6


def solar_wind_delay(radio_frequencies: Array, sun: Array, earth: Array, directions: Array) -> Array:
    """Seconds for one electron a cm³ at 1 au. The positions are (n, 3), in light seconds from the barycentre."""
    sunward = sun - earth
    distance = np.linalg.norm(sunward, axis=1)
    cosine = np.einsum("ij,ij->i", sunward, directions) / (distance * np.linalg.norm(directions, axis=1))
    away = np.arccos(np.clip(-cosine, -1.0, 1.0))  # π - θ
    column = AU_SECONDS * AU_PARSECS / (distance * np.sinc(away / np.pi))
    return DISPERSION * column / megahertz(radio_frequencies) ** 2


def as_density(parameter: Parameter) -> Parameter:
    """A shape's parameter as the wind's variation takes it, whose amplitudes are of n_earth and not of time."""
    if parameter.name == "gamma":
        return replace(parameter, default=(-4, 4), guess=2)
    if not parameter.amplitude:
        return parameter
    default = (-10, 1) if parameter.name == "log10_A" else (-4, 2)
    return replace(parameter, limits=(parameter.limits[0], 5), default=default, guess=None)
