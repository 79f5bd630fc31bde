"""The ln weights of a chain's draws under another likelihood, worked out by the workers until a deadline."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.sampling.bridge import Bridge
from abcmc.sampling.chain import Chain
from abcmc.sampling.diagnostics import leading, measure
from abcmc.sampling.driver import WARM_RHAT
from abcmc.sampling.reweighting import spread_evenly
from abcmc.setup.definition import Setup
from abcmc.setup.pilot import pilot_run
from abcmc.setup.reduction import reduced_pulsars
from abcmc.setup.uncorrelated import dense_solver, estimating_solver, uncorrelated_solver
from abcmc.tasks.job import Clock

Target = Callable[[Array], float]  # ln L, of the model's values by slot
NONE, EXACT = "no correlation", "the exact likelihood"
BATCHES = 50  # for each worker


class Leg(NamedTuple):
    """One term of ln BF: `sign` times the value of the bridge of these ln weights."""

    target: str  # what they reweight to
    sign: int
    up: Array
    down: Array | None = None


@dataclass(frozen=True)
class Weigher:
    """Weights come in chain order. Those that there was no time for are left out, evenly along the chain."""

    setup: Setup
    chain: Chain
    clock: Clock

    @property
    def side(self) -> int:
        """That of the exact likelihood's joint matrix."""
        return dense_solver(self.setup).joint_side

    @property
    def cost(self) -> float:
        """Of a call of the exact likelihood, in floating-point operations."""
        setup = self.setup
        pairs = zip(reduced_pulsars(setup), setup.model.pulsars, strict=True)
        toa = 2e5 if setup.linearised else 3e3
        return self.side**3 / 3 + sum(10 * p.size**3 + p.toas * toa * own.white.free for p, own in pairs)

    @property
    def estimate_cost(self) -> float:
        """The same for `estimated_log_likelihood`, which spares the joint matrix."""
        return self.cost - max(0.0, self.side**3 / 3 - 100 * self.side**2)

    def to_exact(self, count: int) -> tuple[Array, Array]:
        """The draws, and their ln weights."""
        return self._weigh(EXACT, self._spread(count), dense_solver(self.setup), None, self.side)

    def to_no_correlation(self, count: int) -> Leg:
        none = uncorrelated_solver(self.setup)
        return Leg(NONE, -1, self._weigh(NONE, self._spread(count), none, None, 0)[1])

    def for_exact_chain(self, count: int) -> Leg:
        """For a chain that did not store its own ln posterior. The exact one is estimated, with no joint matrix.

        Where the weights are in doubt, the pilot's uncorrelated draws come to meet the chain's.
        """
        setup, none = self.setup, uncorrelated_solver(self.setup)
        exact = estimating_solver(setup).estimated_log_likelihood
        first = self._weigh(NONE, self._spread(count), none, exact, 0)[1]
        if np.isfinite(first).any() and Bridge.of(first).doubt:
            pilot = pilot_run(setup).draws
            if measure(pilot[:, :, leading(self.chain.roles)])[1].max() <= WARM_RHAT:
                rows = np.pad(spread_evenly(pilot, count), ((0, 0), (0, 1)))
                return Leg(NONE, -1, first, self._weigh(EXACT, rows, exact, none, 0)[1])
        return Leg(NONE, -1, first)

    def _spread(self, count: int) -> Array:
        """Rows of a draw and its stored ln posterior."""
        stored = self.chain.log_prob[-len(self.chain.draws) :, :, None]
        return np.hstack([spread_evenly(self.chain.draws, count), spread_evenly(stored, count)])

    def _weigh(
        self, name: str, draws: Array, target: Target, sampled: Target | None, side: int
    ) -> tuple[Array, Array]:
        """`side` is that of the matrix that each worker will hold."""
        setup = self.setup
        ratios, done = np.zeros(len(draws)), np.zeros(len(draws), bool)
        workers = setup.workspace.workers_with_room(side**2)
        stride = min(len(draws), BATCHES * workers.size)
        # Steps of the golden ratio, so that the batches done so far always cover the whole chain.
        batches = [slice(first, None, stride) for first in np.argsort(np.arange(stride) * 0.618034 % 1)]
        with workers.running(partial(_ratios, setup.model, target, sampled)) as mapper:
            for start in range(0, stride, workers.size):
                if self.clock.over:
                    break
                turn = batches[start : start + workers.size]
                for batch, found in zip(turn, mapper([draws[batch] for batch in turn]), strict=True):
                    ratios[batch], done[batch] = found, True
                detail = f"{done.sum()} of {len(draws)} draws"
                setup.workspace.report(f"Reweighting to {name}", done.mean(), detail)
        return draws[done, :-1], ratios[done]


def _ratios(model: Model, target: Target, sampled: Target | None, draws: Array) -> list[float]:
    """Each row is a draw, and then its stored ln posterior, which stands in where `sampled` is None."""
    stored = draws[:, -1] - model.priors.log_densities(draws[:, :-1]).sum(axis=1)
    return [
        target(values) - (sampled(values) if sampled else own)
        for values, own in zip(map(model.values, draws[:, :-1]), stored, strict=True)
    ]
