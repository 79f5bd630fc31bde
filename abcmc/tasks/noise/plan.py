"""The jobs of `abcmc noise`: each pulsar's model, and all that its chain depends on."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from abcmc.config import settings_to_mapping
from abcmc.config.settings import Settings
from abcmc.data.pulsar import Source
from abcmc.errors import InputError
from abcmc.model.alone import Alone, model_alone
from abcmc.model.build import check_overrides, spectrum_of
from abcmc.model.remarks import Remarks, some
from abcmc.model.resolution import check_frequencies
from abcmc.posterior.folder import PULSAR_KIND
from abcmc.sampling.diagnostics import NOISE_ESS_SHARE, RHAT_NOISE
from abcmc.setup.definition import digest
from abcmc.setup.memory import Memory, numbers_alone
from abcmc.signals.spectra import Continuous, Spectrum
from abcmc.tasks.clock import Clock
from abcmc.tasks.noise.folder import pulsar_folder
from abcmc.tasks.noise.pulsar import PulsarJob, PulsarResult, failure
from abcmc.tasks.record import versions
from abcmc.tasks.run.check import BLOCK_WALKERS

log = logging.getLogger(__name__)

LEAST_ESS = 200  # of every parameter, unless sampler.ess is less


def pulsar_jobs(
    settings: Settings,
    sources: Sequence[Source],
    folder: Path,
    clock: Clock,
    whole: bool,
) -> tuple[dict[str, PulsarJob], dict[str, PulsarResult]]:
    """And the failures of the pulsars that have no model. Only on a `whole` array can a key be seen to fit none."""
    config, remarks, jobs, errors = settings.model, Remarks(), {}, {}
    if whole:
        check_overrides(config, settings.data, sources)
    spectrum = spectrum_of(config, sources)
    mapping, chosen = settings_to_mapping(settings), settings.data.pulsars
    memory, sampler = Memory(settings.resources.memory_gb), settings.sampler
    walkers = (sampler.walkers if sampler.move == "block" else None) or BLOCK_WALKERS
    for a, source in enumerate(sources):
        if chosen and source.name not in chosen:
            continue
        own: Spectrum
        if isinstance(spectrum, Continuous):
            own = replace(spectrum, nodes=(spectrum.nodes[a],))
        else:  # on its own span, as in the collaborations' noise runs
            own = spectrum_of(config, [source])
        try:
            alone = model_alone(config, settings.data, source, own, remarks)
            memory.require(numbers_alone(alone.model, source), source.name, "Use fewer frequencies.")
        except InputError as error:
            errors[source.name] = error
            continue
        record = _record(mapping, source, alone, walkers)
        jobs[source.name] = PulsarJob(
            source, alone, record, walkers, folder / pulsar_folder(source.name), clock
        )
    if not jobs:
        raise next(iter(errors.values()))
    if whole and not errors:
        remarks.refuse()
    pulsars = [(job.alone.model.pulsars[0], job.source) for job in jobs.values()]
    check_frequencies(config, pulsars, background=False)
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
    tempo_nest = [name for name, job in jobs.items() if not job.alone.model.pulsars[0].white.scaled.all()]
    yield (
        "The EQUADs of these are TNEQUADs, as their noise values were, and those of the other pulsars are not. For "
        "enterprise, give these alone `tnequad=True`, or choose one convention under model.white_noise: %s.",
        tempo_nest if len(tempo_nest) < len(jobs) else [],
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
    grids = [process.frequencies.tolist() for process in model.pulsars[0].noise]
    # The rest of the array acts only through this spacing of the nodes.
    days = model.spectrum.days if isinstance(model.spectrum, Continuous) else None
    constants = {key: value for key, value in alone.constants.items() if key not in alone.placeholders}
    seed, ess = config["sampler"]["seed"], config["sampler"]["ess"]
    return {
        "kind": PULSAR_KIND,
        "key": digest([source.digest, signals, priors, constants, grids, days, seed, walkers]),
        "versions": versions(),
        "seed": seed,
        "target_ess": min(ess, max(LEAST_ESS, NOISE_ESS_SHARE * ess)),
        "target_rhat": RHAT_NOISE,
        "config": config | {"sampler": config["sampler"] | {"move": "block"}},
        "inputs": {source.name: {"file": source.origin, "sha256": source.digest, "noise_sha256": digest({})}},
        "priors": priors,
        "common": {},
        "fixed": model.fixed,
        "injected": {name: value for name, value in source.injected.items() if name in priors},
        "status": "running",
        "warnings": [],
    }
