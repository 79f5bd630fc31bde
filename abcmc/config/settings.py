"""The frozen settings that a config file turns into."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, model_validator

from abcmc.config.analysis import Stages
from abcmc.config.continuous import check_index
from abcmc.config.model import Model
from abcmc.config.paths import existing_path, existing_paths, matching_files, matching_paths, one_or_more
from abcmc.config.section import Section, Switchable
from abcmc.config.simulation import DM_ERROR, Injection, Seed, Simulation
from abcmc.config.toas import KeptToas, OrAll
from abcmc.config.values import (
    LOG_AMPLITUDE,
    SPECTRAL_INDEX,
    Quantity,
    is_list,
    is_off,
    is_on,
    one_of,
    positive,
    switch,
    whole,
    word_of,
)
from abcmc.text import shortened

_Existing = Annotated[Path | None, PlainValidator(existing_path)]
_Ordered = Annotated[tuple[Path, ...], PlainValidator(existing_paths)]
_Equad = Annotated[Literal["t2equad", "tnequad"] | None, one_of("t2equad", "tnequad")]
HORIZON_CUT = Quantity(0, 90, unit=" degrees")


def _name(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"expected a name, not {shortened(value)}")
    return value.strip()


def _names(value: Any) -> tuple[str, ...]:
    if not (names := sorted({_name(name) for name in (value if is_list(value) else [value])})):
        raise ValueError("the list is empty; leave the key out to use every pulsar")
    return tuple(names)


def _any_names(value: Any) -> tuple[str, ...]:
    return () if is_list(value) and not len(value) else _names(value)


class Wideband(Section):
    # `given` keeps each DMJUMP at its value, unless the par file fits it.
    dm_jumps: Annotated[Literal["given", "fit"], one_of("given", "fit")] = "given"


class Data(Section):
    files: Annotated[tuple[Path, ...], PlainValidator(matching_files)] = ()  # absolute and sorted
    tim: Annotated[tuple[Path, ...], PlainValidator(matching_paths)] = ()  # tim files, or folders of them
    # A noise file or a folder of them, or a tuple of several, the first of which wins. See `as_paths`.
    noise: Annotated[Path | tuple[Path, ...] | None, PlainValidator(one_or_more)] = None
    pulsars: Annotated[tuple[str, ...] | None, PlainValidator(_names)] = None
    exclude: Annotated[tuple[str, ...], PlainValidator(_any_names)] = ()
    toas: Annotated[KeptToas, OrAll] = KeptToas()
    wideband: Annotated[Wideband | None, Switchable] = None
    simulate: Annotated[Simulation | None, Switchable] = None
    inject: Annotated[Injection | None, Switchable] = None
    backend_flag: Annotated[str | None, PlainValidator(lambda value: _name(value).lstrip("-"))] = None
    equad_convention: _Equad = None  # what a bare log10_equad means
    read_equad_as: _Equad = None  # what every EQUAD means, whatever its key says
    ephemeris: _Existing = None
    clock_dir: _Ordered = ()  # the first folder that has a file gives it
    horizon_cut: Annotated[float | None, PlainValidator(lambda value: HORIZON_CUT.number(value))] = None

    @classmethod
    def completed(cls, given: dict[str, Any], injected: bool) -> dict[str, Any]:
        mock = {} if is_on(given.get("simulate")) else given.get("simulate")
        if (
            isinstance(mock, Mapping)
            and mock.get("dm_error") is None
            and not is_off(given.get("wideband", "off"))
        ):
            return given | {"simulate": {**mock, "dm_error": DM_ERROR}}
        return given

    @property
    def leaves_pulsars_out(self) -> bool:
        """Whether it may, beyond those that `exclude` names."""
        return bool(self.pulsars) or self.toas != KeptToas()

    def wants(self, pulsar: str) -> bool:
        return pulsar not in self.exclude and (self.pulsars is None or pulsar in self.pulsars)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.files) == bool(self.simulate):
            raise ValueError(f"give either files or simulate{', not both' if self.files else ''}")
        return self


class DesignSignal(Section):
    log10_A: Annotated[float, PlainValidator(lambda value: LOG_AMPLITUDE.number(value))]
    gamma: Annotated[float, PlainValidator(lambda value: SPECTRAL_INDEX.number(value))] = 13 / 3


def _design(value: object) -> DesignSignal | str:
    if (word := word_of(value)) is None:
        return DesignSignal.model_validate(value)
    if word not in ("fit", "rms"):
        raise ValueError(f"give fit, rms or {{log10_A: ..., gamma: ...}}, not {shortened(value)}")
    return word


class Compression(Section):
    """At most one of fidelity and per_pulsar; with neither, the level is chosen for the array as a whole."""

    fidelity: Annotated[float | None, positive(1)] = None
    per_pulsar: Annotated[int | None, PlainValidator(whole(1, 10**9))] = None
    remainder: Annotated[Literal["keep", "discard"], one_of("keep", "discard")] = "keep"
    design: Annotated[DesignSignal | Literal["fit", "rms"], PlainValidator(_design)] = "fit"

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        if self.fidelity and self.per_pulsar:
            raise ValueError("give fidelity or per_pulsar, not both")
        return self


class Sampler(Section):
    seed: Seed = 0
    ess: Annotated[int, PlainValidator(whole(1, 10**9))] = 1000
    move: Annotated[Literal["block", "stretch", "de"], one_of("block", "stretch", "de")] = "block"
    walkers: Annotated[int | None, PlainValidator(whole(2, 100_000))] = None
    max_steps: Annotated[int, PlainValidator(whole(1, 10**9))] = 200_000
    max_minutes: Annotated[float | None, positive(1e7)] = None
    # For the check that ends a run. None: by its cost; 0: skip it.
    verify_samples: Annotated[int | None, PlainValidator(whole(0, 10**7))] = None


class Resources(Section):
    """What a job may use. None of it changes the posterior."""

    processes: Annotated[int | None, PlainValidator(whole(1, 1024))] = None
    memory_gb: Annotated[float | None, positive(1e6)] = None
    cache: Annotated[bool, PlainValidator(switch)] = True


class Settings(Section):
    data: Data
    model: Model
    compression: Annotated[Compression | None, Switchable] = Compression()  # None is `compression: none`
    sampler: Sampler = Sampler()
    resources: Resources = Resources()
    analysis: Stages = Stages()

    @classmethod
    def completed(cls, given: dict[str, Any], injected: bool) -> dict[str, Any]:
        return {"model": {}} | given

    @model_validator(mode="after")
    def _design_exists(self) -> Self:
        design = self.compression and self.compression.design
        if isinstance(design, DesignSignal) and self.model.spectrum == "continuous":
            check_index("compression.design.gamma", design.gamma)
        return self
