"""A Gaussian mixture for each block of parameters, fitted to the warm-up, and proposals from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from abcmc.conventions import Array, Indices
from abcmc.model.model import Block

WIDTH = 3  # the most parameters in a block
# Component 0 is the unit normal, which is the prior box: it finds modes that the fit missed. Component 1 is
# a widened Gaussian over all the draws: without it a chain sticks in tails that the warm-up did not reach.
COMPONENTS, FITTED = 6, 4
PRIOR_WEIGHT, WIDE_WEIGHT = 0.05, 0.2
INFLATION, WIDENING = 1.15, 1.7
MOST_DRAWS = 1200
ITERATIONS = 15


class Mixtures(NamedTuple):
    weights: Array  # (blocks, COMPONENTS)
    means: Array  # (blocks, COMPONENTS, WIDTH)
    roots: Array  # (blocks, COMPONENTS, WIDTH, WIDTH) Cholesky factors


def members_of(blocks: Sequence[Block]) -> Indices:
    """(blocks, WIDTH) parameter numbers, padded with -1."""
    return np.array([block.parameters + (-1,) * (WIDTH - len(block.parameters)) for block in blocks])


def unfitted(blocks: int) -> Mixtures:
    weights = np.zeros((blocks, COMPONENTS))
    weights[:, 0] = 1.0
    return Mixtures(
        weights, np.zeros((blocks, COMPONENTS, WIDTH)), np.tile(np.eye(WIDTH), (*weights.shape, 1, 1))
    )


def fit_mixtures(members: Indices, draws: Array) -> Mixtures:
    """Fit to draws (steps, walkers, parameters) in normal coordinates."""
    stride = -(-draws.shape[0] * draws.shape[1] // MOST_DRAWS)
    points = draws[::-stride].reshape(-1, draws.shape[2])
    mixtures = unfitted(len(members))
    for block, parameters in enumerate(members):
        mine = np.ascontiguousarray(points[:, parameters[parameters >= 0]])
        # Slices along the main axis are a start that needs no random numbers.
        centred = mine - mine.mean(axis=0)
        axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
        slices = np.argsort(np.argsort(centred @ axis, kind="stable")) * FITTED // len(mine)
        _expect_and_maximise(mine, np.eye(FITTED)[slices], *(part[block, 2:] for part in mixtures))
        _expect_and_maximise(mine, np.ones((len(mine), 1)), *(part[block, 1:2] for part in mixtures))
    mixtures.weights[:, :2] = PRIOR_WEIGHT, WIDE_WEIGHT
    mixtures.weights[:, 2:] *= 1 - PRIOR_WEIGHT - WIDE_WEIGHT
    mixtures.roots[:, 1] *= WIDENING
    mixtures.roots[:, 2:] *= INFLATION
    return mixtures


@njit(cache=True, inline="always")
def _density(point: Array, mean: Array, root: Array, work: Array) -> float:
    square, volume = 0.0, 1.0
    for i in range(len(point)):
        value = point[i] - mean[i]
        for j in range(i):
            value -= root[i, j] * work[j]
        work[i] = value / root[i, i]
        square += work[i] ** 2
        volume *= root[i, i]
    return np.exp(-0.5 * square) / volume


@njit(cache=True)
def _expect_and_maximise(points: Array, shares: Array, weights: Array, means: Array, roots: Array) -> None:
    count, size = points.shape
    work, spread = np.empty(WIDTH), np.empty(size)
    for i in range(size):
        spread[i] = points[:, i].var() + 1e-12
    for _ in range(ITERATIONS):
        for k in range(len(weights)):
            total = shares[:, k].sum() + 1e-9
            weights[k], root = total / (count + 1e-9 * len(weights)), roots[k]
            for i in range(size):
                moment = 0.0
                for n in range(count):
                    moment += shares[n, k] * points[n, i]
                means[k, i] = moment / total
                for j in range(i + 1):
                    # A pseudo-draw of the overall spread keeps a component off a point that the chain repeated.
                    moment = spread[i] if i == j else 0.0
                    for n in range(count):
                        moment += shares[n, k] * (points[n, i] - means[k, i]) * (points[n, j] - means[k, j])
                    moment /= total + 1
                    for p in range(j):
                        moment -= root[i, p] * root[j, p]
                    root[i, j] = np.sqrt(moment) if i == j else moment / root[j, j]
        for n in range(count):
            total = 1e-300
            for k in range(len(weights)):
                shares[n, k] = weights[k] * _density(points[n], means[k], roots[k], work)
                total += shares[n, k]
            for k in range(len(weights)):
                shares[n, k] /= total


@njit(cache=True)
def propose(
    weights: Array,
    means: Array,
    roots: Array,
    members: Indices,
    blocks: Indices,
    jump_share: float,
    v: Array,
    uniforms: Array,
    normals: Array,
) -> tuple[Array, Array]:
    """Move these blocks of v, each by a fresh draw from its mixture or by a step of random scale.

    Takes (blocks, 3) uniforms and (blocks, WIDTH) normals. Gives the new v, and each block's Hastings term.
    """
    proposal, hastings = v.copy(), np.zeros(len(blocks))
    work, points = np.empty(WIDTH), np.empty((2, WIDTH))
    for n, block in enumerate(blocks):
        size = 0
        while size < WIDTH and members[block, size] >= 0:
            size += 1
        k, left = 0, uniforms[n, 0] - weights[block, 0]
        while left > 0 and k + 1 < COMPONENTS:
            k += 1
            left -= weights[block, k]
        jump = uniforms[n, 1] < jump_share * (1.0 if weights[block, 1] else 0.3)
        # Steps shaped like the prior span three decades, because the posterior may be that much narrower.
        scale = 1.0 if jump else 2.0 * (0.25 if k else 1e-3) ** uniforms[n, 2]
        for i in range(size):
            parameter = members[block, i]
            value = means[block, k, i] if jump else v[parameter]
            for j in range(i + 1):
                value += scale * roots[block, k, i, j] * normals[n, j]
            points[0, i], points[1, i], proposal[parameter] = v[parameter], value, value
        if jump:
            back = forth = 0.0
            for k in range(COMPONENTS):
                back += weights[block, k] * _density(points[0, :size], means[block, k], roots[block, k], work)
                forth += weights[block, k] * _density(
                    points[1, :size], means[block, k], roots[block, k], work
                )
            hastings[n] = np.log(back / forth)
    return proposal, hastings
