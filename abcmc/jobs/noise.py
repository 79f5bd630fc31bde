"""`abcmc noise`: every pulsar alone, with its white noise free."""

import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from abcmc.analysis.array import digest
from abcmc.analysis.memory import Memory, numbers_alone
from abcmc.config import dump_settings, settings_to_mapping
from abcmc.config.needs import needs_section
from abcmc.config.settings import Settings
from abcmc.data.array import Faults, open_array
from abcmc.data.pulsar import Source
from abcmc.errors import InputError
from abcmc.jobs.check import BLOCK_WALKERS
from abcmc.jobs.clock import Clock
from abcmc.jobs.interrupts import interruptible
from abcmc.jobs.noise_pulsar import PulsarJob, attempt, failure
from abcmc.jobs.record import versions
from abcmc.logs import collected_warnings
from abcmc.model.alone import Alone, model_alone
from abcmc.model.build import check_overrides, spectrum_of
from abcmc.model.remarks import Remarks, some
from abcmc.parallel.team import workers_for
from abcmc.progress import Report, silent
from abcmc.results.noise import FORMAT, KIND, POINT, PULSAR_KIND, NoiseWriter, pulsar_folder
from abcmc.sampling.diagnostics import NOISE_ESS_SHARE, RHAT_NOISE
from abcmc.signals.spectra import Continuous

log = logging.getLogger(__name__)

LEAST_ESS = 200  # of every parameter, unless sampler.ess is less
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
    sources: Sequence[Source] | None = None,
) -> dict[str, Any]:
    """Gives the summary. It goes on from what the folder holds. `sources` may be some of an array, already read."""
    clock = Clock(settings.sampler.max_minutes, clock_start)
    with (
        interruptible() as check_signals,
        collected_warnings() as warnings,
        NoiseWriter(folder, force=force) as writer,
    ):
        workers, faults, whole = workers_for(settings.resources.processes), Faults(), sources is None
        sources = sources or open_array(settings.data, workers, report, settings.resources.cache, faults)
        deadline = clock.deadline and time.time() + clock.deadline - time.perf_counter()
        jobs, failed = _jobs(settings, sources, folder, deadline, whole and not faults)
        found = {path.name: failure(error) for path, error in faults.items()} | failed
        found |= {name: (None if force else job.finished()) or WAITING for name, job in jobs.items()}
        waiting = sorted(
            (job for name, job in jobs.items() if found[name] is WAITING), key=_cost, reverse=True
        )
        log.info("%d pulsars to do, and %d done before.", len(waiting), len(jobs) - len(waiting))

        def save() -> dict[str, Any]:
            summary = _summary(found, jobs, warnings, clock.seconds)
            tested = {name: own.get("processes", {}) for name, own in summary["pulsars"].items()}
            needs = {
                name: {key: entry["needed"] for key, entry in own.items()} for name, own in tested.items()
            }
            writer.save(summary, needs_section(settings, needs))
            return summary

        check_signals()
        writer.start(dump_settings(settings), _summary(found, jobs, warnings, clock.seconds))
        summary, began, total = save(), time.perf_counter(), sum(map(_cost, waiting))
        if waiting:
            report("Sampling the noise", 0.0, f"0 of {len(waiting)} pulsars")
        with workers_for(_processes(settings, waiting, workers.size)).running(attempt) as mapper:
            for done, (job, result) in enumerate(zip(waiting, mapper(waiting), strict=True), 1):
                if trace := result.pop("traceback", None):
                    log.info("%s failed:\n%s", job.source.name, trace)
                found[job.source.name], fraction = result, sum(map(_cost, waiting[:done])) / total
                summary, left = save(), round((time.perf_counter() - began) * (1 / fraction - 1))
                detail = f"{done} of {len(waiting)} pulsars, about {left // 60}:{left % 60:02} left"
                report("Sampling the noise", fraction, detail)
                check_signals()
        return summary


