"""The proposals of the links between models.

What a proposal is fitted to is kept under a key that names all it depends on, as are the tables of weights. So when a
model gets a chain or a further rung, just what rested on the old one is done again.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar
from zlib import crc32

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.disk.cache import Arrays
from abcmc.integration.adaptation import (
    ROUGH_CANDIDATES,
    candidates_needed,
    common_draws,
    noise_draws,
    uncorrelated,
)
from abcmc.integration.candidates import Integrand, Points, weigh
from abcmc.integration.expecting import Expecting, typical_means
from abcmc.integration.weights import Weights
from abcmc.model.model import Block
from abcmc.sampling.coordinates import to_normal
from abcmc.sampling.importance import Proposal
from abcmc.sampling.reweighting import spread_evenly
from abcmc.sampling.walker import random_stream
from abcmc.setup.integrands import has_large_noise, holdable, integrand_of
from abcmc.setup.pilot import pilot_run
from abcmc.solvers.gibbs.solver import Gibbs
from abcmc.tasks.evidence.links import BATCH_STREAM, Family, Link
from abcmc.tasks.evidence.side import Side

Result = TypeVar("Result")
Steps = Generator[str, None, Result]  # it says what it has done after each step

FIRST_ROUNDS, LATER_ROUNDS = (
    20,
    3,
)  # at most, of the search for φ: from the prior, and then with the correlations
FITTED_DRAWS, TRIALS, TYPICAL = 1200, 3, 6
# Noise is held if its means in the two chains are within so many sd, and its sd within this factor.
LIKE_MEANS, LIKE_SPREADS = 0.6, 1.6
# What the correlations may add to ln L, at the posterior without them, for that to be a guide to the one with them.
MILD_GAINS = -3.0, 20.0


class Tuned(NamedTuple):
    link: Link
    tables: dict[int, str]  # the key of each model's. In a pair only the second has one


class Tuner:
    """It adds to `kept` in place."""

    def __init__(self, sides: Sequence[Side], kept: Arrays, seed: int) -> None:
        self._sides, self._kept, self._seed = sides, kept, seed
        self._links: dict[tuple[str, ...], Tuned] = {}

    def links(self) -> Steps[list[Tuned]]:
        """From the first model to each other that is still in the running."""
        first, *others = (side for side in self._sides if side.status == "running")
        pairs = [side for side in others if _are_paired(first, side)]
        alone = [side for side in others if side not in pairs]
        teams = [[first, *alone]] * bool(alone) + [[first, side] for side in pairs]
        earlier, self._links = self._links, {}
        for team in teams:
            key = tuple(side.key for side in team)
            self._links[key] = earlier.get(key) or (yield from self._link(team, team[-1] in pairs))
        return list(self._links.values())

    def is_misguided(self, side: Side) -> bool:
        """Whether it has no chain, and correlations that can make modes of which no weight would give a sign."""
        gain = self._kept.get(f"gain {side.key}", 0.0)
        return not side.rungs and not MILD_GAINS[0] < gain < MILD_GAINS[1]

    def stride(self, side: Side) -> int:
        return int(self._thinning(side)[1])

    def _thinning(self, side: Side) -> Array:
        if (key := f"thinning {side.key}") not in self._kept:
            self._kept[key] = side.thinning()
        return self._kept[key]

    def _draws(self, side: Side) -> Array:
        """(steps, walkers, parameters) that its chain had when they were first needed."""
        return side.rungs[0].sampled.draws[: self._thinning(side)[0]]

    def _once(self, key: str, doing: str, compute: Callable[[np.random.Generator], Array]) -> Steps[Array]:
        if key not in self._kept:
            with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
                self._kept[key] = compute(random_stream(self._seed, BATCH_STREAM + 1, crc32(key.encode())))
            yield f"fitting proposals for {doing}"
        return self._kept[key]

    def _link(self, team: list[Side], paired: bool) -> Steps[Tuned]:
        blocks = self._alike(*team) if paired else [[]] * len(team)
        integrands = {
            s.number: integrand_of(s.setup, s.solver, own) for s, own in zip(team, blocks, strict=True)
        }
        pair = f" of {team[0].key} and {team[1].key}" * paired
        kin: dict[tuple[int, bool], list[Side]] = {}
        for side in team:
            eldest = next(s for s in self._sides if s.setup.reduction_memo is side.setup.reduction_memo)
            kin.setdefault((eldest.number, bool(side.rungs)), []).append(side)
        weights: dict[int, Weights] = {}
        tables: dict[int, str] = {}
        families = []
        for (eldest_number, sampled), members in kin.items():
            key = (" ".join(side.key for side in members) if sampled else f"like {eldest_number}") + pair
            fit = self._fit_to_chains if sampled else self._adapt
            proposal, trials = yield from fit(key, members, integrands, weights)
            count = yield from self._once(
                f"candidates {key}", members[0].name, partial(_counted, trials, proposal)
            )
            families.append(Family(tuple(side.number for side in members), proposal, int(count)))
            tables |= {side.number: f"{side.key} among {key}" for side in members}
        if not paired:
            return Tuned(Link(weights, families, self._seed), tables)
        held = {side.number: _parameters(own) for side, own in zip(team, blocks, strict=True)}
        return Tuned(Link(weights, families, self._seed, held), {team[1].number: tables[team[1].number]})

    def _alike(self, first: Side, other: Side) -> list[list[Block]]:
        """Each one's blocks of the noise for which both have the same priors, and nearly the same posterior."""
        found, moments = [], []
        for side in (first, other):
            model, normal = side.model, to_normal(side.model.priors, np.concatenate(self._draws(side)))
            moments.append(np.array([normal.mean(axis=0), normal.std(axis=0) + 1e-12]))
            found.append(
                {
                    tuple((model.names[p], model.priors.settings[p]) for p in b.parameters): b
                    for b in holdable(model)
                }
            )
        pairs = []
        for key in filter(found[1].__contains__, found[0]):
            (a, sd_a), (b, sd_b) = (
                m[:, list(own[key].parameters)] for m, own in zip(moments, found, strict=True)
            )
            near = np.abs(a - b) < LIKE_MEANS * np.maximum(sd_a, sd_b)
            if (near & (np.abs(np.log(sd_a / sd_b)) < np.log(LIKE_SPREADS))).all():
                pairs.append(key)
        return [[own[key] for key in pairs] for own in found]

    def _expecting(
        self, side: Side, own: Integrand, typical: Callable[[np.random.Generator], Array]
    ) -> Steps[Integrand]:
        if not (isinstance(solver := own.solver, Gibbs) and own.noise.blocks):
            return own
        means = yield from self._once(
            f"means {side.key}",
            side.name,
            lambda rng: typical_means(solver.model, solver.nested, typical(rng)),
        )
        return replace(own, pulsars=Expecting(solver.model, solver.nested, means))

    def _fit_to_chains(
        self, key: str, members: list[Side], integrands: dict[int, Integrand], weights: dict[int, Weights]
    ) -> Steps[tuple[Proposal, list[list[Points]]]]:
        """The noise's proposal, and points at which to try it. `weights` gains the members'."""
        pooled, trials = [], []
        for side in members:
            own, draws = integrands[side.number], self._draws(side)
            own = yield from self._expecting(side, own, partial(_spread, draws))
            weights[side.number] = Weights.fitted(own, draws[:, :, own.common.parameters])
            each = min(FITTED_DRAWS // len(members), *(self._draws(s)[:, :, 0].size for s in members))
            pooled.append(spread_evenly(draws, each)[:, own.noise.parameters])
            trials += [[Points(own, theta[None], np.array([True]))] for theta in spread_evenly(draws, TRIALS)]
        return Proposal(own.noise, np.vstack(pooled)), trials

    def _adapt(
        self, key: str, members: list[Side], integrands: dict[int, Integrand], weights: dict[int, Weights]
    ) -> Steps[tuple[Proposal, list[list[Points]]]]:
        """The same for models with no chain. One pilot run, with and without a background, starts their noise."""
        first, work = integrands[members[0].number], []
        start = yield from self._once(f"pilot {key}", "the noise", lambda _: _pilot_noise(members[0], first))
        noise = Proposal(first.noise, start)
        for side in members:
            search = partial(
                common_draws, uncorrelated(own := integrands[side.number]), None, noise, FIRST_ROUNDS
            )
            work.append(_points(own, (yield from self._once(f"uncorrelated {side.key}", side.name, search))))
        if first.noise.blocks:
            refit = partial(noise_draws, work, start)
            noise = Proposal(first.noise, (yield from self._once(f"noise {key}", "the noise", refit)))
        for side, points in zip(members, work, strict=True):
            if points.integrand.solver:
                yield from self._once(f"gain {side.key}", side.name, partial(_gain, points, noise))
            own = yield from self._expecting(side, points.integrand, partial(_with_noise, points, noise))
            draws = self._kept[f"uncorrelated {side.key}"]
            search = partial(common_draws, own, draws, noise, LATER_ROUNDS)
            draws = yield from self._once(f"common {side.key}", side.name, search)
            weights[side.number] = Weights.fitted(own, draws[:, None])
        return noise, [work]


def _are_paired(first: Side, other: Side) -> bool:
    large = has_large_noise(first.model) or has_large_noise(other.model)
    return large and bool(first.rungs and other.rungs)


def _parameters(blocks: Sequence[Block]) -> Indices:
    return np.array([p for block in blocks for p in block.parameters], dtype=np.int64)


def _spread(draws: Array, rng: np.random.Generator) -> Array:
    return spread_evenly(draws, TYPICAL)


def _with_noise(points: Points, noise: Proposal, rng: np.random.Generator) -> Array:
    twice = Points(points.integrand, np.tile(points.theta, (2, 1)), np.tile(points.drawn, 2))
    return weigh([twice], noise, ROUGH_CANDIDATES, rng)[0].theta


def _gain(points: Points, noise: Proposal, rng: np.random.Generator) -> Array:
    """The most that the correlations add to ln L at these points. A free one need fit at only some."""
    own, gains = points.integrand, []
    assert own.solver
    for values in map(own.model.values, _with_noise(points, noise, rng)):
        plain = own.pulsars.uncorrelated_log_likelihoods(values, own.pulsars.noise(values)).sum()
        gains.append(own.solver.estimated_log_likelihood(values) - plain)
    return np.array(np.max(gains))


def _counted(trials: list[list[Points]], proposal: Proposal, rng: np.random.Generator) -> Array:
    return np.array(candidates_needed(trials, proposal, rng))


def _pilot_noise(side: Side, integrand: Integrand) -> Array:
    if not integrand.noise.blocks:
        return np.empty((1, 0))
    pilot = pilot_run(side.setup)
    return np.concatenate([*pilot.draws, *pilot.alone])[:, integrand.noise.parameters]


def _points(integrand: Integrand, common: Array) -> Points:
    """At a few of these values of φ."""
    theta = np.tile(integrand.model.template[integrand.model.free_slots], (len(common[:TRIALS]), 1))
    theta[:, integrand.common.parameters] = common[:TRIALS]
    return Points(integrand, theta, np.zeros(len(theta), dtype=bool))
