"""A map that lays one posterior over another, so that they overlap however far apart they are.

It is affine in normal coordinates (Meng and Schilling 2002). With its Jacobian, any map gives the same result.
"""

from dataclasses import dataclass

import numpy as np

from abcmc.conventions import Array
from abcmc.model.priors import Priors
from abcmc.sampling.chain import Chain
from abcmc.sampling.coordinates import LIMIT, from_normal, to_normal
from abcmc.sampling.diagnostics import leading

# Every fitted number adds noise. So only this many parameters get a full covariance,
MOST_JOINT = 4
# and a pulsar's own parameter is left alone unless its mean moves by this many sd.
LEAST_SHIFT = 1.0


@dataclass(frozen=True)
class Warp:
    priors: Priors
    moved: np.ndarray  # a mask of the parameters
    origin: Array
    destination: Array
    matrix: Array

    @classmethod
    def between(cls, priors: Priors, source: Chain, target: Chain) -> "Warp":
        """Fitted to the warm-ups, not to the draws that it will move. Exchanged chains give its inverse."""
        warmups = (chain.coords[(chain.warmup or 0) // 2 : chain.warmup] for chain in (source, target))
        ends = [to_normal(priors, steps).reshape(-1, len(source.names)) for steps in warmups]
        lead = leading(source.roles)
        shifts = np.abs(ends[0].mean(axis=0) - ends[1].mean(axis=0))
        moved = lead | (shifts > LEAST_SHIFT * np.maximum(ends[0].std(axis=0), ends[1].std(axis=0)))
        joint = lead[moved] & (lead.sum() <= MOST_JOINT)
        unit = np.eye(len(joint))
        kept = np.outer(joint, joint) | (unit > 0)
        first, second = (np.linalg.cholesky(np.cov(v[:, moved].T) * kept + 1e-14 * unit) for v in ends)
        origin, destination = (v[:, moved].mean(axis=0) for v in ends)
        return cls(priors, moved, origin, destination, second @ np.linalg.inv(first))

    def __call__(self, theta: Array) -> tuple[Array, Array]:
        """Where rows of parameters go, and ln of the prior's ratio times the Jacobian."""
        priors, old = self.priors, to_normal(self.priors, theta)
        new = old.copy()
        new[:, self.moved] = self.destination + (old[:, self.moved] - self.origin) @ self.matrix.T
        result = np.where(self.moved, from_normal(priors, np.clip(new, -LIMIT, LIMIT)), theta)
        terms = priors.log_densities(result) - priors.log_densities(theta) + 0.5 * (old**2 - new**2)
        factors = terms.sum(axis=1) + np.log(self.matrix.diagonal()).sum()
        return result, np.where((np.abs(new) <= LIMIT).all(axis=1), factors, -np.inf)
