"""Functions on the sky. A direction is a unit vector, in the frame of the pulsars' positions."""

import numpy as np
from scipy.special import factorial, lpmv

from abcmc.conventions import Array


def directions(cos_theta: Array, phi: Array) -> Array:
    """(..., 3), for the cosine of the polar angle, and the azimuth in radians."""
    sin_theta = np.sqrt(1 - cos_theta**2)
    return np.stack(np.broadcast_arrays(sin_theta * np.cos(phi), sin_theta * np.sin(phi), cos_theta), axis=-1)


def sky_quadrature(rings: int) -> tuple[Array, Array]:
    """Directions (n, 3), and shares (n,) that give the mean of any harmonic below the degree 2 · rings exactly."""
    heights, weights = np.polynomial.legendre.leggauss(rings)
    azimuths = np.pi * (np.arange(2 * rings) + 0.5) / rings
    return directions(heights[:, None], azimuths).reshape(-1, 3), np.repeat(weights / (4 * rings), 2 * rings)


def harmonics(sources: Array, lmax: int) -> Array:
    """The real, orthonormal Y_lm ((lmax + 1)², n) at directions (n, 3), with m from -l to l in each l.

    They go as cos mφ for m > 0 and as sin |m|φ for m < 0, so Y_1m are positive multiples of y, z and x.
    """
    phi, rows = np.arctan2(sources[:, 1], sources[:, 0]), []
    for degree in range(lmax + 1):
        for m in range(-degree, degree + 1):
            order = abs(m)
            square = (2 * degree + 1) / (4 * np.pi) * factorial(degree - order) / factorial(degree + order)
            around = np.sqrt(2) * (np.cos if m > 0 else np.sin)(order * phi) if m else 1.0
            rows.append((-1) ** order * np.sqrt(square) * lpmv(order, degree, sources[:, 2]) * around)
    return np.array(rows)


def antenna_patterns(positions: Array, sources: Array) -> tuple[Array, Array]:
    """F⁺ and F× (pulsars, n) of pulsars (pulsars, 3), for waves that come from the directions (n, 3)."""
    phi = np.arctan2(sources[:, 1], sources[:, 0])
    m = np.column_stack([np.sin(phi), -np.cos(phi), np.zeros_like(phi)])
    along, across = positions @ m.T, positions @ np.cross(m, sources).T
    # The floor is for a source exactly behind a pulsar, where both are taken as zero.
    below = np.maximum(1 - positions @ sources.T, 1e-15)
    return (along**2 - across**2) / (2 * below), along * across / below
