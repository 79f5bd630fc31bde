"""White noise: EFAC, EQUAD in either convention, and ECORR, for each backend."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from abcmc.conventions import EPOCH_SECONDS, Array, Indices, group_starts


@dataclass(frozen=True)
class WhiteModel:
    backends: tuple[str, ...]
    slots: Indices  # (backends, 3) where efac, log10 EQUAD and log10 ECORR are among the model's values
    scaled: np.ndarray  # (backends,) True where EFAC also scales EQUAD (t2equad)
    free: bool

    def amplitudes(self, values: Array) -> Array:
        """(backends, 3) factors of the unit covariances: diag(σ²), I, and 1 within an epoch."""
        return white_amplitudes(values[self.slots], self.scaled)


def white_amplitudes(parameters: Array, scaled: np.ndarray) -> Array:
    amplitudes = 100.0**parameters
    amplitudes[:, 0] = parameters[:, 0] ** 2
    amplitudes[:, 1] *= np.where(scaled, amplitudes[:, 0], 1.0)
    return amplitudes


def epoch_starts(toas: Array, backend: Indices) -> Indices:
    """Where each epoch starts, for TOAs sorted by backend and then by time."""
    edges = np.concatenate([[0], np.flatnonzero(np.diff(backend)) + 1, [len(toas)]])
    pairs = zip(edges[:-1], edges[1:], strict=True)
    return np.concatenate([low + group_starts(toas[low:high], EPOCH_SECONDS) for low, high in pairs])


class Whitener:
    """W with W N Wᵀ = I, for TOAs in the order of `epoch_starts`.

    In an epoch N = D + j 1 1ᵀ, and W = (I - α v vᵀ) D^-1/2, with v the unit vector along D^-1/2 1.
    As in enterprise, an epoch of one TOA has no ECORR.
    """

    def __init__(self, errors: Array, backend: Indices, starts: Indices, amplitudes: Array) -> None:
        self.variances = amplitudes[backend, 0] * errors**2 + amplitudes[backend, 1]
        counts = np.diff(starts, append=len(errors))
        weights = np.add.reduceat(1 / self.variances, starts)
        boost = np.where(counts > 1, amplitudes[backend[starts], 2], 0.0) * weights
        self.log_determinant = float(np.log(self.variances).sum() + np.log1p(boost).sum())
        self._scale = self.variances[:, None] ** -0.5
        self._alpha = (1 - (1 + boost) ** -0.5)[:, None]
        v = self._scale[:, 0] / np.sqrt(np.repeat(weights, counts))
        self._v = sparse.csr_array((v, np.arange(len(v)), np.append(starts, len(v))))

    def _shrink(self, matrix: Array) -> Array:
        if self._alpha.any():
            matrix -= self._v.T @ (self._alpha * (self._v @ matrix))
        return matrix

    def whiten(self, matrix: Array) -> Array:
        """W · matrix."""
        return self._shrink(matrix * self._scale)

    def filters(self, directions: Array) -> Array:
        """Wᵀ · directions: the weights on the residuals that give their whitened components."""
        return self._shrink(directions.copy()) * self._scale
