"""A model's processes at one point, as linear functions of unit normals.

A common process has Γ = s I + L Lᵀ, with s the least eigenvalue of Γ. In pulsar a its coefficients are

    c_a = (independent root) η_a + (shared root) u_a,    u = L ξ,

where η and ξ are unit normals. Only the modes ξ tie the pulsars together. Own noise has the first term alone.

The continuous spectrum has other nodes in each pulsar. What they share is the slowest MODES eigenvectors of the process
on one grid of times. The rest joins the independent root, so each pulsar's own covariance is exact, and only the
correlation of the fastest variations is left out.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.model.process import Process
from abcmc.signals.kernel import kernel, log_lags
from abcmc.signals.nodes import less_quadratics
from abcmc.signals.spectra import Continuous

RANK_CUT = 1e-12  # of Γ's largest eigenvalue
GRID, MODES = 256, 128
# Of the kernel's largest entry. Variances below these are mostly its rounding error.
LEAST_MODE, LEAST_PIVOT = 1e-11, 1e-13


class Root(NamedTuple):
    """A process's coefficients as `factor` times some numbers."""

    process: Process
    factor: Array  # (count, numbers), or (count,) for a diagonal one

    @property
    def size(self) -> int:
        return self.factor.shape[-1]

    def response(self, response: Array) -> Array:
        """(d, size) to those numbers, from a pulsar's response (d, columns) to all of its coefficients."""
        part = response[:, self.process.columns]
        return part * self.factor if self.factor.ndim == 1 else part @ self.factor

    def coefficients(self, numbers: Array) -> Array:
        return self.factor * numbers if self.factor.ndim == 1 else self.factor @ numbers


class PulsarRoots(NamedTuple):
    independent: list[Root]  # one for each of the pulsar's processes, the common ones first
    shared: list[Root]  # one for each correlated process


class Roots:
    """At `values` (slots,). The lists have an entry for each correlated process."""

    def __init__(self, model: Model, values: Array) -> None:
        self.model, self.values = model, values
        self.correlated = [number for number, common in enumerate(model.common) if common.correlated]
        self.mixings: list[Array] = []  # L (pulsars, modes)
        self._shares: list[float] = []
        for number in self.correlated:
            eigenvalues, vectors = np.linalg.eigh(model.common[number].correlation_at(values))
            self._shares.append(share := max(float(eigenvalues[0]), 0.0))
            kept = eigenvalues - share > RANK_CUT * eigenvalues[-1]
            self.mixings.append(vectors[:, kept] * np.sqrt(eigenvalues[kept] - share))
        self._factors = [self._shared_factor(model.common[number].process) for number in self.correlated]
        edges = np.cumsum([0, *(factor.shape[-1] for factor in self._factors)]).tolist()
        self.columns = list(map(slice, edges[:-1], edges[1:]))  # of u, which has the processes side by side
        self.size = edges[-1]

    def shared_rms(self, a: int) -> Array:
        """(size,) of pulsar a's u."""
        counts = [columns.stop - columns.start for columns in self.columns]
        return np.repeat([np.linalg.norm(mixing[a]) for mixing in self.mixings], counts or 0)

    def draw_shares(self, count: int, rng: np.random.Generator) -> Array:
        """u (pulsars, size, count), from its prior."""
        shares = np.empty((len(self.model.pulsars), self.size, count))
        for mixing, columns in zip(self.mixings, self.columns, strict=True):
            modes = rng.standard_normal((mixing.shape[1], columns.stop - columns.start, count))
            shares[:, columns] = np.tensordot(mixing, modes, 1)
        return shares

    def of(self, a: int) -> PulsarRoots:
        roots = PulsarRoots([], [])
        for number, process in enumerate(self.model.pulsars[a].processes):
            if number not in self.correlated:
                roots.independent.append(self._whole(a, process))
                continue
            which = self.correlated.index(number)
            share, factor = self._shares[which], self._factors[which]
            if process.continuous:
                nodes, tied = self._nodes(a), np.sum(self.mixings[which][a] ** 2)
                factor = less_quadratics(nodes, self._kernel(process, nodes, self._grid()) @ factor)
                own = self._pivoted(process, nodes, share + tied, tied * factor @ factor.T)
            else:
                own = np.sqrt(share) * factor
            roots.independent.append(Root(process, own))
            roots.shared.append(Root(process, factor))
        return roots

    def _whole(self, a: int, process: Process) -> Root:
        if process.continuous:
            return Root(process, self._pivoted(process, self._nodes(a), 1.0, 0.0))
        return Root(process, np.sqrt(process.variances(self.values)))

    def _shared_factor(self, process: Process) -> Array:
        """The shared root, or for a continuous process the weights that turn its values on the grid into modes."""
        if not process.continuous:
            return np.sqrt(process.variances(self.values))
        matrix = self._kernel(process, grid := self._grid(), grid)
        powers, vectors = np.linalg.eigh(less_quadratics(grid, less_quadratics(grid, matrix).T))
        powers, vectors = powers[: -MODES - 1 : -1], less_quadratics(grid, vectors[:, : -MODES - 1 : -1])
        return vectors / np.sqrt(np.where(powers > LEAST_MODE * np.abs(matrix).max(), powers, np.inf))

    def _pivoted(self, process: Process, nodes: Array, scale: float, less: Array | float) -> Array:
        """A root of `scale` times the process's covariance at the nodes, less some of it."""
        matrix = scale * self._kernel(process, nodes, nodes)
        covariance = less_quadratics(nodes, less_quadratics(nodes, matrix).T) - less
        least = LEAST_PIVOT * np.abs(matrix).max()
        if not covariance.diagonal().max() > least:  # LAPACK takes its first pivot whatever its size
            return np.empty((len(nodes), 0))
        factor, order, rank, _ = lapack.dpstrf(covariance, tol=least, lower=True)
        return np.tril(factor[:, :rank])[np.argsort(order)]

    def _kernel(self, process: Process, left: Array, right: Array) -> Array:
        factor, matrix = kernel(log_lags(left, right), self.values[process.index])
        return 100.0 ** self.values[process.amplitude] * factor * matrix

    def _nodes(self, a: int) -> Array:
        assert isinstance(self.model.spectrum, Continuous)
        return self.model.spectrum.nodes[a]

    def _grid(self) -> Array:
        nodes = np.unique(np.concatenate([self._nodes(a) for a in range(len(self.model.pulsars))]))
        return nodes if len(nodes) <= GRID else np.linspace(nodes[0], nodes[-1], GRID)
