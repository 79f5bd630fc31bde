"""The highest point of a posterior, climbed to from a chain's best draw."""

import numpy as np
from scipy.optimize import minimize

from abcmc.conventions import Array
from abcmc.likelihood.compressed import FastLikelihood
from abcmc.sampling.chain import Chain
from abcmc.sampling.coordinates import LIMIT, from_normal, to_normal

GRADIENTS = 10
STEP = 1e-3  # in sd, for the finite differences
FAILED = 1e3  # a drop in ln L that stands for a failed factorisation


def highest_point(like: FastLikelihood, chain: Chain) -> Array:
    """Never lower than the best draw. In a direction that the data leave flat it stays at that draw."""
    model, priors = like.model, like.model.priors
    draws = chain.draws.reshape(-1, len(chain.names))
    best = draws[np.argmax(chain.log_prob[-len(chain.draws) :])]
    points, start = to_normal(priors, draws), to_normal(priors, best)
    # Whitened block by block, so that a change of one parameter redoes no more than its own block needs.
    root = np.zeros((len(best), len(best)))
    for block in (list(block.parameters) for block in model.blocks):
        covariance = np.atleast_2d(np.cov(points[:, block].T))
        root[np.ix_(block, block)] = np.linalg.cholesky(covariance + 1e-12 * np.eye(len(block)))

    def log_posterior(theta: Array) -> float:
        return like(model.values(theta)) + float(priors.log_densities(theta).sum())

    height = first = log_posterior(best)

    def drop(x: Array) -> float:
        nonlocal best, height
        theta = from_normal(priors, np.clip(start + root @ x, -LIMIT, LIMIT))
        if (found := log_posterior(theta)) > height:
            best, height = theta, found
        return first - found if np.isfinite(found) else FAILED

    options = {"eps": STEP, "maxfun": GRADIENTS * (len(best) + 1), "gtol": 0.05, "maxls": 4}
    minimize(drop, np.zeros(len(best)), method="L-BFGS-B", options=options)
    return best
