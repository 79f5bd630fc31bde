"""Bayes factors of some models against the first: sample, fit proposals, weigh, and review, until the errors are small.

    ln BF = ln(link between the two bottom rungs) + its own ladder - the first model's ladder.

As in `driver`, every decision is taken when all the planned work is done, so the result does not depend on the number
of processes, nor on where the work was interrupted.
"""

import logging
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from math import ceil, hypot, sqrt
from typing import NamedTuple

import numpy as np

from abcmc.conventions import Array
from abcmc.disk.cache import Arrays
from abcmc.integration.adaptation import resampled
from abcmc.posterior.cuts import find_cuts
from abcmc.posterior.stored import Cut
from abcmc.sampling.bridge import variance_of_mean
from abcmc.sampling.diagnostics import measure
from abcmc.sampling.importance import Part, Proposal
from abcmc.sampling.reweighting import efficiency
from abcmc.setup.integrands import has_large_noise
from abcmc.setup.misfits import warn_of_misfits
from abcmc.setup.pilot import design_draws
from abcmc.status import Status
from abcmc.tasks.evidence.driver import Goal
from abcmc.tasks.evidence.estimate import MOST_TENSION, NO_OVERLAP
from abcmc.tasks.evidence.ladder import from_arrays, to_arrays, under
from abcmc.tasks.evidence.links import Batch, Measured
from abcmc.tasks.evidence.models import Opened
from abcmc.tasks.evidence.path import call_numbers
from abcmc.tasks.evidence.planning import AIM
from abcmc.tasks.evidence.result import ModelEntry
from abcmc.tasks.evidence.side import Side
from abcmc.tasks.evidence.tuning import Tuned, Tuner
from abcmc.tasks.record import priors_of

log = logging.getLogger(__name__)

FIRST_BATCHES, LEAST_GROWTH, MOST_GROWTH = 32, 1.2, 3.0
LADDER_SHARE = 0.5  # of the error that is asked for, which each ladder may have
# Under these a model goes further: the efficiency of one with no chain, and the overlap of one with a chain.
LEAST_EFFICIENCY, LEAST_OVERLAP = 0.07, 0.15
FEWEST_EFFECTIVE = 50
PATIENCE = 256  # batches, after which a link that means nothing is given up
OCCAM_CAUTION = 0.1


class Review(NamedTuple):
    doing: str
    status: Status = "running"
    entries: dict[str, ModelEntry] | None = None  # where there are new ones


