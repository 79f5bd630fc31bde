"""The automatic level: a basis for the cross-correlations, which are all that `remainder: keep` loses.

To second order in Γ, pulsar a adds tr(S⁻¹ Q) to the Fisher information in the correlations, with S its own
covariance and Q = Σ_b Γ_ab² G_ab S_b⁻¹ G_ba. The filters that carry it, S⁻¹ Q^½, move with the pulsar's
noise, so the basis is their principal components over a posterior: the eigenvectors of mean(S⁻¹ Q S⁻¹) in
the metric of mean(S⁻¹). Unlike the paper's basis it knows at which frequencies the other pulsars listen.

Those filters serve any data. What they miss of the data in hand is, to first order, Σ_ab Γ_ab w_aᵀ G_ab w_b over the
parts of w = S⁻¹ z outside them. But w moves little over a posterior, so a few more filters take in nearly all of it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from abcmc.compression.basis import count_for, counts_for_array, leading
from abcmc.compression.design import precisions
from abcmc.compression.reduced import Reduced
from abcmc.conventions import Array, Indices
from abcmc.model.model import Model

CROSS_FIDELITY = 0.99
# A filter for w must take this much off the variance of ln L's error, or as much as the least of the other filters.
ECHO_WORTH = 1e-4
MOST_ECHOES = 6  # that a rung adds to a pulsar


class Directions(NamedTuple):
    """All of one pulsar's, the most informative first."""

    information: Array
    filters: Array  # (d, d) as columns
    data: Array  # (d, draws) w as a sum of the filters


def plain_bases(pulsars: Sequence[Directions]) -> list[Array]:
    """Each pulsar's W, with no regard to w: for calls anywhere in the prior."""
    counts = counts_for_array([pulsar.information for pulsar in pulsars], CROSS_FIDELITY)
    return [leading(pulsar.filters, count) for pulsar, count in zip(pulsars, counts, strict=True)]


def nested_bases(pulsars: Sequence[Directions], rungs: Sequence[float]) -> tuple[list[Array], Indices]:
    """Each pulsar's W for the last of some rising fidelities, and (rungs, pulsars) how many columns serve each."""
    spans = [np.empty((len(pulsar.filters), 0)) for pulsar in pulsars]
    before, sizes = [0] * len(pulsars), np.empty((len(rungs), len(pulsars)), dtype=np.int64)
    merged = np.sort(np.concatenate([pulsar.information for pulsar in pulsars]))[::-1]
    for rung, fidelity in enumerate(rungs):
        counts = counts_for_array([pulsar.information for pulsar in pulsars], fidelity)
        worth = min(ECHO_WORTH, merged[count_for(merged, fidelity) - 1])
        for a, pulsar in enumerate(pulsars):
            span = np.linalg.qr(np.hstack([spans[a], np.eye(len(spans[a]))[:, before[a] : counts[a]]]))[0]
            spans[a] = np.hstack([span, _echoes(pulsar, span, worth)])
        before, sizes[rung] = counts, [span.shape[1] for span in spans]
    return [np.linalg.qr(p.filters @ span)[0] for p, span in zip(pulsars, spans, strict=True)], sizes


def _echoes(pulsar: Directions, span: Array, worth: float) -> Array:
    """The principal components of w outside the span, for as long as the other pulsars would miss them."""
    rest = pulsar.data - span @ (span.T @ pulsar.data)
    components = np.linalg.svd(rest, full_matrices=False)[0][:, : min(MOST_ECHOES, len(span) - span.shape[1])]
    missed = [pulsar.information @ (rest**2).mean(axis=1)]
    for component in components.T:
        rest = rest - np.outer(component, component @ rest)
        missed.append(pulsar.information @ (rest**2).mean(axis=1))
    return components[:, : np.argmin(missed + worth * np.arange(len(missed)))]


def precision_root(model: Model, pulsars: Sequence[Reduced], values: Array, a: int) -> Array:
    """L with L Lᵀ = mean(S⁻¹) of pulsar a, over the rows of values."""
    signals = model.pulsars[a].processes
    total = sum(precisions(model, a, pulsars[a], signals, values), np.zeros((1, 1)))
    return np.linalg.cholesky((total + total.T) / (2 * len(values)))


class CrossBasis:
    def __init__(
        self, model: Model, pulsars: Sequence[Reduced], values: Array, roots: Sequence[Array]
    ) -> None:
        self._model, self._pulsars, self._values, self._roots = model, pulsars, values, roots
        self._whitened = [
            root.T @ model.sole_common.response(a, pulsars[a].response) for a, root in enumerate(roots)
        ]
        if not (background := model.sole_common.process).continuous:
            self._variances = background.variances(values).mean(axis=0)
            self._grams = np.array([other.T @ other for other in self._whitened])

    def __call__(self, a: int) -> Directions:
        model, pulsar, root, heard = self._model, self._pulsars[a], self._roots[a], self._heard(a)
        spread, data = np.zeros_like(root), []
        signals = model.pulsars[a].processes
        for row, precision in zip(
            self._values, precisions(model, a, pulsar, signals, self._values), strict=True
        ):
            scaled = solve_triangular(root, precision, lower=True)
            spread += scaled @ heard @ scaled.T
            data.append(scaled @ pulsar.at(model, a, row).data)
        eigenvalues, vectors = np.linalg.eigh(spread / len(self._values))
        vectors = vectors[:, ::-1]
        return Directions(np.maximum(eigenvalues[::-1], 0.0), root @ vectors, vectors.T @ np.transpose(data))

    def _heard(self, a: int) -> Array:
        """Q of pulsar a."""
        model, weights = self._model, self._model.sole_common.correlation[a] ** 2
        response, weights[a] = model.sole_common.response(a, self._pulsars[a].response), 0.0
        if not model.sole_common.in_pulsars[a].continuous:
            shaped = response * self._variances
            return shaped @ np.tensordot(weights, self._grams, 1) @ shaped.T
        heard = np.zeros((len(response),) * 2)
        for b in map(int, np.flatnonzero(weights)):
            shared = model.cross_covariance(
                model.sole_common.process, a, response, b, self._whitened[b], self._values
            )
            heard += weights[b] * (shared @ shared.T)
        return heard
