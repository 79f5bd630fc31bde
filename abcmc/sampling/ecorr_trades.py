"""Proposals that pass jitter between an extra ECORR and the narrower ECORRs within it.

On the TOAs that two share, the data measure little but the sum of their variances. Either can be all of it, so the
posterior has modes with a thin ridge between. A proposal redraws the wide one and its parts together, from a grid on
which each sum stays about as it is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from abcmc.compression.arrangement import PROPER
from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.solvers.arranged import Arranged

CELLS = 80  # over each prior's range
INSIDE, LEAST_PART = (
    0.9,
    0.03,
)  # a part has this share of its TOAs in the wide one, and that share of the wide one's


@dataclass(frozen=True)
class Family:
    parameters: Indices  # the wide ECORR, and then its parts
    epochs: Array  # (parts,) how many each has
    floors: Array  # (parts,) the variance of a typical epoch's mean from the TOAs' errors
    low: Array  # (parameters,)
    steps: Array  # (parameters,) the widths of the cells

    @cached_property
    def _log_sums(self) -> Array:
        """(parts, the wide one's cells, their cells)."""
        grid = 100.0 ** (self.low[:, None] + self.steps[:, None] * (np.arange(CELLS) + 0.5))
        return np.log(grid[0][:, None] + (grid[1:] + self.floors[:, None])[:, None])

    def proposed(self, theta: Array, rng: np.random.Generator) -> tuple[Array, float]:
        """New values of its parameters, and ln of the chance of the way back over that of the way there."""
        old = theta[self.parameters]
        wide, parts = chances = self._chances(old)
        first = rng.choice(CELLS, p=wide)
        cells = np.array([first, *(rng.choice(CELLS, p=own[first]) for own in parts)])
        new = self.low + self.steps * (cells + rng.random(len(cells)))
        return new, self._log_chance(self._chances(new), old) - self._log_chance(chances, new)

    def _chances(self, values: Array) -> tuple[Array, Array]:
        """Of the wide one's cells, and (parts, its cells, their cells) of each part's given that."""
        present = 100.0 ** values[0] + 100.0 ** values[1:] + self.floors
        # n epochs measure ln of a variance to √(2 / n), and no grid resolves less than a cell.
        precisions = 1 / (2 / self.epochs + (0.5 * np.log(100) * self.steps[1:]) ** 2)
        squares = precisions[:, None, None] * (self._log_sums - np.log(present)[:, None, None]) ** 2
        weights = np.exp(-0.5 * np.minimum(squares, 100.0))
        totals = weights.sum(axis=2)
        wide = np.exp(np.log(totals).sum(axis=0))
        return wide / wide.sum(), weights / totals[:, :, None]

    def _log_chance(self, chances: tuple[Array, Array], values: Array) -> float:
        first, *others = np.clip((values - self.low) // self.steps, 0, CELLS - 1).astype(int)
        return float(np.log([chances[0][first], *chances[1][np.arange(len(others)), first, others]]).sum())


def families_of(model: Model, pulsar: Arranged) -> list[Family]:
    """Each free extra ECORR has up to two: with the backends' ECORRs within it, and with other extra ones."""
    toas, clusters, count = pulsar.toas, pulsar.toas.clusters, len(pulsar.slots)
    rows = np.repeat(np.arange(len(toas.order)), np.diff(clusters.pointers))
    columns = clusters.columns[np.searchsorted(clusters.rows, rows, "right") - 1] + clusters.places
    proper, groups = toas.kinds == PROPER, toas.pieces.column_groups
    rows, columns = rows[proper[columns]], columns[proper[columns]]
    members = sparse.csr_array((np.ones(len(rows)), (rows, groups[columns])), (len(toas.order), count + 1))
    shared = (members.T @ members).toarray()[:count, :count]
    weights = np.bincount(columns, 1 / toas.pieces.squares[rows], len(proper))
    sizes, slots = shared.diagonal(), pulsar.slots[:, 2]
    free, extra = model.is_free[slots] & (sizes > 0), np.arange(count) >= count - len(toas.extra_slots)
    found = []
    for wide in np.flatnonzero(free & extra):
        within = free & (shared[wide] >= INSIDE * sizes) & (shared[wide] >= LEAST_PART * sizes[wide])
        within[wide] = False
        for parts in (np.flatnonzero(within & kind) for kind in (~extra, extra) if (within & kind).any()):
            epochs = [weights[proper & (groups == part)] for part in parts]
            mine = np.searchsorted(model.free_slots, slots[[wide, *parts]])
            low, high = model.priors.low[mine], model.priors.high[mine]
            floors = np.array([1 / np.median(own) for own in epochs])
            found.append(Family(mine, np.array(list(map(len, epochs))), floors, low, (high - low) / CELLS))
    return found
