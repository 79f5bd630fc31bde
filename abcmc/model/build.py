"""From settings and pulsars to a `Model`."""

import logging
from collections.abc import Sequence

import numpy as np

from abcmc.config import model as settings
from abcmc.config.settings import Data
from abcmc.data.noise import NoiseValues
from abcmc.data.pulsar import Source
from abcmc.errors import InputError
from abcmc.model.build_common import CommonBuilder
from abcmc.model.build_pulsar import PulsarBuilder
from abcmc.model.build_shared import check_array, shared_delays, survivals
from abcmc.model.correlation import FreeCorrelation, IsCovariance
from abcmc.model.model import Model
from abcmc.model.priors import Priors
from abcmc.model.process import CommonProcess
from abcmc.model.pulsar_input import PulsarInput
from abcmc.model.remarks import Remarks
from abcmc.model.resolution import check_frequencies
from abcmc.model.slots import Slots
from abcmc.signals.nodes import automatic_days, choose_nodes
from abcmc.signals.spectra import Continuous, Fourier, Spectrum
from abcmc.text import some, suggestion

log = logging.getLogger(__name__)


def build_model(
    config: settings.Model, data: Data, sources: Sequence[Source], may_be_fixed: bool = False
) -> tuple[Model, list[dict[str, float | None]]]:
    """The model, and for each pulsar the noise values that it rests on."""
    check_overrides(config, data, sources)
    whites = [own.white_noise for own in (config, *config.pulsars.values())]
    if not data.wideband and any(white.dmefac or white.log10_dmequad is not None for white in whites):
        log.warning("model.white_noise: dmefac and log10_dmequad have no effect unless data.wideband is on.")
    check_array(config, sources, simulated=bool(data.simulate))
    model, inputs = assemble(config, data, sources, spectrum_of(config, sources), remarks := Remarks())
    relied_on = [given.noise.relied_on() for given in inputs]
    for given in inputs:
        given.remark_on_unused()
    remarks.refuse(data)
    if not (model.names or may_be_fixed):
        raise InputError("model: nothing is left free; give at least one parameter a range, as [low, high].")
    check_frequencies(config, list(zip(model.pulsars, sources, strict=True)))
    remarks.log()
    return model, relied_on


def assemble(
    config: settings.Model,
    data: Data,
    sources: Sequence[Source],
    spectrum: Spectrum,
    remarks: Remarks,
    section: str = "model",
) -> tuple[Model, list[PulsarInput]]:
    """The model, unchecked, and what was read for each pulsar. `section` is where the config has it."""
    slots, positions = Slots(), np.array([source.position for source in sources])
    shared = config.common_processes().items()
    common = [CommonBuilder(name, process, spectrum, positions, slots) for name, process in shared]
    pulsars, inputs = [], []
    for a, source in enumerate(sources):
        extra = [name for name, entry in config.pulsars.get(source.name, config).extra_ecorr.items() if entry]
        noise = NoiseValues(source, data.equad_convention, data.read_equad_as, extra)
        given = PulsarInput(config, source, noise, remarks)
        placed = [builder.in_pulsar(source) for builder in common]
        pulsars.append(PulsarBuilder(given, a, slots).build(spectrum, placed))
        inputs.append(given)
        given.forget_toas()
    delays = shared_delays(config, sources, slots, section)
    free_slots, template = np.array(slots.free, dtype=np.int64), np.array(slots.template)
    correlations = [builder.correlation for builder in common]
    conditions = [
        IsCovariance(c, free_slots, template) for c in correlations if isinstance(c, FreeCorrelation)
    ]
    model = Model(
        spectrum=spectrum,
        pulsars=tuple(pulsars),
        positions=positions,
        common=tuple(
            CommonProcess(tuple(pulsar.common[number] for pulsar in pulsars), correlation)
            for number, correlation in enumerate(correlations)
        ),
        roles=slots.roles,
        names=tuple(slots.priors),
        priors=Priors(list(slots.priors.values()), [*conditions, *survivals(delays, sources, slots)]),
        free_slots=free_slots,
        template=template,
        fixed=slots.fixed,
        blocks=tuple(slots.blocks),
        shared=delays,
    )
    return model, inputs


def check_overrides(config: settings.Model, data: Data, sources: Sequence[Source]) -> None:
    names = {*(source.name for source in sources), *data.exclude}
    if data.leaves_pulsars_out and (unchosen := sorted(config.pulsars.keys() - names)):
        among = "data.pulsars" if data.pulsars else "the pulsars that data.toas leaves"
        log.warning("model.pulsars: these are not among %s, and have no effect: %s.", among, some(unchosen))
        return
    for name in config.pulsars:
        if name not in names:
            hint = suggestion(name, sorted(names))
            raise InputError(f"model.pulsars: {name!r} is not among the pulsars of this run.{hint}")


def spectrum_of(config: settings.Model, sources: Sequence[Source]) -> Spectrum:
    toas = [source.toas for source in sources]
    if config.spectrum == "fourier":
        start, end = min(times[0] for times in toas), max(times[-1] for times in toas)
        return Fourier(float(start), float(end - start))
    noises = (config, *config.pulsars.values())
    laws = [
        *config.common_processes().values(),
        *(process for noise in noises for *_, process in noise.processes()),
    ]
    if any(dict(law)["frequencies"] != type(law).model_fields["frequencies"].default for law in laws):
        log.warning(
            "model: frequencies has no effect with the continuous spectrum. Is `spectrum: fourier` meant?"
        )
    days = automatic_days(toas) if config.grid_days == "auto" else config.grid_days
    if days:
        log.info("The continuous kernel is evaluated on nodes %g days apart (model.grid_days).", days)
    return Continuous(tuple(choose_nodes(times, days) for times in toas), days)
