"""What a search does once it has the posterior: the ladder for the Bayes factor, and then the upper limits."""

import math
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, fields, replace
from itertools import pairwise, product

import numpy as np

from abcmc.conventions import Array
from abcmc.disk.cache import Arrays
from abcmc.model.shared import Binary
from abcmc.parallel.base import Mapper
from abcmc.progress import Report
from abcmc.sampling.chain import Chain
from abcmc.sampling.shared.ladder import (
    INTEGRAL_ERROR,
    Amplitude,
    Climber,
    Rung,
    bridges,
    rung_below,
    variances,
)
from abcmc.sampling.shared.limits import Limiter, Patch
from abcmc.sampling.shared.proposals import FREQUENCY, SKY, STRAIN
from abcmc.sampling.shared.walker import landmarks_after
from abcmc.sampling.tuning import Tuning
from abcmc.sampling.walker import Order
from abcmc.setup.definition import Setup
from abcmc.signals.binary import log10_strain_at_one_mpc, time_to_merger
from abcmc.solvers.shared.solver import SharedDelays
from abcmc.status import Status
from abcmc.store.writer import Writer
from abcmc.tasks.binaries.candidate import find_candidate
from abcmc.tasks.binaries.result import LOG10_MASS, Limit, RungEntry, Search, headline, save
from abcmc.tasks.runner import Task

POSTERIOR_DRAWS = 250  # of each walker
WARMUP, FIRST_STEPS, LONGEST_BATCH, MOST_STEPS = 10, 30, 100, 5000  # on a rung
RELATIVE_ERROR = 0.03  # a large ln BF needs no smaller an error than this share of it
LEAST_OVERLAP, MOST_RUNGS = 0.05, 300
PER_DECADE, RINGS, SECTORS = 10, 6, 8
LIMIT_ESS, PATCH_ESS = 400, 150  # at most
FEWEST_DRAWS = 20  # effective ones, without which a 95% point means nothing
NEAR_EDGE = 0.5  # a limit above this share of the prior's greatest strain is the prior's
LADDER_STREAM, LIMIT_STREAM = 2**29, 2**30  # no walker has such a number


