"""The settings of one signal. Its keys beyond those named here are the parameters of its shape or its kind.

Under data.simulate a signal is `injected`: it takes the same keys, with values to inject in place of priors.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import ConfigDict, PlainValidator, ValidationInfo, model_validator

from abcmc.config.correlation import CorrelationSettings, correlation_of
from abcmc.config.formulas import DELAY, SHAPE, parameters_of
from abcmc.config.joint import check_joint
from abcmc.config.section import Section, Switchable, fault_at, is_injected
from abcmc.config.toas import ChosenToas, Toas
from abcmc.config.values import (
    Prior,
    Quantity,
    frequency_count,
    is_list,
    is_off,
    one_of,
    quantity_of,
    word_of,
    word_or,
)
from abcmc.signals.chromatic import INDEX
from abcmc.signals.delays import DELAYS, Delay
from abcmc.signals.jitter import JITTER
from abcmc.signals.parameter import Parameter
from abcmc.signals.selection import Selection
from abcmc.signals.shapes import Shape
from abcmc.signals.solar_wind import N_EARTH, as_density

INJECTED_GAMMA, INJECTED_FREQUENCIES = 13 / 3, 30

# "noise" is the pulsar's noise value, and "span" is uniform over its TOAs.
Value = float | Prior | Literal["noise", "span"]
_Index = Annotated[Value, word_or("noise", quantity_of(INDEX).value)]


class Signal(Section):
    model_config = ConfigDict(extra="allow")
    reads_noise: ClassVar[bool] = True  # whether a parameter may be `noise`

    @classmethod
    def declared(cls, given: Mapping[str, Any]) -> tuple[Parameter, ...]:
        """The parameters that it has with these settings, in the order that its formula takes them."""
        raise NotImplementedError

    @property
    def parameters(self) -> dict[Parameter, Any]:
        return {parameter: getattr(self, parameter.name) for parameter in self.declared(dict(self))}

    @property
    def chromatic_index(self) -> Value | None:
        """None for a signal without the key `index`, though a user's formula may have a parameter of that name."""
        return dict(self)["index"] if "index" in type(self).model_fields else None

    @property
    def selection(self) -> Selection:
        """The TOAs that it acts on."""
        return dict(self)["toas"].selection() if "toas" in type(self).model_fields else Selection()

    def at_frequencies(self, count: int) -> dict[Parameter, list[Value]]:
        """Each parameter's setting, once for each of its `names`. An injection may list them itself."""
        return {
            p: list(value) if isinstance(value, tuple) else [value] * len(p.names(count))
            for p, value in self.parameters.items()
        }

    @classmethod
    def keys_for(cls, given: Mapping[str, Any]) -> list[str]:
        return [*cls.model_fields, *(parameter.name for parameter in cls.declared(given))]

    @classmethod
    def completed(cls, given: dict[str, Any], injected: bool) -> dict[str, Any]:
        values, defaults = (
            {},
            {"frequencies": INJECTED_FREQUENCIES} if injected and issubclass(cls, Shaped) else {},
        )
        for parameter in cls.declared(given):
            value = given.get(parameter.name)
            with fault_at(parameter.name):
                values[parameter.name] = (
                    _injected_value(parameter, cls._unsaid(parameter, given) if value is None else value)
                    if injected
                    else cls._value(parameter, value)
                )
            if isinstance(each := values[parameter.name], tuple):
                defaults["frequencies"] = len(each)
        return defaults | {key: value for key, value in given.items() if key not in values} | values

    @classmethod
    def _unsaid(cls, parameter: Parameter, given: Mapping[str, Any]) -> Any:
        """What is injected where the config is silent."""
        default = parameter.default
        if (
            default is None
            or isinstance(default, Mapping)
            or (parameter.amplitude and isinstance(default, tuple))
        ):
            raise ValueError("this is required: give the value to inject, or a range to draw it from")
        return default

    @classmethod
    def _value(cls, parameter: Parameter, given: object) -> Value:
        given = parameter.default if given is None else given
        if given is None:
            raise ValueError("this has no default: give a number, or a prior such as [low, high]")
        if cls.reads_noise and word_of(given) == "noise":
            return "noise"
        if parameter.default == "span" == word_of(given):
            return "span"
        return quantity_of(parameter).value(given)

    @model_validator(mode="after")
    def _joint_prior_exists(self) -> Self:
        check_joint(self.parameters)
        return self

    @model_validator(mode="after")
    def _can_be_drawn(self, info: ValidationInfo) -> Self:
        for key, value in self if is_injected(info) else ():
            if value == "noise" or (isinstance(value, Prior) and value.kind != "uniform"):
                with fault_at(key):
                    raise ValueError("a simulation has no noise values or priors; give what to inject")
        return self


def _injected_value(parameter: Parameter, given: Any) -> Value | tuple[float, ...]:
    """A number, a range to draw from, or a number for each frequency. Two numbers are always a range."""
    quantity = quantity_of(parameter)
    if parameter.default == "span" == word_of(given):
        return "span"
    if parameter.per_frequency and is_list(given) and len(given) not in (0, 2):
        return tuple(map(quantity.number, given))
    value = quantity.number_or_pair(given)
    return Prior(low=value[0], high=value[1]) if isinstance(value, tuple) else value


