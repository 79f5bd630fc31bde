"""Where chains start: a short pilot run without correlations, which also designs the compression."""

from collections.abc import Iterator

import numpy as np

from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.likelihood.compressed import FastLikelihood, Uncorrelated
from abcmc.parallel.base import Workers
from abcmc.sampling.chain import Chain
from abcmc.sampling.coordinates import from_normal, to_normal
from abcmc.sampling.driver import FIRST_ROUND, Plan, Update, drive
from abcmc.sampling.mixtures import Mixtures, fit_mixtures, members_of, unfitted
from abcmc.sampling.steppers import LogPosterior
from abcmc.sampling.walker import random_stream

PILOT_WALKERS = 4
PILOT_STEPS = 320
START_STREAM = 2**31  # no walker has this number
TRIES = 20


def pilot_run(like: Uncorrelated, workers: Workers) -> Iterator[Update]:
    """Warm up on the uncorrelated likelihood. The seed is fixed: the compression must not depend on the user's."""
    best = _quiet_start(like)
    mixtures = unfitted(len(like.model.blocks))
    chain = _empty_chain(like, best[None], 0.02, PILOT_WALKERS, 0, mixtures, adapt_from=0)
    for update in drive(like, chain, Plan("block", 0, np.inf, PILOT_STEPS), workers):
        yield update
        if update.chain.warmup is not None:
            return


def start_chain(like: FastLikelihood, pilot: Array, walkers: int, seed: int) -> Chain:
    """A chain with no steps yet, from the pilot's draws (steps, walkers, parameters)."""
    v = to_normal(like.model.priors, pilot)
    mixtures = fit_mixtures(members_of(like.model.blocks), v)
    points = v.reshape(-1, v.shape[2])
    return _empty_chain(
        like, points, 0.1 * points.std(axis=0) + 1e-6, walkers, seed, mixtures, 4 * FIRST_ROUND
    )


def _empty_chain(
    like: FastLikelihood,
    points: Array,
    scatter: Array | float,
    walkers: int,
    seed: int,
    mixtures: Mixtures,
    adapt_from: int,
) -> Chain:
    model, rng = like.model, random_stream(seed, START_STREAM)
    start, log_prob = np.empty((walkers, len(model.names))), np.full(walkers, np.nan)
    for _ in range(TRIES):
        if not len(bad := np.flatnonzero(~np.isfinite(log_prob))):
            break
        v = rng.choice(points, len(bad)) + scatter * rng.standard_normal(start[bad].shape)
        start[bad] = from_normal(model.priors, v)
        log_prob[bad] = LogPosterior(like)(start[bad])
    if not np.isfinite(log_prob).all():
        raise InputError(
            "model: the covariance cannot be factorised at any starting point. An amplitude is probably fixed, "
            "or confined, far above what the data allow."
        )
    state = {
        "start": start,
        "start_log_prob": log_prob,
        "adapt_from": np.array(adapt_from),
        **mixtures._asdict(),
    }
    return Chain(
        model.names, np.empty((0, *start.shape)), np.empty((0, walkers)), np.zeros(walkers), None, state=state
    )


def _quiet_start(like: Uncorrelated) -> Array:
    """In normal coordinates: little noise, and the GWB that then fits best.

    From loud noise a chain must wait for every pulsar to hand the common signal over.
    """
    model = like.model
    v = np.clip(to_normal(model.priors, model.template[model.free_slots]), -2.0, 2.0)
    gwb = [parameter for block in model.blocks if block.pulsar is None for parameter in block.parameters]
    if not gwb:
        return v
    # A shrinking grid only compares values, so rounding errors in ln L cannot move the result.
    offsets = np.stack(np.meshgrid(*[np.linspace(-1, 1, 5)] * len(gwb)), axis=-1).reshape(-1, len(gwb))
    for reach in 1.6 * 0.5 ** np.arange(6):
        grid = np.tile(v, (len(offsets), 1))
        grid[:, gwb] += reach * offsets
        heights = np.nan_to_num(LogPosterior(like)(from_normal(model.priors, grid)), nan=-np.inf)
        v = grid[np.argmax(heights - 0.5 * (grid**2).sum(axis=1) + 1e-3 * np.arange(len(grid)))]
    return v
