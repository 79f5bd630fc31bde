"""The paper's basis: the eigenvectors of the whitened design signal, and their Fisher fidelity."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from abcmc.conventions import Array


@dataclass(frozen=True)
class Eigenbasis:
    eigenvalues: Array  # (d,) signal-to-noise ratios, the paper's aλ, largest first
    vectors: Array  # (d, d) as columns

    @classmethod
    def of(cls, signal: Array, noise: Array | None) -> "Eigenbasis":
        """For covariances in a pulsar's reduced frame. The noise is the identity unless given."""
        eigenvalues, vectors = eigh(signal, noise)
        return cls(np.maximum(eigenvalues[::-1], 0.0), vectors[:, ::-1])

    @property
    def information(self) -> Array:
        """Each generalised residual's share in the Fisher information on the amplitude: (aλ / (1 + aλ))²."""
        return (self.eigenvalues / (1 + self.eigenvalues)) ** 2

    def leading(self, count: int) -> Array:
        """W (d, count), orthonormal. Only the span matters to the likelihood."""
        return np.linalg.qr(self.vectors[:, :count])[0]


def cumulative_share(information: Array) -> Array:
    """The fidelity with 1, 2, ... terms kept."""
    total = np.cumsum(information)
    return total / total[-1] if total[-1] > 0 else np.ones_like(total)


def count_for(information: Array, fidelity: float) -> int:
    """The fewest terms that reach a fidelity. At 1 that is all of them, however little the last ones add."""
    if fidelity >= 1:
        return len(information)
    return int(np.searchsorted(cumulative_share(information), fidelity)) + 1


def array_fidelity(bases: Sequence[Eigenbasis], counts: Sequence[int]) -> float:
    kept = sum(basis.information[:count].sum() for basis, count in zip(bases, counts, strict=True))
    total = sum(basis.information.sum() for basis in bases)
    return float(kept / total) if total > 0 else 1.0
