"""A pulsar's TOAs, arranged so that its likelihood at any white noise is linear in them and in its epochs.

ECORRs and sparse timing columns are the local columns of small clusters of TOAs (see `numerics.clusters`). The slow
signals are the clusters' features, each times a direction among the basis's columns. Only the rest of the timing model
is dense. Nothing is linearised.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from abcmc.compression.features import features_of
from abcmc.compression.reduction import Columns
from abcmc.compression.timing_columns import split_design
from abcmc.conventions import EPOCH_SECONDS, Array, Indices, group_starts
from abcmc.errors import InputError
from abcmc.model.model import Model, PulsarModel
from abcmc.model.process import Epochs
from abcmc.model.white import Toas
from abcmc.numerics.clusters import Clusters
from abcmc.numerics.white_sweep import Pieces
from abcmc.signals.jitter import JITTER

PROPER, FLAT, FEATURES = 0, 1, 2  # the kinds of column; each further basis is one more


@dataclass(frozen=True)
class Slow:
    """One basis of slow signals."""

    columns: slice  # among the pulsar's
    features: Indices  # among the clusters' columns
    directions: Array  # (features, columns)
    entries: Indices  # of its features


@dataclass(frozen=True)
class Arrangement:
    """The groups of white noise are the backends, then the free extra ECORRs, and last the fixed ones as one."""

    order: Indices  # the number in the pulsar of each row
    times: Array
    radio: Array
    backends: Indices
    residuals: Array  # less a fit of the timing model
    dense: Array  # (rows, columns) of the timing model
    clusters: Clusters
    entries: Array
    kinds: Indices  # (columns,)
    pieces: Pieces
    slow: tuple[Slow, ...]
    links: dict[tuple[int, int], Indices]  # between the features of two bases, for `clusters.coupled`
    extra_slots: Indices  # of the free extra ECORRs
    white_log_determinant: float  # ln det N at the model's template, without the free extra ECORRs

    @property
    def freedom(self) -> int:
        """TOAs less the rank of the design matrix."""
        return len(self.order) - self.dense.shape[1] - int(np.count_nonzero(self.kinds == FLAT))


def arrange(model: Model, a: int, columns: Columns) -> Arrangement:
    own, pulsar, toas = model.pulsars[a], columns.pulsar, columns.toas
    backends = np.searchsorted(own.white.backends, pulsar.backends)
    amplitudes = own.white.amplitudes(model.template)
    weights = 1 / (amplitudes[backends, 0] * pulsar.errors**2 + amplitudes[backends, 1])
    bursts = _bursts(pulsar.toas)
    extras = [process for process in own.noise if process.shape == JITTER]
    jitter, groups = _jitter(own, toas, amplitudes[:, 2] > 0, [process.first for process in extras])
    timing = split_design(columns.design_matrix(), weights, bursts, jitter)
    if len(bursts) <= (rank := timing.flat.shape[1] + timing.dense.shape[1]):
        raise InputError(
            f"{pulsar.name}: nothing is left of its {len(bursts)} TOAs once {rank} timing parameters are "
            "fitted. Leave it out with data.pulsars."
        )
    residuals = columns.residuals
    for part in (timing.flat, timing.dense) * 2:
        residuals = residuals - part @ (part.T @ (weights * residuals))

    bases = {first: basis for first, basis in own.placed_bases.items() if not isinstance(basis, Epochs)}
    features = [features_of(basis, model.spectrum, a, pulsar, bursts) for basis in bases.values()]
    parts = [jitter, timing.flat, *(mine.columns for mine in features)]
    matrix = sparse.csc_array(sparse.hstack(parts))
    kinds = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    owners = timing.clusters[matrix.indices[matrix.indptr[:-1]]]
    order, across = np.lexsort((backends, timing.clusters)), np.lexsort((kinds, owners))
    rows = sparse.csr_array(matrix[:, across])[order]
    rows.sort_indices()
    clusters = _clusters(rows, timing.clusters[order], owners[across], kinds[across])
    column_groups = np.append(groups, np.full(len(kinds) - len(groups), -1))[across]
    slow = tuple(
        Slow(
            slice(first, first + basis.count),
            np.flatnonzero(kinds[across] == kind),
            mine.directions[across[kinds[across] == kind] - np.count_nonzero(kinds < kind)],
            np.flatnonzero(kinds[across][rows.indices] == kind),
        )
        for kind, ((first, basis), mine) in enumerate(zip(bases.items(), features, strict=True), FEATURES)
    )
    count = len(own.white.backends) + len(extras)
    # The first basis of a pair sets the cost of its link.
    by_size = sorted(range(len(slow)), key=lambda i: len(slow[i].features))
    return Arrangement(
        order=order,
        times=pulsar.toas[order],
        radio=pulsar.radio_frequencies[order],
        backends=backends[order],
        residuals=residuals[order],
        dense=np.ascontiguousarray(timing.dense[order]),
        clusters=clusters,
        entries=rows.data,
        kinds=kinds[across],
        pieces=_pieces(clusters, backends[order], column_groups, count, pulsar.errors[order] ** 2),
        slow=slow,
        links={
            (i, j): _links(clusters, slow[i].features, slow[j].features)
            for i, j in combinations_with_replacement(by_size, 2)
        },
        extra_slots=np.array([process.amplitude for process in extras], dtype=np.int64),
        white_log_determinant=toas.whitener(amplitudes).log_determinant,
    )


def _bursts(times: Array) -> Indices:
    ordered = np.sort(times)
    return np.searchsorted(ordered[group_starts(ordered, EPOCH_SECONDS)], times, "right") - 1


def _jitter(
    own: PulsarModel, toas: Toas, with_ecorr: np.ndarray, extras: list[int]
) -> tuple[sparse.csc_array, Indices]:
    """The proper columns, and the group of each. `extras` are where the free extra ECORRs have their bases."""
    n = len(toas.order)
    epochs = sparse.csc_array(
        (np.ones(n), toas.order, np.append(toas.starts, n)), shape=(n, len(toas.starts))
    )
    backends = toas.backend[toas.starts]
    (chosen,) = np.nonzero((np.diff(epochs.indptr) > 1) & with_ecorr[backends])
    parts = []
    for first in extras:
        basis = own.placed_bases[first]
        assert isinstance(basis, Epochs)
        (rows,) = np.nonzero(basis.epochs >= 0)
        parts.append(sparse.csc_array((np.ones(len(rows)), (rows, basis.epochs[rows])), (n, basis.count)))
    if own.white.jitter is not None:
        parts.append(sparse.csc_array(own.white.jitter))
    groups = [np.full(part.shape[1], len(with_ecorr) + number) for number, part in enumerate(parts)]
    matrix = sparse.csc_array(sparse.hstack([epochs[:, chosen], *parts]))
    (filled,) = np.nonzero(np.diff(matrix.indptr))
    return matrix[:, filled], np.concatenate([backends[chosen], *groups])[filled]


def _edges(counts: Indices) -> Indices:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def _clusters(matrix: sparse.csr_array, of_rows: Indices, of_columns: Indices, kinds: Indices) -> Clusters:
    sizes, proper, local = (
        np.bincount(of_columns[chosen], minlength=of_rows[-1] + 1)
        for chosen in (kinds >= 0, kinds == PROPER, kinds < FEATURES)
    )
    columns = _edges(sizes)
    places = matrix.indices - columns[of_columns[matrix.indices]]
    cells = _edges(sizes * (sizes + 1) // 2)
    return Clusters(
        _edges(np.bincount(of_rows)), columns, proper, local, cells, matrix.indptr.astype(np.int64), places
    )


def _pieces(
    clusters: Clusters, backends: Indices, column_groups: Indices, count: int, squares: Array
) -> Pieces:
    starts = np.union1d(clusters.rows[:-1], np.flatnonzero(np.diff(backends)) + 1)
    owners = np.searchsorted(clusters.rows, starts, "right") - 1
    reach = {(group, c): piece for piece, (group, c) in enumerate(zip(backends[starts], owners, strict=True))}
    of_columns = np.repeat(np.arange(len(clusters.local)), np.diff(clusters.columns))
    for group, c in zip(column_groups, of_columns, strict=True):
        if 0 <= group < count:
            reach.setdefault((group, c), -1)
    table = np.array(sorted((*key, piece) for key, piece in reach.items()), dtype=np.int64)
    sides = clusters.local[owners] + 1
    return Pieces(
        _edges(np.bincount(owners)),
        np.append(starts, len(backends)),
        backends[starts],
        _edges(sides * (sides + 1) // 2),
        column_groups,
        _edges(np.bincount(table[:, 0], minlength=count)),
        np.ascontiguousarray(table[:, 1:]),
        squares,
    )


def _links(clusters: Clusters, left: Indices, right: Indices) -> Indices:
    """Every pair of these columns that are of one cluster: their numbers among those given, and their cell."""
    owners, edges = (
        np.searchsorted(clusters.columns, left, "right") - 1,
        np.searchsorted(right, clusters.columns),
    )
    counts = np.diff(edges)[owners]
    first = np.repeat(np.arange(len(left)), counts)
    second = np.arange(len(first)) + np.repeat(edges[owners] - _edges(counts)[:-1], counts)
    low, high = np.sort([left[first], right[second]] - clusters.columns[owners[first]], axis=0)
    return np.column_stack([first, second, clusters.cells[owners[first]] + high * (high + 1) // 2 + low])
