"""The link from one model to another: batches of importance weights (see `integration`), and what they give.

A model with little noise is linked to its own proposal, whose integral is one, which gives its evidence itself. Models
with much noise are linked in pairs. The noise that the two have alike is then held at their chains' draws, and only the
rest is integrated.

A batch is a function of its number alone. Its row of a model's table is (weights, 1 + common parameters): ln W and φ.
With chains, the first half is from the lower side of a bridge, and the second half from the model's own draws.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.integration.candidates import Points, weigh
from abcmc.integration.weights import Draws, Weights
from abcmc.sampling.bridge import Bridge
from abcmc.sampling.importance import Proposal
from abcmc.sampling.walker import random_stream

DRAWS, UNSAMPLED_DRAWS = 4, 8  # in a batch: of each chain; and new ones, of a model that has no chain
BATCH_STREAM = 2**30  # no rung has this number


class Family(NamedTuple):
    """Models, by their numbers, that share their candidates for the noise."""

    members: tuple[int, ...]
    proposal: Proposal
    candidates: int


class Batch(NamedTuple):
    number: int
    draws: dict[int, Draws | None]  # for each model that takes part


@dataclass(frozen=True)
class Link:
    """Call it with a `Batch`, for a row of each table."""

    weights: dict[int, Weights]
    families: Sequence[Family]
    seed: int
    held: dict[int, Indices] | None = None  # in a pair: where each model has the parameters that are held

    def __call__(self, batch: Batch) -> dict[int, Array]:
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            return self._alone(batch) if self.held is None else self._paired(batch, self.held)

    def _alone(self, batch: Batch) -> dict[int, Array]:
        work = {}
        for i, draws in batch.draws.items():
            rng, walkers = self._stream(batch, 0), draws.walkers if draws else np.zeros(UNSAMPLED_DRAWS, int)
            work[i] = (
                self.weights[i].beside(draws, rng) if draws else self.weights[i].points(walkers, rng),
                walkers,
            )
        return self._rows(work, batch, 1)

    def _paired(self, batch: Batch, held: dict[int, Indices]) -> dict[int, Array]:
        lower, upper = held
        ratios: list[float] = []
        for mine, theirs in ((lower, upper), (upper, lower)):
            draws, other = batch.draws[mine], self.weights[theirs]
            assert draws
            for theta, walker in zip(draws.theta, draws.walkers[:, None], strict=True):
                start = other.integrand.model.template[other.integrand.model.free_slots]
                start[held[theirs]] = theta[held[mine]]
                work = {
                    mine: (Points(self.weights[mine].integrand, theta[None], np.array([True])), walker),
                    theirs: (other.points(walker, self._stream(batch, 2 * len(ratios)), start), walker),
                }
                rows = self._rows(work, batch, 2 * len(ratios) + 1)
                ratios.append(rows[upper][0, 0] - rows[lower][0, 0])
        return {upper: np.array(ratios)[:, None]}

    def _rows(self, work: dict[int, tuple[Points, Indices]], batch: Batch, turn: int) -> dict[int, Array]:
        rows = {}
        for members, proposal, count in self.families:
            if present := [i for i in members if i in work]:
                rng = self._stream(batch, turn, min(members))
                found = weigh([work[i][0] for i in present], proposal, count, rng)
                for i, weighed in zip(present, found, strict=True):
                    common = weighed.theta[:, self.weights[i].integrand.common.parameters]
                    rows[i] = np.column_stack([self.weights[i](weighed, work[i][1]), common])
        return rows

    def _stream(self, batch: Batch, *key: int) -> np.random.Generator:
        return random_stream(self.seed, BATCH_STREAM, batch.number, *key)


class Measured(NamedTuple):
    """What one table gives."""

    bridge: Bridge
    series: Array  # (batches,) to first order, the error of the bridge's value is its mean

    @classmethod
    def of(cls, table: Array, sampled: bool) -> "Measured":
        logs = table[:, :, 0]
        bridge = Bridge.of(logs[:, :DRAWS], -logs[:, DRAWS:]) if sampled else Bridge.of(logs)
        # Within a batch the weights share their candidates, and so their errors.
        return cls(bridge, bridge.lower.mean(axis=1) + (bridge.upper.mean(axis=1) if sampled else 0.0))
