"""The Sun's, the Earth's and the pulsar's positions at each TOA, as files hold them."""

import numpy as np

from abcmc.conventions import Array

EARTH = 2  # its row among enterprise's nine planets


def known(vectors: Array | None, count: int) -> Array | None:
    """(count, 3), or None where a file has only placeholders: enterprise writes zeros and NaNs."""
    if vectors is None or vectors.shape != (count, 3):
        return None
    return vectors if np.isfinite(vectors).all() and vectors.any(axis=1).all() else None
