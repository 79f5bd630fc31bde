"""The exact target of a free correlation, with the process marginalised where the pulsars hear it best.

A draw of the process all but fixes Γ, and to marginalise all of it takes the array's joint matrix. So, as in the
paper, each pulsar's data are split into generalised residuals. Let c be the process's coefficients, in units of their
rms, with the prior Γ ⊗ I. The loudest residuals are y = R c + unit noise, with the covariance M = I + R (Γ ⊗ I) Rᵀ.
Given y,

    c = u + K (y - R u - n),    u = L ξ,    L Lᵀ = Γ,    K = (Γ ⊗ I) Rᵀ M⁻¹,

where ξ and n are unit normals. Those are held, and the target is N(y; 0, M) times the other residuals' likelihood at c.

Where more is loud than M can hold, the data all but fix c in the loudest columns anyway. There c itself is held.
"""

import numpy as np
from scipy.linalg import blas, lapack

from abcmc.conventions import Array
from abcmc.numerics import bordered

# The generalised residuals that are marginalised: those above this ratio of signal to noise power, up to this many.
FAINTEST, MOST = 0.05, 200
# To hold a column of c narrows the target about as much as to hold ξ against this ratio in each pulsar.
HELD_POWER = 1.5


class Loudest:
    """Call it with Γ (pulsars, pulsars) for ln L, up to a constant. It is NaN where Γ is no covariance."""

    def __init__(
        self, precisions: Array, pulls: Array, drawn: Array, correlation: Array, rng: np.random.Generator
    ) -> None:
        """Each pulsar's ln L is xᵀc - cᵀYc / 2, for `precisions` Y (pulsars, k, k) and `pulls` x (pulsars, k).

        `drawn` (pulsars, k) is a draw of c from its posterior at the present `correlation`.
        """
        held = _held_columns(np.einsum("aii->ai", precisions))
        pulls = (pulls - np.einsum("aij,aj->ai", precisions, drawn * held))[:, ~held]
        powers, axes = np.linalg.eigh(precisions[:, ~held][:, :, ~held])
        powers = np.maximum(powers, 0.0)
        loud = powers > max(FAINTEST, np.sort(powers, axis=None)[-MOST - 1 :][0])
        # L is triangular. With the pulsars in this order, a new Γ changes u least where that would be noticed most.
        self._order = order = np.argsort(-np.sum(powers * ~loud, axis=1), kind="stable")
        powers, axes, loud = powers[order], axes[order], loud[order]
        self._axes, pulls, self._held = axes, _along(axes, pulls[order]), drawn[order][:, held]
        self._faint = powers * ~loud, pulls * ~loud
        self._owners, roots = np.nonzero(loud)[0], np.sqrt(powers[loud])
        self._rows, self._data = axes.transpose(0, 2, 1)[loud] * roots[:, None], pulls[loud] / roots
        self._gram, self._members = self._rows @ self._rows.T, np.eye(len(order))[self._owners]
        self._joint = bordered.bordered_matrix(len(roots))

        # Draw the ξ and n that give this c: R u + n is a draw from N(0, M) that is independent of c.
        matrix, factor, _ = self._factorised(correlation)
        heard = blas.dtrmv(self._joint, np.append(rng.standard_normal(len(roots)), 0.0), lower=True)[:-1]
        prior = drawn[order][:, ~held] + self._gain(matrix, heard - self._data)
        self._normals = lapack.dtrtrs(factor, prior, lower=True)[0]
        self._denoised = self._data - heard + self._heard(prior)  # y - n

    def __call__(self, correlation: Array) -> float:
        matrix, factor, log_density = self._factorised(correlation)
        if np.isnan(log_density):
            return np.nan
        if self._held.size:
            whitened = blas.dtrsm(1.0, factor, self._held, lower=True)
            log_density -= 0.5 * np.sum(whitened**2) + whitened.shape[1] * np.log(factor.diagonal()).sum()
        prior, (powers, pulls) = factor @ self._normals, self._faint
        c = _along(self._axes, prior + self._gain(matrix, self._denoised - self._heard(prior)))
        return log_density + float(np.vdot(c, pulls - 0.5 * powers * c))

    def _factorised(self, correlation: Array) -> tuple[Array, Array, float]:
        """Γ and L with the pulsars in order, and ln N(y; 0, M). The factor of M is left in `_joint`."""
        matrix = correlation.take(self._order, 0).take(self._order, 1)
        factor, failed = lapack.dpotrf(matrix, lower=True)
        inner = self._joint.T[:-1, :-1]
        np.multiply(matrix.take(self._owners, 1).take(self._owners, 0), self._gram, out=inner)
        np.einsum("ii->i", inner)[:] += 1.0
        return matrix, factor, np.nan if failed else bordered.log_density(self._joint, self._data)

    def _heard(self, coefficients: Array) -> Array:
        """R c."""
        return np.einsum("ni,ni->n", self._rows, coefficients[self._owners])

    def _gain(self, matrix: Array, residuals: Array) -> Array:
        """K · residuals, as (pulsars, k)."""
        return matrix @ (self._members.T @ (self._rows * bordered.solve(self._joint, residuals)[:, None]))


def drawn_given(
    precisions: Array, pulls: Array, means: Array, shares: Array, rng: np.random.Generator
) -> Array:
    """c (pulsars, k) after each pulsar's data, if before them it is normal about `means`, with these variances."""
    matrices = np.eye(pulls.shape[1]) + shares[:, None, None] * precisions
    noise = np.linalg.cholesky(matrices) @ rng.standard_normal((*pulls.shape, 1))
    sides = (means + shares[:, None] * pulls)[..., None] + np.sqrt(shares)[:, None, None] * noise
    return np.linalg.solve(matrices, sides)[..., 0]


def _held_columns(powers: Array) -> np.ndarray:
    """The mask (k,) that leaves the target widest, judged by each column's power in each pulsar (pulsars, k)."""
    ranks = np.argsort(np.argsort(-np.log1p(np.maximum(powers, 0.0)).sum(axis=0), kind="stable"))
    costs = [
        np.sort(powers[:, ranks >= count], axis=None)[:-MOST].sum() + HELD_POWER * len(powers) * count
        for count in range(len(ranks))
    ]
    return ranks < np.argmin(costs)


def _along(axes: Array, vectors: Array) -> Array:
    return (vectors[:, None] @ axes)[:, 0]
