"""Correlations between pulsars. Each file here is one, named after the file, with its `TITLE` and its `matrix`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.signals.parameter import modules_in

ROUNDING = 1e-9  # of the largest eigenvalue


@dataclass(frozen=True)
class Correlation:
    """`between(positions)` is Γ (pulsars, pulsars), for unit vectors (pulsars, 3). Its diagonal is ignored."""

    name: str
    title: str  # as in "Hellings-Downs correlations"
    between: Callable[[Array], Array]

    def matrix(self, positions: Array) -> Array:
        """Γ, in which a pulsar's correlation with itself is 1."""
        matrix = np.array(np.broadcast_to(self.between(positions), (len(positions),) * 2), dtype=float)
        np.fill_diagonal(matrix, 1.0)
        return matrix

    def checked_matrix(self, positions: Array) -> Array:
        """The same, refused unless it is a covariance."""
        matrix = self.matrix(positions)
        if not (np.isfinite(matrix).all() and np.allclose(matrix, matrix.T)):
            raise InputError(
                f"The correlation {self.name} is not a finite, symmetric matrix for these pulsars."
            )
        least, *_, largest = np.repeat(np.linalg.eigvalsh(matrix), 2)
        if least < -ROUNDING * largest:
            raise InputError(
                f"The correlation {self.name} is not a covariance for these pulsars: it has the eigenvalue {least:.3g}."
            )
        return matrix


def find_correlations() -> dict[str, Correlation]:
    return {name: Correlation(name, file.TITLE, file.matrix) for name, file in modules_in(__name__).items()}


CORRELATIONS = find_correlations()
