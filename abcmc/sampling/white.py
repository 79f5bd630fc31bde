"""Moves of the white noise, given a draw of the slow signals and of the dense timing columns.

That leaves only ECORRs and sparse timing columns to marginalise, so a proposal costs one pass over a backend's TOAs.
DMX is among those, since it trades with ECORR. The draw is forgotten afterwards, and the spectra move without it.
"""

import math
from collections.abc import Sequence

import numpy as np
from numba import njit

from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.model.white import white_amplitudes
from abcmc.numerics.target import compiled
from abcmc.numerics.white_sweep import Sums, decide, sums_of
from abcmc.sampling.coordinates import to_normal
from abcmc.sampling.ecorr_trades import Family, families_of
from abcmc.sampling.position import Position
from abcmc.sampling.proposals import Proposer
from abcmc.sampling.tuning import Tuning
from abcmc.solvers.arranged import Arranged
from abcmc.solvers.base import Conditional

# MIXTURE draws all of a group's parameters afresh. RIDGE trades EQUAD for EFAC at the same total variance, which is a
# thin curve where a backend's errors are alike. LEVEL changes that total, and ECORR only itself.
MIXTURE, RIDGE, LEVEL, ECORR = range(4)
SWEEPS = (MIXTURE, ECORR, RIDGE, MIXTURE, LEVEL, ECORR, RIDGE, MIXTURE)
# In a step, a family of overlapping ECORRs gets as many trades as its autocorrelation time has steps, within these.
FEWEST_TRADES, MOST_TRADES = 2, 16


class WhiteMoves:
    def __init__(self, like: Conditional, propose: Proposer) -> None:
        model, self._propose, pulsars = like.model, propose, list(like.white.values())
        self._toas = [pulsar.toas for pulsar in pulsars]
        self._families = [families_of(model, pulsar) for pulsar in pulsars]
        self._edges = np.cumsum([0, *(len(pulsar.slots) for pulsar in pulsars)])
        self._slots = np.vstack([pulsar.slots for pulsar in pulsars])
        self._scaled = np.concatenate([pulsar.scaled for pulsar in pulsars])
        # The number of each group's TOAs, and the geometric mean of their σ².
        self._counts, self._squares = np.zeros((2, len(self._slots)))
        for toas, first in zip(self._toas, self._edges, strict=False):
            counts = np.bincount(toas.backends)
            mine = slice(first, first + len(counts))
            self._counts[mine] = counts
            self._squares[mine] = np.exp(np.bincount(toas.backends, np.log(toas.pieces.squares)) / counts)
        numbers = np.full(len(model.template), -1)
        numbers[model.free_slots] = np.arange(len(model.names))
        self._parameters = numbers[self._slots]
        self._parameters[self._counts == 0, :2] = -1
        (self._moving,) = np.nonzero(self._parameters.max(axis=1) >= 0)
        blocks = {parameter: n for n, block in enumerate(model.blocks) for parameter in block.parameters}
        self.blocks = np.array(
            [blocks[p] for p in self._parameters.max(axis=1)[self._moving]], dtype=np.int64
        )
        self._groups = np.full(len(model.names), len(self._slots))  # one more for all other parameters
        self._groups[self._parameters[self._parameters >= 0]] = np.nonzero(self._parameters >= 0)[0]

    def __call__(self, at: Position, tuning: Tuning) -> None:
        if not len(self._moving):
            return
        model, rng, theta, count = at.like.model, at.rng, at.theta, len(self._slots)
        given, priors = at.like.conditional_white_noise(at.values, at.noise, rng), model.priors
        for move in SWEEPS:
            if move == MIXTURE:
                new, _, own = self._propose(
                    tuning.mixtures, self.blocks, 1.0, theta, to_normal(priors, theta), rng
                )
                margins = np.full(count, -np.inf)
                margins[self._moving] = own
            else:
                randoms = rng.random((count, 3)), rng.standard_normal(count)
                plan = self._parameters, self._scaled, self._counts, self._squares
                new, margins = _proposed(move, *plan, priors.low, priors.high, theta, *randoms)
                if not priors.uniform:
                    change = priors.log_densities(new) - priors.log_densities(theta)
                    margins += np.bincount(self._groups, change, count + 1)[:-1]
            margins += rng.standard_exponential(count)
            amplitudes = white_amplitudes(model.values(new)[self._slots], self._scaled)
            accepted = np.zeros(count + 1, dtype=bool)
            for toas, sums, low, high in zip(self._toas, given, self._edges, self._edges[1:], strict=False):
                plan_of_toas = toas.clusters, toas.entries, toas.pieces
                accepted[low:high] = decide(*plan_of_toas, sums, amplitudes[low:high], margins[low:high])
            theta = np.where(accepted[self._groups], new, theta)
        lags = np.broadcast_to(tuning.lags, len(theta))
        for pulsar, families, sums in zip(at.like.white.values(), self._families, given, strict=True):
            theta = _traded(model, pulsar, families, lags, sums, theta, rng)
        values = model.values(theta)
        noise = at.like.noise(values, at.noise)
        if np.isfinite(at.counted(at.like.conditional_log_likelihoods(values, noise).sum())):
            at.go(theta, np.where(theta == at.theta, at.v, to_normal(priors, theta)), values, noise)


