"""The compressed likelihood: ln p(x of all pulsars, correlated) + Σ_a ln p(rest of pulsar a | x_a).

Methods take the model's values by slot, and give NaN where a factorisation fails.
"""

from abcmc.conventions import Array
from abcmc.likelihood.background import Background
from abcmc.likelihood.lossless import Lossless
from abcmc.likelihood.pulsars import Noise, PulsarBlocks, Pulsars
from abcmc.model.model import Model
from abcmc.numerics import bordered


class Uncorrelated:
    """Without correlations the pulsars' likelihoods just multiply."""

    def __init__(self, model: Model, pulsars: Pulsars) -> None:
        self.model, self.pulsars = model, pulsars

    def __call__(self, values: Array) -> float:
        return float(self.pulsars.log_likelihoods(values).sum())


class Compressed:
    """`whole` gives the pulsars' own full likelihoods. It is None if nothing is left over, or it is discarded."""

    def __init__(
        self, model: Model, kept: PulsarBlocks, background: Background, whole: Pulsars | None
    ) -> None:
        self.model, self.kept, self.background, self.whole = model, kept, background, whole
        self.size = int(kept.layout.rows[-1])
        self.surrogate: Compressed | None = (
            None  # a much lower level, on which the block move finds proposals
        )
        self._matrices: dict[int, Array] = {}

    def __call__(self, values: Array, matrix: int = 0) -> float:
        """ln L. The factor of the joint covariance is left in the matrix of that number."""
        noise = self.kept.noise(values)
        return float(self.remainders(values, noise).sum()) + self.joint(values, noise, self.matrix(matrix))

    def matrix(self, number: int) -> Array:
        """Room for a joint factorisation, allocated on first use and then reused."""
        if number not in self._matrices:
            self._matrices[number] = bordered.bordered_matrix(self.size)
        return self._matrices[number]

    def remainders(self, values: Array, noise: Noise) -> Array:
        """ln p(rest of pulsar a | x_a): the pulsar's own likelihood less that of x_a."""
        if self.whole is None:
            return noise.offsets
        own = self.kept.layout.log_densities(noise.blocks, self.kept.background(values), 1.0, noise.data)
        return self.whole.log_likelihoods(values) - own

    def joint(self, values: Array, noise: Noise, matrix: Array) -> float:
        """ln p(x), leaving the factor of its covariance in `matrix`."""
        self.background.fill(values, matrix)
        self.kept.layout.add_to(matrix, noise.blocks, 1.0, 1.0)
        return bordered.log_density(matrix, noise.data)


FastLikelihood = Uncorrelated | Compressed | Lossless
