"""Sample every rung, evaluate its draws on its neighbours, estimate, and plan; until the error is small enough.

Every decision is taken when all the planned work is done, from the ladder alone. So the result does not depend on
the number of processes, nor on where the work was interrupted.
"""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import ceil
from time import perf_counter
from typing import NamedTuple, Protocol

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.parallel.base import Workers
from abcmc.sampling.chain import Chain
from abcmc.sampling.diagnostics import MIN_STEPS, diagnose
from abcmc.sampling.driver import BATCH_SECONDS, Plan, drive, stuck_parameter
from abcmc.sampling.walker import random_stream
from abcmc.solvers.base import Solver
from abcmc.status import Status
from abcmc.tasks.evidence import planning
from abcmc.tasks.evidence.estimate import Estimate
from abcmc.tasks.evidence.ladder import EXACT, Rung, key_of, warps_of
from abcmc.tasks.evidence.warp import Warp

RUNG_ESS = 200  # each chain has to converge as a run with this target would
CHAIN_GROWTH = 1.3

LogLikelihood = Callable[[Array], float]


class Path(Protocol):
    """Models with the same parameters and priors, each known by its place between two ends."""

    model: Model
    ends: tuple[float, ...]
    workers: Workers
    joins_models: bool  # its bottom rung is bridged to another model as it is, and only its top is made exact

    @property
    def correctable(self) -> bool:
        """Whether the ends' likelihoods lose something that `exact` can put back."""

    @property
    def finest(self) -> int: ...

    def compress(self, fineness: int) -> None:
        """From now on lose less, the higher this is: from 0 to `finest`."""

    def name(self, place: float) -> str: ...

    def between(self, lower: float, upper: float) -> float | None: ...

    def likelihood(self, place: float) -> Solver: ...

    def start(self, place: float, seed: int) -> Chain: ...

    def callable(self, place: float, exact: bool) -> tuple[LogLikelihood, Workers]:
        """ln L, and as many workers as there is room for its matrices."""


@dataclass(frozen=True)
class Goal:
    error: float
    seed: int
    max_steps: int


class Progress(NamedTuple):
    doing: str
    status: Status = "running"
    estimate: Estimate | None = None  # where a new one has just been made
    problems: tuple[str, ...] = ()


class _Need(NamedTuple):
    source: Rung
    key: str
    rows: Indices
    warped: bool = False


def first_rungs(path: Path, fineness: int = 0) -> list[Rung]:
    return [Rung(place, number, fineness) for number, place in enumerate(path.ends)]