class Shaped(Signal):
    """A Gaussian process, whose parameters are those of its spectral shape."""

    shape: Annotated[str | Shape, PlainValidator(lambda value: SHAPE.setting(value))] = "power_law"

    @property
    def spectral_shape(self) -> Shape:
        return SHAPE[self.shape]

    def standard(self, key: str) -> Any:
        """The setting of a parameter such as log10_A. None if the shape lacks it, or means something else by it."""
        shape = self.spectral_shape
        return (
            getattr(self, key)
            if any(p.name == key and shape.is_standard(p) for p in shape.parameters)
            else None
        )

    @classmethod
    def declared(cls, given: Mapping[str, Any]) -> tuple[Parameter, ...]:
        with fault_at("shape"):
            shape = shape_in(given)
            parameters = parameters_of(shape, cls, given) if shape.origin else shape.parameters
        return tuple(cls.adapted(p) if shape.is_standard(p) else p for p in parameters)

    @classmethod
    def adapted(cls, parameter: Parameter) -> Parameter:
        """One of abcmc's own parameters, with the default that it has in this kind of process."""
        return parameter

    @classmethod
    def _unsaid(cls, parameter: Parameter, given: Mapping[str, Any]) -> Any:
        shape = shape_in(given)
        standard = any(p.name == parameter.name == "gamma" and shape.is_standard(p) for p in shape.parameters)
        return INJECTED_GAMMA if standard else super()._unsaid(parameter, given)


def shape_in(section: Mapping[str, Any]) -> Shape:
    return SHAPE[section.get("shape") or "power_law"]


_Spacing = Annotated[Literal["linear", "log"], one_of("linear", "log")]


class Background(Shaped):
    """A process common to all pulsars."""

    reads_noise = False
    correlation: Annotated[str | CorrelationSettings, PlainValidator(correlation_of)] = "hd"
    frequencies: Annotated[int, PlainValidator(frequency_count)] = 14
    spacing: _Spacing = "linear"
    span: Annotated[Literal["array", "pulsar"], one_of("array", "pulsar")] = "array"

    @property
    def correlation_settings(self) -> CorrelationSettings:
        given = self.correlation
        return CorrelationSettings(kind=given) if isinstance(given, str) else given

    @property
    def correlation_kind(self) -> str:
        return self.correlation_settings.correlation.name

    @model_validator(mode="after")
    def _may_have_own_span(self) -> Self:
        with fault_at("span"):
            if self.span == "pulsar" and self.correlation != "none":
                raise ValueError(
                    "only frequencies that pulsars share can be correlated; set correlation: none"
                )
            if self.span == "pulsar" and any(parameter.per_frequency for parameter in self.parameters):
                raise ValueError(
                    f"the bins of the shape {self.spectral_shape.name} need the same frequencies in every pulsar"
                )
        return self

    @classmethod
    def adapted(cls, parameter: Parameter) -> Parameter:
        return replace(parameter, default=(-18, -11), guess=-15) if parameter.name == "log10_A" else parameter


class Cadence(Section):
    cadence_days: Annotated[float, PlainValidator(lambda v: Quantity(0.01, 40_000, unit=" days").number(v))]


def _frequencies(value: object) -> int | Cadence:
    return Cadence.model_validate(value) if isinstance(value, Mapping | Cadence) else frequency_count(value)


class Process(Shaped):
    """One pulsar's noise process. Its lowest frequency is 1 / T, for the span T that `span` names."""

    frequencies: Annotated[int | Cadence | Literal["noise"], word_or("noise", _frequencies)] = 30
    span: Annotated[Literal["array", "pulsar", "selection"], one_of("array", "pulsar", "selection")] = "array"
    spacing: _Spacing = "linear"


class DmNoise(Process):
    units: Annotated[Literal["enterprise", "temponest"], one_of("enterprise", "temponest")] = "enterprise"

    @model_validator(mode="after")
    def _has_amplitude(self) -> Self:
        if self.units == "temponest" and not hasattr(self, "log10_A"):
            raise ValueError(
                f"units: temponest is a scale for log10_A, which the shape {self.spectral_shape.name} lacks"
            )
        return self


class ChromaticNoise(Process):
    index: _Index = 4.0


class ExtraNoise(Process):
    index: _Index = 0.0
    toas: ChosenToas = Toas()


class Variation(Process):
    """Of the solar wind's density with time."""

    @classmethod
    def adapted(cls, parameter: Parameter) -> Parameter:
        return as_density(parameter)


class SolarWind(Signal):
    variation: Annotated[Variation | None, Switchable] = None

    @classmethod
    def declared(cls, given: Mapping[str, Any]) -> tuple[Parameter, ...]:
        return (N_EARTH,)

    @classmethod
    def completed(cls, given: dict[str, Any], injected: bool) -> dict[str, Any]:
        return super().completed(
            given | {"n_earth": 0.0} if is_off(given.get("n_earth")) else given, injected
        )


class ExtraEcorr(Signal):
    toas: ChosenToas = Toas()

    @classmethod
    def declared(cls, given: Mapping[str, Any]) -> tuple[Parameter, ...]:
        return JITTER.parameters


class Event(Signal):
    unsaid = ("toas",)
    kind: Annotated[str | Delay, PlainValidator(lambda value: DELAY.setting(value))]
    index: _Index = 2.0
    toas: ChosenToas = Toas()

    @property
    def delay_kind(self) -> Delay:
        return DELAY[self.kind]

    @classmethod
    def declared(cls, given: Mapping[str, Any]) -> tuple[Parameter, ...]:
        if not given:
            return ()
        with fault_at("kind"):
            if given.get("kind") is None:
                raise ValueError(f"an event needs a kind: one of {', '.join(DELAYS)}, or a file of your own")
            kind = DELAY[given["kind"]]
            return parameters_of(kind, cls, given) if kind.origin else kind.parameters
