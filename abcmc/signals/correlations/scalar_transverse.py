"""Γ = (3 + cos θ)/8, from the breathing mode of some theories of gravity (Chamberlin and Siemens 2012)."""

from abcmc.conventions import Array, cosines

TITLE = "scalar-transverse"


def matrix(positions: Array) -> Array:
    return (3 + cosines(positions)) / 8
