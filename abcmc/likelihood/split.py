"""Data augmentation that makes the pulsars independent for a moment.

The covariance of x is split as C = D + E. D is block-diagonal: each pulsar's noise and a share s of its
GWB auto-covariance. E = (Γ - s I) ∘ G is the rest of the GWB. Given a draw of u, the E part of x, pulsar a
has the likelihood N(x_a - u_a; 0, D_a) times its remainder term, whatever the other pulsars' noise.
"""

from collections.abc import Mapping

import numpy as np

from abcmc.conventions import Array
from abcmc.likelihood.arranged import Arranged
from abcmc.likelihood.background import FourierBackground
from abcmc.likelihood.compressed import Compressed, Uncorrelated
from abcmc.likelihood.kernel_pulsar import KernelPulsar
from abcmc.numerics import bordered
from abcmc.numerics.white_sweep import Sums

# Of the smallest eigenvalue of Γ. The larger the share, the less u pins the noise down.
SHARE = 0.99
SURROGATE_ROUNDS = 2


class Independent:
    """The `Conditional` of pulsars that need no draw to be independent. Their covariances keep their own state."""

    rounds, sweeps, proposals = 1, 4, 2
    cheap_background = False

    def __init__(self, like: Uncorrelated | Compressed) -> None:
        self.model, self.dear = like.model, np.zeros(len(like.model.names), dtype=bool)
        self._own = like.pulsars if isinstance(like, Uncorrelated) else like.whole or like.kept
        self.white: Mapping[int, Arranged] = self._own.white if isinstance(self._own, KernelPulsar) else {}

    def noise(self, values: Array, earlier: object = None) -> object:
        return self

    def merged(self, old: object, new: object, accepted: np.ndarray) -> object:
        return self

    def tie(self, values: Array, noise: object, rng: np.random.Generator, again: bool = False) -> None:
        return None

    def given(self, values: Array, noise: object, rng: np.random.Generator) -> list[Sums]:
        return self._own.given(values, rng) if isinstance(self._own, KernelPulsar) else []

    def moved(self, values: Array) -> None:
        return None

    def apart(self, values: Array, noise: object) -> Array:
        return self._own.log_likelihoods(values)

    def pulsars(self, values: Array, noise: object) -> Array:
        return self.apart(values, noise)

    def together(self, values: Array, noise: object) -> float:
        return float(self.apart(values, noise).sum())

    def background(self, values: Array, noise: object) -> float:
        return self.together(values, noise)

    def recorded(self, values: Array, noise: object) -> float:
        return self.together(values, noise)


class Split(Independent):
    """The `Conditional` of a compressed likelihood. The GWB moves with u marginalised."""

    def __init__(self, like: Compressed) -> None:
        super().__init__(like)
        self.rounds = SURROGATE_ROUNDS if like.surrogate else 1
        self._like, self._has_noise = like, any(block.pulsar is not None for block in like.model.blocks)
        # For each of the likelihood's two matrices: the values whose factor it holds, and ln L there.
        self._factored: list[tuple[bytes, float]] = [(b"", np.nan)] * 2
        self._current = 0
        eigenvalues, eigenvectors = np.linalg.eigh(like.model.correlation)
        self._singular = eigenvalues[0] < 1e-8
        self._share = 0.0 if self._singular else SHARE * eigenvalues[0]
        self._mixing = eigenvectors * np.sqrt(np.maximum(eigenvalues - self._share, 0.0))

    def noise(self, values: Array, earlier: object = None) -> object:
        if earlier is None:  # a fresh start: others may have used the matrices since
            self._factored = [(b"", np.nan)] * 2
        return self

    def together(self, values: Array, noise: object) -> float:
        key, spare = values.tobytes(), 1 - self._current
        for held, log_like in self._factored:
            if held == key:
                return log_like
        self._factored[spare] = key, self._like(values, spare)
        return self._factored[spare][1]

    def moved(self, values: Array) -> None:
        if self._factored[1 - self._current][0] == values.tobytes():
            self._current = 1 - self._current

    def tie(self, values: Array, noise: object, rng: np.random.Generator, again: bool = False) -> None:
        """u given x, by Matheron's rule, from the factor of C at these values."""
        if not self._has_noise:
            return
        self.together(values, noise)
        self.moved(values)
        self._factored[1 - self._current] = b"", np.nan
        kept, factor, scratch = self._like.kept, *map(self._like.matrix, (self._current, 1 - self._current))
        mine, background = kept.noise(values), kept.background(values)
        own = kept.layout.correlate(mine.blocks, background, self._share, rng.standard_normal(len(mine.data)))
        weights = bordered.solve(factor, mine.data - own - self._prior_draw(values, scratch, rng))
        self._common = mine.data - own - kept.layout.multiply(mine.blocks, background, self._share, weights)

    def pulsars(self, values: Array, noise: object) -> Array:
        kept = self._like.kept
        mine = kept.noise(values)
        own = kept.layout.log_densities(
            mine.blocks, kept.background(values), self._share, mine.data - self._common
        )
        return own + self._like.remainders(values, mine)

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
