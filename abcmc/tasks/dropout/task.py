"""`abcmc dropout`: fit proposals to a run's chain, and weigh batches of draws until every factor's error is small."""

import hashlib
from collections.abc import Generator
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from abcmc.config.settings import Compression
from abcmc.conventions import Array
from abcmc.disk.cache import Arrays
from abcmc.errors import Conflict, InputError
from abcmc.integration.adaptation import candidates_needed, noise_draws
from abcmc.integration.candidates import Points
from abcmc.integration.dropout import STREAM, Candidates, Dropping, factors
from abcmc.integration.weights import Draws, Weights
from abcmc.posterior import captions
from abcmc.posterior.caveats import alerts
from abcmc.posterior.cuts import cut_alerts
from abcmc.posterior.run import Run, require_array, require_samples, warn_of_doubts
from abcmc.sampling.importance import Proposal
from abcmc.sampling.reweighting import spread_evenly
from abcmc.sampling.walker import random_stream
from abcmc.setup.definition import Setup
from abcmc.setup.integrands import correlation_gains, has_large_noise, holdable, integrand_of, without_common
from abcmc.setup.pilot import pilot_run
from abcmc.setup.uncorrelated import dense_solver
from abcmc.status import Status
from abcmc.store.writer import Writer
from abcmc.tasks.dropout.result import FEWEST_EFFECTIVE, FOLDER, DropoutFactors, Factor, PulsarFactor
from abcmc.tasks.evidence.between import check_error
from abcmc.tasks.interrupts import check_signals
from abcmc.tasks.job import Job
from abcmc.tasks.record import refuse_changes, versions
from abcmc.tasks.runner import Task, carry_out

DRAWS = 4  # of the chain, in a batch
FIRST_BATCHES, LEAST_GROWTH, MOST_GROWTH = 32, 1.25, 3.0
MOST_BATCHES = 1000  # at an error of 0.1, and more as its square falls
PLAIN_FACTOR = 5.0  # past this ln of a factor, its error may grow in proportion
CAUTION = 3.0
FITTED_DRAWS, ABSENT_DRAWS, TRIALS = 1000, 150, 3
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread any number of batches evenly over the chain


def dropout(job: Job, run: Run, error: float = 0.1) -> DropoutFactors:
    """The job has the run's settings. With `resume` it goes on from work on the same chain, and replaces any other."""
    check_error(error)
    require_array(run)
    require_samples(run)
    with job.writing(FOLDER.layout) as (writer, warnings):
        setup = _set_up(job, run)
        warn_of_doubts(run)
        digest = chain_digest(run)
        saved, arrays = FOLDER.read(job.folder) if job.resume else (None, {})
        if not (saved and saved.chain_sha256 == digest):
            saved, arrays = None, {}
        record = DropoutFactors(
            pulsars=saved.pulsars if saved else {},
            converged=False,
            status="running",
            problems=[],
            warnings=[],
            alerts=alerts(run.stored) + cut_alerts(run.stored),
            correlations=captions.correlation(run),
            target_error=error,
            draws=saved.draws if saved else 0,
            run=str(run.path),
            steps=len(run.chain.coords),
            chain_sha256=digest,
            seed=run.record.seed,
            versions=versions(),
        )
        numbers = 1.2 * dense_solver(setup).joint_side ** 2
        setup.workspace.memory.require(numbers, "the dropout factors' joint matrix", "Allow more memory.")
        check_signals()
        writer.begin()
        writer.remove(FOLDER.figures)
        carry_out(_Dropout(job, setup, run.chain.draws, numbers, record, writer, warnings), arrays, job.clock)
        from abcmc.tasks.dropout.figure import plot_dropout

        job.report("Drawing", None, "")
        plot_dropout(record, job.folder / FOLDER.command)
        return record


def chain_digest(run: Run) -> str:
    return hashlib.sha256(run.chain.draws.tobytes()).hexdigest()


def _set_up(job: Job, run: Run) -> Setup:
    """With the exact likelihood, whatever the run sampled."""
    setup, settings = job.set_up(), job.settings
    try:
        refuse_changes(run.path, run.record, setup, "used for dropout factors")
    except Conflict as error:
        raise Conflict(
            error.cause, "This needs the settings and the data as they were, or else a new run."
        ) from None
    if not setup.model.common:
        raise InputError(f"{run.path} has no common process, so no pulsar can drop out of one.")
    exact = {"compression": Compression(), "sampler": settings.sampler.model_copy(update={"move": "block"})}
    return setup if (same := settings.model_copy(update=exact)) == settings else setup.with_settings(same)


