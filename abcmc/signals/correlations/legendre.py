"""Γ = Σ a_l P_l(cos θ) for l = 0 to lmax, with no factor 2l + 1. Hellings-Downs is 0, 0, 0.3125, 0.0875 and so on."""

import math

import numpy as np
from numpy.polynomial.legendre import legvander

from abcmc.conventions import Array, cosines
from abcmc.signals.parameter import Option, Parameter

TITLE = "free Legendre"
OPTIONS = (Option("lmax", limits=(0, 20), default=5),)
NATURAL = (0, 1)  # for any correlation that is a covariance on the whole sky (Schoenberg 1942)


def parameters(lmax: int) -> tuple[Parameter, ...]:
    return tuple(
        Parameter(f"orf_legendre_{degree}", limits=(-10, 10), default=(-1, 1), guess=0)
        for degree in range(lmax + 1)
    )


def terms(positions: Array, lmax: int) -> Array:
    return np.moveaxis(legvander(cosines(positions), lmax), -1, 0)


def hellings_downs(positions: Array, lmax: int) -> Array:
    """a_l = (3/2)(2l + 1)(l - 2)! / (l + 2)!, from l = 2."""
    return np.array([1.5 * (2 * n + 1) / math.perm(n + 2, 4) if n > 1 else 0.0 for n in range(lmax + 1)])
