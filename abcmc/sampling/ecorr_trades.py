"""Proposals that pass jitter between an extra ECORR and the narrower ECORRs within it.

On the TOAs that two share, the data measure little but the sum of their variances. Either can be all of it, so the
posterior has modes with a thin ridge between. A proposal redraws the wide one and its parts together, from a grid on
which each sum stays about as it is.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from abcmc.compression.arrangement import PROPER
from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.solvers.arranged import Arranged

CELLS = 80  # over each prior's range
# A part has this share of its TOAs in the wide one, and that share of the wide one's.
INSIDE, LEAST_PART = 0.9, 0.03


@dataclass(frozen=True)
class Family:
    parameters: Indices  # the wide ECORR, and then its parts
    epochs: Array  # (parts,) how many each has
    floors: Array  # (parts,) the variance of a typical epoch's mean from the TOAs' errors
    others: Array  # (parts, groups) the share of its TOAs in each ECORR outside the family
    low: Array  # (parameters,)
    steps: Array  # (parameters,) the widths of the cells

    def proposed(self, theta: Array, jitters: Array, rng: np.random.Generator) -> tuple[Array, float]:
        """New values of its parameters, and ln of the chance of the way back over that of the way there.

        `jitters` (groups,) has the present variances of all the pulsar's ECORRs.
        """
        old, floors = theta[self.parameters], self.floors + self.others @ jitters
        grid = 100.0 ** (self.low[:, None] + self.steps[:, None] * (np.arange(CELLS) + 0.5))
        log_sums = np.log(grid[0][:, None] + (grid[1:] + floors[:, None])[:, None])
        wide, parts = there = self._chances(log_sums, floors, old)
        first = _drawn(wide, rng)
        cells = np.append(first, _drawn(parts[:, first], rng))
        new = self.low + self.steps * (cells + rng.random(len(cells)))
        back = self._chances(log_sums, floors, new)
        return new, self._log_chance(back, old) - self._log_chance(there, new)

    def _chances(self, log_sums: Array, floors: Array, values: Array) -> tuple[Array, Array]:
        """Of the wide one's cells, and of each part's given that: (parts, its cells, their cells), as `log_sums`."""
        present = 100.0 ** values[0] + 100.0 ** values[1:] + floors
        # n epochs measure ln of a variance to √(2 / n). Several sums move at once, so each moves by less than that,
        # though by no less than the grid resolves.
        precisions = 1 / (0.8 / self.epochs + (0.25 * np.log(100) * self.steps[1:]) ** 2)
        squares = precisions[:, None, None] * (log_sums - np.log(present)[:, None, None]) ** 2
        weights = np.exp(-0.5 * np.minimum(squares, 100.0))
        totals = weights.sum(axis=2)
        wide = np.exp(np.log(totals).sum(axis=0))
        return wide / wide.sum(), weights / totals[:, :, None]

    def _log_chance(self, chances: tuple[Array, Array], values: Array) -> float:
        first, *others = np.clip((values - self.low) // self.steps, 0, CELLS - 1).astype(int)
        return float(np.log([chances[0][first], *chances[1][np.arange(len(others)), first, others]]).sum())


def _drawn(chances: Array, rng: np.random.Generator) -> Indices:
    """One cell for each row."""
    return np.argmax(chances / rng.standard_exponential(chances.shape), axis=-1)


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
            counts, others = np.array(list(map(len, epochs))), shared[parts] / sizes[parts, None]
            others[:, [wide, *parts]] = 0.0
            found.append(Family(mine, counts, floors, others, low, (high - low) / CELLS))
    return found
