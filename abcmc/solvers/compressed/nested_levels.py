"""What the correlations add to ln L at each of some nested levels, from one factorisation of the largest."""

from collections.abc import Sequence

import numpy as np

from abcmc.compression.reduced import Reduced
from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.numerics import bordered
from abcmc.numerics.target import compiled
from abcmc.solvers.common_covariance import untabulated_covariance
from abcmc.solvers.compressed.pulsars import PulsarBlocks

MATRICES = 2.5  # of the largest level's size, that a call holds


class LevelGains:
    """With the rows in order of level, each level's factor is a corner of the next one's."""

    def __init__(self, model: Model, kept: Sequence[Reduced], sizes: Indices) -> None:
        """`sizes` (levels, pulsars) are the numbers of leading residuals."""
        responses = [model.sole_common.response(a, pulsar.response) for a, pulsar in enumerate(kept)]
        self._kept, self._common = (
            PulsarBlocks(model, kept, None),
            untabulated_covariance(model, model.sole_common, responses),
        )
        self._levels = np.concatenate(
            [np.searchsorted(mine, np.arange(mine[-1]), "right") for mine in sizes.T]
        )
        self._count = len(sizes)

    def __call__(self, values: Array) -> Array:
        """(levels,) NaN where a factorisation fails."""
        noise, layout = self._kept.noise(values), self._kept.layout
        matrix = bordered.bordered_matrix(len(noise.data))
        self._common.fill(values, matrix)
        layout.add_to(matrix, noise.blocks, 1.0, 1.0)
        gains = np.zeros(len(noise.data))
        parts = [(-1, rows) for rows in np.split(np.arange(len(gains)), layout.rows[1:-1])]
        for sign, rows in [*parts, (1, np.argsort(self._levels, kind="stable"))]:
            part = bordered.bordered_matrix(len(rows))
            _take(matrix.T, rows, part.T)
            if np.isnan(bordered.log_density(part, noise.data[rows])):
                return np.full(self._count, np.nan)
            gains[rows] += sign * bordered.row_terms(part)
        return np.cumsum(np.bincount(self._levels, gains, self._count))


@compiled()
def _take(columns: Array, rows: Indices, out: Array) -> None:
    for j in range(len(rows)):
        for i in range(j, len(rows)):
            out[j, i] = columns[min(rows[i], rows[j]), max(rows[i], rows[j])]
