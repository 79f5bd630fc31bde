"""Moves of one backend's white noise with everything marginalised, alone or together with a process.

They cost a whole likelihood, but do what the moves of `white` cannot: an ECORR that trades with red noise, or with the
timing model of a pulsar with few epochs, is pinned down by a draw of those. So they go to the backends that mix worst.
"""

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.sampling.position import Position
from abcmc.sampling.proposals import Proposer
from abcmc.sampling.tuning import Tuning

WITH_PROCESS = False, True  # for each turn of a step
# With more columns a turn costs nearly as much as the rest of a step. Then only the last is taken, and in every step
# only if some backend has this autocorrelation time.
MANY_COLUMNS, WORTH_A_TURN = 500, 8.0


class MarginalMoves:
    def __init__(self, model: Model, propose: Proposer, white: Indices) -> None:
        """`white` has the numbers of the white noise's blocks."""
        self._propose = propose
        self._owners = np.array([-1 if block.pulsar is None else block.pulsar for block in model.blocks])
        self._movers, self._white = np.unique(self._owners[white]), white
        self._wide = max(pulsar.columns for pulsar in model.pulsars) > MANY_COLUMNS
        self._others = np.setdiff1d(np.flatnonzero(np.isin(self._owners, self._movers)), white)

    def __call__(self, at: Position, tuning: Tuning, lags: Array) -> None:
        """`lags` has each block's autocorrelation time."""
        if not len(self._movers):
            return
        if self._wide and at.rng.random() > (lags[self._white].max() / WORTH_A_TURN) ** 2:
            return
        current = at.like.conditional_log_likelihoods(at.values, at.noise)
        for with_process in WITH_PROCESS[self._wide :]:
            kinds = [self._white, self._others][: 1 + with_process]
            blocks = np.concatenate([self._one_each(kind, lags**4, at.rng) for kind in kinds])
            new = self._propose(tuning.mixtures, blocks, 1.0, at.theta, at.v, at.rng)
            ratios = np.bincount(self._owners[blocks], new.log_ratios)[self._movers]
            current = at.update_pulsars(new._replace(log_ratios=ratios), self._movers, current)

    def _one_each(self, blocks: Indices, weights: Array, rng: np.random.Generator) -> Indices:
        """For each pulsar one of these blocks, by their weights."""
        ranked = blocks[np.argsort(rng.standard_exponential(len(blocks)) / weights[blocks])]
        return ranked[np.unique(self._owners[ranked], return_index=True)[1]]
