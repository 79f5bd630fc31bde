"""The prior of a free correlation: that of its parameters, restricted to where Γ is a covariance.

The allowed share can be far too small to count among plain draws. So a proposal is fitted to where Γ + t·I is a
covariance, while t falls to zero (the cross-entropy method), and importance sampling then gives the share. All of it is
in coordinates z in which the unrestricted prior is a standard normal.
"""

import logging
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import gammaln, logsumexp, ndtr, ndtri

from abcmc.conventions import Array
from abcmc.errors import InputError

log = logging.getLogger(__name__)

ERROR = 0.02  # of ln(share), at which the sampling stops
DOUBTFUL_ERROR = 0.1
BATCH = 200  # draws for each parameter, in one round
MOST_ROUNDS = 100  # of fitting, and again of sampling
KEPT = 0.15  # the share of a round's draws that the next t allows
COUNTED = 0.2  # a share above this is simply counted
REFITS = 10  # once t is zero
FREEDOM = 4  # the proposal's degrees of freedom
STEPS = 20  # of the random walk that sets resampled points apart


class _Proposal(NamedTuple):
    """A Student t distribution. Its tails cover the corners of what is allowed, and bound every weight."""

    mean: Array  # (parameters,)
    root: Array  # (parameters, parameters) the Cholesky factor of its scale matrix

    @classmethod
    def fitted(cls, z: Array, log_weights: Array) -> "_Proposal":
        weights = np.exp(log_weights - log_weights.max())
        # Were a few points to have all the weight, the covariance would collapse.
        weights = np.minimum(weights, np.sort(weights)[-min(len(z), 3 * z.shape[1])])
        covariance = np.atleast_2d(np.cov(z.T, aweights=weights))
        return cls(np.average(z, axis=0, weights=weights), np.linalg.cholesky(1.2 * covariance))

    def moved(self, normal: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """z for standard normal draws (count, parameters), and ln of the prior's density over the proposal's."""
        half, size = FREEDOM / 2, len(self.mean)
        own = normal / np.sqrt(rng.chisquare(FREEDOM, (len(normal), 1)) / FREEDOM)
        z = self.mean + own @ self.root.T
        norm = gammaln(half + size / 2) - gammaln(half) - np.log(np.sqrt(half) * np.diag(self.root)).sum()
        return z, (half + size / 2) * np.log1p((own**2).sum(axis=1) / FREEDOM) - norm - (z**2).sum(axis=1) / 2


class AllowedPrior:
    """Making one takes a second or a few, and gives the same result each time.

    `log_share` is ln of the share of the unrestricted prior that is allowed, and `error` is its standard error.
    """

    def __init__(
        self, name: str, size: int, quantiles: Callable[[Array], Array], matrix: Callable[[Array], Array]
    ) -> None:
        """`quantiles` are those of the `size` parameters' priors, and `matrix` gives Γ at their values."""
        self._name, self._size, self._quantiles, self._matrix = name, size, quantiles, matrix
        self._batch, rng = max(BATCH * size, 1000), np.random.default_rng(0)
        self._proposal = self._fitted(rng)
        self._z, log_weights = np.empty((0, size)), np.empty(0)
        for rounds in range(1, MOST_ROUNDS + 1):
            z, new = self._proposed(self._proposal, rng)
            inside = self._allowed(z)
            self._z, log_weights = np.vstack([self._z, z[inside]]), np.r_[log_weights, new[inside]]
            total, count = logsumexp(log_weights), rounds * self._batch
            self._weights = np.exp(log_weights - total)
            self.error = float(np.sqrt(max(self._weights @ self._weights - 1 / count, 0)))
            if self.error < ERROR:
                break
        else:  # a few large weights are still to come, so the draws so far understate it
            self.error *= 2
        self.log_share = min(float(total - np.log(count)), 0.0)
        if self.error > DOUBTFUL_ERROR:
            log.warning(
                "The share of the prior in which the correlation %s is a covariance is known only roughly: its ln "
                "is %.1f ± %.1f. A Bayes factor has that error too. Fewer parameters would lessen it.",
                *(name, self.log_share, self.error),
            )

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """(count, parameters) allowed values. They are resampled, and then take some Metropolis steps."""
        z = rng.choice(self._z, count, p=self._weights)
        root = self._proposal.root if self._proposal else np.eye(self._size)
        for _ in range(STEPS):
            new = z + rng.standard_normal(z.shape) @ root.T / np.sqrt(self._size)
            taken = 0.5 * (new**2 - z**2).sum(axis=1) < rng.exponential(size=count)
            taken[taken] = self._allowed(new[taken])
            z[taken] = new[taken]
        return self._quantiles(ndtr(z))

    def _proposed(self, proposal: _Proposal | None, rng: np.random.Generator) -> tuple[Array, Array]:
        """A batch of z and its ln weights, from a Latin hypercube. None stands for the unrestricted prior."""
        strata = rng.permuted(np.tile(np.arange(self._batch), (self._size, 1)), axis=1).T
        normal = ndtri((strata + rng.random(strata.shape)) / self._batch)
        return proposal.moved(normal, rng) if proposal else (normal, np.zeros(self._batch))

    def _fitted(self, rng: np.random.Generator) -> _Proposal | None:
        proposal, settled = None, 0
        for _ in range(MOST_ROUNDS):
            z, log_weights = self._proposed(proposal, rng)
            least = [np.linalg.eigvalsh(matrix)[0] for matrix in self._matrices(z[:100])]
            shift = max(0.0, -np.quantile(least, 1 - KEPT))
            inside = self._allowed(z, shift)
            if not shift and not proposal and inside.mean() > COUNTED:
                return None
            if inside.sum() > 2 * self._size:
                proposal = _Proposal.fitted(z[inside], log_weights[inside])
            # With many parameters, less than KEPT of even the best proposal is allowed.
            if proposal and self._allowed(z[:1000]).mean() > 0.02 and (settled := settled + 1) == 3:
                return self._refitted(proposal, rng)
        raise InputError(
            f"The correlation {self._name} is a covariance in too small a part of its priors for that part to be "
            "measured. Narrow them, or give it fewer parameters."
        )

    def _refitted(self, proposal: _Proposal, rng: np.random.Generator) -> _Proposal:
        """To several rounds' draws at once. One round's seldom reach the corners."""
        found = []
        for _ in range(REFITS):
            z, log_weights = self._proposed(proposal, rng)
            found.append(np.column_stack([z, log_weights])[self._allowed(z)])
            if len(recent := np.vstack(found[-REFITS // 2 :])) > 2 * self._size:
                proposal = _Proposal.fitted(recent[:, :-1], recent[:, -1])
        return proposal

    def _matrices(self, z: Array) -> Iterator[Array]:
        return map(self._matrix, self._quantiles(ndtr(z)))

    def _allowed(self, z: Array, shift: float = 0.0) -> np.ndarray:
        """(points,) whether Γ + shift · I is a covariance."""
        return np.array([is_covariance(matrix, shift) for matrix in self._matrices(z)], dtype=bool)


def is_covariance(matrix: Array, shift: float = 0.0) -> bool:
    """Whether matrix + shift · I is positive definite. The matrix is overwritten."""
    if shift:
        matrix.flat[:: len(matrix) + 1] += shift
    return not lapack.dpotrf(matrix.T, overwrite_a=True, clean=False)[1]
