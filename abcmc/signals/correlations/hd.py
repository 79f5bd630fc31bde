"""Hellings and Downs (1983): Γ = 3/2 x ln x - x/4 + 1/2, with x = (1 - cos θ)/2."""

from scipy.special import xlogy

from abcmc.conventions import Array, cosines

TITLE = "Hellings-Downs"


def matrix(positions: Array) -> Array:
    x = (1 - cosines(positions)) / 2
    return 1.5 * xlogy(x, x) - x / 4 + 0.5