class Comparison:
    """`arrays()` is a state to resume from at each `Review`. With `all_sampled`, every model has a chain."""

    def __init__(
        self, models: Sequence[Opened], saved: Arrays, error: float, seed: int, all_sampled: bool
    ) -> None:
        self._kept, self._error, self._sides = under(saved, "kept/"), error, []
        for i, opened in enumerate(models):
            opened = replace(opened, setup=replace(opened.setup, design_draws=self._kept.get(f"fit {i}")))
            opened = models[i] if opened.chain else opened
            sampler = opened.setup.settings.sampler
            goal = Goal(LADDER_SHARE * error, sampler.seed + 2**40 * i, sampler.max_steps)
            self._sides.append(side := Side(i, opened, from_arrays(under(saved, f"{i}/")), goal))
            if all_sampled or side.needs_chain or has_large_noise(self._sides[0].model):
                side.sample()
            if has_large_noise(side.model):
                self._sides[0].sample()
            if side.rungs and side.path.lossy:  # its compression must not follow another machine's pilot run
                side.path.warn_if_uncorrected()
                self._kept[f"fit {i}"] = design_draws(side.setup)
        # A model that lacks a common process may well not fit, and that is no fault of the data.
        checked = next((own for own in models if own.setup.model.common), models[0])
        if checked.setup.model.names and not checked.chain:
            warn_of_misfits(checked.setup)
        self._tuner = Tuner(self._sides, self._kept, seed)

    def arrays(self) -> Arrays:
        parts = {str(side.number): to_arrays(side.rungs) for side in self._sides} | {"kept": self._kept}
        return {f"{prefix}/{name}": array for prefix, own in parts.items() for name, array in own.items()}

    def __iter__(self) -> Generator[Review, None, None]:
        sides = self._sides
        while True:
            for side in sides:
                yield from map(Review, side.climb())
            limited = any(side.status == "step limit" for side in sides)
            if limited or sides[0].status != "running" or all(s.status != "running" for s in sides[1:]):
                failed = [side for side in sides if side.status != "running"]
                yield Review("", "step limit" if limited else failed[0].status, self._failures(failed))
                return
            tuning = self._tuner.links()
            try:
                while True:
                    yield Review(next(tuning))
            except StopIteration as stop:
                links: list[Tuned] = stop.value
            if [side for side in sides if self._tuner.is_misguided(side) and side.go_further()]:
                continue
            wanted = [(sides[i], self._wanted(link, i)) for link in links for i in link.link.weights]
            if [s for s, count in wanted if s.rungs and not s.has_draws_for(count, self._tuner.stride(s))]:
                continue
            for link in links:
                yield from self._weigh(link)
            yield (review := self._review(links))
            if review.status != "running":
                return

    def _wanted(self, tuned: Tuned, i: int) -> int:
        """Batches. The first model takes part in all."""
        keys = tuned.tables.values() if i == 0 else [tuned.tables[i]]
        return max(int(self._kept.get(f"wanted {key}", FIRST_BATCHES)) for key in keys)

    def _table(self, key: str) -> Array:
        return self._kept.get(f"table {key}", np.empty(0))

    def _weigh(self, tuned: Tuned) -> Iterator[Review]:
        (link, tables), sides = tuned, self._sides
        needs = {i: range(len(self._table(key)), self._wanted(tuned, i)) for i, key in tables.items()}
        if not (numbers := sorted({number for need in needs.values() for number in need})):
            return

        def batch(number: int) -> Batch:
            present = (sides[i] for i in link.weights if i not in needs or number in needs[i])
            return Batch(
                number,
                {s.number: s.draws(number, self._tuner.stride(s)) if s.rungs else None for s in present},
            )

        solvers = (own.integrand.solver for own in link.weights.values())
        room = max((call_numbers(solver) for solver in solvers if solver), default=0.0)
        with sides[0].setup.workspace.workers_with_room(room).running(link) as mapper:
            for done, rows in enumerate(mapper(list(map(batch, numbers))), 1):
                for i, row in rows.items():
                    self._kept[f"table {tables[i]}"] = np.append(self._table(tables[i]), row).reshape(
                        -1, *row.shape
                    )
                yield Review(f"weighing, {len(numbers) - done} batches left")

    def _review(self, links: list[Tuned]) -> Review:
        first, entries, weak = self._sides[0], {}, set[Side]()
        for tuned in links:
            for i in filter(None, tuned.tables):
                side, batches = self._sides[i], len(self._table(tuned.tables[i]))
                # The first model's later batches would add errors that nothing cancels.
                own = {
                    s: Measured.of(self._table(tuned.tables[s.number])[:batches], bool(s.rungs))
                    for s in (first, side)
                    if s.number in tuned.tables
                }
                poor = [s for s, one in own.items() if one.bridge.overlap < _least(s)]
                weak |= {first, side} if poor and first not in own else set(poor)
                entries[side.name] = self._entry(side, tuned, own)
        if further := [side.name for side in self._sides if side in weak and side.go_further()]:
            log.info("The link of %s is too weak, so more is sampled.", ", ".join(further))
            return Review("sampling more")
        entries |= self._failures([side for side in self._sides if side.status != "running"])
        statuses = [entry.status for entry in entries.values() if entry.status != "converged"]
        status: Status = "running" if "running" in statuses else statuses[0] if statuses else "converged"
        own_table = next((self._table(t.tables[0]) for t in links if 0 in t.tables), np.empty(0))
        entries[first.name] = _described(first, own_table, 0.0, 0.0, "converged", [])
        return Review("estimating", status, {side.name: entries[side.name] for side in self._sides})

    def _entry(self, side: Side, tuned: Tuned, found: dict[Side, Measured]) -> ModelEntry:
        """It also plans the model's next batches. `found` has the first model's table too, unless they are a pair."""
        first, mine, key = self._sides[0], found[side], tuned.tables[side.number]
        value, rest = mine.bridge.value - (found[first].bridge.value if first in found else 0.0), 0.0
        for sign, own in ((1, side), (-1, first)):
            value += sign * own.estimate.value if own.estimate else 0.0
            rest = hypot(
                rest, own.estimate.error if own.estimate else 0.0, own.model.priors.log_allowed_share_error
            )
        variance, batches = (
            variance_of_mean(mine.series - (found[first].series if first in found else 0.0)),
            len(mine.series),
        )
        error, target = sqrt(variance + rest**2), max(self._error, rest / AIM**2)
        doubts, problems, growth = [], [], 1.0
        for own, (bridge, _) in found.items():
            ends = f"{own.name} and its proposal" if first in found else f"{first.name} and {own.name}"
            if bridge.overlap < NO_OVERLAP:
                doubts.append(f"{ends} overlap by only {bridge.overlap:.2g}")
            elif bridge.tension > MOST_TENSION:
                doubts.append(
                    f"{ends} contradict each other by {bridge.tension:.0f} sd, as when a chain misses a mode"
                )
            elif bridge.effective < FEWEST_EFFECTIVE:
                problems.append(
                    f"{ends} share {bridge.effective:.0f} effective draws, under {FEWEST_EFFECTIVE}"
                )
                growth = max(growth, FEWEST_EFFECTIVE / bridge.effective)
        if error > target:
            problems.append(f"the error is {error:.2g}, over {target:g}")
            growth = max(growth, variance / ((AIM * target) ** 2 - rest**2))
        status: Status = "running" if doubts or problems else "converged"
        if doubts and batches >= PATIENCE:
            status = "no overlap"
        elif status == "running":
            growth = MOST_GROWTH if doubts else float(np.clip(growth, LEAST_GROWTH, MOST_GROWTH))
            if batches < side.setup.settings.sampler.max_steps:
                self._kept[f"wanted {key}"] = np.array(ceil(batches * growth))
            else:
                status = "step limit"
        meaningful = all(own.bridge.overlap >= NO_OVERLAP for own in found.values())
        entry = _described(side, self._table(key), value, error, status, doubts + problems)
        if not meaningful:
            entry.ln_bayes_factor, entry.error = None, np.nan
        entry.overlap, entry.batches = min(own.bridge.overlap for own in found.values()), batches
        return entry

    def _failures(self, sides: list[Side]) -> dict[str, ModelEntry]:
        return {
            s.name: ModelEntry(ln_bayes_factor=None, error=np.nan, status=s.status, problems=list(s.problems))
            for s in sides
        }


