"""The automatic level: a basis for the cross-correlations, which are all that `remainder: keep` loses.

To second order in Γ, pulsar a adds tr(S⁻¹ Q) to the Fisher information in the correlations, with S its own
covariance and Q = Σ_b Γ_ab² G_ab S_b⁻¹ G_ba. The filters that carry it, S⁻¹ Q^½, move with the pulsar's
noise, so the basis is their principal components over a posterior: the eigenvectors of mean(S⁻¹ Q S⁻¹) in
the metric of mean(S⁻¹). Unlike the paper's basis it knows at which frequencies the other pulsars listen.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from abcmc.compression.design import background_laws, precisions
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

    def __call__(self, a: int) -> tuple[Array, Array]:
        """Each direction's information, largest first, and its filter as a column."""
        model, pulsar, root = self._model, self._pulsars[a], self._roots[a]
        laws, response = background_laws(model, self._values), model.background_response(a, pulsar.response)
        heard = np.zeros_like(root)
        for b, other in enumerate(self._whitened):
            if b != a:
                shared = model.spectrum.mean_covariance(a, response, b, other, laws)
                heard += model.correlation[a, b] ** 2 * (shared @ shared.T)
        spread = np.zeros_like(root)
        signals = model.pulsars[a].background, *model.pulsars[a].noise
        for precision in precisions(model, a, pulsar, signals, self._values):
            scaled = solve_triangular(root, precision, lower=True)
            spread += scaled @ heard @ scaled.T
        eigenvalues, vectors = np.linalg.eigh(spread / len(self._values))
        return np.maximum(eigenvalues[::-1], 0.0), root @ vectors[:, ::-1]
