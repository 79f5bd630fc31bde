"""Proposals for some blocks at once, each a fresh draw from its mixture or a step of random scale."""

import math
from typing import NamedTuple

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.numerics.target import compiled
from abcmc.sampling.coordinates import LIMIT
from abcmc.sampling.mixtures import Mixtures, density, members_of


class Proposal(NamedTuple):
    theta: Array
    v: Array  # theta in normal coordinates
    log_ratios: (
        Array  # for each block that moved: all of ln of the Metropolis-Hastings ratio but the likelihood
    )


class Proposer:
    def __init__(self, model: Model) -> None:
        self._priors, self._members = model.priors, members_of(model.blocks)
        shaped = np.array([prior.kind != "uniform" for prior in model.priors.settings] + [False])
        for condition in model.priors.conditions:
            shaped[condition.parameters] = True
        self._shaped = np.max(shaped[self._members], axis=1)  # the blocks whose priors are more than boxes
        self._here: tuple[Array, Array] = np.empty(0), np.empty(0)  # the last θ, with its prior densities

    def __call__(
        self,
        mixtures: Mixtures,
        blocks: Indices,
        jump_share: float,
        theta: Array,
        v: Array,
        rng: np.random.Generator,
    ) -> Proposal:
        priors, members = self._priors, self._members
        randoms = rng.random((len(blocks), 3)), rng.standard_normal((len(blocks), members.shape[1]))
        new, work = Proposal(theta.copy(), v.copy(), np.zeros(len(blocks))), np.empty((3, members.shape[1]))
        _propose(
            *mixtures, members, blocks, jump_share, priors.low, priors.high, theta, v, *randoms, work, *new
        )
        if not priors.uniform and self._shaped[blocks].any():
            if theta is not self._here[0]:
                self._here = theta, priors.log_densities(theta)
            change = np.append(priors.log_densities(new.theta) - self._here[1], 0.0)
            new.log_ratios[:] += change[members[blocks]].sum(axis=1)
        return new


@compiled(makes_arrays=False)
def _propose(
    weights: Array,
    means: Array,
    roots: Array,
    members: Indices,
    blocks: Indices,
    jump_share: float,
    low: Array,
    high: Array,
    theta: Array,
    v: Array,
    uniforms: Array,
    normals: Array,
    points: Array,
    new_theta: Array,
    new_v: Array,
    ratios: Array,
) -> None:
    """It changes the last three. The ratios are those of priors that are uniform in theta."""
    work = points[2]
    for n, block in enumerate(blocks):
        size = 0
        while size < members.shape[1] and members[block, size] >= 0:
            size += 1
        k, left = 0, uniforms[n, 0] - weights[block, 0]
        while left > 0 and k + 1 < weights.shape[1]:
            k += 1
            left -= weights[block, k]
        jump = jump_share == 1 or uniforms[n, 1] < jump_share * (1.0 if weights[block, 1] else 0.3)
        # Steps shaped like the prior span three decades, because the posterior may be that much narrower.
        scale = 1.0 if jump else 2.0 * (0.25 if k else 1e-3) ** uniforms[n, 2]
        if not jump and size > 3:
            scale *= math.sqrt(3 / size)
        for i in range(size):
            p = members[block, i]
            value = means[block, k, i] if jump else v[p]
            for j in range(i + 1):
                value += scale * roots[block, k, i, j] * normals[n, j]
            points[0, i], points[1, i], new_v[p] = v[p], value, value
            new_theta[p] = min(low[p] + (high[p] - low[p]) * 0.5 * math.erfc(-value / math.sqrt(2)), high[p])
            ratios[n] += 0.5 * (v[p] * v[p] - value * value) if abs(value) <= LIMIT else -np.inf
        if jump:
            back = forth = 0.0
            for k in range(weights.shape[1]):
                if weights[block, k]:
                    back += weights[block, k] * density(
                        points[0, :size], means[block, k], roots[block, k], work
                    )
                    forth += weights[block, k] * density(
                        points[1, :size], means[block, k], roots[block, k], work
                    )
            ratios[n] += np.log(back / forth)
