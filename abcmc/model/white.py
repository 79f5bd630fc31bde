"""White noise: EFAC, EQUAD in either convention, and ECORR, for each backend, and fixed ECORRs across them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from abcmc.conventions import EPOCH_SECONDS, Array, Indices, group_starts
from abcmc.data.pulsar import Pulsar


@dataclass(frozen=True, eq=False)
class WhiteModel:
    """One pulsar's white noise. A TOA of error σ has the variance efac² (σ² + t2equad²), or efac² σ² + tnequad².

    A backend's TOAs within one epoch also share a delay of variance ecorr². Its wideband DMs count as one more
    backend, whose name ends in `DM_SUFFIX`, and whose EFAC and EQUAD are dmefac and dmequad.
    """

    backends: tuple[str, ...]
    slots: Indices  # (backends, 3) where efac, log10 EQUAD and log10 ECORR are among the model's values
    scaled: np.ndarray  # (backends,) True where EFAC also scales EQUAD (t2equad)
    free: bool  # whether any of those is
    # (n, epochs) U, in seconds: the fixed extra ECORRs add U Uᵀ. Their epochs may overlap.
    jitter: sparse.csr_array | None = None
    jitter_names: tuple[str, ...] = ()  # of their parameters
    jitter_counts: tuple[int, ...] = ()  # how many of the columns each has

    def amplitudes(self, values: Array) -> Array:
        """(backends, 3) factors of the unit covariances: diag(σ²), I, and 1 within an epoch."""
        return white_amplitudes(values[self.slots], self.scaled)

    def draw(
        self, values: Array, pulsar: Pulsar, stream: Callable[[str], np.random.Generator]
    ) -> Iterator[tuple[str, Array]]:
        """As for `Model.draw_own`: the backends' noise, under the pulsar's name, and then each fixed extra ECORR."""
        toas, rng = Toas.of(pulsar, self, by_time=True), stream(pulsar.name)
        efac, equad, ecorr = self.amplitudes(values)[toas.backend].T
        series, counts = rng.standard_normal(len(efac)), np.diff(toas.starts, append=len(efac))
        series[toas.order] *= np.sqrt(efac * toas.errors**2 + equad)
        series[toas.order] += np.sqrt(ecorr) * np.repeat(
            (counts > 1) * rng.standard_normal(len(counts)), counts
        )
        yield pulsar.name, series
        for name, count, end in zip(
            self.jitter_names, self.jitter_counts, np.cumsum(self.jitter_counts), strict=True
        ):
            assert self.jitter is not None
            signal = name.removesuffix("_log10_ecorr")
            yield signal, self.jitter[:, end - count : end] @ stream(signal).standard_normal(count)


def white_amplitudes(parameters: Array, scaled: np.ndarray) -> Array:
    amplitudes = 100.0**parameters
    amplitudes[:, 0] = parameters[:, 0] ** 2
    amplitudes[:, 1] *= np.where(scaled, amplitudes[:, 0], 1.0)
    return amplitudes


@dataclass(frozen=True, eq=False)
class Toas:
    """A pulsar's TOAs in an order in which each epoch of a backend is a run."""

    order: Indices  # their numbers in the pulsar
    times: Array  # (n,) seconds
    radio: Array  # (n,) MHz
    errors: Array  # (n,) seconds
    backend: Indices  # (n,) into the white model's backends
    starts: Indices  # of the epochs
    breaks: Indices  # those of the starts that no ECORR reaches across
    jitter: sparse.csr_array | None

    @classmethod
    def of(cls, pulsar: Pulsar, white: WhiteModel, by_time: bool) -> "Toas":
        """By backend and then by time, or, `by_time`, so only within each burst of TOAs with no gap of 1 s."""
        backend, burst = np.searchsorted(white.backends, pulsar.backends), np.zeros(len(pulsar.toas))
        if by_time := by_time or white.jitter is not None:
            order = np.argsort(pulsar.toas)
            burst[order] = np.cumsum(np.diff(pulsar.toas[order], prepend=-np.inf) >= EPOCH_SECONDS)
        order = np.lexsort((pulsar.toas, backend, burst))
        times, backend = pulsar.toas[order], backend[order]
        starts = epoch_starts(times, backend)
        breaks = np.flatnonzero(np.diff(burst[order], prepend=0)) if by_time else starts
        jitter = None if white.jitter is None else white.jitter[order]
        radio, errors = pulsar.radio_frequencies[order], pulsar.errors[order]
        return cls(order, times, radio, errors, backend, starts, breaks, jitter)

    def whitener(self, amplitudes: Array, low: int = 0, high: int | None = None) -> "Whitener":
        """For the TOAs between two breaks, or for all."""
        run = slice(low, len(self.order) if high is None else high)
        starts = self.starts[(self.starts >= low) & (self.starts < run.stop)] - low
        jitter = None if self.jitter is None else self.jitter[run]
        return Whitener(self.errors[run], self.backend[run], starts, amplitudes, jitter)