def _traded(
    model: Model,
    pulsar: Arranged,
    families: Sequence[Family],
    lags: Array,
    sums: Sums,
    theta: Array,
    rng: np.random.Generator,
) -> Array:
    """θ after some proposals that pass jitter between this pulsar's overlapping ECORRs."""
    if not families:
        return theta
    toas, priors = pulsar.toas, model.priors
    current = priors.log_densities(theta).sum() - sums.heights.sum() / 2
    # Two of a family must lag for it to be their trade that holds them back.
    counts = np.sqrt([lags[own.parameters[0]] * lags[own.parameters[1:]].max() for own in families])
    numbers = np.repeat(np.arange(len(families)), np.clip(counts, FEWEST_TRADES, MOST_TRADES).astype(int))
    for number in rng.permutation(numbers):
        new, family = theta.copy(), families[number]
        new[family.parameters], ratio = family.proposed(theta, sums.amplitudes[:-1, 2], rng)
        tried = sums_of(
            toas.clusters, toas.entries, toas.pieces, sums.residuals, pulsar.amplitudes(model.values(new))
        )
        proposed = priors.log_densities(new).sum() - tried.heights.sum() / 2
        if proposed - current + ratio + rng.standard_exponential() > 0:
            theta, current, sums = new, proposed, tried
    return theta


@compiled()
def _proposed(
    move: int,
    parameters: Indices,
    scaled: np.ndarray,
    counts: Array,
    squares: Array,
    low: Array,
    high: Array,
    theta: Array,
    uniforms: Array,
    normals: Array,
) -> tuple[Array, Array]:
    """New parameters, and each group's ln Jacobian; -inf where it has no such move, or would leave the prior."""
    result, ratios = theta.copy(), np.full(len(parameters), -np.inf)
    for g in range(len(parameters)):
        efac, equad, ecorr = parameters[g]
        choice, size, place, normal = uniforms[g, 0], uniforms[g, 1], uniforms[g, 2], normals[g]
        if move == ECORR and ecorr >= 0:
            result[ecorr], ratios[g] = (
                _stepped(theta[ecorr], low[ecorr], high[ecorr], size, place, normal),
                0.0,
            )
        elif move == LEVEL and efac >= 0:
            step = normal * 1.7 / math.sqrt(counts[g]) * (1.0 if choice < 0.7 else 50.0**size)
            result[efac], ratios[g] = theta[efac] * math.exp(step), step
            if equad >= 0 and not scaled[g]:
                result[equad] += step / math.log(10)
        elif move != ECORR and equad >= 0 and efac < 0:
            result[equad], ratios[g] = (
                _stepped(theta[equad], low[equad], high[equad], size, place, normal),
                0.0,
            )
        elif move == RIDGE and equad >= 0:
            factor, floor = theta[efac], 100.0 ** theta[equad] / squares[g]
            total = factor**2 * (1 + floor) if scaled[g] else factor**2 + floor
            if scaled[g] or choice < 0.5:
                result[equad] = _stepped(theta[equad], low[equad], high[equad], size, place, normal)
                new = 100.0 ** result[equad] / squares[g]
                result[efac] = np.sqrt(total / (1 + new) if scaled[g] else total - new)
                ratios[g] = np.log(result[efac] / factor) * (1 if scaled[g] else -1)
            else:  # where EQUAD is nearly all of the total, only EFAC can lead
                result[efac] = _stepped(factor, 0.0, math.sqrt(total), size, place, normal)
                new = total - result[efac] ** 2
                result[equad], ratios[g] = 0.5 * np.log10(new * squares[g]), np.log(floor / new)
        for p in parameters[g]:
            if p >= 0 and not low[p] <= result[p] <= high[p]:
                result[p], ratios[g] = theta[p], -np.inf
    return result, ratios


@njit(inline="always")
def _stepped(value: float, low: float, high: float, size: float, place: float, normal: float) -> float:
    """A symmetric proposal: anywhere in the range, or a step from a hundredth to a third of it."""
    if size > 0.7:
        return low + (high - low) * place
    return value + normal * (high - low) * 0.01 * 150.0**size