def _least(side: Side) -> float:
    return LEAST_OVERLAP if side.rungs else LEAST_EFFICIENCY


def _described(
    side: Side, table: Array, value: float | None, error: float, status: Status, problems: list[str]
) -> ModelEntry:
    entry = ModelEntry(ln_bayes_factor=value, error=error, status=status, problems=problems)
    entry.chains = [side.path.name(rung.place) for rung in side.rungs]
    if status == "running":
        return entry
    model, part = side.model, Part.common(side.model)
    common = [model.names[p] for p in part.parameters]
    if side.rungs:
        names, draws = list(model.names), side.rungs[-1].sampled.draws
        ess, flat = measure(draws)[0], np.concatenate(draws.transpose(1, 0, 2))
    else:
        rows = table.reshape(-1, table.shape[2])
        picked, _ = resampled(rows[:, 0], len(rows), 1, np.random.default_rng(0))
        names, flat = common, rows[np.sort(picked), 1:]
        ess = np.full(len(common), efficiency(rows[:, 0]) * len(rows))
    by_name = dict(zip(names, flat.T, strict=True))
    cuts: dict[str, Cut] = find_cuts(by_name, dict(zip(names, ess, strict=True)), priors_of(model), common)
    entry.cut_by_prior = cuts
    entry.parameters = {name: {"mean": by_name[name].mean(), "sd": by_name[name].std()} for name in common}
    entry.ln_occam_factor = _ln_occam_factor(side, part, flat[:, [names.index(name) for name in common]])
    return entry


def _ln_occam_factor(side: Side, part: Part, draws: Array) -> float:
    """The posterior's mean of ln(prior / posterior) of the common parameters. A fit to each half gives the other's."""
    if not part.blocks:
        return 0.0
    model, halves = side.model, np.array_split(draws, 2)
    theta = np.tile(model.template[model.free_slots], (len(draws), 1))
    theta[:, part.parameters] = draws
    prior = model.priors.log_densities(theta)[:, part.parameters].sum(axis=1) - model.priors.log_allowed_share
    fits = (Proposal(part, half, OCCAM_CAUTION) for half in halves[::-1])
    posterior = np.concatenate(
        [fit.log_densities(half).sum(axis=1) for fit, half in zip(fits, halves, strict=True)]
    )
    return min(0.0, float(np.mean(prior - posterior)))
