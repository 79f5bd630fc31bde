"""The signals under `data.simulate`. They take the model's keys, with a pair as a uniform draw."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainValidator, model_validator

from abcmc.config import signals
from abcmc.config.model import PulsarNoise, by_name
from abcmc.config.section import OneEquad, Switchable, fault_at
from abcmc.config.values import EFAC, LOG_SECONDS, Prior, frequency_count, is_list, quantity_of, word_of
from abcmc.signals.parameter import Parameter

GAMMA = 13 / 3
FREQUENCIES = 30


class Injected(signals.Signal):
    @classmethod
    def completed(cls, given: dict[str, Any]) -> dict[str, Any]:
        defaults: dict[str, Any] = {}
        for parameter in cls.declared(given):
            if parameter.amplitude and parameter.name not in given:
                with fault_at(parameter.name):
                    raise ValueError("this is required: give the value to inject, or a range to draw it from")
            if parameter.name == "gamma":
                defaults["gamma"] = GAMMA
            if _is_each(parameter, given.get(parameter.name)):
                defaults["frequencies"] = len(given[parameter.name])
        return super().completed(defaults | given)

    @classmethod
    def _value(cls, parameter: Parameter, given: Any) -> Any:
        quantity = quantity_of(parameter)
        if parameter.default == "span" == word_of(given):
            return "span"
        if _is_each(parameter, given):
            return tuple(map(quantity.number, given))
        value = quantity.number_or_pair(given)
        return Prior(low=value[0], high=value[1]) if isinstance(value, tuple) else value

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        for key, value in self:
            if value == "noise" or (isinstance(value, Prior) and value.kind != "uniform"):
                with fault_at(key):
                    raise ValueError("a simulation has no noise values or priors; give what to inject")
        return self


def _is_each(parameter: Parameter, given: Any) -> bool:
    """Whether it lists a value for each frequency. Two numbers are always a range."""
    return parameter.per_frequency and is_list(given) and len(given) not in (0, 2)


class Background(Injected, signals.Background):
    frequencies: Annotated[int, PlainValidator(frequency_count)] = FREQUENCIES


class Process(Injected, signals.Process):
    pass


class DmNoise(Injected, signals.DmNoise):
    pass


class ChromaticNoise(Injected, signals.ChromaticNoise):
    pass


class ExtraNoise(Injected, signals.ExtraNoise):
    pass


class Variation(Injected, signals.Variation):
    pass


class SolarWind(Injected, signals.SolarWind):
    variation: Annotated[Variation | None, Switchable] = None


class ExtraEcorr(Injected, signals.ExtraEcorr):
    pass


class Event(Injected, signals.Event):
    pass


_LogSeconds = Annotated[float | None, PlainValidator(lambda value: LOG_SECONDS.number(value))]
_ByName = BeforeValidator(by_name)


class WhiteNoise(OneEquad):
    efac: Annotated[float, PlainValidator(lambda value: EFAC.number(value))] = 1.0
    log10_t2equad: _LogSeconds = None
    log10_tnequad: _LogSeconds = None
    log10_ecorr: _LogSeconds = None


class InjectedNoise(PulsarNoise):
    """All that is injected into one pulsar but the background."""

    red_noise: Annotated[Process | None, Switchable] = None
    dm_noise: Annotated[DmNoise | None, Switchable] = None
    chromatic_noise: Annotated[ChromaticNoise | None, Switchable] = None
    solar_wind: Annotated[SolarWind | None, Switchable] = None
    extra_noise: Annotated[dict[str, Annotated[ExtraNoise | None, Switchable]], _ByName] = {}  # type: ignore[assignment]
    extra_ecorr: Annotated[dict[str, Annotated[ExtraEcorr | None, Switchable]], _ByName] = {}  # type: ignore[assignment]
    events: Annotated[dict[str, Annotated[Event | None, Switchable]], _ByName] = {}  # type: ignore[assignment]
    white_noise: WhiteNoise = WhiteNoise()  # type: ignore[assignment]
