"""Γ = 1, as from an error in the clock."""

import numpy as np

from abcmc.conventions import Array

TITLE = "monopole"


def matrix(positions: Array) -> Array:
    return np.ones((len(positions), len(positions)))
