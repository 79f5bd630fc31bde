"""Where chains start: far apart, on both sides of each trade that the pilot knows of."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.model.model import Model
from abcmc.sampling.chain import Chain
from abcmc.sampling.coordinates import from_normal, to_normal
from abcmc.sampling.driver import FIRST_ROUND
from abcmc.sampling.mixtures import either, fit_mixtures, members_of, unfitted
from abcmc.sampling.trades import Trades
from abcmc.sampling.tuning import Tuning, coupled_blocks, pooled
from abcmc.sampling.walker import random_stream
from abcmc.solvers.base import Solver

START_STREAM = 2**31  # no walker has this number
TRIES = 20
EXPENSIVE_EVERY = 4  # rounds, at the usual effort


class Pilot(NamedTuple):
    """What the pilot found. Draws are (steps, walkers, parameters)."""

    draws: Array
    alone: Array  # of the noise, with the GWB held quiet
    trades: Trades
    earlier: Array | None = None  # a like run's draws in normal coordinates, as `pooled` takes them

    @property
    def typical(self) -> Array:
        """The free parameters of the draw that is nearest to the medians."""
        draws = self.draws.reshape(-1, self.draws.shape[2])
        distances = np.abs(draws - np.median(draws, axis=0)) / (draws.std(axis=0) + 1e-12)
        return draws[np.argmin(distances.sum(axis=1))]

    def arrays(self) -> dict[str, np.ndarray]:
        return {"draws": self.draws, "alone": self.alone, **self.trades._asdict()}

    @classmethod
    def of(cls, arrays: Mapping[str, np.ndarray]) -> "Pilot":
        return cls(arrays["draws"], arrays["alone"], Trades(*(arrays[name] for name in Trades._fields)))

    def tuning(self, model: Model) -> Tuning:
        members, shared = members_of(model.blocks), model.common_blocks
        draws = pooled(to_normal(model.priors, self.draws), self.earlier)
        fitted, coupled = fit_mixtures(members, draws), coupled_blocks(model, draws)
        alone = fit_mixtures(members, to_normal(model.priors, self.alone))
        return Tuning(
            fitted,
            either(shared, unfitted(members), alone),
            self.trades,
            EXPENSIVE_EVERY,
            coupled=coupled,
        )


def start_chain(like: Solver, pilot: Pilot, walkers: int, seed: int, move: str = "block") -> Chain:
    """A chain with no steps yet.

    Every other walker starts with no GWB, and half of either kind have two processes of each pulsar exchanged. Only the
    block move can cross between those, so the walkers of the others start where the pilot, which can, was.
    """
    priors, rng = like.model.priors, random_stream(seed, START_STREAM, 0)
    draws = pilot.draws.reshape(-1, len(priors.low))
    starts = np.empty((TRIES, walkers, len(priors.low)))
    for attempt, walker in np.ndindex(TRIES, walkers):
        apart = move == "block" and attempt < TRIES // 2
        theta = rng.choice(pilot.alone[:, walker // 2 % 2] if apart and walker % 2 else draws)
        if apart and walker % 4 in (1, 2):
            theta = pilot.trades.exchanged(theta, pilot.trades.one_in_each_pulsar(rng))
        starts[attempt, walker] = np.clip(theta, *from_normal(priors, np.array([[-5.0], [5.0]])))
    scatter = 0.1 * to_normal(priors, draws).std(axis=0) + 1e-6
    adapt_from = max(2 * FIRST_ROUND, 4 * FIRST_ROUND // like.conditional().rounds)
    chain = empty_chain(like, to_normal(priors, starts), scatter, seed, pilot.tuning(like.model), adapt_from)
    if pilot.earlier is not None:
        chain.state["earlier"] = pilot.earlier
    return chain


def empty_chain(
    like: Solver, starts: Array, scatter: Array | float, seed: int, tuning: Tuning, adapt_from: int
) -> Chain:
    """`starts` is (attempts, walkers, parameters) in normal coordinates. A walker takes its first that works."""
    model, rng, walkers = like.model, random_stream(seed, START_STREAM), starts.shape[1]
    conditional, start, log_prob = like.conditional(), np.empty(starts.shape[1:]), np.full(walkers, np.nan)
    for attempt in range(TRIES):
        for walker in np.flatnonzero(~np.isfinite(log_prob)):
            jitter = (
                scatter * 0.7**attempt * rng.standard_normal(len(model.names))
            )  # a prior may be very narrow
            v = starts[attempt % len(starts), walker] + jitter
            start[walker] = from_normal(model.priors, v)
            values = model.values(start[walker])
            log_like = conditional.stored_log_likelihood(values, conditional.noise(values))
            log_prob[walker] = log_like + model.priors.log_densities(start[walker]).sum()
    if not np.isfinite(log_prob).all():
        raise InputError(
            "model: the covariance cannot be factorised at any starting point. An amplitude is probably fixed, "
            "or confined, far above what the data allow."
        )
    state = {"start": start, "start_log_prob": log_prob, "adapt_from": np.array(adapt_from), **tuning.state()}
    return Chain.empty(model, walkers, state)
