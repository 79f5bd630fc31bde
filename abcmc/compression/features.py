"""A basis as a sparse matrix times a short one. Within a burst of TOAs its rows are all but parallel."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from abcmc.compression.reduction import SLAB
from abcmc.conventions import Array, Indices
from abcmc.data.pulsar import Pulsar
from abcmc.model.process import Basis
from abcmc.signals.spectra import Spectrum

# Of a row's length. A sine with a period of a month changes by this much in 0.04 s.
TOLERANCE = 1e-7


class Features(NamedTuple):
    columns: sparse.csc_array  # (n, features) each within one burst
    directions: Array  # (features, columns of the basis) of unit length


def features_of(basis: Basis, spectrum: Spectrum, a: int, pulsar: Pulsar, bursts: Indices) -> Features:
    """By Gram and Schmidt with pivoting, in all bursts at once."""
    order = np.argsort(bursts, kind="stable")
    starts = np.flatnonzero(np.diff(bursts[order], prepend=-1))
    edges = [*starts[np.unique(starts // SLAB, return_index=True)[1]], len(order)]
    toas, numbers, entries, directions = [order[:0]], [order[:0]], [np.empty(0)], [np.empty((0, basis.count))]
    for low, high in pairwise(edges):
        where = order[low:high]
        rest = basis.rows(spectrum, a, where, pulsar.toas[where], pulsar.radio_frequencies[where])
        squares = np.einsum("ij,ij->i", rest, rest)
        allowed = TOLERANCE**2 * squares
        while (wanting := np.isin(bursts[where], bursts[where[squares > allowed]]) & (squares > 0)).any():
            where, rest, squares, allowed = (array[wanting] for array in (where, rest, squares, allowed))
            _, firsts, owner = np.unique(bursts[where], return_index=True, return_inverse=True)
            longest = np.lexsort((-squares, owner))[firsts]
            units = rest[longest] / np.sqrt(squares[longest, None])
            shares = np.einsum("ij,ij->i", rest, units[owner])
            rest -= shares[:, None] * units[owner]
            squares = np.einsum("ij,ij->i", rest, rest)
            toas.append(where)
            numbers.append(owner + sum(map(len, directions)))
            entries.append(shares)
            directions.append(units)
    places, shape = (np.concatenate(toas), np.concatenate(numbers)), (len(order), sum(map(len, directions)))
    return Features(sparse.csc_array((np.concatenate(entries), places), shape=shape), np.vstack(directions))
