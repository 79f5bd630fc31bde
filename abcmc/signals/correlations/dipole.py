"""Γ = cos θ, as from an error in the solar-system ephemeris."""

from abcmc.conventions import Array, cosines

TITLE = "dipole"


def matrix(positions: Array) -> Array:
    return cosines(positions)
