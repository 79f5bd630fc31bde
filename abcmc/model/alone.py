"""One pulsar's model with no GWB and free white noise."""

from dataclasses import dataclass, replace

import numpy as np

from abcmc.config import model as settings
from abcmc.config.freeing import LOG_SECONDS, freed
from abcmc.config.settings import Data
from abcmc.data.noise_keys import meaning
from abcmc.data.pulsar import Source
from abcmc.errors import InputError
from abcmc.model.build import assemble
from abcmc.model.model import Model
from abcmc.model.pulsar_input import PulsarInput
from abcmc.model.remarks import Remarks
from abcmc.model.shared import refusal
from abcmc.signals.delays import Delay
from abcmc.signals.parameter import FAINTEST
from abcmc.signals.shapes import Shape
from abcmc.signals.spectra import Spectrum


@dataclass(frozen=True)
class Alone:
    model: Model
    # For each signal whose amplitude is free, by its key in the config: values by slot at which it is absent.
    absences: dict[str, dict[int, float]]
    # What the dictionary must hold beside the free parameters, for the same config to read it.
    constants: dict[str, float | None]
    # The keys of those that only enterprise needs. A stored chain is known by the others.
    placeholders: frozenset[str] = frozenset()


def model_alone(
    config: settings.Model, data: Data, source: Source, spectrum: Spectrum, remarks: Remarks
) -> Alone:
    """`spectrum` is for this pulsar only. The white noise's present values have no part in the result."""
    for key, *_ in config.shared_delays():
        raise refusal(f"model.{key}")
    tempo_nest = any(key.endswith("tnequad") for key in source.noise)
    equad = data.read_equad_as or data.equad_convention or ("tnequad" if tempo_nest else "t2equad")
    config = freed(config, equad, wideband=bool(source.dm_backends))
    own = config.pulsars.get(source.name, config)
    if data.read_equad_as and getattr(own.white_noise, f"log10_{data.read_equad_as}") is None:
        raise InputError(
            f"data.read_equad_as: it would read the EQUADs that are measured for {source.name} as "
            f"{data.read_equad_as}, but model.white_noise gives them the other convention. Make the two agree."
        )
    bare = replace(
        source, noise={key: value for key, value in source.noise.items() if not _white(source, key)}
    )
    model, (given,) = assemble(config, data, [bare], spectrum, remarks)
    pulsar, idle = model.pulsars[0], np.isin(model.names, remarks.idle_ecorrs)
    model = model.fixing(
        {process.amplitude: FAINTEST for process in pulsar.common}
        | dict.fromkeys(model.free_slots[idle], -np.inf)
    )
    model = replace(
        model, fixed={name: value for name, value in model.fixed.items() if not model.roles[name].common}
    )
    if not model.names:
        raise InputError(f"model: nothing of {source.name} is left free.")
    idle_names = list(remarks.idle_ecorrs)
    remarks.idle_ecorrs.clear()

    keys, absences = {name: key for key, name, _ in own.processes()}, {}
    for process in pulsar.noise:
        if process.name in keys:
            indices = [(index.slot,) for index in pulsar.free_indices if index.columns == process.columns]
            absences[keys[process.name]] = _absence(model, process.shape, (*process.slots, *indices))
    for event in pulsar.events:
        absences[f"events.{event.name}"] = _absence(model, event.kind, tuple((slot,) for slot in event.slots))
    if pulsar.n_earth is not None:
        absences["solar_wind"] = {pulsar.n_earth: 0.0}
    absences = {key: values for key, values in absences.items() if values}
    constants = {**_cancelled(source, model), **given.noise.read(), **_indices(given), **model.fixed}
    # An ECORR with no epoch to act on has no effect, but enterprise wants one for every backend that it selects.
    # So does abcmc beside an ECORR that names no backend, which would otherwise reach the others too.
    constants |= dict.fromkeys(idle_names, LOG_SECONDS.low)
    needed = f"{source.name}_log10_ecorr" in (*model.names, *model.fixed)
    return Alone(model, absences, constants, frozenset(() if needed else idle_names))


def _indices(given: PulsarInput) -> dict[str, float]:
    """The chromatic indices that are read from the noise values, where they may be only part of another key."""
    signals = [
        *((name, process) for _, name, process in given.config.processes()),
        *given.config.events.items(),
    ]
    read = [name for name, signal in signals if signal and signal.chromatic_index == "noise"]
    values = {f"{given.source.name}_{name}_idx": given.noise.get(name, "idx") for name in read}
    return {key: value for key, value in values.items() if value is not None}


def _white(source: Source, key: str) -> bool:
    return meaning(key.removeprefix(f"{source.name}_"))[1] in ("efac", "equad", "ecorr", "dmefac", "dmequad")


def _absence(model: Model, kind: Shape | Delay, slots: tuple[tuple[int, ...], ...]) -> dict[int, float]:
    """Empty unless its amplitudes are free."""
    amplitudes = [slot for p, own in zip(kind.parameters, slots, strict=False) if p.amplitude for slot in own]
    if not (amplitudes and model.is_free[amplitudes].all()):
        return {}
    return {slot: FAINTEST if slot in amplitudes else model.template[slot] for own in slots for slot in own}


def _cancelled(source: Source, model: Model) -> dict[str, None]:
    """Nulls for the stored ECORRs across backends. Nothing new replaces them, so they would add to the new ones."""
    prefix = f"{source.name}_"
    new = {meaning(name.removeprefix(prefix)) for name in (*model.names, *model.fixed)}
    stored = {key: meaning(key.removeprefix(prefix)) for key in sorted(source.stored_keys)}
    return {
        key: None
        for key, (backend, quantity) in stored.items()
        if quantity == "ecorr"
        and (backend, quantity) not in new
        and backend not in source.backends_before_cut
    }
