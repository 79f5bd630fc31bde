"""`abcmc noise`: every pulsar alone, with its white noise free."""

import logging
import time
from collections.abc import Generator, Sequence
from contextlib import closing

from abcmc.config.needs import needs_section
from abcmc.config.paths import as_paths
from abcmc.config.settings import Settings
from abcmc.data.array import Faults
from abcmc.data.pulsar import Source
from abcmc.disk.outputs import json_text
from abcmc.errors import RunError
from abcmc.parallel.mpi import Ranks
from abcmc.parallel.team import separate_workers, workers_for
from abcmc.posterior.folder import SUMMARY, is_noise
from abcmc.progress import time_left
from abcmc.setup.memory import Memory, numbers_alone
from abcmc.setup.sources import open_array
from abcmc.store.stored import FORMAT
from abcmc.tasks.interrupts import check_signals
from abcmc.tasks.job import Job
from abcmc.tasks.noise.folder import DICTIONARY, MODEL, POINT, NoiseSummary, PulsarEntry, layout, read_summary
from abcmc.tasks.noise.plan import pulsar_jobs
from abcmc.tasks.noise.pulsar import PulsarJob, PulsarResult, attempt, failure
from abcmc.tasks.record import versions

log = logging.getLogger(__name__)

WAITING = PulsarResult(
    PulsarEntry(status="waiting", problems=["it has not had its turn, or was interrupted"])
)
# What a pulsar costs whatever its size, in TOAs times columns.
LEAST_COST = 1e6


def noise(job: Job, array: Sequence[Source] | None = None) -> NoiseSummary:
    """It goes on from what the folder holds. `array` has been read already, and data.pulsars may be some of it."""
    settings, folder, force, clock, report = job.settings, job.folder, job.force, job.clock, job.report
    given = [path.resolve() for path in as_paths(settings.data.noise)]
    rereads = any(folder.resolve() in (path, path.parent) for path in given)
    with job.writing(layout(rereads)) as (writer, warnings):
        workers, faults = workers_for(settings.resources.processes), Faults()
        sources = array or open_array(settings.data, workers, report, settings.resources.cache, faults)
        before = read_summary(folder) if (rereads or not force) and is_noise(folder) else None
        jobs, failed = pulsar_jobs(job, sources, not (array or faults))
        found = {path.name: failure(error) for path, error in faults.items()} | failed
        found |= {name: (None if force else own.finished()) or WAITING for name, own in jobs.items()}
        waiting = sorted((jobs[name] for name in jobs if found[name] is WAITING), key=_cost, reverse=True)
        log.info("%d pulsars to do, and %d done before.", len(waiting), len(jobs) - len(waiting))

        def save() -> NoiseSummary:
            summary = _summary(found, before, warnings, clock.seconds)
            needs = {
                name: {key: need.needed for key, need in own.processes.items()}
                for name, own in summary.pulsars.items()
            }
            writer.write(DICTIONARY, json_text(summary.dictionary))
            writer.write(MODEL, needs_section(settings, needs))
            writer.write(SUMMARY, summary)
            return summary

        check_signals()
        writer.begin()
        # The summary comes first, since it shows whose folder this is.
        writer.write(SUMMARY, _summary(found, before, warnings, clock.seconds))
        writer.save_config(settings)
        summary, began, total = save(), time.perf_counter(), sum(map(_cost, waiting))
        if waiting:
            report("Sampling the noise", 0.0, f"0 of {len(waiting)} pulsars")
        with closing(_results(waiting, _processes(settings, waiting, workers.size))) as results:
            for done, (own, result) in enumerate(zip(waiting, results, strict=True), 1):
                if result.entry.status == "failed":
                    check_signals()
                if result.traceback:
                    log.info("%s failed:\n%s", own.source.name, result.traceback)
                found[own.source.name], fraction = result, sum(map(_cost, waiting[:done])) / total
                summary, left = save(), time_left(time.perf_counter() - began, fraction)
                report("Sampling the noise", fraction, f"{done} of {len(waiting)} pulsars, {left}")
                check_signals()
        return summary


def _results(jobs: Sequence[PulsarJob], processes: int) -> Generator[PulsarResult, None, None]:
    """In order. Once a worker has died, as for lack of memory, the rest go one at a time."""
    done, workers = 0, workers_for(processes)
    try:
        # MPI ends the whole job with any rank, so there the work is always done apart.
        with workers.running(_apart if isinstance(workers, Ranks) else attempt) as mapper:
            for result in mapper(jobs):
                done += 1
                yield result
    except RunError as error:
        check_signals()
        log.warning("%s The other pulsars go on one at a time.", error)
    yield from (job.finished() or _apart(job) for job in jobs[done:])


def _apart(job: PulsarJob) -> PulsarResult:
    """In a process of its own, whose death is only this pulsar's failure."""
    try:
        with separate_workers(1).running(attempt) as mapper:
            return next(mapper([job]))
    except RunError as error:
        return failure(error)


def _cost(job: PulsarJob) -> float:
    columns = job.alone.model.pulsars[0].columns
    return LEAST_COST + (len(job.source.toas) + 10.0 * columns) * columns


def _processes(settings: Settings, jobs: Sequence[PulsarJob], most: int) -> int:
    largest = max((numbers_alone(job.alone.model, job.source) for job in jobs), default=1.0)
    return max(1, min(most, Memory(settings.resources.memory_gb).copies(largest)))


def _summary(
    found: dict[str, PulsarResult], before: NoiseSummary | None, warnings: list[str], seconds: float
) -> NoiseSummary:
    found = dict(sorted(found.items()))
    had = dict(before.earlier) if before else {}
    had |= {name: own.values for name, own in before.pulsars.items() if own.values} if before else {}
    lacking = [name for name in sorted(had) if name not in found or not found[name].entry.values]
    doubts = [f"{name}: {warning}" for name, own in found.items() for warning in own.warnings]
    return NoiseSummary(
        format=FORMAT,
        kind="noise",
        converged=all(own.entry.status == "converged" for own in found.values()),
        point=POINT,
        warnings=list(dict.fromkeys(warnings + doubts)),
        parameters={name: entry for own in found.values() for name, entry in own.parameters.items()},
        pulsars={name: own.entry for name, own in found.items()},
        seconds={"all": seconds},
        versions=versions(),
        earlier={name: had[name] for name in lacking},
    )
