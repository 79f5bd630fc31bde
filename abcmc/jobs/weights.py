"""The ln weights of a chain's draws under another likelihood, worked out by the workers until a deadline."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from abcmc.analysis.array import Analysis
from abcmc.analysis.lossless import called_level
from abcmc.conventions import Array
from abcmc.likelihood.lossless import Lossless
from abcmc.model.model import Model
from abcmc.parallel.team import workers_for
from abcmc.sampling.chain import Chain
from abcmc.sampling.diagnostics import leading, measure
from abcmc.sampling.driver import WARM_RHAT
from abcmc.sampling.reweighting import LogMean, spread_evenly

Target = Callable[[Array], float]  # ln L, of the model's values by slot
BATCHES = 50  # for each worker


@dataclass(frozen=True)
class _Halfway:
    first: Target
    second: Target

    def __call__(self, values: Array) -> float:
        return (self.first(values) + self.second(values)) / 2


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
        analysis = self.analysis
        pairs, toa = (
            zip(analysis.reduced, analysis.model.pulsars, strict=True),
            2e5 if analysis.linearised else 3e3,
        )
        return self.side**3 / 3 + sum(10 * p.size**3 + p.toas * toa * own.white.free for p, own in pairs)

    def to_exact(self, count: int) -> tuple[Array, Array]:
        """The draws, and their ln weights."""
        return self._weigh("the exact likelihood", self._spread(count), self.analysis.exact, None, self.side)

    def to_no_correlation(self, count: int) -> Array:
        return self._weigh("no correlation", self._spread(count), self.analysis.uncorrelated, None, 0)[1]

    def for_exact_chain(self, cheap_count: int, count: int) -> tuple[Array, Array | None, int]:
        """For a chain that did not store its own ln posterior: ln BF is sign · ln mean(second) - ln mean(first).

        The first weights are to no correlation from the likelihood of `like(params)`, which is cheap. If that is lossy,
        the second take `count` of the draws, chosen by their first weights, from it to the exact one. Where the first
        have too heavy a tail they go only half way, and the pilot's uncorrelated draws come to meet them.
        """
        analysis, cheap = self.analysis, called_level(self.analysis).likelihood
        lossless, none = isinstance(cheap, Lossless), analysis.uncorrelated
        rows = self._spread(count if lossless else cheap_count)
        draws, first = self._weigh("no correlation", rows, none, cheap, self.side * lossless)
        if not np.isfinite(first).any():
            return first, None, 1
        if (
            LogMean.of(first).doubt
            and measure(analysis.pilot[:, :, leading(self.chain.names)])[1].max() <= WARM_RHAT
        ):
            rows = np.pad(spread_evenly(analysis.pilot, cheap_count), ((0, 0), (0, 1)))
            _, second = self._weigh(
                "the exact likelihood", rows, analysis.exact, _Halfway(none, cheap), self.side
            )
            return first / 2, second, 1
        if lossless:
            return first, None, 1
        shares = np.cumsum(np.exp(np.nan_to_num(first - np.nanmax(first), nan=-np.inf)))
        rows = np.pad(
            draws[np.searchsorted(shares, (np.arange(count) + 0.5) / count * shares[-1])], ((0, 0), (0, 1))
        )
        return first, self._weigh("the exact likelihood", rows, cheap, analysis.exact, self.side)[1], -1

    def _spread(self, count: int) -> Array:
        """Rows of a draw and its stored ln posterior."""
        stored = self.chain.log_prob[-len(self.chain.draws) :, :, None]
        return np.hstack([spread_evenly(self.chain.draws, count), spread_evenly(stored, count)])

    def _late(self) -> bool:
        return self.deadline is not None and time.perf_counter() > self.deadline

    def _weigh(
        self, name: str, draws: Array, target: Target, sampled: Target | None, side: int
    ) -> tuple[Array, Array]:
        """`side` is that of the matrix that each worker will hold."""
        analysis = self.analysis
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
