"""`data.inject`: signals in real pulsars, on top of their residuals or in place of them.

As for a mock array, a model with every parameter fixed draws them, each from a random stream of its own. A pulsar's
streams go by its name, so its own signals do not depend on which other pulsars there are.
"""

import hashlib
import json
import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from abcmc.config import model as settings
from abcmc.config.model import PulsarNoise
from abcmc.config.overlay import NAMED
from abcmc.config.settings import Data
from abcmc.config.simulation import Injection
from abcmc.conventions import DAY, Array
from abcmc.data.noise_owners import over_stored
from abcmc.data.pulsar import Loader, Pulsar, Source
from abcmc.errors import InputError
from abcmc.model.build import assemble
from abcmc.model.model import Model
from abcmc.model.remarks import Remarks
from abcmc.signals.nodes import choose_nodes
from abcmc.signals.spectra import Continuous, Fourier, Spectrum
from abcmc.simulation.digest import digest_of
from abcmc.simulation.shared import with_common, with_shared_delays
from abcmc.simulation.truth import drawn_noise
from abcmc.text import some, suggestion

log = logging.getLogger(__name__)

SECTION = "data.inject"
# A continuous process is drawn at so many times, and interpolated to the TOAs.
COMMON_NODES, OWN_NODES = 1000, 500
Streams = Callable[[str], np.random.Generator]


class Noise(NamedTuple):
    """What takes the place of one pulsar's residuals."""

    model: Model  # of that pulsar alone
    values: Array  # (slots,)
    truth: dict[str, float]  # the same by name
    origin: str = ""  # a hash of the model's settings, where those are not the injection's


def inject(injection: Injection, sources: Sequence[Source], noises: Sequence[Noise] | None) -> list[Source]:
    """`noises` replace the pulsars' residuals. Without them the signals come on top of those."""
    stream, remarks = cache(partial(_stream, injection.seed)), Remarks()
    shared = _array_signals(injection, sources, stream)
    noise_digests = [(noise.origin, sorted(noise.truth.items())) for noise in noises or ()]
    content = [digest_of(injection.model_copy(update={"noise_from": None})), noise_digests]
    digest = json.dumps([*content, [source.digest for source in sources]])
    result = []
    for a, (source, common) in enumerate(zip(sources, shared, strict=True)):
        series, truth, counts = _own_signals(injection, sources, a, stream, remarks)
        stored = None
        if noises:
            noise = noises[a]
            drawn = dict(noise.model.draw_own(noise.values, 0, source.load(design=False), stream))
            # A signal that is injected takes the place of the one of its name.
            kept = {key: value for key, value in noise.truth.items() if not key.startswith(_starts(series))}
            series, truth = drawn | series, kept | truth
            stored = truth | counts
        elif twice := sorted(source.injected.keys() & (truth | dict(common.injected))):
            raise InputError(
                f"{SECTION}: {source.origin} already holds an injection of {some(twice, 3)}. Leave out {SECTION}, "
                "or give it the pulsars as they were before."
            )
        truth |= common.injected
        load = partial(_load, source.load, sum(series.values(), common.residuals), truth, stored)
        result.append(
            replace(
                source,
                digest=hashlib.sha256(f"{digest} {source.name}".encode()).hexdigest(),
                load=load,
                injected=truth if noises else {**source.injected, **truth},
                noise=over_stored(source.name, source.noise, stored or {}),
            )
        )
    _check_effects(remarks)
    return result


def white_noises(injection: Injection, data: Data, sources: Sequence[Source]) -> list[Noise]:
    """At the pulsars' noise values, but for what the injection gives itself."""
    noises = []
    for source in sources:
        white = injection.by_pulsar.get(source.name, injection).white_noise
        config = settings.Model.model_construct(
            white_noise=settings.WhiteNoise.model_construct(**dict(white))
        )
        model, _ = assemble(config, data, [source], _spectrum("fourier", sources), Remarks())
        noises.append(Noise(model, model.template, model.fixed))
    return noises


def check_names(injection: Injection, data: Data, names: Sequence[str]) -> None:
    for name in sorted(injection.by_pulsar.keys() - {*names, *data.exclude}):
        cause = f"{SECTION}.by_pulsar: {name!r} is not among the pulsars of this run"
        if not data.leaves_pulsars_out:
            raise InputError(f"{cause}.{suggestion(name, names)}")
        log.warning("%s, and has no effect.", cause)


