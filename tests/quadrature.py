"""Posteriors of a few parameters by Gauss and Legendre's rule, and chains held against them."""

import numpy as np

from abcmc.sampling.diagnostics import measure


def quadrature(like, points, log_prior=None):
    """The nodes (nodes, parameters), and ln of each one's share of the evidence.

    `points` is for every parameter, or one for each. `log_prior(nodes)` takes the place of the model's own.
    """
    model, priors = like.model, like.model.priors
    rules = map(np.polynomial.legendre.leggauss, np.broadcast_to(points, len(priors.low)))
    nodes, weights = (np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes)) for axes in zip(*rules))
    half = (priors.high - priors.low) / 2
    grid = priors.low + half * (nodes + 1)
    prior = log_prior(grid) if log_prior else priors.log_densities(grid).sum(axis=1)
    heights = np.array([like(model.values(theta)) for theta in grid])
    return grid, heights + prior + np.log(half * weights).sum(axis=1)


def mean_of(values, heights):
    return np.average(values, 0, np.exp(heights - heights.max()))


def moments_about(centre):
    """Gives the function from points (..., parameters) to all their first and second moments."""
    first, second = np.triu_indices(len(centre))

    def moments(theta):
        x = theta - centre
        return np.concatenate([x, x[..., first] * x[..., second]], axis=-1)

    return moments


def misses(drawn, expected):
    """How far the mean of each feature of `drawn` (steps, walkers, features) is off, in its Monte Carlo errors."""
    errors = drawn.std(axis=(0, 1)) / np.sqrt(measure(drawn)[0])
    return np.abs(drawn.mean(axis=(0, 1)) - expected) / errors


def assert_same_moments(chain, grid, heights):
    """Each first and second moment, within four of its Monte Carlo errors."""
    moments = moments_about(mean_of(grid, heights))
    np.testing.assert_array_less(misses(moments(chain.draws), mean_of(moments(grid), heights)), 4)
