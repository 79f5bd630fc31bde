"""Proposals are made in v = Φ⁻¹((θ - low) / (high - low)), with Φ the normal distribution function.

There the prior box has no edges, and the flat stretches of a noise posterior are nearly Gaussian.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from abcmc.conventions import Array
from abcmc.model.priors import Priors

LIMIT = 7.5  # past this, θ cannot be told from the edge


def to_normal(priors: Priors, theta: Array) -> Array:
    return np.clip(ndtri(np.clip((theta - priors.low) / (priors.high - priors.low), 0, 1)), -LIMIT, LIMIT)


def from_normal(priors: Priors, v: Array) -> Array:
    return np.minimum(priors.low + (priors.high - priors.low) * ndtr(v), priors.high)
