"""One walker's steps under the block move: all pulsars' noise at once, then the GWB.

A step is a function of the position, the proposals and its own random stream alone. So a chain does not
depend on which process takes a step, on how steps are batched, or on where a run was interrupted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.likelihood.compressed import Compressed, FastLikelihood
from abcmc.likelihood.split import Split
from abcmc.sampling.coordinates import from_normal, log_priors, to_normal
from abcmc.sampling.mixtures import WIDTH, Mixtures, members_of, propose

NOISE_SWEEPS = 4
GWB_STEPS = 2
JUMP_SHARE = 0.75


@dataclass(frozen=True)
class Order:
    """An order for consecutive steps of one walker."""

    seed: int
    walker: int
    steps: range
    theta: Array
    log_prob: float
    mixtures: Mixtures


@dataclass
class Steps:
    coords: Array  # (steps, parameters)
    log_prob: Array  # (steps,)
    evaluations: int = 0
    failures: int = 0


def random_stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


class Walker:
    """Call it with a `Order`. Nothing carries over from one call to the next."""

    def __init__(self, like: FastLikelihood) -> None:
        self._like, self._model, self._priors = like, like.model, like.model.priors
        self._split = Split(like) if isinstance(like, Compressed) else None
        blocks = self._model.blocks
        self._members = members_of(blocks)
        self._gwb = np.array(
            [number for number, block in enumerate(blocks) if block.pulsar is None], dtype=np.int64
        )
        pulsars = len(self._model.pulsars)
        # The GWB's parameters belong to one more pulsar, which never accepts.
        self._owners = np.full(len(self._model.names), pulsars)
        mine: list[list[int]] = [[] for _ in range(pulsars)]
        for number, block in enumerate(blocks):
            if block.pulsar is not None:
                mine[block.pulsar].append(number)
                self._owners[list(block.parameters)] = block.pulsar
        self._movers = np.flatnonzero([len(numbers) for numbers in mine])
        turns = NOISE_SWEEPS * max(map(len, mine))
        self._turns = [
            np.array([numbers[turn % len(numbers)] for numbers in mine if numbers]) for turn in range(turns)
        ]

    def __call__(self, order: Order) -> Steps:
        self._mixtures, self._theta = order.mixtures, order.theta
        self._record = record = Steps(
            np.empty((len(order.steps), len(order.theta))), np.empty(len(order.steps))
        )
        self._factor = 0  # which of the likelihood's matrices holds the factor at the current position
        if self._turns and self._split:  # only the update of the noise needs that factor
            self._move_to(self._theta, self._evaluate(self._theta))
        log_prob = order.log_prob
        for row, step in enumerate(order.steps):
            self._log_like = log_prob - self._priors.log_densities(self._theta).sum()
            self._rng = random_stream(order.seed, order.walker, step)
            if self._turns:
                self._update_noise()
            for _ in range(GWB_STEPS if len(self._gwb) else 0):
                self._update_gwb()
            log_prob = self._log_like + self._priors.log_densities(self._theta).sum()
            record.coords[row], record.log_prob[row] = self._theta, log_prob
        return record

    def _evaluate(self, theta: Array) -> float:
        """ln L, with the joint factor left in the spare matrix."""
        like, values = self._like, self._model.values(theta)
        return like(values, 1 - self._factor) if isinstance(like, Compressed) else like(values)

    def _move_to(self, theta: Array, log_like: float) -> None:
        self._theta, self._log_like, self._factor = theta, log_like, 1 - self._factor

    def _count(self, results: Array | float) -> None:
        self._record.evaluations += np.size(results)
        self._record.failures += int(np.size(results) - np.count_nonzero(np.isfinite(results)))

    def _propose(self, blocks: Indices, theta: Array, v: Array) -> tuple[Array, Array, Array]:
        randoms = self._rng.random((len(blocks), 3)), self._rng.standard_normal((len(blocks), WIDTH))
        moved, hastings = propose(*self._mixtures, self._members, blocks, JUMP_SHARE, v, *randoms)
        return np.where(moved == v, theta, from_normal(self._priors, moved)), moved, hastings

    def _independent_pulsars(self) -> Callable[[Array], Array]:
        """Each pulsar's ln L as a function of the values, given a fresh draw of what ties them together."""
        like = self._like
        if not isinstance(like, Compressed):
            return like.pulsars.log_likelihoods
        assert self._split is not None
        matrices = like.matrix(self._factor), like.matrix(1 - self._factor)
        common = self._split.draw(self._model.values(self._theta), *matrices, self._rng)
        return partial(self._split.log_likelihoods, common=common)

    def _update_noise(self) -> None:
        log_likelihoods, movers = self._independent_pulsars(), self._movers

        def log_targets(theta: Array, v: Array) -> tuple[Array, Array]:
            likelihoods = log_likelihoods(self._model.values(theta))[movers]
            return likelihoods, np.bincount(self._owners, log_priors(self._priors, theta, v))[movers]

        theta, v = self._theta, to_normal(self._priors, self._theta)
        current = np.add(*log_targets(theta, v))
        accepted = np.zeros(len(self._model.pulsars) + 1, dtype=bool)
        for blocks in self._turns:
            new_theta, new_v, hastings = self._propose(blocks, theta, v)
            likelihoods, priors = log_targets(new_theta, new_v)
            self._count(likelihoods)
            proposed = likelihoods + priors
            # NaN, from a failed factorisation, compares as a rejection.
            accepted[movers] = better = (
                proposed + hastings + self._rng.standard_exponential(len(movers)) > current
            )
            taken = accepted[self._owners]
            theta, v = np.where(taken, new_theta, theta), np.where(taken, new_v, v)
            current = np.where(better, proposed, current)
        log_like = self._evaluate(theta)
        self._count(log_like)
        if np.isfinite(log_like):
            self._move_to(theta, log_like)

    def _update_gwb(self) -> None:
        theta, v = self._theta, to_normal(self._priors, self._theta)
        new_theta, new_v, hastings = self._propose(self._gwb, theta, v)
        priors = log_priors(self._priors, new_theta, new_v).sum() - log_priors(self._priors, theta, v).sum()
        log_like = self._evaluate(new_theta)
        self._count(log_like)
        if log_like + priors + hastings[0] + self._rng.standard_exponential() > self._log_like:
            self._move_to(new_theta, log_like)
