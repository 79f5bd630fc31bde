"""From settings and pulsars to a `Model`."""

import logging
from collections.abc import Sequence

import numpy as np

from abcmc.config import model as settings
from abcmc.config.values import Prior
from abcmc.conventions import backend_prefix, correlation_matrix
from abcmc.data.noise import power_law_value, white_values
from abcmc.data.pulsar import Source
from abcmc.errors import InputError
from abcmc.model.model import Block, Model, PulsarModel, Signal
from abcmc.model.priors import Priors
from abcmc.model.white import WhiteModel
from abcmc.signals.nodes import automatic_days, choose_nodes
from abcmc.signals.spectra import Continuous, Fourier, Spectrum
from abcmc.text import suggestion

log = logging.getLogger(__name__)

EQUADS = ("log10_t2equad", "log10_tnequad")


class _Slots:
    """Hands out a slot for each parameter, and keeps the list of the free ones."""

    def __init__(self) -> None:
        self.template: list[float] = []
        self.priors: dict[str, Prior] = {}
        self.free: list[int] = []
        self.fixed: dict[str, float] = {}
        self.blocks: list[Block] = []

    def add(
        self, pulsar: int | None, entries: dict[str, float | Prior], guesses: Sequence[float]
    ) -> list[int]:
        first_slot, first_free = len(self.template), len(self.free)
        for (name, value), guess in zip(entries.items(), guesses, strict=True):
            if name in self.priors or name in self.fixed:
                raise InputError(f"Two parameters would both be named {name!r}; rename a pulsar or backend.")
            if isinstance(value, Prior):
                self.priors[name] = value
                self.free.append(len(self.template))
                self.template.append(float(np.clip(guess, value.low, value.high)))
            else:
                self.template.append(value)
                if np.isfinite(value):
                    self.fixed[name] = value
        if len(self.free) > first_free:
            self.blocks.append(Block(pulsar, tuple(range(first_free, len(self.free)))))
        return list(range(first_slot, len(self.template)))

    def power_law(
        self, pulsar: int | None, prefix: str, log10_A: float | Prior, gamma: float | Prior
    ) -> list[int]:
        return self.add(
            pulsar,
            {f"{prefix}_log10_A": log10_A, f"{prefix}_gamma": gamma},
            (-15.0 if pulsar is None else -17.0, 4.0),
        )


def build_model(config: settings.Model, sources: Sequence[Source], equad_convention: str | None) -> Model:
    _check_overrides(config, sources)
    spectrum = _spectrum(config, sources)
    slots = _Slots()
    gw = slots.power_law(None, "gw", config.gwb.log10_A, config.gwb.gamma)
    pulsars = []
    for a, source in enumerate(sources):
        noise = config.pulsars.get(source.name, config)
        background = Signal(gw[0], gw[1], 0, _columns(spectrum, a, config.gwb.frequencies))
        red = _signal(slots, spectrum, a, source, "red_noise", noise.red_noise, 0)
        achromatic = max(background.count, red.count if red else 0)
        dm = _signal(slots, spectrum, a, source, "dm_gp", noise.dm_noise, achromatic)
        white = _white(slots, a, source, noise.white_noise, equad_convention)
        signals = tuple(signal for signal in (red, dm) if signal)
        pulsars.append(
            PulsarModel(source.name, background, signals, achromatic, dm.count if dm else 0, white)
        )
    if not slots.free:
        raise InputError("model: nothing is left free; give at least one parameter a range, as [low, high].")
    return Model(
        spectrum=spectrum,
        pulsars=tuple(pulsars),
        correlation=correlation_matrix(config.gwb.correlation, np.array([s.position for s in sources])),
        names=tuple(slots.priors),
        priors=Priors(list(slots.priors.values())),
        free_slots=np.array(slots.free),
        template=np.array(slots.template),
        fixed=slots.fixed,
        blocks=tuple(slots.blocks),
    )


def _check_overrides(config: settings.Model, sources: Sequence[Source]) -> None:
    names = [source.name for source in sources]
    for name in config.pulsars:
        if name not in names:
            hint = suggestion(name, names)
            raise InputError(f"model.pulsars: {name!r} is not among the pulsars of this run.{hint}")


def _spectrum(config: settings.Model, sources: Sequence[Source]) -> Spectrum:
    toas = [source.toas for source in sources]
    if config.spectrum == "fourier":
        start, end = min(times[0] for times in toas), max(times[-1] for times in toas)
        return Fourier(float(start), float(end - start))
    laws = [law for law in (config.gwb, config.red_noise, config.dm_noise) if law]
    if any(law.frequencies != type(law).model_fields["frequencies"].default for law in laws):
        log.warning(
            "model: frequencies has no effect with the continuous spectrum. Is `spectrum: fourier` meant?"
        )
    days = automatic_days(toas) if config.grid_days == "auto" else config.grid_days
    if days:
        log.info("The continuous kernel is evaluated on nodes %g days apart (model.grid_days).", days)
    return Continuous(tuple(choose_nodes(times, days) for times in toas), days)


def _columns(spectrum: Spectrum, a: int, frequencies: int) -> int:
    return 2 * frequencies if isinstance(spectrum, Fourier) else len(spectrum.nodes[a])


def _signal(
    slots: _Slots,
    spectrum: Spectrum,
    a: int,
    source: Source,
    kind: str,
    law: settings.PowerLaw | None,
    first: int,
) -> Signal | None:
    if law is None:
        return None
    log10_A = power_law_value(source, kind, "log10_A") if law.log10_A == "noise" else law.log10_A
    gamma = power_law_value(source, kind, "gamma") if law.gamma == "noise" else law.gamma
    frequencies = 0
    if isinstance(spectrum, Fourier):
        wanted = law.frequencies
        frequencies = int(power_law_value(source, kind, "frequencies")) if wanted == "noise" else wanted
    elif not isinstance(gamma, Prior) and not 1 < gamma < 7:
        raise InputError(
            f"{source.origin}: the noise values fix {source.name}_{kind}_gamma at {gamma:g}, but the continuous "
            "spectrum needs 1 < gamma < 7. Use `spectrum: fourier`, or set it under model.pulsars."
        )
    amplitude, index = slots.power_law(a, f"{source.name}_{kind}", log10_A, gamma)
    return Signal(amplitude, index, first, _columns(spectrum, a, frequencies))


def _white(
    slots: _Slots, a: int, source: Source, config: settings.WhiteNoise, convention: str | None
) -> WhiteModel:
    chosen = {kind: value for kind, value in config if value is not None}
    known = white_values(source, set(chosen), convention)
    rows, scaled = [], []
    for backend in source.backends:
        stored = known.get(backend, {})
        equad = next((kind for given in (chosen, stored) for kind in EQUADS if kind in given), EQUADS[0])
        guesses = {"efac": 1.0, equad: -np.inf, "log10_ecorr": -np.inf}
        guesses = {kind: stored.get(kind, default) for kind, default in guesses.items()}
        prefix = backend_prefix(source.name, backend)
        entries = {f"{prefix}_{kind}": chosen.get(kind, guess) for kind, guess in guesses.items()}
        rows.append(slots.add(a, entries, list(guesses.values())))
        scaled.append(equad == EQUADS[0])
        if "log10_ecorr" in chosen and backend not in source.epoch_backends:
            log.info("%s has no epoch with more than one TOA, so its ECORR has no effect.", prefix)
    free = any(isinstance(value, Prior) for value in chosen.values())
    return WhiteModel(source.backends, np.array(rows), np.array(scaled), free)
