"""The highest point of a posterior. Where it is flat, or a level ridge, the point nearest to the medians.

The density is that of ln EFAC. In EFAC itself it peaks near 0 for a backend whose few TOAs happen to fit well, and
later runs would give those a hundred times their weight.
"""

import numpy as np
from scipy.optimize import minimize

from abcmc.conventions import Array
from abcmc.sampling.chain import Chain
from abcmc.sampling.coordinates import LIMIT, from_normal, to_normal
from abcmc.solvers.base import Solver

GRADIENTS = 10
STEP = 1e-3  # in sd, for the finite differences
FAILED = 1e3  # a drop in ln L that stands for a failed factorisation
PULL = 0.05  # the ln L that it gives up to be one sd nearer to a parameter's median


def highest_point(like: Solver, chain: Chain) -> Array:
    """It climbs from the best draw, or from each block's most central draw if those are better together."""
    model, priors = like.model, like.model.priors
    draws = chain.draws.reshape(-1, len(chain.names))
    points, medians, sds = to_normal(priors, draws), np.median(draws, axis=0), draws.std(axis=0) + 1e-300
    distances = ((draws - medians) / sds) ** 2
    # Whitened block by block, so that a change of one parameter redoes no more than its own block needs.
    root, central = np.zeros((len(medians), len(medians))), medians.copy()
    for block in (list(block.parameters) for block in model.blocks):
        covariance = np.atleast_2d(np.cov(points[:, block].T))
        root[np.ix_(block, block)] = np.linalg.cholesky(covariance + 1e-12 * np.eye(len(block)))
        central[block] = draws[np.argmin(distances[:, block].sum(axis=1)), block]

    efacs = np.isin(model.free_slots, [pulsar.white.slots[:, 0] for pulsar in model.pulsars])

    def tilt(theta: Array) -> Array:
        return np.log(theta[..., efacs]).sum(axis=-1) - PULL * np.sum(((theta - medians) / sds) ** 2, axis=-1)

    def height_of(theta: Array) -> float:
        return like(model.values(theta)) + float(priors.log_densities(theta).sum() + tilt(theta))

    drawn = draws[np.argmax(chain.log_prob[-len(chain.draws) :].ravel() + tilt(draws))]
    best = max(drawn, central, key=height_of)
    height = first = height_of(best)
    start = to_normal(priors, best)

    def drop(x: Array) -> float:
        nonlocal best, height
        theta = from_normal(priors, np.clip(start + root @ x, -LIMIT, LIMIT))
        if (found := height_of(theta)) > height:
            best, height = theta, found
        return first - found if np.isfinite(found) else FAILED

    options = {"eps": STEP, "maxfun": GRADIENTS * (len(best) + 1), "gtol": 0.05, "maxls": 4}
    minimize(drop, np.zeros(len(best)), method="L-BFGS-B", options=options)
    return best
