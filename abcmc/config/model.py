"""The settings under `model`."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from abcmc.config.continuous import check_continuous, with_index_prior
from abcmc.config.distances import Measured, distances_in
from abcmc.config.overlay import NAMED, with_pulsars_completed
from abcmc.config.section import OneEquad, Section, Switchable
from abcmc.config.shared import Binary, UsersDelay
from abcmc.config.signals import (
    Background,
    ChromaticNoise,
    DmNoise,
    Event,
    ExtraEcorr,
    ExtraNoise,
    Process,
    Signal,
    SolarWind,
)
from abcmc.config.values import (
    EFAC,
    LOG_DM,
    LOG_SECONDS,
    Prior,
    Quantity,
    SpectrumKind,
    is_off,
    word_of,
    word_or,
)
from abcmc.errors import InputError
from abcmc.text import shortened

# The name that each built-in process has in its parameters.
PROCESS_NAMES = {
    "red_noise": "red_noise",
    "dm_noise": "dm_gp",
    "chromatic_noise": "chrom_gp",
    "solar_wind.variation": "gp_sw",
}
GWB = "gw"  # and the name that `gwb` has
MOST_NAMED = 100
DM_WHITE = ("dmefac", "log10_dmequad")  # the keys of white noise that are of wideband DMs

_LogSeconds = Annotated[float | Prior | None, word_or("noise", LOG_SECONDS.value, None)]


class WhiteNoise(OneEquad):
    """None, written `noise`, leaves a kind of white noise at the noise values."""

    efac: Annotated[float | Prior | None, word_or("noise", EFAC.value, None)] = None
    log10_t2equad: _LogSeconds = None
    log10_tnequad: _LogSeconds = None
    log10_ecorr: _LogSeconds = None
    dmefac: Annotated[float | Prior | None, word_or("noise", EFAC.value, None)] = None
    log10_dmequad: Annotated[float | Prior | None, word_or("noise", LOG_DM.value, None)] = None
    unsaid = DM_WHITE


def _stays_fixed(value: object) -> bool:
    return is_off(value) or word_of(value) == "noise"


def _by_name(given: Any) -> Any:
    if is_off(given):
        return {}
    if not isinstance(given, Mapping):
        raise ValueError(f"expected names of your choice, each with its settings, not {shortened(given)}")
    if len(given) > MOST_NAMED:
        raise ValueError(f"{len(given)} entries pass the limit of {MOST_NAMED}")
    for name in given:
        if not isinstance(name, str) or not re.fullmatch(r"[\w.+-]{1,100}", name):
            raise ValueError(f"a name is letters, digits and _ . + -, not {shortened(name)}")
    # By name, so that the order of the parameters does not depend on that of the config.
    return {name: given[name] for name in sorted(given) if given[name] is not None}


_ByName = BeforeValidator(_by_name)


def name_of(key: str) -> str:
    """What the signal at a key of the config is called in its parameters' names. The solar wind has no name."""
    return PROCESS_NAMES.get(key, key.partition(".")[2])


class PulsarNoise(Section):
    """The complete noise settings of one pulsar. None is off."""

    red_noise: Annotated[Process | None, Switchable] = None
    dm_noise: Annotated[DmNoise | None, Switchable] = None
    chromatic_noise: Annotated[ChromaticNoise | None, Switchable] = None
    solar_wind: Annotated[SolarWind | None, Switchable] = None
    extra_noise: Annotated[dict[str, Annotated[ExtraNoise | None, Switchable]], _ByName] = {}
    extra_ecorr: Annotated[dict[str, Annotated[ExtraEcorr | None, Switchable]], _ByName] = {}
    events: Annotated[dict[str, Annotated[Event | None, Switchable]], _ByName] = {}
    white_noise: Annotated[WhiteNoise, BeforeValidator(lambda v: {} if _stays_fixed(v) else v)] = WhiteNoise()

    def processes(self) -> Iterator[tuple[str, str, Process]]:
        """Those that are on, each after its key in the config and its name in parameters."""
        variation = self.solar_wind.variation if self.solar_wind else None
        built_in = self.red_noise, self.dm_noise, self.chromatic_noise, variation
        for (key, name), process in zip(PROCESS_NAMES.items(), built_in, strict=True):
            if process:
                yield key, name, process
        for name, extra in self.extra_noise.items():
            if extra:
                yield f"extra_noise.{name}", name, extra

    def with_signals(self, change: Callable[[str, Signal], Signal]) -> Self:
        """With `change(key, signal)` in place of each signal that is on."""

        def changed(key: str, value: Any) -> Any:
            if key in NAMED:
                return {name: changed(f"{key}.{name}", entry) for name, entry in value.items()}
            if not isinstance(value, Signal):
                return value
            within = {name: changed(f"{key}.{name}", entry) for name, entry in value}
            return change(key, value.model_copy(update=within))

        return self.model_copy(
            update={key: changed(key, getattr(self, key)) for key in PulsarNoise.model_fields}
        )

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        owners = {name: key for key, name in PROCESS_NAMES.items()} | {"n_earth": "solar_wind"}
        for key in NAMED:
            for name in (name for name, entry in getattr(self, key).items() if entry):
                if name in owners:
                    raise ValueError(f"{key}.{name} has a name that {owners[name]} uses; rename it")
                owners[name] = f"{key}.{name}"
        return self


