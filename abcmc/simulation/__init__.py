"""A seeded mock array: a model with every parameter fixed draws the residuals of made-up observations.

Each signal has its own random stream, so that switching one on leaves the others as they were. Stored runs know
their array only by its settings, so the streams, and the order in which they are used, are fixed.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from abcmc.config.model import DM_WHITE, GWB, PulsarNoise
from abcmc.config.simulation import Simulation
from abcmc.conventions import DM_SUFFIX, Array, backend_prefix
from abcmc.data.noise_files import numbers
from abcmc.data.pulsar import Pulsar
from abcmc.data.wideband import without_dm_rows
from abcmc.errors import InputError
from abcmc.model.model import PulsarModel
from abcmc.model.remarks import Remarks
from abcmc.signals.spectra import Continuous, Fourier, Spectrum
from abcmc.simulation.observations import (
    START,
    array_span,
    backend_names,
    names_for,
    observed,
    schedule,
    sky_positions,
)
from abcmc.simulation.shared import with_common, with_shared_delays
from abcmc.simulation.truth import drawn_noise, fault, prefix_of, true_model
from abcmc.text import some, suggestion

log = logging.getLogger(__name__)

SECTION = "data.simulate"
_SKY, _SAMPLING, _BACKGROUND, _FIRST_PULSAR = range(4)  # the numbers of the streams
# The numbers of the streams within a pulsar's. Those of the other signals are spelled by their keys.
_NUMBERED = {"red_noise": 0, "dm_noise": 1, "white_noise": 2}


def simulate(settings: Simulation) -> Iterator[Pulsar]:
    positions = sky_positions(settings.pulsars, _stream(settings, _SKY))
    names = names_for(positions)
    for name in settings.by_pulsar:
        if name not in names:
            hint = suggestion(name, names) or f" This seed gives {', '.join(sorted(names)[:5])} and so on."
            raise InputError(f"data.simulate.by_pulsar: {name!r} is not among the simulated pulsars.{hint}")
    lattice, epochs = schedule(settings, _stream(settings, _SAMPLING))
    pulsars = [observed(settings, names[a], positions[a], lattice[own]) for a, own in enumerate(epochs)]
    strays: list[str] = []
    for name in settings.common_processes():
        rng = _stream(settings, _BACKGROUND, *(() if name == GWB else name.encode()))
        spectrum = _spectrum(settings, [lattice] * len(pulsars))
        pulsars = with_common(settings, name, pulsars, spectrum, lattice, rng, SECTION)
    pulsars = with_shared_delays(
        settings, pulsars, lambda key: _stream(settings, _BACKGROUND, 0, *key.encode()), SECTION
    )
    for a, pulsar in enumerate(pulsars):
        pulsar = _with_noise(settings, a, pulsar, strays)
        design, residuals = pulsar.design_matrix, pulsar.residuals
        weights = pulsar.errors[0] / pulsar.errors  # 1 but for DMs
        fit = np.linalg.lstsq(design * weights[:, None], residuals * weights)[0]
        yield without_dm_rows(replace(pulsar, residuals=residuals - design @ fit))
    if strays:
        log.warning(
            "data.simulate.events: the data hold at most a tail of these injected events: %s.",
            some(strays, 3),
        )


def _stream(settings: Simulation, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=key))


def _spectrum(settings: Simulation, nodes: Sequence[Array]) -> Spectrum:
    """Every TOA is at a node, so that nothing is interpolated."""
    return (
        Fourier(START, array_span(settings))
        if settings.spectrum == "fourier"
        else Continuous(tuple(nodes), 0)
    )


def _with_noise(settings: Simulation, a: int, pulsar: Pulsar, strays: list[str]) -> Pulsar:
    """With its errors, its own signals and its noise values. Events dated outside its TOAs join `strays`."""
    own, spectrum = (
        settings.by_pulsar.get(pulsar.name, settings),
        _spectrum(settings, [np.unique(pulsar.toas)]),
    )
    streams: dict[str, np.random.Generator] = {}  # by how the names of a signal's parameters start
    truth = {
        f"{backend_prefix(pulsar.name, backend)}_{kind}": value
        for backend in backend_names(settings)
        for kind, value in own.white_noise
        if value is not None
    }

    def stream(key: str) -> np.random.Generator:
        numbers = [_NUMBERED[key]] if key in _NUMBERED else key.encode()
        streams[prefix_of(pulsar.name, key)] = rng = _stream(settings, _FIRST_PULSAR + a, *numbers)
        return rng

    own, values = drawn_noise(own, pulsar, spectrum, stream, SECTION)
    truth |= values
    streams[pulsar.name], error = stream("white_noise"), settings.toa_error
    error = np.exp(streams[pulsar.name].uniform(*np.log(error))) if isinstance(error, tuple) else error
    # The backends are all alike. As one, they have no names for those of an extra ECORR to clash with.
    errors, backends = np.where(pulsar.is_toa, error, pulsar.errors), np.where(pulsar.is_toa, "", DM_SUFFIX)
    plain = replace(pulsar, errors=errors, backends=backends)
    model, remarks = true_model(
        {key: getattr(own, key) for key in PulsarNoise.model_fields}, [plain], spectrum
    )
    _check_effects(own, model.pulsars[0], pulsar, remarks)
    strays += remarks.stray_events + remarks.unseen_events
    signals = model.draw_own(model.template, 0, plain, streams.__getitem__)
    components = _components(settings, own, pulsar.name)
    return replace(
        pulsar,
        residuals=sum((series for _, series in signals), pulsar.residuals),
        errors=plain.errors,
        noise=truth | numbers(components),
        nulls=tuple(key for key, count in components.items() if count is None),
        injected={**pulsar.injected, **truth},
    )


def _check_effects(own: PulsarNoise, model: PulsarModel, pulsar: Pulsar, remarks: Remarks) -> None:
    """A model leaves out a signal that has nothing to act on, and a simulation refuses it."""
    for key in DM_WHITE:
        if getattr(own.white_noise, key) is not None and not pulsar.dms:
            raise fault(
                f"{SECTION}.white_noise.{key}",
                "the TOAs have no DMs. Set data.wideband to on, or give dm_error",
            )
    for key in remarks.unmatched:
        bands = ", ".join(f"{mhz:g}" for mhz in np.unique(pulsar.radio_frequencies[pulsar.is_toa]))
        raise fault(
            f"{SECTION}.{key}",
            f"its toas select no TOA. They are at {bands} MHz, and with several backends have the flags f "
            "and group, which are backend1, backend2 and so on",
        )
    for name, ecorr in own.extra_ecorr.items():
        if ecorr and f"{pulsar.name}_{name}_log10_ecorr" not in model.white.jitter_names:
            cause = "no epoch has two of its TOAs, so it would have no effect. Raise toas_per_epoch"
            raise fault(f"{SECTION}.extra_ecorr.{name}", cause)


def _components(settings: Simulation, own: PulsarNoise, pulsar: str) -> dict[str, float | None]:
    """As noise values, the number of frequencies of each process, and None for those that only others have."""
    if settings.spectrum != "fourier":
        return {}
    counts = {name: dict(process)["frequencies"] for _, name, process in own.processes()}
    names = [name for noise in (settings, *settings.by_pulsar.values()) for _, name, _ in noise.processes()]
    return {f"{pulsar}_{name}_components": counts.get(name) for name in names}
