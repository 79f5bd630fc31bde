"""One pulsar's ln L as a function of one or two processes, or of its delays, with everything else marginalised.

Making such a target costs one factorisation of the pulsar. A call then costs only one of those processes' own columns,
or a triangular solve for the delays. So a large noise model can afford several proposals for each signal.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from abcmc.conventions import Array, Indices
from abcmc.model.process import Process
from abcmc.numerics import panels
from abcmc.numerics.fronts import LEAST_VARIANCE
from abcmc.solvers.base import Target
from abcmc.solvers.variances import variances_of


class Columns(NamedTuple):
    """The columns that are left of a pulsar, with -2 ln L(c) = height - 2 bᵀc + cᵀGc."""

    matrix: Array  # G, with b and the height as its last row, in the layout of `panels`
    numbers: Indices  # (columns,) among the pulsar's, or -1 for padding
    front: Indices  # the numbers of the last ones, to which the common processes give
    means: Array  # (front,)
    variances: Array  # (front,)

    def prior(self, processes: Sequence[Process], values: Array) -> Array:
        """(columns,) the variances, of the common processes and of these."""
        total = np.full(len(self.numbers), LEAST_VARIANCE)
        total[len(total) - len(self.front) :] += self.variances
        for process in processes:
            mine, within = self.of(process)
            if len(mine):
                total[mine] += variances_of(process)(values)[within]
        return np.where(self.numbers < 0, 1.0, total)

    def of(self, process: Process) -> tuple[Indices, Indices]:
        """Where its columns are, and which of its own they are."""
        within = self.numbers - process.first
        (mine,) = np.nonzero((within >= 0) & (within < process.count))
        return mine, within[mine]

    def pull_of_means(self) -> Array:
        """G · the means, (columns,)."""
        size, count = len(self.numbers), len(self.front)
        block = panels.inside(self.matrix)[:size, size - count : size]
        corner = np.triu(block[size - count :])
        return np.append(block[: size - count] @ self.means, (corner + np.triu(corner, 1).T) @ self.means)


def process_target(
    columns: Columns, moving: Sequence[Process], others: Sequence[Process], values: Array
) -> Target:
    places = [columns.of(process) for process in moving]
    mine = np.unique(np.concatenate([own for own, _ in places]))
    rest, size = np.setdiff1d(np.flatnonzero(columns.numbers >= 0), mine), len(columns.numbers)
    # `panels` eliminates four columns at a time, and -1 picks a column of zeros with the variance 1.
    rest, padded = (np.append(own, np.full(-len(own) % 4, -1)) for own in (rest, mine))
    order = np.concatenate([rest, padded])
    matrix = panels.permuted(columns.matrix, np.append(order, size))
    panels.inside(matrix)[:-1, -1] -= np.append(columns.pull_of_means(), 0.0)[order]
    prior = np.append(columns.prior(others, values), 1.0)
    terms = [
        (variances_of(process), np.searchsorted(mine, own), within)
        for process, (own, within) in zip(moving, places, strict=True)
    ]
    left, floor = panels.eliminate(matrix, prior[rest]) if len(rest) else matrix, prior[padded]

    def target(values: Array) -> float:
        total = floor.copy()
        for variances, own, within in terms:
            total[own] += variances(values)[within]
        return -0.5 * panels.inside(panels.eliminate(left, total))[0, 0]

    return target


def delay_target(
    columns: Columns, processes: Sequence[Process], values: Array, border: Callable[[Array], Array]
) -> Target:
    """`border` gives b and the height, for the residuals less the delays of some values."""
    matrix, pull = panels.inside(columns.matrix)[:-1, :-1].copy().T, columns.pull_of_means()
    np.einsum("ii->i", matrix)[:] += 1 / columns.prior(processes, values)
    factor, failed = lapack.dpotrf(matrix, lower=True, overwrite_a=True, clean=False)

    def target(values: Array) -> float:
        row = border(values)
        whitened = blas.dtrsv(factor, row[:-1] - pull, lower=True)
        heard = row[len(pull) - len(columns.front) : -1] @ columns.means
        return np.nan if failed else float(heard - 0.5 * (row[-1] - whitened @ whitened))

    return target