def _stream(seed: int, name: str) -> np.random.Generator:
    key = np.frombuffer(hashlib.sha256(ascii(name).encode()).digest(), "<u4")
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key.tolist()))


def _spectrum(kind: str, sources: Sequence[Source], nodes: Sequence[Array] = ()) -> Spectrum:
    start, end = min(source.toas[0] for source in sources), max(source.toas[-1] for source in sources)
    return Fourier(float(start), float(end - start)) if kind == "fourier" else Continuous(tuple(nodes), 0)


def _array_signals(injection: Injection, sources: Sequence[Source], stream: Streams) -> list[Pulsar]:
    """Each pulsar with the common processes and the shared delays as its residuals, and with their truth."""
    loaded = (source.load(design=False) for source in sources)
    pulsars = [replace(p, residuals=np.zeros(len(p.toas)), noise={}, injected={}) for p in loaded]
    ends = [source.toas[[0, -1]] for source in sources]
    lattice = np.linspace(np.min(ends), np.max(ends), COMMON_NODES)
    spectrum = _spectrum(injection.spectrum, sources, [lattice] * len(sources))
    for name in injection.common_processes():
        pulsars = with_common(injection, name, pulsars, spectrum, lattice, stream(name), SECTION)
    return with_shared_delays(injection, pulsars, stream, SECTION)


def _own_signals(
    injection: Injection, sources: Sequence[Source], a: int, stream: Streams, remarks: Remarks
) -> tuple[dict[str, Array], dict[str, float], dict[str, float]]:
    """Pulsar a's, but for its white noise: their series by name, their truth, and their numbers of frequencies."""
    source, own = sources[a], injection.by_pulsar.get(sources[a].name, injection)
    named = (signal for key in NAMED for signal in getattr(own, key).values() if signal)
    pulsar = source.load([flag for signal in named for flag in signal.selection.flag_names], design=False)
    nodes = choose_nodes(source.toas, np.ptp(source.toas) / DAY / OWN_NODES)
    spectrum = _spectrum(injection.spectrum, sources, [nodes])
    own, truth = drawn_noise(own, pulsar, spectrum, lambda key: stream(f"{source.name} {key}"), SECTION)
    signals = {key: getattr(own, key) for key in PulsarNoise.model_fields.keys() - {"white_noise"}}
    bare = replace(source, noise={}, further_noise={})
    model, _ = assemble(
        settings.Model.model_construct(**signals), Data.model_construct(), [bare], spectrum, remarks
    )
    series = dict(model.draw_own(model.template, 0, pulsar, lambda name: stream(f"{name} injected")))
    del series[source.name]
    truth = {key: value for key, value in truth.items() if key in series or key.startswith(_starts(series))}
    processes = (process for process in model.pulsars[0].noise if not process.continuous)
    return series, truth, {f"{source.name}_{p.name}_components": len(p.frequencies) for p in processes}


def _starts(signals: Collection[str]) -> tuple[str, ...]:
    return tuple(f"{name}_" for name in signals)


def _check_effects(remarks: Remarks) -> None:
    """A signal may pass some pulsars by, but not all."""
    for key, hint in remarks.unmatched.items():
        if key not in remarks.given:
            raise InputError(f"{SECTION}.{key}.toas matches no TOA of any pulsar.{hint}")
    for key, cause in remarks.misdated.items():
        if key not in remarks.events_seen:
            raise InputError(f"{SECTION}.{key}: {cause}")
    if faint := remarks.stray_events + remarks.unseen_events + remarks.cut_away:
        log.warning(
            "%s: the data hold at most a tail of these injected signals: %s.", SECTION, some(faint, 5)
        )


def _load(
    load: Loader,
    series: Array,
    truth: Mapping[str, float],
    stored: Mapping[str, float] | None,
    flags: Collection[str] = (),
    design: bool = True,
) -> Pulsar:
    """`stored` are its new noise values, where `series` takes the place of its residuals."""
    pulsar = load(flags, design)
    if pulsar.dm_rows is None:  # DMs that are not in use lack the injection, and no longer go with the TOAs
        pulsar = replace(pulsar, dms={})
    if stored is None:
        return replace(pulsar, residuals=pulsar.residuals + series, injected={**pulsar.injected, **truth})
    return replace(
        pulsar, residuals=series, injected=truth, noise=over_stored(pulsar.name, pulsar.noise, stored)
    )
