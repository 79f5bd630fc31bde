"""Γ = Σ a_l P_l(cos θ) for l = 0 to lmax, with no factor 2l + 1. Hellings-Downs is 0, 0, 0.3125, 0.0875 and so on."""

import numpy as np
from numpy.polynomial.legendre import legvander

from abcmc.conventions import Array, cosines
from abcmc.signals.parameter import Option, Parameter

TITLE = "free Legendre"
OPTIONS = (Option("lmax", limits=(0, 20), default=5),)


def parameters(lmax: int) -> tuple[Parameter, ...]:
    return tuple(
        Parameter(f"orf_legendre_{degree}", limits=(-10, 10), default=(-1, 1), guess=0)
        for degree in range(lmax + 1)
    )


def terms(positions: Array, lmax: int) -> Array:
    return np.moveaxis(legvander(cosines(positions), lmax), -1, 0)
