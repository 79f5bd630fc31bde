"""A proposal for importance sampling: one Gaussian mixture for each block of parameters, fitted to a posterior."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from abcmc.config.values import Prior
from abcmc.conventions import Array, Indices
from abcmc.model.model import Block, Model
from abcmc.model.priors import Priors
from abcmc.sampling.coordinates import LIMIT, from_normal, to_normal
from abcmc.sampling.mixtures import fit_mixtures, members_of, unfitted

MOST_JOINT = 6  # up to so many common parameters make one block


class Part:
    """Some blocks of a model's free parameters. A point of it is θ[parameters]."""

    def __init__(self, model: Model, blocks: Sequence[Block]) -> None:
        self.blocks = tuple(blocks)
        self.parameters = np.array([p for block in blocks for p in block.parameters], dtype=np.int64)
        edges = np.cumsum([0, *(len(block.parameters) for block in blocks)])
        local = [Block(None, tuple(range(*edges[b : b + 2]))) for b in range(len(blocks))]
        self.members: Indices = members_of(local) if blocks else np.empty((0, 1), dtype=np.int64)
        ends = zip(model.priors.low[self.parameters], model.priors.high[self.parameters], strict=True)
        self.box = Priors([Prior.model_construct(low=low, high=high) for low, high in ends])

    @classmethod
    def common(cls, model: Model) -> Self:
        blocks = [block for block in model.blocks if block.pulsar is None]
        together = tuple(p for block in blocks for p in block.parameters)
        return cls(model, [Block(None, together)] if 0 < len(together) <= MOST_JOINT else blocks)

    def in_blocks(self, points: Array) -> Array:
        """(..., blocks, width), padded with zeros."""
        return np.where(self.members >= 0, points[..., self.members], 0.0)


class Proposal:
    def __init__(self, part: Part, draws: Array | None = None, caution: float = 1.0) -> None:
        """Fitted to `draws` (draws, the part's parameters), or else uniform over the priors' ranges.

        `caution` scales the weights of the two components that cover what the draws missed.
        """
        self.part, self._real = part, part.members >= 0
        weights, self._means, roots = unfitted(part.members)
        if draws is not None and part.blocks:
            weights, self._means, roots = fit_mixtures(part.members, to_normal(part.box, draws)[:, None])
            weights[:, :2] *= caution
        self._weights = np.maximum(weights, 1e-300) / weights.sum(axis=1, keepdims=True)
        self._starts = np.cumsum(self._weights, axis=1) - self._weights
        used = self._real[:, None, :, None] & self._real[:, None, None, :]
        self._roots = np.where(used, roots, np.eye(part.members.shape[1]))
        self._inverses = np.linalg.inv(self._roots)
        self._log_heights = np.log(self._weights) - np.log(np.einsum("bkii->bki", self._roots)).sum(axis=2)

    def at(self, shares: Array, rng: np.random.Generator) -> Array:
        """Points (count, parameters), which are draws if `shares` (count, blocks) are uniform.

        A share picks a block's component, and the quantile in it of the block's first parameter.
        """
        blocks = np.arange(len(self._weights))
        chosen = blocks, np.sum(shares[:, :, None] > self._starts[:, 1:], axis=2)
        normals = rng.standard_normal((*shares.shape, self._real.shape[1]))
        within = (shares - self._starts[chosen]) / self._weights[chosen]
        normals[:, :, 0] = ndtri(np.clip(within, 1e-15, 1 - 1e-15))
        v = self._means[chosen] + np.einsum("nbij,nbj->nbi", self._roots[chosen], normals)
        return from_normal(self.part.box, np.clip(v[:, self._real], -LIMIT, LIMIT))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.at(rng.random((count, len(self._weights))), rng)

    def shares_of(self, points: Array, rng: np.random.Generator) -> Array:
        """(count, blocks) a draw of the shares that `at` would have had, had it given these points."""
        _, whitened, heights = self._components(points)
        chosen = np.argmax(heights + rng.gumbel(size=heights.shape), axis=2)
        first = np.take_along_axis(whitened[..., 0], chosen[:, :, None], axis=2)[:, :, 0]
        blocks = np.arange(len(self._weights))
        return self._starts[blocks, chosen] + self._weights[blocks, chosen] * ndtr(first)

    def log_densities(self, points: Array) -> Array:
        """(count, blocks)"""
        v, _, heights = self._components(points)
        volumes = self.part.in_blocks(np.log(self.part.box.high - self.part.box.low)).sum(axis=1)
        return np.logaddexp.reduce(heights, axis=2) + 0.5 * np.sum(v**2, axis=2) - volumes

    def _components(self, points: Array) -> tuple[Array, Array, Array]:
        """The points in normal coordinates; whitened by each component; and ln of its density, without the 2π."""
        v = self.part.in_blocks(to_normal(self.part.box, points))
        offsets = (v[:, :, None] - self._means) * self._real[:, None]
        whitened = np.einsum("bkij,nbkj->nbki", self._inverses, offsets)
        return v, whitened, self._log_heights - 0.5 * np.sum(whitened**2, axis=3)
