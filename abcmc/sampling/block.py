"""The block move, for emcee."""

from collections import deque
from typing import Any

import numpy as np
from emcee import State
from emcee.moves import Move

from abcmc.parallel.base import Mapper
from abcmc.sampling.tuning import Tuning
from abcmc.sampling.walker import Order


class BlockMove(Move):
    """Metropolis within Gibbs, with each pulsar's noise as one block and the GWB as another (see `Walker`).

    Walkers never look at each other. So the workers take all the steps of a `plan` in one go, and the move
    hands them to emcee one at a time.
    """

    def __init__(self, mapper: Mapper, seed: int) -> None:
        self._mapper, self._seed = mapper, seed
        self._ready: deque[tuple[np.ndarray, np.ndarray]] = deque()
        self.evaluations = self.failures = 0

    def plan(self, steps: range, tuning: Tuning, warming: bool) -> None:
        """Say which steps come next, and with what proposals."""
        self._steps, self._tuning, self._warming = steps, tuning, warming

    def propose(self, model: Any, state: State) -> tuple[State, np.ndarray]:
        if not self._ready:
            orders = [
                Order(self._seed, walker, self._steps, theta, self._tuning, self._warming)
                for walker, theta in enumerate(state.coords)
            ]
            walks = list(self._mapper(orders))
            self.evaluations += sum(walk.evaluations for walk in walks)
            self.failures += sum(walk.failures for walk in walks)
            coords = np.stack([walk.coords for walk in walks], axis=1)
            self._ready.extend(zip(coords, np.stack([walk.log_prob for walk in walks], axis=1), strict=True))
        position, log_prob = self._ready.popleft()
        return State(position, log_prob=log_prob), (position != state.coords).any(axis=1)