@dataclass
class Work(Task[Arrays]):
    """Its state is the rungs, as arrays. `record` changes in place, and has the limits that are done."""

    setup: Setup
    solver: SharedDelays
    chain: Chain
    tuning: Tuning
    record: Search
    error: float  # that ln BF is to reach
    limits: bool
    writer: Writer
    report: Report

    def steps(self, state: Arrays) -> Generator[tuple[Arrays, Status], None, None]:
        names = [field.name for field in fields(Rung)]
        rows = ([state[f"{name} {k}"] for name in names] for k in range(len(state) // len(names)))
        rungs = [
            Rung(float(scale), terms, last, marks, int(steps)) for scale, terms, last, marks, steps in rows
        ]
        self._status: Status = "converged"
        with closing(self._all(rungs)) as progress:
            for _ in progress:
                state = {
                    f"{name} {k}": np.array(getattr(own, name))
                    for k, own in enumerate(rungs)
                    for name in names
                }
                yield state, "running"
        yield state, self._status

    def save(self, state: Arrays, status: Status) -> None:
        self.record.status, self.record.converged = status, status == "converged" and not self.record.problems
        save(self.writer, self.record, state)

    def _all(self, rungs: list[Rung]) -> Generator[None, None, None]:
        with self.setup.workspace.workers.running(Climber(self.solver)) as mapper:
            yield from self._climb(mapper, rungs)
        if self.limits and self._has_limits():
            with self.setup.workspace.workers.running(
                Limiter(self.solver, self.tuning, self.setup.settings.sampler.seed)
            ) as mapper:
                yield from self._find(mapper, "Limits by frequency", self._frequencies(), self.record.limits)
                yield from self._find(mapper, "Limits over the sky", self._sky(), self.record.sky_limits)

    def _climb(self, mapper: Mapper, rungs: list[Rung]) -> Iterator[None]:
        """Down to no binary, and then more steps wherever they lessen the error most."""
        amplitude, record = Amplitude.of(self.solver.model), self.record
        least = max(self.error, 2 * INTEGRAL_ERROR)
        if not rungs:
            self.report("Bayes factor", None, "the posterior's draws")
            rungs.append(self._top(mapper))
            yield
        while rungs[-1].scale and len(rungs) < MOST_RUNGS:
            self.report("Bayes factor", None, f"rung {len(rungs) + 1}")
            rungs.append(self._begun(mapper, rung_below(amplitude, rungs[-1])))
            yield
        while not rungs[-1].scale:
            found = bridges(amplitude, rungs)
            parts, weakest = variances(found), int(np.argmin([own.overlap for own in found]))
            record.ln_bayes_factor, record.error = (
                sum(own.value for own in found),
                float(np.sqrt(parts.sum() + INTEGRAL_ERROR**2)),
            )
            record.rungs = [RungEntry(scale=own.scale, draws=own.terms[..., 0].size) for own in rungs]
            for entry, bridge in zip(record.rungs, found, strict=False):
                entry.ln, entry.overlap = bridge.value, bridge.overlap
            self.report("Bayes factor", None, headline(record))
            if found[weakest].overlap < LEAST_OVERLAP:
                if len(rungs) >= MOST_RUNGS:
                    break
                above, below = rungs[weakest], rungs[weakest + 1]
                middle = float(np.sqrt(above.scale * below.scale)) or 0.01 * above.scale
                rungs.insert(weakest + 1, self._begun(mapper, rung_below(amplitude, above, middle, 0.5)))
            elif record.error <= max(least, RELATIVE_ERROR * abs(record.ln_bayes_factor)):
                return
            else:
                k = int(np.argmax(parts / [len(own.terms) for own in rungs]))
                if rungs[k].steps >= min(MOST_STEPS, self.setup.settings.sampler.max_steps):
                    self._fall_short("step limit", f"the error of ln BF is over {self.error:g}")
                    return
                rungs[k] = self._extended(mapper, rungs[k], min(len(rungs[k].terms), LONGEST_BATCH))[0]
            yield
        record.ln_bayes_factor, record.error = None, np.nan
        self._fall_short("no overlap", "no ladder of chains joins the posterior to that without a binary")

    def _fall_short(self, status: Status, problem: str) -> None:
        self._status = status
        self.record.problems.append(problem)

    def _top(self, mapper: Mapper) -> Rung:
        """The posterior's own draws, from which the candidate comes too."""
        chain = self.chain
        draws = chain.draws[:: -(-len(chain.draws) // POSTERIOR_DRAWS)]
        terms = np.stack([own for own, _ in mapper([(1.0, own) for own in draws.swapaxes(0, 1)])], axis=1)
        flat = draws.reshape(-1, draws.shape[2]), terms.reshape(-1, 3)
        self.record.candidate = find_candidate(self.solver, *(own[:: 1 + len(own) // 2000] for own in flat))
        return Rung(1.0, terms, chain.coords[-1], self.tuning.landmarks, 0)

    def _begun(self, mapper: Mapper, rung: Rung) -> Rung:
        warm, draws = self._extended(mapper, rung, WARMUP)
        state = self.chain.state | {"peaks": rung.landmarks[:: 1 + len(rung.landmarks) // 200]}
        return self._extended(
            mapper, replace(warm, terms=rung.terms, landmarks=landmarks_after(state, draws)), FIRST_STEPS
        )[0]

    def _extended(self, mapper: Mapper, rung: Rung, count: int) -> tuple[Rung, Array]:
        """With more steps, and their θ (steps, walkers, parameters)."""
        steps, tuning = range(rung.steps, rung.steps + count), self.tuning._replace(landmarks=rung.landmarks)
        stream = LADDER_STREAM + (int(np.float64(rung.scale).view(np.int64)) << 32)  # each rung's own
        seed = self.setup.settings.sampler.seed
        orders = [
            (rung.scale, Order(seed, stream + walker, steps, theta, tuning, False))
            for walker, theta in enumerate(rung.last)
        ]
        terms, draws = (np.stack(parts, axis=1) for parts in zip(*mapper(orders), strict=True))
        return replace(
            rung, terms=np.concatenate([rung.terms, terms]), last=draws[-1], steps=steps.stop
        ), draws

    def _has_limits(self) -> bool:
        model, binary = self.solver.model, self.solver.model.shared[0]
        assert isinstance(binary, Binary)
        if binary.by_distance or not model.is_free[binary.slots[STRAIN]]:
            self.record.notes = ["There are no limits on the strain, since log10_h is not a free parameter."]
        return not self.record.notes

    def _patch(self, number: int, log10_fgw: float, sky: object, ess: int) -> Patch:
        draws = self.chain.draws
        start = self.solver.model.values(draws[-1 - number * 7 % len(draws), number % draws.shape[1]])
        return Patch(LIMIT_STREAM + number, log10_fgw, sky, min(ess, self.setup.settings.sampler.ess), start)  # type: ignore[arg-type]

    def _frequencies(self) -> list[Patch]:
        """Evenly spaced in their logarithm, as far as some binary of the prior outlasts the data."""
        model, binary, series = self.solver.model, self.solver.model.shared[0], self.solver.series
        assert isinstance(binary, Binary)
        (low, high), (lightest, _) = map(model.slot_range, binary.slots[FREQUENCY : FREQUENCY + 2])
        grid = np.linspace(low, high, 1 + int(np.ceil(PER_DECADE * (high - low) - 1e-9)))
        lasting = time_to_merger(grid, lightest) > np.max(series.middles + series.halves) - binary.epoch
        return [self._patch(number, float(own), None, LIMIT_ESS) for number, own in enumerate(grid[lasting])]

    def _sky(self) -> list[Patch]:
        """Of equal areas, at the frequency of the lowest limit."""
        model, best = self.solver.model, self.record.best_limit
        slots = model.shared[0].slots[SKY : SKY + 2]
        if not (best and model.is_free[slots].all()):
            return []
        edges = (
            np.linspace(*model.slot_range(slot), count + 1).tolist()
            for slot, count in zip(slots, (RINGS, SECTORS), strict=True)
        )
        log10_fgw = float(
            np.clip(np.log10(best.frequency), *model.slot_range(model.shared[0].slots[FREQUENCY]))
        )
        return [
            self._patch(1000 + number, log10_fgw, sky, PATCH_ESS)
            for number, sky in enumerate(product(*map(pairwise, edges)))
        ]

    def _find(self, mapper: Mapper, stage: str, patches: list[Patch], done: list[Limit]) -> Iterator[None]:
        """A limit that was stuck is tried again, since a higher `sampler.ess` allows it a longer chain.

        That can make another frequency the most sensitive, and the sky is then done afresh.
        """
        if done and not (patches and math.isclose(done[0].frequency, 10 ** patches[0].log10_fgw)):
            done.clear()

        def stuck(n: int) -> bool:
            return done[n].ess < min(FEWEST_DRAWS, patches[n].ess)

        model, left = self.solver.model, [n for n in range(len(patches)) if n >= len(done) or stuck(n)]
        loudest = 10 ** model.slot_range(model.shared[0].slots[STRAIN])[1]
        for n, found in zip(left, mapper([patches[n] for n in left]), strict=True):
            patch = patches[n]
            limit = Limit(
                frequency=10**patch.log10_fgw,
                **found._asdict(),
                distance=10 ** log10_strain_at_one_mpc(patch.log10_fgw, LOG10_MASS) / found.strain,
                cut_by_prior=found.strain > NEAR_EDGE * loudest,
                costheta=patch.sky[0] if patch.sky else None,
                phi=patch.sky[1] if patch.sky else None,
            )
            done[n : n + 1] = [limit]
            self.report(stage, len(done) / len(patches), f"{len(done)} of {len(patches)}")
            yield
        if count := sum(map(stuck, range(len(done)))):
            cause = f"{count} rest on under {FEWEST_DRAWS} effective draws"
            self._fall_short(
                "step limit", f"{stage.lower()}: {cause}, and a higher sampler.ess gives them more"
            )
        elif short := sum(own.ess < patch.ess for own, patch in zip(done, patches, strict=True)):
            self.record.warnings.append(f"{stage}: {short} of them have an ESS under {patches[0].ess:.0f}.")
