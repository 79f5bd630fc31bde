"""Dropout factors: the evidence of a model over that of the same model with no common process in one pulsar.

Its reciprocal is the posterior's mean of r_a = Z_a(no common process) / Z_a(φ) / G_a, where Z_a is the pulsar's own
evidence (see `candidates`), and G_a is what the correlations add to its likelihood (see `leave_one_out`).

Without a pulsar that matters, the posterior of φ reaches where the chain never went. So new draws from a wide proposal
join the chain's. Together they are of a mixture of the two, in which a draw has the weight W / (W + Z). Where
noise is held at each draw, Z is unknown, and the draw shares its weight with a few new ones in proportion to their W.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit, logsumexp

from abcmc.conventions import Array, Indices
from abcmc.integration.candidates import Integrand, Points, weigh
from abcmc.integration.weights import Draws, Weights
from abcmc.sampling.bridge import Bridge, variance_of_mean
from abcmc.sampling.importance import Proposal
from abcmc.sampling.walker import random_stream

STREAM = 2**29  # no walker has this number
COMPANIONS = 3


class Candidates(NamedTuple):
    proposal: Proposal
    number: int


@dataclass(frozen=True)
class Dropping:
    """Call it with a batch's number and its draws. It gives (draws, 2, 1 + pulsars), the new ones included.

    A draw's first row is ln W and each ln r_a, and its second the same without the correlations.
    """

    weights: Weights
    present: Candidates
    without: Integrand  # with no common process
    absent: Candidates
    gains: Callable[[Array], Array] | None  # of `leave_one_out`, where there are correlations
    holds: bool  # whether any noise is held at the draws
    seed: int

    def __call__(self, batch: tuple[int, Draws]) -> Array:
        number, draws = batch
        rng = random_stream(self.seed, STREAM, number)
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            if not self.holds:
                return self._rows(self.weights.beside(draws, rng), draws.walkers, rng)
            return np.concatenate(
                [self._group(theta, walker, rng) for theta, walker in zip(*draws, strict=True)]
            )

    def _group(self, theta: Array, walker: int, rng: np.random.Generator) -> Array:
        """A draw, and new values of φ at its held noise. Their weights add up to one."""
        new = self.weights.points(walkers := np.full(COMPANIONS, walker), rng, theta)
        points = Points(
            new.integrand, np.vstack([new.theta, theta]), np.append(new.drawn, True), together=True
        )
        rows = self._rows(points, walkers, rng)
        rows[:, :, 0] -= logsumexp(rows[:, 0, 0])
        return rows

    def _rows(self, points: Points, walkers: Indices, rng: np.random.Generator) -> Array:
        (weighed,) = weigh([points], *self.present, rng)
        (alone,) = weigh([Points(self.without, points.theta[-1:], np.array([False]))], *self.absent, rng)
        plain = np.column_stack(
            [self.weights.uncorrelated(weighed, walkers), alone.evidences - weighed.evidences]
        )
        rows = np.stack([plain, plain], axis=1)
        for row, theta in zip(rows, weighed.theta, strict=True):
            if self.gains and np.isfinite(row[0, 0]):
                gains = self.gains(self.without.model.values(theta))
                row[0] += np.append(gains[0], -gains[1:])
        rows[~np.isfinite(rows).all(axis=(1, 2))] = -np.inf
        return rows


class Factors(NamedTuple):
    """Each is (pulsars,)."""

    logs: Array
    errors: Array  # of those
    effective: Array  # draws that each rests on


def factors(table: Array, holds: bool, correlations: bool = True) -> Factors:
    """From batches in the order of the chain. Without `correlations`, those of the model that lacks them."""
    weights, rows, half = table[:, :, 0, 0], table[:, :, 0 if correlations else 1], table.shape[1] // 2
    valid, drift, slack = np.isfinite(weights), np.zeros(len(table)), np.zeros(weights.shape)
    with np.errstate(invalid="ignore"):
        logs = rows[:, :, 0].copy()
        if not holds:
            bridge = Bridge.of(weights[:, :half], -weights[:, half:])
            logs += log_expit(weights - bridge.value) - weights
            drift, slack = (
                (bridge.lower + bridge.upper).mean(axis=1),
                np.exp(log_expit(bridge.value - weights)),
            )
        terms = logs[:, :, None] + np.concatenate([0 * logs[:, :, None], rows[:, :, 1:]], axis=2)
    terms[~valid] = -np.inf
    totals = logsumexp(terms, axis=(0, 1))
    shares = np.exp(terms - totals)
    # To first order, each total's error is the mean of a series. Its second term is that of the error of Z.
    series = len(table) * shares.sum(axis=1) - np.outer(drift, np.einsum("bn,bna->a", slack, shares))
    variances = [variance_of_mean(own - series[:, 0]) for own in series.T[1:]]
    effective = 1 / np.sum(shares**2, axis=(0, 1))
    return Factors(totals[0] - totals[1:], np.sqrt(variances), np.minimum(effective[1:], effective[0]))
