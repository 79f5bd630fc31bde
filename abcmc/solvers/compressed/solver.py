"""The compressed likelihood: ln p(x of all pulsars, correlated) + Σ_a ln p(rest of pulsar a | x_a).

x_a are the generalised residuals that pulsar a keeps.
"""

import numpy as np

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.numerics import bordered
from abcmc.solvers.base import Conditional, Solver, beyond_one_background
from abcmc.solvers.common_covariance import CommonCovariance, FourierCovariance, root
from abcmc.solvers.compressed.pulsars import Noise, PulsarBlocks
from abcmc.solvers.gibbs.nested import Nested
from abcmc.solvers.independent import Independent

# Of the smallest eigenvalue of Γ. The larger the share, the less the draw pins the noise down.
SHARE = 0.99
SURROGATE_ROUNDS = 2


class Uncorrelated(Independent):
    """With no correlations there is no joint matrix."""

    def __init__(self, model: Model, pulsars: PulsarBlocks, exact: bool = False) -> None:
        super().__init__(model)
        self._pulsars, self.exact = pulsars, exact

    def log_likelihoods(self, values: Array) -> Array:
        return self._pulsars.log_likelihoods(values)


class Compressed(Solver):
    """`whole` gives the pulsars' own full likelihoods. It is None if nothing is left over, or it is discarded."""

    declines = staticmethod(beyond_one_background)

    def __init__(
        self,
        model: Model,
        kept: PulsarBlocks,
        common: CommonCovariance,
        whole: PulsarBlocks | Nested | None,
        exact: bool = False,
    ) -> None:
        self.model, self.kept, self.common, self.whole, self.exact = model, kept, common, whole, exact
        self.joint_side = int(kept.layout.rows[-1])
        self._matrices: dict[int, Array] = {}

    def log_likelihood(self, values: Array, matrix: int = 0) -> float:
        """The factor of the joint covariance is left in the matrix of that number."""
        noise = self.kept.noise(values)
        return float(self.remainders(values, noise).sum()) + self.joint(values, noise, self.matrix(matrix))

    def conditional(self) -> Conditional:
        return _Split(self)

    def matrix(self, number: int) -> Array:
        """Room for a joint factorisation, allocated on first use and then reused."""
        if number not in self._matrices:
            self._matrices[number] = bordered.bordered_matrix(self.joint_side)
        return self._matrices[number]

    def remainders(self, values: Array, noise: Noise) -> Array:
        """ln p(rest of pulsar a | x_a): the pulsar's own likelihood less that of x_a."""
        if self.whole is None:
            return noise.offsets
        own = self.kept.layout.log_densities(noise.blocks, self.kept.common(values), 1.0, noise.data)
        return self.whole.log_likelihoods(values) - own

    def joint(self, values: Array, noise: Noise, matrix: Array) -> float:
        """ln p(x), leaving the factor of its covariance in `matrix`."""
        self.common.fill(values, matrix)
        self.kept.layout.add_to(matrix, noise.blocks, 1.0, 1.0)
        return bordered.log_density(matrix, noise.data)


class _Split(Conditional):
    """Data augmentation that makes the pulsars independent for a moment.

    The covariance of x is split as C = D + E. D is block-diagonal: each pulsar's noise and a share s of its
    GWB auto-covariance. E = (Γ - s I) ∘ G is the rest of the GWB. Given a draw of u, the E part of x, pulsar a
    has the likelihood N(x_a - u_a; 0, D_a) times its remainder term, whatever the other pulsars' noise.
    The GWB moves with u marginalised.
    """

    def __init__(self, like: Compressed) -> None:
        super().__init__(like.model)
        self.rounds = SURROGATE_ROUNDS if like.surrogate else 1
        self._like, self._has_noise = like, any(block.pulsar is not None for block in like.model.blocks)
        # For each of the likelihood's two matrices: the values whose factor it holds, and ln L there.
        self._factored: list[tuple[bytes, float]] = [(b"", np.nan)] * 2
        self._current = 0
        least = np.linalg.eigh(correlation := like.model.sole_common.correlation)[0][0]
        self._singular = least < 1e-8
        self._share = 0.0 if self._singular else SHARE * least
        self._mixing = root(correlation, self._share)

    def noise(self, values: Array, earlier: object = None) -> object:
        if earlier is None:  # a fresh start: others may have used the matrices since
            self._factored = [(b"", np.nan)] * 2
        return self

    def marginal_log_likelihood(self, values: Array, noise: object) -> float:
        key, spare = values.tobytes(), 1 - self._current
        for held, log_like in self._factored:
            if held == key:
                return log_like
        self._factored[spare] = key, self._like.log_likelihood(values, spare)
        return self._factored[spare][1]

    def uncorrelated_log_likelihoods(self, values: Array, noise: object) -> Array:
        return (self._like.whole or self._like.kept).log_likelihoods(values)

    def moved(self, values: Array) -> None:
        if self._factored[1 - self._current][0] == values.tobytes():
            self._current = 1 - self._current

    def draw_common_coefficients(
        self, values: Array, noise: object, rng: np.random.Generator, again: bool = False
    ) -> None:
        """u given x, by Matheron's rule, from the factor of C at these values."""
        if not self._has_noise:
            return
        self.marginal_log_likelihood(values, noise)
        self.moved(values)
        self._factored[1 - self._current] = b"", np.nan
        kept, factor, scratch = self._like.kept, *map(self._like.matrix, (self._current, 1 - self._current))
        mine, background = kept.noise(values), kept.common(values)
        own = kept.layout.correlate(mine.blocks, background, self._share, rng.standard_normal(len(mine.data)))
        weights = bordered.solve(factor, mine.data - own - self._prior_draw(values, scratch, rng))
        self._common = mine.data - own - kept.layout.multiply(mine.blocks, background, self._share, weights)

    def conditional_log_likelihoods(self, values: Array, noise: object) -> Array:
        kept = self._like.kept
        mine = kept.noise(values)
        own = kept.layout.log_densities(
            mine.blocks, kept.common(values), self._share, mine.data - self._common
        )
        return own + self._like.remainders(values, mine)

    def _prior_draw(self, values: Array, scratch: Array, rng: np.random.Generator) -> Array:
        like = self._like
        if isinstance(like.common, FourierCovariance):
            return like.common.signal(like.common.draw(values, self._mixing, rng))
        normals, draw, pivot = rng.standard_normal(like.joint_side), None, self._singular
        while draw is None:
            like.common.fill(values, scratch)
            like.kept.layout.add_to(scratch, like.kept.common(values), -self._share, 0.0)
            draw, pivot = bordered.correlate(scratch, normals, pivot), True
        return draw