class ArraySignals(PulsarNoise):
    """What a model and a simulation both have: the common processes, and the noise of every pulsar."""

    spectrum: SpectrumKind = "continuous"
    gwb: Annotated[Background | None, Switchable] = None
    common: Annotated[dict[str, Annotated[Background | None, Switchable]], _ByName] = {}
    binaries: Annotated[dict[str, Annotated[Binary | None, Switchable]], _ByName] = {}
    delays: Annotated[dict[str, Annotated[UsersDelay | None, Switchable]], _ByName] = {}

    def shared_delays(self) -> Iterator[tuple[str, str, Binary | UsersDelay]]:
        """The binaries and the delays that are on, each after its key in the config and its name in parameters."""
        for section in ("binaries", "delays"):
            for name, signal in getattr(self, section).items():
                if signal:
                    yield f"{section}.{name}", name, signal

    def common_processes(self) -> dict[str, Background]:
        """Those that are on, by their names in parameters."""
        return {name: process for name, process in {GWB: self.gwb, **self.common}.items() if process}

    def check_spectrum(self, section: str, pulsars: Mapping[str, PulsarNoise]) -> None:
        """`pulsars` are the settings of single pulsars, which the config has under `section`."""
        if self.spectrum != "continuous":
            return
        for name, common in self.common_processes().items():
            check_continuous(key_of_common(name), common)
        for prefix, noise in {
            "": self,
            **{f"{section}.{name}.": own for name, own in pulsars.items()},
        }.items():
            for key, _, process in noise.processes():
                check_continuous(prefix + key, process)

    @model_validator(mode="after")
    def _gwb_keeps_its_name(self) -> Self:
        if GWB in self.common:
            raise ValueError(f"common.{GWB} has the name that gwb uses; rename it")
        owners = {name: key_of_common(name) for name in (GWB, *self.common)}
        for key, name, _ in self.shared_delays():
            if owners.setdefault(name, key) != key:
                raise ValueError(f"{key} has the name that {owners[name]} uses; rename it")
        return self


def key_of_common(name: str) -> str:
    """Where the config has the common process of this name."""
    return "gwb" if name == GWB else f"common.{name}"


class Model(ArraySignals):
    grid_days: Annotated[float | Literal["auto"], word_or("auto", Quantity(0, 365, unit=" days").number)] = (
        "auto"
    )
    # In YAML an entry gives only what differs from the array's settings; here it is complete.
    pulsars: dict[str, PulsarNoise] = {}
    distances: Annotated[dict[str, Measured], BeforeValidator(distances_in)] = {}

    @property
    def background(self) -> Background:
        """`gwb`, for the commands that ask about it."""
        if self.gwb is None:
            raise InputError("model.gwb: it is off, and this command is about the background.")
        return self.gwb

    @classmethod
    def completed(cls, given: dict[str, Any], injected: bool) -> dict[str, Any]:
        if any(isinstance(own := given.get(key), Mapping) and own for key in ("binaries", "delays")):
            given = {"spectrum": "fourier"} | given  # only that can be sampled with them
        continuous = word_of(given.get("spectrum")) != "fourier"
        given = with_pulsars_completed({"gwb": {}} | given, "pulsars", PulsarNoise.model_fields)
        return _with_index_priors(given, continuous)

    @model_validator(mode="after")
    def _spectrum_serves(self) -> Self:
        self.check_spectrum("pulsars", self.pulsars)
        return self


def _with_index_priors(noise: Any, continuous: bool) -> Any:
    if not isinstance(noise, Mapping):
        return noise
    result = dict(noise)
    for key in {"gwb", *PROCESS_NAMES} & result.keys():
        result[key] = with_index_prior(result[key], continuous)
    for key in ("extra_noise", "common"):
        if isinstance(entries := result.get(key), Mapping):
            result[key] = {name: with_index_prior(entry, continuous) for name, entry in entries.items()}
    if isinstance(pulsars := result.get("pulsars"), Mapping):
        result["pulsars"] = {name: _with_index_priors(own, continuous) for name, own in pulsars.items()}
    return result