@dataclass
class _Dropout(Task[Arrays]):
    """Its state has the batches so far, how many are wanted, and what the proposals were fitted to."""

    job: Job
    setup: Setup
    draws: Array
    numbers: float  # that a worker holds
    record: DropoutFactors
    writer: Writer
    warnings: list[str]

    def steps(self, state: Arrays) -> Generator[tuple[Arrays, Status], None, None]:
        self.job.report("Dropout factors", None, "fitting proposals")
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            dropping, state = self._fitted(state)
        status: Status = "running"
        with self.setup.workspace.workers_with_room(self.numbers).running(dropping) as mapper:
            while status == "running":
                table, wanted = list(state.get("table", ())), int(state.get("wanted", FIRST_BATCHES))
                for rows in mapper([(number, self._batch(number)) for number in range(len(table), wanted)]):
                    table.append(rows)
                    self.job.report("Dropout factors", None, f"batch {len(table)} of {wanted}")
                    yield (state := state | {"table": np.array(table)}), status
                status, wanted = self._review(state["table"], dropping)
                state = state | {"wanted": np.array(wanted)}
        yield state, status

    def _step(self, batch: int | Array) -> np.ndarray:
        return np.asarray(batch * GOLDEN % 1 * len(self.draws), dtype=np.int64)

    def _batch(self, number: int) -> Draws:
        walkers = (DRAWS * number + np.arange(DRAWS)) % self.draws.shape[1]
        steps = (self._step(number) + np.arange(DRAWS) // self.draws.shape[1]) % len(self.draws)
        return Draws(self.draws[steps, walkers], walkers)

    def _fitted(self, state: Arrays) -> tuple[Dropping, Arrays]:
        setup, model, rng = self.setup, self.setup.model, random_stream(self.record.seed, STREAM + 1)
        held = holdable(model) if has_large_noise(model) else []
        present = integrand_of(setup, None, held)
        absent, mine = replace(present, pulsars=without_common(setup)), present.noise.parameters
        trials = [
            Points(present, theta[None], np.array([True])) for theta in spread_evenly(self.draws, TRIALS)
        ]
        bare = [Points(absent, points.theta, ~points.drawn) for points in trials]
        if "absent" not in state:
            alone = np.empty((1, 0))
            if len(mine):
                start = np.concatenate([*pilot_run(setup).alone, spread_evenly(self.draws, 40)])[:, mine]
                alone = noise_draws(bare[:1], start, rng)
            state = state | {"absent": alone}
        # Without one pulsar the common processes may be weaker, and the others' noise then nearer to what it is alone.
        pooled = np.vstack([spread_evenly(self.draws, FITTED_DRAWS)[:, mine], state["absent"][:ABSENT_DRAWS]])
        proposals = Proposal(present.noise, pooled), Proposal(present.noise, state["absent"])
        if "candidates" not in state:
            # Each pulsar's evidence without a common process stands by itself, so its errors do not add up.
            shares = 1, min(1.0, 16 / len(model.pulsars))
            counts = [
                candidates_needed([[points] for points in own], proposal, rng, share)
                for own, proposal, share in zip((trials, bare), proposals, shares, strict=True)
            ]
            state = state | {"candidates": np.array(counts)}
        with_it, without = map(Candidates, proposals, state["candidates"].tolist())
        weights = Weights.fitted(present, self.draws[:, :, present.common.parameters], CAUTION)
        gains = correlation_gains(setup) if model.correlated else None
        return Dropping(weights, with_it, absent, without, gains, bool(held), self.record.seed), state

    def _review(self, table: Array, dropping: Dropping) -> tuple[Status, int]:
        """The status, and how many batches are wanted."""
        record, names, batches = self.record, [pulsar.name for pulsar in self.setup.model.pulsars], len(table)
        table = table[np.argsort(self._step(np.arange(batches)), kind="stable")]
        found = factors(table, dropping.holds)
        plain = factors(table, dropping.holds, correlations=False) if dropping.gains else None
        record.draws, record.pulsars = batches * table.shape[1], {}
        for a, name in enumerate(names):
            other = Factor(**Factor.fields_of(*(own[a] for own in plain))) if plain else None
            record.pulsars[name] = PulsarFactor(
                **Factor.fields_of(*(own[a] for own in found)), uncorrelated=other
            )
        targets = record.target_error * np.maximum(1, np.abs(found.logs) / PLAIN_FACTOR)
        needs = np.maximum((found.errors / targets) ** 2, FEWEST_EFFECTIVE / found.effective)
        record.problems = [
            f"{name}: ln of its factor has an error of {error:.2g}, from {effective:.0f} effective draws"
            for name, error, effective, need in zip(names, found.errors, found.effective, needs, strict=True)
            if not need <= 1
        ]
        if not record.problems:
            return "converged", batches
        if batches >= MOST_BATCHES * max(1.0, (0.1 / record.target_error) ** 2):
            return "no overlap", batches
        growth = np.clip(np.nan_to_num(needs.max(), nan=MOST_GROWTH), LEAST_GROWTH, MOST_GROWTH)
        return "running", ceil(batches * growth)

    def save(self, state: Arrays, status: Status) -> None:
        record = self.record
        record.status, record.converged = status, status == "converged"
        record.warnings = list(dict.fromkeys([*self.setup.warnings, *self.warnings]))
        FOLDER.save(self.writer, record, state)
