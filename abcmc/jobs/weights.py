"""The ln weights of a chain's draws under another likelihood, worked out by the workers until a deadline."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from abcmc.analysis.array import Analysis
from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.parallel.team import workers_for
from abcmc.sampling.chain import Chain
from abcmc.sampling.reweighting import spread_evenly

Target = Callable[[Array], float]  # ln L, of the model's values by slot
BATCHES = 50  # for each worker


@dataclass(frozen=True)
class Weigher:
    """Weights come in chain order. Those that there was no time for are left out, evenly along the chain."""

    analysis: Analysis
    chain: Chain
    deadline: float | None  # a time of perf_counter

    @property
    def side(self) -> int:
        """That of the exact likelihood's joint matrix."""
        return self.analysis.exact.size if self.analysis.model.correlated else 0

    @property
    def cost(self) -> float:
        """Of a call of the exact likelihood, in floating-point operations."""
        pulsars = self.analysis.reduced
        return self.side**3 / 3 + sum(10 * p.size**3 + p.toas * 2e5 * bool(len(p.units)) for p in pulsars)

    def to_exact(self, count: int) -> tuple[Array, Array]:
        """The draws, and their ln weights."""
        return self._weigh("the exact likelihood", count, self.analysis.exact, None, self.side)

    def to_no_correlation(self, count: int) -> Array:
        return self._weigh("no correlation", count, self.analysis.uncorrelated, None, 0)[1]

    def from_exact_to_no_correlation(self, count: int) -> Array:
        """For an exact chain that did not store its own ln posterior."""
        analysis = self.analysis
        return self._weigh("no correlation", count, analysis.uncorrelated, analysis.exact, self.side)[1]

    def _late(self) -> bool:
        return self.deadline is not None and time.perf_counter() > self.deadline

    def _weigh(
        self, name: str, count: int, target: Target, sampled: Target | None, side: int
    ) -> tuple[Array, Array]:
        """`side` is that of the matrix that each worker will hold."""
        analysis, chain = self.analysis, self.chain
        stored = chain.log_prob[-len(chain.draws) :, :, None]
        draws = np.hstack([spread_evenly(chain.draws, count), spread_evenly(stored, count)])
        ratios, done = np.zeros(len(draws)), np.zeros(len(draws), bool)
        processes = min(analysis.workers.size, analysis.memory.copies(side**2))
        stride = min(len(draws), BATCHES * processes)
        # Steps of the golden ratio, so that the batches done so far always cover the whole chain.
        batches = [slice(first, None, stride) for first in np.argsort(np.arange(stride) * 0.618034 % 1)]
        with workers_for(processes).running(partial(_ratios, analysis.model, target, sampled)) as mapper:
            for start in range(0, stride, processes):
                if self._late():
                    break
                turn = batches[start : start + processes]
                for batch, found in zip(turn, mapper([draws[batch] for batch in turn]), strict=True):
                    ratios[batch], done[batch] = found, True
                analysis.report(f"Reweighting to {name}", done.mean(), f"{done.sum()} of {len(draws)} draws")
        return draws[done, :-1], ratios[done]


def _ratios(model: Model, target: Target, sampled: Target | None, draws: Array) -> list[float]:
    """Each row is a draw, and then its stored ln posterior, which stands in where `sampled` is None."""
    stored = draws[:, -1] - model.priors.log_densities(draws[:, :-1]).sum(axis=1)
    return [
        target(values) - (sampled(values) if sampled else own)
        for values, own in zip(map(model.values, draws[:, :-1]), stored, strict=True)
    ]
