"""Gravitational waves whose power P(s) depends on the direction s that they come from.

    Γ_ab = (3/2)(1 + δ_ab) · the sky's mean of P (F⁺_a F⁺_b + F×_a F×_b)

P stays positive as (Σ b_lm Y_lm)² over l up to lmax / 2, scaled to a mean of 1 (Banagiri et al. 2021). The Y_lm are
real, and b_00 = 1. So P = Σ c_lm Y_lm up to lmax, and with every other b_lm zero Γ is Hellings-Downs.
"""

from functools import cache

import numpy as np

from abcmc.conventions import Array
from abcmc.signals.correlations import hd
from abcmc.signals.parameter import Option, Parameter
from abcmc.signals.sky import antenna_patterns, harmonics, sky_quadrature

TITLE = "anisotropic Hellings-Downs"
OPTIONS = (Option("lmax", limits=(2, 12), default=4),)
OWN_DIAGONAL = True
# Only the ratios of the b_lm matter, so a wider prior holds the same skies again, with b_00 ever less of them.
NATURAL = (-3, 3)
# F⁺ and F× jump at the pulsar, so no quadrature is exact. This one leaves errors of about 1e-4 in Γ.
RINGS = 128


def parameters(lmax: int) -> tuple[Parameter, ...]:
    if lmax % 2:
        raise ValueError("lmax must be even, since the power is the square of harmonics up to half of it")
    return tuple(
        Parameter(f"orf_b_{degree}_{m}", limits=(-100, 100), default=(-3, 3), guess=0)
        for degree in range(1, lmax // 2 + 1)
        for m in range(-degree, degree + 1)
    )


def terms(positions: Array, lmax: int) -> Array:
    """Γ for P = Y_lm."""
    sources, shares = sky_quadrature(RINGS)
    patterns = np.hstack(antenna_patterns(positions, sources))
    result = np.array(
        [1.5 * (patterns * np.tile(shares * y, 2)) @ patterns.T for y in harmonics(sources, lmax)]
    )
    result[0] = hd.matrix(positions) / np.sqrt(4 * np.pi)  # which is known exactly
    return (result + result.transpose(0, 2, 1)) / 2 * (1 + np.eye(len(positions)))


def weights(values: Array, lmax: int) -> Array:
    """The c_lm (..., (lmax + 1)²) of the b_lm (..., parameters). c_00 is √(4π)."""
    ys, shares = _projection(lmax)
    power = (ys[0] + values @ ys[1 : 1 + values.shape[-1]]) ** 2 * shares
    return 4 * np.pi * power @ ys.T / power.sum(axis=-1, keepdims=True)


def hellings_downs(positions: Array, lmax: int) -> Array:
    return np.zeros(len(parameters(lmax)))


@cache
def _projection(lmax: int) -> tuple[Array, Array]:
    sources, shares = sky_quadrature(lmax + 1)
    return harmonics(sources, lmax), shares
