"""What the directions outside z say of free white noise (see compression.free_white)."""

import numpy as np

from abcmc.conventions import Array
from abcmc.model.white import Toas, Whitener
from abcmc.signals.nodes import interpolation_matrix

ERROR_NODES = 48


class RestSums:
    """`filters` (n, d) give z from the residuals."""

    def __init__(self, toas: Toas, whitener: Whitener, filters: Array, backends: int) -> None:
        self._members = [np.flatnonzero(toas.backend == b) for b in range(backends)]
        self._filters = [filters[mine] for mine in self._members]
        scales = np.array([toas.errors**2, np.ones(len(filters)), np.zeros(len(filters))])
        self._scales = scales / np.sqrt(whitener.variances)
        sigmas = [toas.errors[mine] for mine in self._members]
        self.errors = np.array([np.geomspace(s.min() / 1.01, s.max() * 1.01, ERROR_NODES) for s in sigmas])
        pairs = zip(self.errors, sigmas, strict=True)
        self._weights = [interpolation_matrix(np.log(nodes), np.log(sigma)) for nodes, sigma in pairs]

    def collected(self, terms: Array) -> Array:
        """(backends, nodes) sums of a term for each TOA."""
        return np.array([terms[mine] @ w for mine, w in zip(self._members, self._weights, strict=True)])

    def shifts(self, rest: Array) -> Array:
        """(backends · 3, d) for the whitened residuals that z leaves."""
        scaled = self._scales * rest
        return np.vstack([scaled[:, mine] @ f for mine, f in zip(self._members, self._filters, strict=True)])


def rest_terms(
    errors: Array, counts: Array, squares: Array, reference: Array, amplitudes: Array
) -> tuple[Array, Array]:
    """For each backend, ln p(y) less its value at the reference, and the mean of ρ."""
    ratio = (amplitudes[:, :1] * errors**2 + amplitudes[:, 1:2]) / (
        reference[:, :1] * errors**2 + reference[:, 1:2]
    )
    change = -0.5 * (squares * (1 / ratio - 1) + counts * np.log(ratio)).sum(axis=1)
    weights = np.abs(counts) + 1e-12
    return change, (weights * ratio).sum(axis=1) / weights.sum(axis=1)
