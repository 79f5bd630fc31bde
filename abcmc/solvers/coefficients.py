"""The Gaussian posterior of the processes' coefficients at one point, for any model, with no joint matrix.

`model.roots` defines the modes ξ and each pulsar's share of them, u = L ξ. Given u the pulsars are independent.
Everything here raises LinAlgError where it fails.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from abcmc.compression.reduced import Reduced
from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.model.roots import Root, Roots
from abcmc.solvers.arranged import Arranged
from abcmc.solvers.dense import LOUD
from abcmc.solvers.shared.solver import SharedDelays

# Of the squared error of a solution for ξ, roughly in units of its posterior variance.
TOLERANCE = 1e-8
MOST_ITERATIONS = 5000


@dataclass(frozen=True)
class ExactPulsars:
    """The pulsars with no linearisation. `arranged` has those whose white noise is free, by number."""

    model: Model
    reduced: Sequence[Reduced]
    arranged: Mapping[int, Arranged]
    shared: SharedDelays | None = None  # if the model has such delays. Its white noise is then fixed

    def at(self, values: Array) -> Iterator[Reduced]:
        """Each as z = R c + unit noise, less all of its delays."""
        for a, reduced in enumerate(self.shared.subtracted(values) if self.shared else self.reduced):
            yield (
                self.arranged[a].reduced(values) if a in self.arranged else reduced.at(self.model, a, values)
            )


def responses(roots: Sequence[Root], response: Array) -> Array:
    """Side by side."""
    return np.concatenate([response[:, :0], *(root.response(response) for root in roots)], axis=1)


class Covariance:
    """I + A Aᵀ = L Lᵀ, for a response A (d, any) to unit normals."""

    def __init__(self, response: Array) -> None:
        size = len(response)
        if not response.size:
            self._factor = np.eye(size)
        elif (loudest := np.einsum("ij,ij->i", response, response).max()) < LOUD:
            matrix = blas.dsyrk(1.0, response.T, trans=True, lower=True)
            matrix.T.flat[:: size + 1] += 1.0
            self._factor = lapack.dpotrf(matrix, lower=True, overwrite_a=True)[0]
        elif np.isfinite(loudest):
            self._factor = lapack.dtpqrt(0, min(32, size), np.eye(size), response.T)[0].T
        else:
            raise np.linalg.LinAlgError("a variance is not finite")

    def whiten(self, columns: Array, transposed: bool = False) -> Array:
        """L⁻¹ columns, or L⁻ᵀ columns."""
        if not columns.size:
            return columns
        return lapack.dtrtrs(self._factor, columns, lower=True, trans=transposed)[0]


class GivenModes:
    """Pulsar a, as `data` = `response` · u + unit noise: whitened by all that is independent in it."""

    def __init__(self, roots: Roots, a: int, reduced: Reduced) -> None:
        self.roots, self._array = roots.of(a), roots
        self._independent = responses(self.roots.independent, reduced.response)
        self._covariance = Covariance(self._independent)
        self.data = self._covariance.whiten(reduced.data)
        self.response = self._covariance.whiten(responses(self.roots.shared, reduced.response))

    def draw(self, share: Array, rng: np.random.Generator) -> list[Array]:
        """The coefficients (count,) of each of its processes, given its u. By Matheron's rule."""
        whiten, numbers = self._covariance.whiten, rng.standard_normal(self._independent.shape[1])
        simulated = whiten(self._independent @ numbers + rng.standard_normal(len(self.data)))
        numbers += whiten(self.data - self.response @ share - simulated, True) @ self._independent
        found, first = [], 0
        for root in self.roots.independent:
            found.append(root.coefficients(numbers[first : (first := first + root.size)]))
        for number, columns, root in zip(
            self._array.correlated, self._array.columns, self.roots.shared, strict=True
        ):
            found[number] += root.coefficients(share[columns])
        return found


class Modes:
    """The posterior of ξ. Its precision is I + Lᵀ Z L, where Z_a is what pulsar a measures of its u."""

    def __init__(self, roots: Roots, pulsars: Sequence[GivenModes]) -> None:
        self.roots, self._pulsars = roots, pulsars
        self.precisions = np.array([own.response.T @ own.response for own in pulsars])  # Z (pulsars, u, u)
        self.projections = np.array([own.data @ own.response for own in pulsars])  # (pulsars, u)

    def draw(self, rng: np.random.Generator) -> list[Array]:
        """ξ (modes, columns) of each correlated process: the mean, for data and a prior that noise was added to."""
        if not self.roots.size:
            return []
        noise = np.array([rng.standard_normal(len(own.data)) @ own.response for own in self._pulsars])
        wanted = self._pulled(self.projections + noise)
        return self._parts(self._solve(wanted + rng.standard_normal(len(wanted))))

    def shares(self, modes: Sequence[Array]) -> Array:
        """u (pulsars, columns)."""
        parts = (mixing @ own for mixing, own in zip(self.roots.mixings, modes, strict=True))
        return np.hstack([self.projections[:, :0], *parts])

    def _pulled(self, vectors: Array) -> Array:
        """Lᵀ vectors, flat."""
        pairs = zip(self.roots.mixings, self.roots.columns, strict=True)
        return np.concatenate([(mixing.T @ vectors[:, columns]).ravel() for mixing, columns in pairs])

    def _parts(self, flat: Array) -> list[Array]:
        parts, first = [], 0
        for mixing, columns in zip(self.roots.mixings, self.roots.columns, strict=True):
            shape = mixing.shape[1], columns.stop - columns.start
            parts.append(flat[first : (first := first + shape[0] * shape[1])].reshape(shape))
        return parts

    def _solve(self, residual: Array) -> Array:
        """By conjugate gradients. Each mode's own block is the preconditioner, which is exact for a monopole."""
        inverses = [
            np.linalg.inv(np.eye(c.stop - c.start) + np.tensordot(mixing.T**2, self.precisions[:, c, c], 1))
            for mixing, c in zip(self.roots.mixings, self.roots.columns, strict=True)
        ]
        solution, direction, before = np.zeros_like(residual), np.zeros_like(residual), 1.0
        for _ in range(MOST_ITERATIONS):
            pairs = zip(inverses, self._parts(residual), strict=True)
            guess = np.concatenate([(inverse @ part[..., None]).ravel() for inverse, part in pairs])
            if (error := residual @ guess) < TOLERANCE:
                return solution
            direction, before = guess + error / before * direction, error
            shares = self.shares(self._parts(direction))
            image = direction + self._pulled((self.precisions @ shares[..., None])[..., 0])
            step = error / (direction @ image)
            solution, residual = solution + step * direction, residual - step * image
        raise np.linalg.LinAlgError("the conjugate gradients did not converge")


def draw_coefficients(pulsars: ExactPulsars, values: Array, rng: np.random.Generator) -> list[list[Array]]:
    """One joint draw from the posterior: for each pulsar, the coefficients (count,) of each of its processes."""
    roots = Roots(pulsars.model, values)
    given = [GivenModes(roots, a, reduced) for a, reduced in enumerate(pulsars.at(values))]
    modes = Modes(roots, given)
    return [own.draw(share, rng) for own, share in zip(given, modes.shares(modes.draw(rng)), strict=True)]
