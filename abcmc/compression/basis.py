"""The paper's basis: the eigenvectors of the whitened design signal, and their Fisher fidelity."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from abcmc.conventions import Array


@dataclass(frozen=True)
class Design:
    """The covariances, in a pulsar's reduced frame, that its compression is built for."""

    signal: Array
    noise: Array

    def eigenbasis(self) -> tuple[Array, Array]:
        """Signal-to-noise ratios, which are the paper's aλ, largest first, and their filters as columns."""
        eigenvalues, vectors = eigh(self.signal, self.noise)
        return np.maximum(eigenvalues[::-1], 0.0), vectors[:, ::-1]

    def information_in(self, basis: Array) -> float:
        """The Fisher information that any basis (d, l) keeps, in the units of `information`."""
        kept = Design(basis.T @ self.signal @ basis, basis.T @ self.noise @ basis)
        return float(information(kept.eigenbasis()[0]).sum())


def information(eigenvalues: Array) -> Array:
    """Each generalised residual's share in the Fisher information on the amplitude: (aλ / (1 + aλ))²."""
    return (eigenvalues / (1 + eigenvalues)) ** 2


def leading(filters: Array, count: int) -> Array:
    """W (d, count), orthonormal. Only the span matters to the likelihood."""
    return np.linalg.qr(filters[:, :count])[0]


def cumulative_share(information: Array) -> Array:
    """The fidelity with 1, 2, ... terms kept."""
    total = np.cumsum(information)
    return total / total[-1] if total[-1] > 0 else np.ones_like(total)


def count_for(information: Array, fidelity: float) -> int:
    """The fewest terms that reach a fidelity. At 1 that is all of them, however little the last ones add."""
    if fidelity >= 1:
        return len(information)
    return int(np.searchsorted(cumulative_share(information), fidelity)) + 1


def counts_for_array(information: Sequence[Array], fidelity: float) -> list[int]:
    """One cut for all pulsars, which keeps the fewest terms for the array's fidelity."""
    merged = np.sort(np.concatenate(information))[::-1]
    cut = merged[count_for(merged, fidelity) - 1]
    return [max(1, int(np.count_nonzero(terms >= cut))) for terms in information]