def _jobs(
    settings: Settings, sources: Sequence[Source], folder: Path, deadline: float | None, whole: bool
) -> tuple[dict[str, PulsarJob], dict[str, dict[str, Any]]]:
    """And the failures of the pulsars that have no model. Only on a `whole` array can a key be seen to fit none."""
    config, remarks, jobs, errors = settings.model, Remarks(), {}, {}
    if whole:
        check_overrides(config, settings.data, sources)
    spectrum, mapping = spectrum_of(config, sources), settings_to_mapping(settings)
    memory, sampler = Memory(settings.resources.memory_gb), settings.sampler
    walkers = (sampler.walkers if sampler.move == "block" else None) or BLOCK_WALKERS
    for a, source in enumerate(sources):
        own = replace(spectrum, nodes=(spectrum.nodes[a],)) if isinstance(spectrum, Continuous) else spectrum
        try:
            alone = model_alone(config, settings.data, source, own, remarks)
            memory.require(numbers_alone(alone.model, source), source.name, "Use fewer frequencies.")
        except InputError as error:
            errors[source.name] = error
            continue
        record = _record(mapping, source, alone, walkers)
        jobs[source.name] = PulsarJob(
            source, alone, record, walkers, folder / pulsar_folder(source.name), deadline
        )
    if not jobs:
        raise next(iter(errors.values()))
    if whole and not errors:
        remarks.refuse()
    remarks.log()
    for text, names in _cautions(settings, jobs):
        if names:
            log.warning(text, some(names))
    return jobs, {name: failure(error) for name, error in errors.items()}


def _cautions(settings: Settings, jobs: dict[str, PulsarJob]) -> Iterator[tuple[str, list[str]]]:
    yield (
        "These have no red noise in the model, so any background or spin noise goes into their other noise: %s.",
        [
            name
            for name, job in jobs.items()
            if not any(p.achromatic for p in job.alone.model.pulsars[0].noise)
        ],
    )
    dm = {name: settings.model.pulsars.get(name, settings.model).dm_noise for name in jobs}
    yield (
        "The DM amplitudes of these are in TempoNest's units, as the config reads them. For enterprise, subtract "
        "1.6375 from their dm_gp_log10_A: %s.",
        [name for name, process in dm.items() if process and process.units == "temponest"],
    )


def _record(config: dict[str, Any], source: Source, alone: Alone, walkers: int) -> dict[str, Any]:
    model, shared = alone.model, config["model"]
    priors = {name: dict(prior) for name, prior in zip(model.names, model.priors.settings, strict=True)}
    own = shared["pulsars"].get(source.name, shared)
    signals = {key: own[key] for key in own.keys() - {"gwb", "pulsars", "spectrum", "grid_days"}}
    # The rest of the array acts only through the frequencies, or the spacing of the nodes.
    grids = [process.frequencies.tolist() for process in model.pulsars[0].noise]
    days = model.spectrum.days if isinstance(model.spectrum, Continuous) else None
    seed, ess = config["sampler"]["seed"], config["sampler"]["ess"]
    return {
        "kind": PULSAR_KIND,
        "key": digest([source.digest, signals, priors, alone.constants, grids, days, seed, walkers]),
        "versions": versions(),
        "seed": seed,
        "target_ess": min(ess, max(LEAST_ESS, NOISE_ESS_SHARE * ess)),
        "target_rhat": RHAT_NOISE,
        "config": config | {"sampler": config["sampler"] | {"move": "block"}},
        "inputs": {source.name: {"file": source.origin, "sha256": source.digest, "noise_sha256": digest({})}},
        "priors": priors,
        "fixed": model.fixed,
        "injected": {name: value for name, value in source.injected.items() if name in priors},
        "status": "running",
        "warnings": [],
    }


def _cost(job: PulsarJob) -> float:
    columns = job.alone.model.pulsars[0].columns
    return LEAST_COST + (len(job.source.toas) + 10.0 * columns) * columns


def _processes(settings: Settings, jobs: Sequence[PulsarJob], most: int) -> int:
    largest = max((numbers_alone(job.alone.model, job.source) for job in jobs), default=1.0)
    return max(1, min(most, Memory(settings.resources.memory_gb).copies(largest)))


def _summary(
    found: dict[str, dict[str, Any]], jobs: dict[str, PulsarJob], warnings: list[str], seconds: float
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
        "kind": KIND,
        "converged": all(own["status"] == "converged" for own in pulsars.values()),
        "point": POINT,
        "warnings": list(dict.fromkeys(warnings + doubts)),
        "parameters": parameters,
        "pulsars": pulsars,
        "seconds": {"all": seconds},
        "versions": versions(),
    }
