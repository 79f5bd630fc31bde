"""Two processes of a pulsar that move together, on a target of both.

Where either can explain the same power, each is held in place by the other. That shows as two that both lag.
"""

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.sampling.trades import Trades
from abcmc.solvers.base import Group

LAGGING = 2.5  # the autocorrelation time, in steps, past which a pair is worth its cost


class Pairs:
    def __init__(self, model: Model, moving: np.ndarray) -> None:
        """`moving` is the mask of the blocks that may be paired, if they are of processes."""
        spectral = model.parameters_of([process for pulsar in model.pulsars for process in pulsar.noise])
        chosen = moving & [spectral[list(block.parameters)].all() for block in model.blocks]
        self._blocks, self._candidates = model.blocks, model.by_pulsar(np.flatnonzero(chosen))

    def grouped(self, a: int, blocks: list[int], lags: Array, rng: np.random.Generator) -> list[Group]:
        """These blocks of a pulsar each alone, but for one pair, which is drawn by the blocks' `lags`."""
        candidates, pair = self._candidates.get(a, []), ()
        if np.count_nonzero(lags[candidates] > LAGGING) > 1:
            weights = lags[candidates] ** 3
            pair = tuple(rng.choice(candidates, 2, replace=False, p=weights / weights.sum()).tolist())
        return [group for group in (pair, *((n,) for n in blocks if n not in pair)) if group]

    def trade_of(self, pair: Group, trades: Trades) -> Indices:
        """The exchange of their parameters, if they have one."""
        mine = [-1, *(parameter for n in pair for parameter in self._blocks[n].parameters)]
        return np.flatnonzero(np.isin(trades.pairs, mine).all(axis=(1, 2)))[:1]
