"""The settings under `model`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainValidator, model_validator

from abcmc.config.section import OneEquad, Section, Switchable
from abcmc.config.simulation import Correlation, SpectrumKind, frequency_count
from abcmc.config.values import (
    EFAC,
    INDEX,
    LOG_AMPLITUDE,
    LOG_SECONDS,
    Prior,
    Quantity,
    is_off,
    is_on,
    word_of,
    word_or,
)

INDEX_PRIORS = {"continuous": (1.09, 6.91), "fourier": (0.0, 7.0)}
PROCESSES = ("red_noise", "dm_noise")


class Background(Section):
    correlation: Correlation = "hd"
    log10_A: Annotated[float | Prior, PlainValidator(LOG_AMPLITUDE.value)] = Prior(low=-18, high=-11)
    gamma: Annotated[float | Prior, PlainValidator(INDEX.value)]
    frequencies: Annotated[int, PlainValidator(frequency_count)] = 14


# "noise" fixes a value at the one in the pulsar's noise dictionary.
_NoiseValue = float | Prior | Literal["noise"]


class PowerLaw(Section):
    log10_A: Annotated[_NoiseValue, word_or("noise", LOG_AMPLITUDE.value)] = Prior(low=-20, high=-11)
    gamma: Annotated[_NoiseValue, word_or("noise", INDEX.value)]
    frequencies: Annotated[int | Literal["noise"], word_or("noise", frequency_count)] = 30


_LogSeconds = Annotated[float | Prior | None, word_or("noise", LOG_SECONDS.value, None)]


class WhiteNoise(OneEquad):
    """None, written `noise`, leaves a kind of white noise at the noise values."""

    efac: Annotated[float | Prior | None, word_or("noise", EFAC.value, None)] = None
    log10_t2equad: _LogSeconds = None
    log10_tnequad: _LogSeconds = None
    log10_ecorr: _LogSeconds = None


def _stays_fixed(value: object) -> bool:
    return is_off(value) or word_of(value) == "noise"


class PulsarNoise(Section):
    """The complete noise settings of one pulsar. None is off."""

    red_noise: Annotated[PowerLaw | None, Switchable] = None
    dm_noise: Annotated[PowerLaw | None, Switchable] = None
    white_noise: Annotated[WhiteNoise, BeforeValidator(lambda v: {} if _stays_fixed(v) else v)] = WhiteNoise()


class Model(PulsarNoise):
    spectrum: SpectrumKind = "continuous"
    grid_days: Annotated[float | Literal["auto"], word_or("auto", Quantity(0, 365, unit=" days").number)] = (
        "auto"
    )
    gwb: Background
    # In YAML an entry gives only what differs from the array's settings; here it is complete.
    pulsars: dict[str, PulsarNoise] = {}

    @classmethod
    def completed(cls, given: dict[str, Any]) -> dict[str, Any]:
        indices = INDEX_PRIORS.get(word_of(given.get("spectrum")) or "", INDEX_PRIORS["continuous"])
        result = _with_indices(given, indices) | {"gwb": _with_index(given.get("gwb", {}), indices)}
        if isinstance(overrides := given.get("pulsars"), Mapping):
            result["pulsars"] = {
                name: _with_indices(_overlaid(given, own), indices) if isinstance(own, Mapping) else own
                for name, own in overrides.items()
            }
        return result

    @model_validator(mode="after")
    def _indices_exist(self) -> Self:
        laws = {"gwb": self.gwb} | {name: getattr(self, name) for name in PROCESSES}
        laws |= {
            f"pulsars.{p}.{name}": getattr(own, name) for p, own in self.pulsars.items() for name in PROCESSES
        }
        for name, law in laws.items():
            if self.spectrum == "continuous" and law and law.gamma != "noise":
                check_index(f"{name}.gamma", law.gamma)
        return self


def check_index(key: str, gamma: Any) -> None:
    free = isinstance(gamma, Prior)
    if not (gamma.low >= 1 and gamma.high <= 7 if free else 1 < gamma < 7):
        shown = f"[{gamma.low:g}, {gamma.high:g}]" if free else f"{gamma:g}"
        raise ValueError(
            f"{key} is {shown}, but the continuous spectrum exists only between 1 and 7. "
            "Keep it within those, as in [1.09, 6.91], or use `spectrum: fourier`"
        )


def _with_index(law: Any, indices: tuple[float, float]) -> Any:
    """The default prior of γ depends on the spectrum, and so does the default range of a normal one."""
    law = {} if is_on(law) else law
    if not isinstance(law, Mapping):
        return law
    gamma = indices if law.get("gamma") is None else law["gamma"]
    if isinstance(gamma, Mapping) and "normal" in gamma:
        gamma = {"range": indices, **gamma}
    return {**law, "gamma": gamma}


def _with_indices(noise: Mapping[str, Any], indices: tuple[float, float]) -> dict[str, Any]:
    return {key: _with_index(value, indices) if key in PROCESSES else value for key, value in noise.items()}


def _overlaid(array: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    result = {key: array[key] for key in PulsarNoise.model_fields if key in array}
    for key, value in own.items():
        shared = result.get(key)
        if isinstance(shared, Mapping) and (is_on(value) or isinstance(value, Mapping)):
            mine = {} if is_on(value) else {name: item for name, item in value.items() if item is not None}
            # A pulsar's EQUAD replaces the array's, in whichever convention.
            equad = any(str(name).endswith("equad") for name in mine)
            value = {
                name: item for name, item in shared.items() if not (equad and "equad" in str(name))
            } | mine
        if value is not None:
            result[key] = value
    return result
