"""The same spectrum in every pulsar, and no correlation between them."""

import numpy as np

from abcmc.conventions import Array

TITLE = "no"


def matrix(positions: Array) -> Array:
    return np.eye(len(positions))
