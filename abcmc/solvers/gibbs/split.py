"""A correlation as Γ = diag(s) + L Lᵀ: a share s that each pulsar has to itself, and modes that they share."""

from functools import cached_property

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.numerics.fronts import Fronts
from abcmc.signals.correlations import ROUNDING

RANK_CUT = 1e-12


class Split:
    """The leading modes are the only ones that reach the pulsars that hear best. Arrays are by lane."""

    def __init__(self, shares: Array, mixing: Array, rotation: Array) -> None:
        self.shares = shares  # s
        self.mixing = mixing  # L (by lane, modes) with orthogonal columns
        self.rotation = rotation  # (modes, leading modes) with orthonormal columns

    @cached_property
    def leading(self) -> Array:
        return self.mixing @ self.rotation

    @cached_property
    def wider_shares(self) -> Array:
        """With the leading modes' variance added."""
        return self.shares + np.sum(self.leading**2, axis=1)


def split_of(correlation: Array, fronts: Fronts, order: Indices, leaders: int) -> Split:
    """s is the largest possible share of each pulsar's variance, or NaN if Γ is no covariance.

    `order` has the pulsars that hear best first.
    """
    own = np.maximum(correlation.diagonal(), RANK_CUT)
    eigenvalues, vectors = np.linalg.eigh(correlation / np.sqrt(np.outer(own, own)))
    share = max(float(eigenvalues[0]), 0.0)
    shares = own * (np.nan if eigenvalues[0] < -ROUNDING * eigenvalues[-1] else share)
    if np.all(own == 1):
        strengths = eigenvalues - share
    else:
        strengths, vectors = np.linalg.eigh(correlation - np.diag(share * own))
    modes = strengths > RANK_CUT * eigenvalues[-1] * own.max()
    mixing = vectors[:, modes] * np.sqrt(strengths[modes])
    rotation = np.eye(mixing.shape[1])
    if len(rotation) > leaders:
        rotation, strengths, _ = np.linalg.svd(mixing[order[:leaders]].T, full_matrices=False)
        rotation = rotation[:, strengths > 1e-6 * strengths[0]]
    return Split(fronts.by_lane(shares), np.ascontiguousarray(fronts.by_lane(mixing.T).T), rotation)
