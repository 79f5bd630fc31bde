"""The optimal statistic (Anholm et al. 2009; Chamberlin et al. 2015), from what each pair of pulsars measures.

With y_a pulsar a's data, whitened by its noise and the background, and T_ab the covariance of y_a and y_b if
the background were fully correlated, y_aᵀ T_ab y_b has mean Γ_ab |T_ab|². Without correlations its variance is
|T_ab|². T has the amplitude of the point that it was made at, so estimates here are in units of that A².

Pairs are in the order of `numpy.triu_indices`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.signals.correlations import CORRELATIONS

PATTERNS = ("hd", "monopole", "dipole")
# Of the least eigenvalue of the joint fit's normalised matrix. Below it the patterns cannot be told apart.
DEGENERATE = 1e-10


class Sky:
    """The pairs of pulsars at unit vectors (pulsars, 3)."""

    def __init__(self, positions: Array) -> None:
        self.positions, self.count = positions, len(positions)
        self.first, self.second = np.triu_indices(self.count, 1)

    def pattern(self, kind: str) -> Array:
        """Γ of each pair."""
        return CORRELATIONS[kind].matrix(self.positions)[self.first, self.second]

    @cached_property
    def patterns(self) -> Array:
        """(PATTERNS, pairs)."""
        return np.array([self.pattern(kind) for kind in PATTERNS])

    @property
    def hd(self) -> Array:
        return self.patterns[0]

    @property
    def angles(self) -> Array:
        """In degrees."""
        return np.degrees(np.arccos(self.pattern("dipole")))

    def matrix(self, values: Array | Indices) -> Array:
        """A value for each pair as a symmetric matrix, with zeros on its diagonal."""
        matrix = np.zeros((self.count, self.count), values.dtype)
        matrix[self.first, self.second] = matrix[self.second, self.first] = values
        return matrix


@dataclass(frozen=True)
class Pairs:
    products: Array  # y_aᵀ T_ab y_b
    information: Array  # |T_ab|²

    def alone(self, patterns: Array) -> tuple[Array, Array]:
        """Â² and σ of each of the patterns (..., pairs), as if it were the only one."""
        variance = ratio(1.0, patterns**2 @ self.information)
        return variance * (patterns @ self.products), np.sqrt(variance)

    def together(self, patterns: Array) -> tuple[Array, Array]:
        """Â² and σ of the patterns in one fit (Sardesai et al. 2023); NaN if the pairs cannot tell them apart."""
        normal = (patterns * self.information) @ patterns.T
        scale = ratio(1.0, np.sqrt(normal.diagonal()))
        normal *= np.outer(scale, scale)
        if not np.isfinite(normal).all() or np.linalg.eigvalsh(normal)[0] < DEGENERATE:
            return np.full(len(patterns), np.nan), np.full(len(patterns), np.nan)
        covariance = np.linalg.inv(normal) * np.outer(scale, scale)
        return covariance @ (patterns @ self.products), np.sqrt(covariance.diagonal())

    def by_pulsar(self, sky: Sky) -> dict[str, Array]:
        """Of the Hellings-Downs S/N: each pulsar's part, with half of each of its pairs; the part that
        Hellings-Downs at this amplitude would give it on average; and the S/N of the array without it."""
        products, information = sky.matrix(sky.hd * self.products), sky.matrix(sky.hd**2 * self.information)
        sd, others = np.sqrt(information.sum() / 2), 1 - np.eye(sky.count)

        def without(matrix: Array) -> Array:  # not by subtraction: one pulsar may hold nearly all
            return ((others @ matrix) * others).sum(axis=1) / 2

        return {
            "part": ratio(products.sum(axis=1) / 2, sd),
            "expected_part": ratio(information.sum(axis=1) / 2, sd),
            "snr_without": ratio(without(products), np.sqrt(without(information))),
        }


def ratio(top: Array | float, bottom: Array | float) -> Array:
    """NaN where the bottom is not positive, as where nothing was measured."""
    return np.asarray(top / np.where(np.greater(bottom, 0), bottom, np.nan))
