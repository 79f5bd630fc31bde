"""`abcmc noise`: every pulsar alone, with its white noise free."""

import logging
import time
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from abcmc.config.needs import needs_section
from abcmc.config.paths import as_paths
from abcmc.config.settings import Settings
from abcmc.data.array import Faults
from abcmc.data.pulsar import Source
from abcmc.errors import RunError
from abcmc.logs import collected_warnings
from abcmc.parallel.team import separate_workers, workers_for
from abcmc.posterior.folder import NOISE_KIND, is_noise
from abcmc.progress import Report, silent, time_left
from abcmc.setup.memory import Memory, numbers_alone
from abcmc.setup.sources import open_array
from abcmc.tasks.clock import Clock
from abcmc.tasks.interrupts import check_signals, interruptible
from abcmc.tasks.noise.folder import FORMAT, POINT, NoiseWriter, pulsar_folder, read_summary
from abcmc.tasks.noise.plan import pulsar_jobs
from abcmc.tasks.noise.pulsar import PulsarJob, attempt, failure
from abcmc.tasks.record import versions

log = logging.getLogger(__name__)

WAITING = {"status": "waiting", "problems": ["it has not had its turn, or was interrupted"]}
# What a pulsar costs whatever its size, in TOAs times columns.
LEAST_COST = 1e6


def noise(
    settings: Settings,
    folder: Path,
    *,
    force: bool = False,
    report: Report = silent,
    clock_start: float | None = None,
    array: Sequence[Source] | None = None,
) -> dict[str, Any]:
    """Gives the summary. It goes on from what the folder holds.

    `array` is one that has been read already. data.pulsars may be only some of it.
    """
    clock = Clock(settings.sampler.max_minutes, clock_start)
    with (
        interruptible(),
        collected_warnings() as warnings,
        NoiseWriter(folder, resume=not force, force=force) as writer,
    ):
        workers, faults, given = workers_for(settings.resources.processes), Faults(), settings.data.noise
        sources = array or open_array(settings.data, workers, report, settings.resources.cache, faults)
        # Even --force must not empty a dictionary that the config reads.
        rereads = any(folder.resolve() in (path.resolve(), path.resolve().parent) for path in as_paths(given))
        before = read_summary(folder) if (rereads or not force) and is_noise(folder) else {}
        deadline = clock.deadline and time.time() + clock.deadline - time.perf_counter()
        jobs, failed = pulsar_jobs(settings, sources, folder, deadline, not (array or faults))
        found = {path.name: failure(error) for path, error in faults.items()} | failed
        found |= {name: (None if force else job.finished()) or WAITING for name, job in jobs.items()}
        waiting = [
            job for job in sorted(jobs.values(), key=_cost, reverse=True) if found[job.source.name] is WAITING
        ]
        log.info("%d pulsars to do, and %d done before.", len(waiting), len(jobs) - len(waiting))

        def save() -> dict[str, Any]:
            summary = _summary(found, jobs, before, warnings, clock.seconds)
            tested = {name: own.get("processes", {}) for name, own in summary["pulsars"].items()}
            needs = {
                name: {key: entry["needed"] for key, entry in own.items()} for name, own in tested.items()
            }
            writer.save(summary, needs_section(settings, needs))
            return summary

        check_signals()
        writer.start(settings, _summary(found, jobs, before, warnings, clock.seconds), rereads)
        summary, began, total = save(), time.perf_counter(), sum(map(_cost, waiting))
        if waiting:
            report("Sampling the noise", 0.0, f"0 of {len(waiting)} pulsars")
        with closing(_results(waiting, _processes(settings, waiting, workers.size))) as results:
            for done, (job, result) in enumerate(zip(waiting, results, strict=True), 1):
                if result["status"] == "failed":
                    check_signals()
                if trace := result.pop("traceback", None):
                    log.info("%s failed:\n%s", job.source.name, trace)
                found[job.source.name], fraction = result, sum(map(_cost, waiting[:done])) / total
                summary, left = save(), time_left(time.perf_counter() - began, fraction)
                report("Sampling the noise", fraction, f"{done} of {len(waiting)} pulsars, {left}")
                check_signals()
        return summary


def _results(jobs: Sequence[PulsarJob], processes: int) -> Generator[dict[str, Any], None, None]:
    """In order. Once a worker has died, as for lack of memory, the rest go one at a time, each in its own process."""
    done = 0
    try:
        with workers_for(processes).running(attempt) as mapper:
            for result in mapper(jobs):
                done += 1
                yield result
    except RunError as error:
        check_signals()
        log.warning("%s The other pulsars go on one at a time.", error)
    for job in jobs[done:]:
        try:
            with separate_workers(1).running(attempt) as mapper:
                result = job.finished() or next(mapper([job]))
        except RunError as error:
            result = {"status": "failed", "error": str(error), "bad_input": False}
        yield result


def _earlier(before: Mapping[str, Any], pulsars: Mapping[str, Any]) -> dict[str, Any]:
    """The values that an earlier call found for pulsars that have none now."""
    had = {name: own["values"] for name, own in before.get("pulsars", {}).items() if "values" in own}
    had = before.get("earlier", {}) | had
    return {name: had[name] for name in sorted(had) if "values" not in pulsars.get(name, {})}


def _cost(job: PulsarJob) -> float:
    columns = job.alone.model.pulsars[0].columns
    return LEAST_COST + (len(job.source.toas) + 10.0 * columns) * columns


def _processes(settings: Settings, jobs: Sequence[PulsarJob], most: int) -> int:
    largest = max((numbers_alone(job.alone.model, job.source) for job in jobs), default=1.0)
    return max(1, min(most, Memory(settings.resources.memory_gb).copies(largest)))


def _summary(
    found: dict[str, dict[str, Any]],
    jobs: dict[str, PulsarJob],
    before: Mapping[str, Any],
    warnings: list[str],
    seconds: float,
) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    pulsars, doubts = {}, []
    for name in sorted(found):
        own = pulsars[name] = found[name]
        if "noise" in own:
            parameters |= own["parameters"]
            doubts += [f"{name}: {warning}" for warning in own["warnings"]]
            pulsars[name] = {
                **{key: own[key] for key in ("status", "problems", "seconds")},
                "folder": pulsar_folder(name).as_posix(),
                "toas": own["compression"]["toas"],
                "least_ess": min(entry["ess"] for entry in own["parameters"].values()),
                **own["noise"],
                "values": dict(sorted((jobs[name].alone.constants | own["noise"]["values"]).items())),
            }
        elif "parameters" in own:
            pulsars[name] = {key: own[key] for key in ("status", "problems")}
    return {
        "format": FORMAT,
        "kind": NOISE_KIND,
        "converged": all(own["status"] == "converged" for own in pulsars.values()),
        "point": POINT,
        "warnings": list(dict.fromkeys(warnings + doubts)),
        "parameters": parameters,
        "pulsars": pulsars,
        "seconds": {"all": seconds},
        "versions": versions(),
        "earlier": _earlier(before, pulsars),
    }