class Climb:
    """Iterating changes `rungs` in place. They are a state to resume from at each `Progress`, and only then."""

    def __init__(self, path: Path, rungs: list[Rung], goal: Goal) -> None:
        self._path, self._rungs, self._goal = path, rungs, goal
        self._diagnosed: dict[int, tuple[int, tuple[str, ...]]] = {}

    def __iter__(self) -> Generator[Progress, None, None]:
        rungs, name = self._rungs, self._path.name
        while True:
            for rung in rungs:
                yield from self._sample(rung)
                if parameter := stuck_parameter(rung.sampled):
                    problem = f"a walker of {name(rung.place)} has stopped changing {parameter}"
                    yield Progress("", "stuck", problems=(problem,))
                    return
            if short := [rung for rung in rungs if rung.steps < MIN_STEPS]:
                problem = f"the chain of {name(short[0].place)} has too few steps after its warm-up"
                yield Progress("", "step limit", problems=(problem,))
                return
            for target, needs in zip(rungs, self._needs(), strict=True):
                yield from self._evaluate(target, needs, exact=False)
                yield from self._evaluate(target, [_Need(target, EXACT, target.checked_rows)], exact=True)
            estimate = Estimate.of(rungs)
            status, problems = self._review(estimate)
            yield Progress("estimating", status, estimate, problems)
            if status != "running":
                return
            self._plan(estimate)

    def _sample(self, rung: Rung) -> Iterator[Progress]:
        path, most = self._path, self._goal.max_steps
        seed = int(random_stream(self._goal.seed, rung.number).integers(2**62))
        if rung.chain is None:
            rung.chain = path.start(rung.place, seed)
        while not stuck_parameter(rung.sampled):
            warmup = rung.sampled.warmup
            if rung.steps >= rung.length:
                if rung.length >= rung.longest or not self._problems(rung):
                    return
                rung.length = ceil(rung.length * CHAIN_GROWTH)
            if len(rung.sampled.coords) >= most:
                return
            plan = Plan("block", seed, np.inf, most if warmup is None else min(most, warmup + rung.length))
            with closing(drive(path.likelihood(rung.place), rung.sampled, plan, path.workers)) as updates:
                for update in updates:
                    rung.chain = update.chain
                    yield Progress(f"sampling {path.name(rung.place)}, step {len(update.chain.coords)}")
                    if update.chain.warmup != warmup:
                        break

    def _problems(self, rung: Rung) -> tuple[str, ...]:
        if self._diagnosed.get(rung.number, (None,))[0] != rung.steps:
            self._diagnosed[rung.number] = rung.steps, diagnose(rung.sampled, RUNG_ESS).problems
        return self._diagnosed[rung.number][1]

    def _needs(self) -> list[list[_Need]]:
        """For each rung, the draws at which its likelihood is wanted."""
        alone = len(self._rungs) == 1
        needs = [
            [
                _Need(
                    rung,
                    key_of(rung),
                    rung.checked_rows if alone else np.union1d(rung.rows, rung.checked_rows),
                )
            ]
            for rung in self._rungs
        ]
        for k, (lower, upper) in enumerate(pairwise(self._rungs)):
            for warped in warps_of(lower.way):
                needs[k].append(_Need(upper, key_of(lower, warped), upper.rows, warped))
                needs[k + 1].append(_Need(lower, key_of(upper, warped), lower.rows, warped))
        return needs

    def _evaluate(self, target: Rung, needs: list[_Need], exact: bool) -> Iterator[Progress]:
        path = self._path
        if not any(np.isnan(need.source.table(need.key)[need.rows]).any() for need in needs):
            return
        function, workers = path.callable(target.place, exact)
        doing = f"evaluating {path.name(target.place)}{' exactly' * exact}"
        with workers.running(partial(_log_likelihoods, path.model, function)) as mapper:
            for source, key, rows, warped in needs:
                table, points = source.table(key), source.sampled.draws[rows]
                factors = np.zeros(points.shape[:2])
                if warped:
                    warp = Warp.between(path.model.priors, source.sampled, target.sampled)
                    # Step by step, so that rounding cannot depend on how many there are.
                    points, factors = map(np.array, zip(*map(warp, points), strict=True))
                missing, batch = np.argwhere(np.isnan(table[rows])), 1
                while len(missing):
                    turn, missing = np.split(missing, [batch * workers.size])
                    steps, walkers = turn.T
                    began = perf_counter()
                    pieces = np.array_split(points[steps, walkers], min(workers.size, len(steps)))
                    found = np.concatenate(list(mapper(pieces))) + factors[steps, walkers]
                    table[rows[steps], walkers] = np.where(np.isfinite(found), found, -np.inf)
                    batch = max(1, min(4 * batch, int(BATCH_SECONDS * batch / (perf_counter() - began))))
                    yield Progress(f"{doing}, {len(missing)} draws left")

    def _review(self, estimate: Estimate) -> tuple[Status, tuple[str, ...]]:
        path, rungs, target = self._path, self._rungs, self._goal.error
        if failures := estimate.failures(rungs, path.name):
            return "ill-conditioned", tuple(failures)
        names = [path.name(rung.place) for rung in rungs]
        problems = estimate.doubts(names)
        for rung, name in zip(rungs, names, strict=True):
            problems += [f"{name}: {problem}" for problem in self._problems(rung)]
        if path.correctable and not estimate.losses:
            problems.append("the compression's loss has not been corrected for yet")
        if estimate.error > target:
            problems.append(f"the error is {estimate.error:.2g}, over {target:g}")
        status: Status = "running"
        if not problems:
            status = "converged"
        elif any(rung.steps < rung.length for rung in rungs):
            status = "step limit"
        elif estimate.too_compressed:
            status = "running" if rungs[0].fineness < path.finest else "too compressed"
            problems.insert(0, "the compressed posterior is too far from the exact one")
        elif planning.gaps(rungs, estimate, path.between) is None:
            status = "no overlap"
        return status, tuple(problems)

    def _plan(self, estimate: Estimate) -> None:
        rungs = self._rungs
        if estimate.too_compressed:
            rungs[:] = first_rungs(self._path, rungs[0].fineness + 1)
            self._path.compress(rungs[0].fineness)
            self._diagnosed.clear()
            return
        if planning.choose_ways(rungs, estimate):
            return
        if gaps := planning.gaps(rungs, estimate, self._path.between):
            planning.refine(rungs, gaps)
        elif self._path.correctable and not estimate.losses:
            planning.begin_checks(rungs[-1:] if self._path.joins_models else [rungs[0], rungs[-1]])
        else:
            planning.extend(rungs, estimate, self._goal.error)


def _log_likelihoods(model: Model, function: LogLikelihood, points: Array) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.array([function(model.values(point)) for point in points])
