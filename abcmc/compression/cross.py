"""The automatic level: a basis for the cross-correlations, which are all that `remainder: keep` loses.

To second order in Γ, pulsar a adds tr(S⁻¹ Q) to the Fisher information in the correlations, with S its own
covariance and Q = Σ_b Γ_ab² G_ab S_b⁻¹ G_ba. The filters that carry it, S⁻¹ Q^½, move with the pulsar's
noise, so the basis is their principal components over a posterior: the eigenvectors of mean(S⁻¹ Q S⁻¹) in
the metric of mean(S⁻¹). Unlike the paper's basis it knows at which frequencies the other pulsars listen.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from abcmc.compression.design import precisions
from abcmc.compression.reduced import Reduced
from abcmc.conventions import Array
from abcmc.model.model import Model

CROSS_FIDELITY = 0.99


def precision_root(model: Model, pulsars: Sequence[Reduced], values: Array, a: int) -> Array:
    """L with L Lᵀ = mean(S⁻¹) of pulsar a, over the rows of values."""
    signals = model.pulsars[a].background, *model.pulsars[a].noise
    total = sum(precisions(model, a, pulsars[a], signals, values), np.zeros((1, 1)))
    return np.linalg.cholesky((total + total.T) / (2 * len(values)))


class CrossBasis:
    def __init__(
        self, model: Model, pulsars: Sequence[Reduced], values: Array, roots: Sequence[Array]
    ) -> None:
        self._model, self._pulsars, self._values, self._roots = model, pulsars, values, roots
        self._whitened = [
            root.T @ model.background_response(a, pulsars[a].response) for a, root in enumerate(roots)
        ]
        if not (background := model.pulsars[0].background).continuous:
            self._variances = background.variances(values).mean(axis=0)
            self._grams = np.array([other.T @ other for other in self._whitened])

    def __call__(self, a: int) -> tuple[Array, Array]:
        """Each direction's information, largest first, and its filter as a column."""
        model, pulsar, root, heard = self._model, self._pulsars[a], self._roots[a], self._heard(a)
        spread = np.zeros_like(root)
        signals = model.pulsars[a].background, *model.pulsars[a].noise
        for precision in precisions(model, a, pulsar, signals, self._values):
            scaled = solve_triangular(root, precision, lower=True)
            spread += scaled @ heard @ scaled.T
        eigenvalues, vectors = np.linalg.eigh(spread / len(self._values))
        return np.maximum(eigenvalues[::-1], 0.0), root @ vectors[:, ::-1]

    def _heard(self, a: int) -> Array:
        """Q of pulsar a."""
        model, weights = self._model, self._model.correlation[a] ** 2
        response, weights[a] = model.background_response(a, self._pulsars[a].response), 0.0
        if not model.pulsars[a].background.continuous:
            shaped = response * self._variances
            return shaped @ np.tensordot(weights, self._grams, 1) @ shaped.T
        heard = np.zeros((len(response),) * 2)
        for b in map(int, np.flatnonzero(weights)):
            shared = model.background_covariance(a, response, b, self._whitened[b], self._values)
            heard += weights[b] * (shared @ shared.T)
        return heard
