"""A correlation as Γ = diag(s) + L Lᵀ: a share s that each pulsar has to itself, and modes that they share."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import lapack

from abcmc.conventions import Array, Indices
from abcmc.model.correlation import FreeCorrelation
from abcmc.numerics.fronts import Fronts

RANK_CUT = 1e-12
# A free correlation's share, over the most that it could be. At the most, L would change abruptly with Γ.
FREE_SHARE = 0.7


class Split:
    """The leading modes are the only ones that reach the pulsars that hear best. Arrays are by lane."""

    def __init__(self, shares: Array, mixing: Array, rotation: Array) -> None:
        self.shares = shares  # s
        self.mixing = mixing  # L (by lane, modes)
        self.rotation = rotation  # (modes, leading modes) with orthonormal columns

    @cached_property
    def leading(self) -> Array:
        return self.mixing @ self.rotation

    @cached_property
    def wider_shares(self) -> Array:
        """With the leading modes' variance added."""
        return self.shares + np.sum(self.leading**2, axis=1)


def fixed_split(correlation: Array, fronts: Fronts, order: Indices, leaders: int) -> Split:
    """s is the least eigenvalue, and the modes are orthogonal. `order` has the pulsars that hear best first."""
    eigenvalues, vectors = np.linalg.eigh(correlation)
    share = max(float(eigenvalues[0]), 0.0)
    modes = eigenvalues - share > RANK_CUT * eigenvalues[-1]
    mixing = vectors[:, modes] * np.sqrt(eigenvalues[modes] - share)
    rotation = np.eye(mixing.shape[1])
    if len(rotation) > leaders:
        rotation, strengths, _ = np.linalg.svd(mixing[order[:leaders]].T, full_matrices=False)
        rotation = rotation[:, strengths > 1e-6 * strengths[0]]
    shares = fronts.by_lane(np.full(len(mixing), share))
    return Split(shares, np.ascontiguousarray(fronts.by_lane(mixing.T).T), rotation)


def free_split(
    correlation: FreeCorrelation, fronts: Fronts, order: Indices, leaders: int
) -> Callable[[Array], Split]:
    """From the values (slots,) to the split, which is NaN where Γ is no covariance.

    L is a Cholesky factor, with the pulsars in `order`. When Γ changes and the modes' amplitudes are held, the signal
    then changes least in the pulsars that would notice it most.
    """
    lanes, rotation = fronts.lanes[order], np.eye(len(order))[:, :leaders]

    @lru_cache(maxsize=4)
    def split(key: bytes) -> Split:
        matrix = correlation.matrix(np.frombuffer(key)).take(order, 0).take(order, 1)
        own = matrix.diagonal().copy()
        scaled = matrix / np.sqrt(np.outer(own, own))
        least = lapack.dsyevr(scaled.T, compute_v=0, range="I", il=1, iu=1, overwrite_a=True)[0][0]
        own *= FREE_SHARE * least if least > 0 else np.nan
        np.einsum("ii->i", matrix)[:] -= own
        shares, mixing = np.zeros(fronts.members.size), np.zeros((fronts.members.size, len(order)))
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        shares[lanes], mixing[lanes] = own, np.nan if failed else factor
        return Split(shares, mixing, rotation)

    return lambda values: split(values[correlation.slots].tobytes())
