"""A small array's posterior by sequential Monte Carlo, with none of abcmc's likelihood or sampler.

The model is a Hellings-Downs power law and each pulsar's red noise, with the same priors and Fourier frequencies.
A point is (1 + pulsars, 2): log10 A and γ of the background, and then of each pulsar.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq
from scipy.special import softmax, xlogy

from abcmc.conventions import YEAR, Array
from abcmc.data.pulsar import Pulsar

PARTICLES, KEPT_SHARE, LAST_SWEEPS = 400, 0.6, 3


class Likelihood:
    def __init__(self, pulsars: Sequence[Pulsar], frequencies: int) -> None:
        span = np.ptp(np.concatenate([pulsar.toas for pulsar in pulsars]))
        self._frequencies = np.arange(1, frequencies + 1) / span
        waves, residuals = zip(*map(self._whitened, pulsars), strict=True)
        owner = np.repeat(np.arange(len(pulsars)), list(map(len, residuals)))
        positions = np.array([pulsar.position for pulsar in pulsars])[owner]
        x, same = np.maximum(1 - positions @ positions.T, 0) / 2, owner[:, None] == owner
        correlation = np.where(same, 1, 1.5 * xlogy(x, x) - x / 4 + 0.5)
        masks = [correlation, *(same & (owner == a) for a in range(len(pulsars)))]
        stacked, data = np.concatenate(waves), np.concatenate(residuals)
        products = np.einsum("ifk,jfk->fij", stacked, stacked)
        # With the data as a border, one Cholesky factor gives both the determinant and chi-squared.
        terms = np.pad(np.concatenate([mask * products for mask in masks]), ((0, 0), (0, 1), (0, 1)))
        self._terms = terms.reshape(len(terms), -1)
        self._white = np.block([[np.eye(len(data)), data[:, None]], [data, 1 + 2 * data @ data]])

    def _whitened(self, pulsar: Pulsar) -> tuple[Array, Array]:
        """(k, frequencies, 2) and (k,), in the directions that the timing model leaves and the waves reach."""
        design = pulsar.design_matrix / pulsar.errors[:, None]
        projector = null_space((design / np.linalg.norm(design, axis=0)).T).T / pulsar.errors
        phases = 2 * np.pi * pulsar.toas[:, None] * self._frequencies
        basis = np.stack([np.sin(phases), np.cos(phases)], axis=2).reshape(len(phases), -1)
        q, r = np.linalg.qr(projector @ basis)
        return r.reshape(len(r), -1, 2), q.T @ projector @ pulsar.residuals

    def __call__(self, points: Array) -> Array:
        f, log10_A, gamma = self._frequencies, points[..., :1], points[..., 1:]
        variances = 100**log10_A / (12 * np.pi**2) * (f * YEAR) ** -gamma * YEAR**3 * f[0]
        matrices = (variances.reshape(len(points), -1) @ self._terms).reshape(-1, *self._white.shape)
        factors = np.linalg.cholesky(matrices + self._white)
        pivots = np.diagonal(factors, axis1=1, axis2=2)[:, :-1]
        return -0.5 * np.sum(factors[:, -1, :-1] ** 2, axis=1) - np.log(pivots).sum(axis=1)


def posterior(pulsars: Sequence[Pulsar], law: Mapping[str, Any], seed: int) -> Array:
    """Equally weighted points, tempered from the prior. `law` is a config's section for a power law."""
    like, rng = Likelihood(pulsars, law["frequencies"]), np.random.default_rng([seed, PARTICLES])
    low, high = np.transpose([law["log10_A"], law["gamma"]])
    points = rng.uniform(low, high, (PARTICLES, 1 + len(pulsars), 2))
    heights, power = like(points), 0.0
    while power < 1:
        step = _step(heights, 1 - power)
        power = 1.0 if step == 1 - power else power + step
        marks = (rng.random() + np.arange(PARTICLES)) / PARTICLES
        chosen = np.searchsorted(np.cumsum(softmax(step * heights))[:-1], marks)
        points, heights = points[chosen], heights[chosen]
        for block in list(range(points.shape[1])) * (LAST_SWEEPS if power == 1 else 1) + [0]:
            # Both are symmetric: a new draw from the prior, and a step as wide as the cloud or less.
            mine, tried = points[:, block], points.copy()
            steps = (mine[rng.permutation(PARTICLES)] - mine[rng.permutation(PARTICLES)]) * rng.random(
                (PARTICLES, 1)
            )
            afresh = rng.random((PARTICLES, 1)) < 0.3
            tried[:, block] = np.where(afresh, rng.uniform(low, high, mine.shape), mine + steps)
            inside = np.flatnonzero(np.all((low <= tried[:, block]) & (tried[:, block] <= high), axis=1))
            new = like(tried[inside])
            taken = np.log(rng.random(len(inside))) < power * (new - heights[inside])
            points[inside[taken]], heights[inside[taken]] = tried[inside[taken]], new[taken]
    return points


def _step(heights: Array, most: float) -> float:
    """The rise in the likelihood's power that leaves KEPT_SHARE of the particles' worth."""

    def spare(step: float) -> float:
        return 1 / np.sum(softmax(step * heights) ** 2) - KEPT_SHARE * PARTICLES

    return most if spare(most) >= 0 else brentq(spare, 0, most, xtol=1e-300, rtol=1e-3)
