"""Finding a posterior without a chain: draw from a proposal, weigh, and fit the next one to the weighted draws.

While few draws would carry all the weight, the weights are raised to a power under one. The proposals then close in
on the posterior by steps (population Monte Carlo, Cappé et al. 2004).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.integration.candidates import Integrand, Points, weigh
from abcmc.integration.weights import Weights
from abcmc.sampling.importance import Proposal

POWERS = 0.7 ** np.arange(60)
# For each common parameter: the draws of a round, and the effective ones that a fit needs.
COMMON_DRAWS, COMMON_EFFECTIVE = 48, 20
ROUGH_CANDIDATES = 24
NOISE_CANDIDATES, NOISE_EFFECTIVE, NOISE_DRAWS, MOST_NOISE_ROUNDS = 600, 60, 300, 8
# Candidates for each unit of `Weighed.scatter`, the least and the most; and how many measure it.
PER_SCATTER, FEWEST_CANDIDATES, MOST_CANDIDATES, TRIAL_CANDIDATES = 1.2, 16, 1024, 96


def resampled(
    log_weights: Array, count: int, effective: float, rng: np.random.Generator
) -> tuple[Indices, bool]:
    """Rows picked by their weights, flattened until so many are effective; and whether they needed no flattening."""
    shifted = np.maximum(log_weights, -1e300) - max(log_weights.max(), -1e300)
    for power in POWERS:
        weights = np.exp(power * shifted)
        if weights.sum() ** 2 >= effective * (weights @ weights):
            break
    places = (rng.permutation(count) + rng.random()) / count
    return np.searchsorted(np.cumsum(weights)[:-1], places * weights.sum()), bool(power == 1)


def common_draws(
    integrand: Integrand, start: Array | None, noise: Proposal, rounds: int, rng: np.random.Generator
) -> Array:
    """Rough draws (draws, common parameters) of the posterior, from earlier ones or else from the prior."""
    if not (size := len(mine := integrand.common.parameters)):
        return np.empty((1, 0))
    walkers, seed, seen = np.zeros(COMMON_DRAWS * max(size, 2), dtype=np.int64), rng.integers(2**62), []
    effective = COMMON_EFFECTIVE * max(size, 2)
    for _ in range(rounds):
        weights = Weights.fitted(integrand, None if start is None else start[:, None])
        # The same candidates each time, so that two rounds' weights compare.
        (weighed,) = weigh(
            [weights.points(walkers, rng)], noise, ROUGH_CANDIDATES, np.random.default_rng(seed)
        )
        seen.append(np.column_stack([weights(weighed, walkers), weighed.theta[:, mine]]))
        pool = np.vstack(seen[-2:])
        rows, arrived = resampled(pool[:, 0], 3 * effective, effective * len(seen[-2:]) / 2, rng)
        start = pool[rows, 1:]
        if arrived and len(seen) > 1:
            break
    assert start is not None
    return start


def uncorrelated(integrand: Integrand) -> Integrand:
    return replace(integrand, solver=None)


def noise_draws(work: Sequence[Points], start: Array, rng: np.random.Generator) -> Array:
    """Rough draws (draws, noise parameters) from the posteriors at all of these points, from earlier ones."""
    first = work[0].integrand
    for done in range(MOST_NOISE_ROUNDS):
        found = weigh(work, Proposal(first.noise, start), NOISE_CANDIDATES, rng)
        chances = np.mean([weighed.chances.mean(axis=0) for weighed in found], axis=0)
        picks = [resampled(np.log(own + 1e-300), NOISE_DRAWS, NOISE_EFFECTIVE, rng) for own in chances.T]
        rows = np.transpose([own for own, _ in picks])[:, first.pulsar_of]
        start = found[0].candidates[rows, np.arange(rows.shape[1])]
        if done and all(picks[a][1] for a in first.pulsar_of):
            break
    return start


def candidates_needed(
    trials: Sequence[Sequence[Points]], noise: Proposal, rng: np.random.Generator, share: float = 1.0
) -> int:
    """For the worst of some integrands. Each trial has a typical point of each. `share` of the pulsars count."""
    scatters = [[weighed.scatter for weighed in weigh(work, noise, TRIAL_CANDIDATES, rng)] for work in trials]
    return int(
        np.clip(share * PER_SCATTER * np.mean(scatters, axis=0).max(), FEWEST_CANDIDATES, MOST_CANDIDATES)
    )