def epoch_starts(toas: Array, backend: Indices) -> Indices:
    """Where each epoch starts, for TOAs that are in order of time within each run of one backend."""
    edges = np.concatenate([[0], np.flatnonzero(np.diff(backend)) + 1, [len(toas)]])
    pairs = zip(edges[:-1], edges[1:], strict=True)
    return np.concatenate([low + group_starts(toas[low:high], EPOCH_SECONDS) for low, high in pairs])


class Whitener:
    """W with W N Wᵀ = I, for TOAs in the order of `Toas`.

    In an epoch N = D + j 1 1ᵀ, and W = (I - α v vᵀ) D^-1/2, with v the unit vector along D^-1/2 1.
    As in enterprise, an epoch of one TOA has no ECORR. Extra ECORRs leave I + V Vᵀ after that, which a second
    factor of the same form removes, along the singular vectors of V.
    """

    def __init__(
        self,
        errors: Array,
        backend: Indices,
        starts: Indices,
        amplitudes: Array,
        jitter: sparse.csr_array | None,
    ) -> None:
        self.variances = amplitudes[backend, 0] * errors**2 + amplitudes[backend, 1]
        self.log_determinant = float(np.log(self.variances).sum())
        self._scale = self.variances[:, None] ** -0.5
        self._factors: list[tuple[sparse.csr_array, sparse.csc_array, Array]] = []
        counts = np.diff(starts, append=len(errors))
        weights = np.add.reduceat(1 / self.variances, starts)
        v = self._scale[:, 0] / np.sqrt(np.repeat(weights, counts))
        self._add_factor(
            sparse.csr_array((v, np.arange(len(v)), np.append(starts, len(v)))),
            np.where(counts > 1, amplitudes[backend[starts], 2], 0.0) * weights,
        )
        if jitter is not None and jitter.nnz:
            columns = sparse.csr_array(jitter[:, np.unique(jitter.indices)].multiply(self._scale))
            for rows, transposed, alpha in self._factors:
                columns = columns - transposed @ sparse.csr_array((rows @ columns).multiply(alpha))
            self._add_factor(*_singular_rows(columns))

    def _add_factor(self, rows: sparse.csr_array, boost: Array) -> None:
        """Whiten I + Σ boost v vᵀ, for orthonormal v."""
        if boost.any():
            self.log_determinant += float(np.log1p(boost).sum())
            self._factors.append((rows, rows.T, (1 - (1 + boost) ** -0.5)[:, None]))

    def whiten(self, matrix: Array) -> Array:
        """W · matrix."""
        matrix = matrix * self._scale
        for rows, transposed, alpha in self._factors:
            matrix -= transposed @ (alpha * (rows @ matrix))
        return matrix

    def filters(self, directions: Array) -> Array:
        """Wᵀ · directions: the weights on the residuals that give their whitened components."""
        for rows, transposed, alpha in reversed(self._factors):
            directions = directions - transposed @ (alpha * (rows @ directions))
        return directions * self._scale


def _singular_rows(matrix: sparse.csr_array) -> tuple[sparse.csr_array, Array]:
    """Left singular vectors as rows, and squared singular values, where columns overlap only in small groups."""
    gram = sparse.csr_array(matrix.T @ matrix)
    group = connected_components(gram, directed=False)[1]
    sizes = np.bincount(group)[group]
    order = np.lexsort((group, sizes))
    squares, blocks = [], []
    for size in np.unique(sizes):
        members = order[sizes[order] == size].reshape(-1, size)
        rows, columns = np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()
        values, vectors = np.linalg.eigh(np.asarray(gram[rows, columns]).reshape(-1, size, size))
        real = values > 1e-13 * values[:, -1:]  # one ECORR's epoch may be the sum of others'
        vectors *= (real / np.sqrt(np.where(real, values, 1.0)))[:, None, :]
        squares.append((values * real).ravel())
        blocks.append(
            sparse.csr_array((vectors.ravel(), (rows, columns)), shape=gram.shape)[:, members.ravel()]
        )
    return sparse.csr_array((matrix @ sparse.hstack(blocks)).T), np.concatenate(squares)
