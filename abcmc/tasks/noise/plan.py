"""The jobs of `abcmc noise`: each pulsar's model, and all that its chain depends on."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from abcmc.config import settings_to_mapping
from abcmc.config.model import PulsarNoise
from abcmc.config.settings import Settings
from abcmc.data.pulsar import Source
from abcmc.errors import InputError
from abcmc.model.alone import Alone, model_alone
from abcmc.model.build import check_overrides, spectrum_of
from abcmc.model.remarks import Remarks
from abcmc.model.resolution import check_frequencies
from abcmc.posterior.folder import PULSAR_KIND
from abcmc.posterior.stored import Record, Seconds
from abcmc.sampling.diagnostics import NOISE_ESS_SHARE, RHAT_NOISE
from abcmc.setup.definition import digest, input_of
from abcmc.setup.memory import Memory, numbers_alone
from abcmc.signals.spectra import Continuous, Spectrum
from abcmc.store.stored import NOT_SET_UP, Kept
from abcmc.tasks.job import Job
from abcmc.tasks.noise.folder import pulsar_folder
from abcmc.tasks.noise.pulsar import PulsarJob, PulsarResult, failure
from abcmc.tasks.record import priors_of, versions
from abcmc.tasks.run.check import BLOCK_WALKERS
from abcmc.text import some

log = logging.getLogger(__name__)

LEAST_ESS = 200  # of every parameter, unless sampler.ess is less


def pulsar_jobs(
    job: Job, sources: Sequence[Source], whole: bool
) -> tuple[dict[str, PulsarJob], dict[str, PulsarResult]]:
    """And the failures of the pulsars that have no model. Only on a `whole` array can a key be seen to fit none."""
    settings = job.settings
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
        record = _record(settings, mapping, source, alone, walkers)
        place = job.folder / pulsar_folder(source.name)
        jobs[source.name] = PulsarJob(source, alone, record, walkers, sampler.max_steps, place, job.clock)
    if not jobs:
        raise next(iter(errors.values()))
    if whole and not errors:
        remarks.refuse(settings.data)
    pulsars = [(own.alone.model.pulsars[0], own.source) for own in jobs.values()]
    check_frequencies(config, pulsars, background=False)
    remarks.log()
    _warn_of_conventions(settings, jobs)
    return jobs, {name: failure(error) for name, error in errors.items()}


def _warn_of_conventions(settings: Settings, jobs: dict[str, PulsarJob]) -> None:
    pulsars = {name: job.alone.model.pulsars[0] for name, job in jobs.items()}
    if names := [name for name, own in pulsars.items() if not any(p.achromatic for p in own.noise)]:
        log.warning(
            "These have no red noise in the model, so any background or spin noise goes into their other noise: %s.",
            some(names),
        )
    if 0 < len(names := [name for name, own in pulsars.items() if not own.white.scaled.all()]) < len(jobs):
        log.warning(
            "The EQUADs of these are TNEQUADs, as their noise values were, and those of the other pulsars are not. For "
            "enterprise, give these alone `tnequad=True`, or choose one convention under model.white_noise: %s.",
            some(names),
        )
    dm = {name: settings.model.pulsars.get(name, settings.model).dm_noise for name in jobs}
    if names := [name for name, process in dm.items() if process and process.units == "temponest"]:
        log.warning(
            "The DM amplitudes of these are in TempoNest's units, as the config reads them. For enterprise, subtract "
            "1.6375 from their dm_gp_log10_A: %s.",
            some(names),
        )


def _record(settings: Settings, config: dict[str, Any], source: Source, alone: Alone, walkers: int) -> Record:
    """`config` is the settings as a mapping. The job fills in `compression` and `seconds`."""
    model, shared, priors = alone.model, config["model"], priors_of(alone.model)
    own = shared["pulsars"].get(source.name, shared)
    signals = {key: own[key] for key in PulsarNoise.model_fields}
    grids = [process.frequencies.tolist() for process in model.pulsars[0].noise]
    # The rest of the array acts only through this spacing of the nodes.
    days = model.spectrum.days if isinstance(model.spectrum, Continuous) else None
    constants = {key: value for key, value in alone.constants.items() if key not in alone.placeholders}
    seed, ess = settings.sampler.seed, settings.sampler.ess
    # A prior's later keys count only where they say something, so that a released chain keeps its key.
    first = {"kind", "low", "high", "mean", "sd"}
    ranges = {name: {k: v for k, v in prior if v or k in first} for name, prior in priors.items()}
    return Record(
        kind=PULSAR_KIND,
        key=digest([source.digest, signals, ranges, constants, grids, days, seed, walkers]),
        status="running",
        versions=versions(),
        seed=seed,
        target_ess=min(ess, max(LEAST_ESS, NOISE_ESS_SHARE * ess)),
        target_rhat=RHAT_NOISE,
        config=config | {"sampler": config["sampler"] | {"move": "block"}},
        inputs={source.name: input_of(source, {})},
        priors=priors,
        fixed=model.fixed,
        injected={name: value for name, value in source.injected.items() if name in priors},
        common={},
        compression=Kept.of({}, NOT_SET_UP),
        seconds=Seconds(setup=0.0, call=0.0),
        warnings=[],
    )
