"""A Gaussian mixture for each block of parameters, fitted to the warm-up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.model.model import Block
from abcmc.numerics.target import compiled, inlined

LEAST_WIDTH = 3  # room for this many parameters in each block, as in every stored run
# Component 0 is the unit normal, which is the prior box: it finds modes that the fit missed. Component 1 is
# a widened Gaussian over all the draws: without it a chain sticks in tails that the warm-up did not reach.
COMPONENTS, FITTED = 6, 4
PRIOR_WEIGHT, WIDE_WEIGHT = 0.05, 0.2
INFLATION, WIDENING = 1.15, 1.7
MOST_DRAWS = 1200
ITERATIONS = 15


class Mixtures(NamedTuple):
    weights: Array  # (blocks, COMPONENTS)
    means: Array  # (blocks, COMPONENTS, width)
    roots: Array  # (blocks, COMPONENTS, width, width) Cholesky factors


def members_of(blocks: Sequence[Block]) -> Indices:
    """(blocks, width) parameter numbers, padded with -1."""
    width = max(LEAST_WIDTH, *(len(block.parameters) for block in blocks))
    return np.array([block.parameters + (-1,) * (width - len(block.parameters)) for block in blocks])


def unfitted(members: Indices) -> Mixtures:
    weights, width = np.zeros((len(members), COMPONENTS)), members.shape[1]
    weights[:, 0] = 1.0
    return Mixtures(
        weights, np.zeros((*weights.shape, width)), np.tile(np.eye(width), (*weights.shape, 1, 1))
    )


def either(mask: np.ndarray, first: Mixtures, second: Mixtures) -> Mixtures:
    """The first's mixtures for the blocks in the mask, and the second's for the others."""
    return Mixtures(*(np.where(mask, a.T, b.T).T.copy() for a, b in zip(first, second, strict=True)))


def blend(first: Mixtures, second: Mixtures) -> Mixtures:
    weights, means, roots = (np.concatenate(both, axis=1) for both in zip(first, second, strict=True))
    return Mixtures(weights / 2, means, roots)


def fit_mixtures(members: Indices, draws: Array) -> Mixtures:
    """Fit to draws (steps, walkers, parameters) in normal coordinates."""
    stride = -(-draws.shape[0] * draws.shape[1] // MOST_DRAWS)
    points = draws[::-stride].reshape(-1, draws.shape[2])
    mixtures = unfitted(members)
    for block, parameters in enumerate(members):
        mine = np.ascontiguousarray(points[:, parameters[parameters >= 0]])
        # Slices along the main axis are a start that needs no random numbers.
        centred = mine - mine.mean(axis=0)
        axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
        slices = np.argsort(np.argsort(centred @ axis, kind="stable")) * FITTED // len(mine)
        spread = mine.var(axis=0) + 1e-12
        _expect_and_maximise(mine, spread, np.eye(FITTED)[slices], *(part[block, 2:] for part in mixtures))
        _expect_and_maximise(mine, spread, np.ones((len(mine), 1)), *(part[block, 1:2] for part in mixtures))
    mixtures.weights[:, :2] = PRIOR_WEIGHT, WIDE_WEIGHT
    mixtures.weights[:, 2:] *= 1 - PRIOR_WEIGHT - WIDE_WEIGHT
    mixtures.roots[:, 1] *= WIDENING
    mixtures.roots[:, 2:] *= INFLATION
    return mixtures


@inlined
def density(point: Array, mean: Array, root: Array, work: Array) -> float:
    """Of one component, without its 2π."""
    square, volume = 0.0, 1.0
    for i in range(len(point)):
        value = point[i] - mean[i]
        for j in range(i):
            value -= root[i, j] * work[j]
        work[i] = value / root[i, i]
        square += work[i] * work[i]
        volume *= root[i, i]
    return np.exp(-0.5 * square) / volume


@compiled()
def _expect_and_maximise(
    points: Array, spread: Array, shares: Array, weights: Array, means: Array, roots: Array
) -> None:
    count, size = points.shape
    work = np.empty(size)
    for _ in range(ITERATIONS):
        for k in range(len(weights)):
            total = 1e-9
            for n in range(count):
                total += shares[n, k]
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
                shares[n, k] = weights[k] * density(points[n], means[k], roots[k], work)
                total += shares[n, k]
            for k in range(len(weights)):
                shares[n, k] /= total
