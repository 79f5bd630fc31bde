"""The design matrix, split into columns that reach few epochs, as DMX does, and the dense rest."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from abcmc.compression.reduction import DESIGN_CUT, singular_vectors
from abcmc.conventions import Array, Indices

# A column that would make a cluster larger than this stays dense.
MOST_BURSTS, MOST_FLAT = 32, 4


class Timing(NamedTuple):
    """Together the columns span the design matrix, and they are orthonormal under the weights given."""

    clusters: Indices  # (n,) of each TOA
    flat: sparse.csc_array  # (n, columns) each within one cluster
    dense: Array  # (n, columns)


def split_design(design: Array, weights: Array, bursts: Indices, jitter: sparse.csc_array) -> Timing:
    """No cluster divides a burst, or one of the columns of `jitter`."""
    members = sparse.csc_array((np.ones(len(bursts)), (np.arange(len(bursts)), bursts)))
    shared = members.T @ abs(jitter)
    labels = connected_components(shared @ shared.T, directed=False)[1]
    counts, owners = np.count_nonzero(design, axis=0), np.full(design.shape[1], -1)
    for column in np.argsort(counts, kind="stable")[np.count_nonzero(counts == 0) :]:
        touched = np.unique(labels[bursts[design[:, column] != 0]])
        merged, joined = np.isin(labels, touched), np.isin(owners, touched)
        if np.count_nonzero(merged) <= MOST_BURSTS and np.count_nonzero(joined) < MOST_FLAT:
            labels[merged] = owners[joined] = owners[column] = touched[0]

    rows: list[Indices] = []
    roots, columns, entries = np.sqrt(weights), [], []
    for label in np.unique(owners[owners >= 0]):
        (mine,) = np.nonzero(labels[bursts] == label)
        for vector in _span(_normalised(design[np.ix_(mine, owners == label)] * roots[mine, None])).T:
            columns.append(np.full(len(mine), len(rows)))
            rows.append(mine)
            entries.append(vector)
    flat = sparse.csc_array((len(bursts), 0))
    if rows:
        places = np.concatenate(rows), np.concatenate(columns)
        flat = sparse.csc_array((np.concatenate(entries), places), shape=(len(bursts), len(rows)))
    dense = _normalised(design[:, (owners < 0) & (counts > 0)] * roots[:, None])
    for _ in range(2):
        dense = dense - flat @ (flat.T @ dense)
    return Timing(
        np.unique(labels, return_inverse=True)[1][bursts],
        sparse.csc_array(flat.multiply(1 / roots[:, None])),
        _span(dense) / roots[:, None],
    )


def _normalised(columns: Array) -> Array:
    return columns / np.linalg.norm(columns, axis=0)


def _span(columns: Array) -> Array:
    """Of columns that had unit length before anything was projected out of them."""
    if not columns.size:
        return columns
    vectors, strengths, _ = singular_vectors(columns)
    return vectors[:, strengths > DESIGN_CUT * max(strengths[0], 1.0)]
