"""Data augmentation that makes the pulsars independent for a moment.

The covariance of x is split as C = D + E. D is block-diagonal: each pulsar's noise and a share s of its
GWB auto-covariance. E = (Γ - s I) ∘ G is the rest of the GWB. Given a draw of u, the E part of x, pulsar a
has the likelihood N(x_a - u_a; 0, D_a) times its remainder term, whatever the other pulsars' noise.
"""

import numpy as np

from abcmc.conventions import Array
from abcmc.likelihood.background import FourierBackground
from abcmc.likelihood.compressed import Compressed
from abcmc.numerics import bordered

# Of the smallest eigenvalue of Γ. The larger the share, the less u pins the noise down.
SHARE = 0.99


class Split:
    def __init__(self, like: Compressed) -> None:
        self._like = like
        eigenvalues, eigenvectors = np.linalg.eigh(like.model.correlation)
        self._singular = eigenvalues[0] < 1e-8
        self._share = 0.0 if self._singular else SHARE * eigenvalues[0]
        self._mixing = eigenvectors * np.sqrt(np.maximum(eigenvalues - self._share, 0.0))

    def draw(self, values: Array, factor: Array, scratch: Array, rng: np.random.Generator) -> Array:
        """u given x, by Matheron's rule, from the factor of C at these values."""
        kept = self._like.kept
        noise, background = kept.noise(values), kept.background(values)
        own = kept.layout.correlate(
            noise.blocks, background, self._share, rng.standard_normal(len(noise.data))
        )
        weights = bordered.solve(factor, noise.data - own - self._prior_draw(values, scratch, rng))
        return noise.data - own - kept.layout.multiply(noise.blocks, background, self._share, weights)

    def log_likelihoods(self, values: Array, common: Array) -> Array:
        """(pulsars,) given u."""
        kept = self._like.kept
        noise = kept.noise(values)
        own = kept.layout.log_densities(
            noise.blocks, kept.background(values), self._share, noise.data - common
        )
        return own + self._like.remainders(values, noise)

    def _prior_draw(self, values: Array, scratch: Array, rng: np.random.Generator) -> Array:
        like = self._like
        if isinstance(like.background, FourierBackground):
            return like.background.draw(values, self._mixing, rng)
        normals, draw, pivot = rng.standard_normal(like.size), None, self._singular
        while draw is None:
            like.background.fill(values, scratch)
            like.kept.layout.add_to(scratch, like.kept.background(values), -self._share, 0.0)
            draw, pivot = bordered.correlate(scratch, normals, pivot), True
        return draw
