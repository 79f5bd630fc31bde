"""The delay that a circular binary of black holes causes in a pulsar, as in enterprise_extensions' `cw_delay`.

With G = c = 1, and t counted from the epoch at which the wave has the frequency f and the phase `phase0` at the Earth,

    delay = Re[Z · exp(i phase0) · (exp(2i p_phase) · wave(t - τ) - wave(t))].

The first term is the pulsar's, which left the source earlier by τ, and the second is the Earth's. `strength` gives Z
and `chirp` the wave, with its phase counted from t = 0 in either term. The small functions take numbers or arrays, and
the sampler compiles them.
"""

from typing import Any

import numpy as np

from abcmc.conventions import Array
from abcmc.signals.parameter import Parameter

SOLAR_MASS = 1.3271244e20 / 299_792_458.0**3  # seconds
KILOPARSEC = 3.0856775814913674e19 / 299_792_458.0  # seconds
TURN = 2 * np.pi

STRAIN = Parameter("log10_h", limits=(-30, -8), default=(-18, -11), amplitude=True)
DISTANCE = Parameter("log10_dist", limits=(-3, 8))  # luminosity distance in Mpc, in place of the strain
# After the strain, in the order that `delay` takes them.
SOURCE = (
    Parameter("log10_fgw", limits=(-12, -4), default=(-9, -7)),
    Parameter("log10_Mc", limits=(0, 12), default=(7, 10)),
    Parameter("costheta", limits=(-1, 1), default=(-1, 1)),
    Parameter("phi", limits=(-7, 13), default=(0, TURN)),
    Parameter("cosinc", limits=(-1, 1), default=(-1, 1)),
    Parameter("psi", limits=(-7, 13), default=(0, np.pi)),
    Parameter("phase0", limits=(-7, 13), default=(0, TURN)),
)
# Each pulsar's own, for its term.
OWN = (
    Parameter("p_phase", limits=(-7, 13), default=(0, np.pi)),
    Parameter("p_dist", limits=(-8, 8), default={"normal": (0, 1)}),
)


def time_to_merger(log10_fgw: Any, log10_Mc: Any) -> Any:
    """Seconds from the epoch."""
    return 5 / 256 * (SOLAR_MASS * 10.0**log10_Mc) ** (-5 / 3) * (np.pi * 10.0**log10_fgw) ** (-8 / 3)


def log10_strain_at_one_mpc(log10_fgw: Any, log10_Mc: Any) -> Any:
    """Less log10 of the distance in Mpc it is log10 h, and less log10 h it is log10 of the distance."""
    mass, omega = SOLAR_MASS * 10.0**log10_Mc, np.pi * 10.0**log10_fgw
    return np.log10(2 * mass ** (5 / 3) * omega ** (2 / 3) / (1e3 * KILOPARSEC))


def kiloparsecs(value: float, error: float, is_parallax: Any, p_dist: float) -> float:
    """A pulsar's distance, `p_dist` errors beyond its stated distance in kpc or its parallax in mas."""
    return 1 / max(value - p_dist * error, 1e-9) if is_parallax else max(value + p_dist * error, 0.0)


def antenna(position: Array, costheta: float, phi: float) -> tuple[float, float, float]:
    """F⁺, F×, and 1 - s·p, which is τ over the distance, for the source's direction s and the pulsar's p."""
    sintheta, around = np.sqrt(1 - costheta**2), position[0] * np.cos(phi) + position[1] * np.sin(phi)
    m, n = position[0] * np.sin(phi) - position[1] * np.cos(phi), position[2] * sintheta - around * costheta
    behind = max(1 - around * sintheta - position[2] * costheta, 1e-15)
    return (m * m - n * n) / (2 * behind), m * n / behind, behind


def strength(log10_h: float, log10_fgw: float, cosinc: float, psi: float) -> tuple[complex, complex]:
    """Z in seconds is the first times F⁺, plus the second times F×."""
    size, cos, sin = 10.0 ** (log10_h - log10_fgw) / TURN, np.cos(2 * psi), np.sin(2 * psi)
    plus, cross = -1j * size * (1 + cosinc**2), 2 * size * cosinc
    return plus * cos + cross * sin, cross * cos - plus * sin


def earlier(frequency: float, lifetime: float, lag: float) -> tuple[float, float, float]:
    """The frequency, the time to merger and the wave's relative size, `lag` seconds before."""
    size = (1 + lag / lifetime) ** 0.125
    return frequency / size**3, lifetime + lag, size


def chirp(times: Any, frequency: float, lifetime: float) -> tuple[Any, Any]:
    """The wave's size and phase, from 1 and 0 at the time 0. It merges at the time `lifetime`.

    The phase is (16/5) π f · lifetime · (1 - size⁵), written so that nothing cancels in a slow chirp.
    """
    fourth = np.sqrt(1 - times / lifetime)
    square = np.sqrt(fourth)
    size = np.sqrt(square)
    slowing = (1 + size + square + size * square + fourth) / ((1 + size) * (1 + square) * (1 + fourth))
    return size, 3.2 * np.pi * frequency * times * slowing


def delay(times: Array, position: Array, source: Array, own: tuple[float, float] | None) -> Array:
    """(n,) seconds, at times (n,) from the epoch. It is NaN from the merger on.

    `source` has log10 h and then the values of SOURCE. `own` has the pulsar's phase and its distance in kpc, and None
    leaves its term out.
    """
    log10_h, log10_fgw, log10_Mc, costheta, phi, cosinc, psi, phase0 = source
    frequency, lifetime = 10.0**log10_fgw, time_to_merger(log10_fgw, log10_Mc)
    with np.errstate(invalid="ignore"):
        plus, cross, behind = antenna(position, costheta, phi)
        size, phase = chirp(times, frequency, lifetime)
        wave = -size * np.exp(1j * phase)
        if own is not None:
            frequency, lifetime, factor = earlier(frequency, lifetime, own[1] * KILOPARSEC * behind)
            size, phase = chirp(times, frequency, lifetime)
            wave += factor * size * np.exp(1j * (phase + 2 * own[0]))
    of_plus, of_cross = strength(log10_h, log10_fgw, cosinc, psi)
    return np.real((of_plus * plus + of_cross * cross) * np.exp(1j * phase0) * wave)
