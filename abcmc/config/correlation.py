"""The settings of a common process's correlation: a name, or a kind with its options and its parameters' priors."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import ConfigDict, PlainValidator, ValidationInfo, model_validator

from abcmc.config.formulas import CORRELATION, parameters_of
from abcmc.config.joint import check_joint
from abcmc.config.section import Section, fault_at
from abcmc.config.values import Prior, Quantity, is_list, quantity_of, whole
from abcmc.signals.correlations import CORRELATIONS, Correlation
from abcmc.signals.parameter import Option, Parameter
from abcmc.text import shortened


class CorrelationSettings(Section):
    """Numbered parameters can be set together, by their name without its numbers, as `orf_bin` for `orf_bin_0`."""

    model_config = ConfigDict(extra="allow")
    kind: Annotated[str | Correlation, PlainValidator(lambda value: CORRELATION.setting(value))]

    @property
    def correlation(self) -> Correlation:
        return CORRELATION[self.kind]

    @property
    def options(self) -> dict[str, Any]:
        return {option.name: getattr(self, option.name) for option in self.correlation.options}

    @property
    def parameters(self) -> dict[Parameter, float | Prior]:
        return {p: getattr(self, p.name) for p in _declared(dict(self))[2]}

    @model_validator(mode="after")
    def _joint_prior_exists(self) -> Self:
        check_joint(self.parameters)
        return self

    @classmethod
    def keys_for(cls, given: Mapping[str, Any]) -> list[str]:
        _, options, parameters = _declared(given)
        names = [parameter.name for parameter in parameters]
        return list(dict.fromkeys(["kind", *options, *map(_family, names), *names]))

    @classmethod
    def completed(cls, given: dict[str, Any], injected: bool) -> dict[str, Any]:
        kind, options, parameters = _declared(given)
        result = {"kind": kind, **options}
        for parameter in parameters:
            key = parameter.name if parameter.name in given else _family(parameter.name)
            unsaid = parameter.guess if injected and parameter.guess is not None else parameter.default
            value: Any = given.get(key, unsaid)
            with fault_at(key):
                if value is None:
                    raise ValueError("this has no default: give a number, or a prior such as [low, high]")
                if key != parameter.name and is_list(value) and len(value) != 2:  # a pair is always a range
                    family = [p for p in parameters if _family(p.name) == key]
                    if len(value) != len(family):
                        raise ValueError(f"it has {len(value)} values, for {len(family)} parameters")
                    value = value[family.index(parameter)]
                result[parameter.name] = value = quantity_of(parameter).value(value)
                if injected and isinstance(value, Prior) and value.kind != "uniform":
                    raise ValueError("a simulation has no priors; give what to inject")
        return result


def correlation_of(given: Any, info: ValidationInfo) -> str | CorrelationSettings:
    """One of abcmc's that has nothing to set is only its name."""
    own = isinstance(given, Mapping) and "kind" not in given and {"file", "function", "matrix"} & given.keys()
    if own or not isinstance(given, Mapping | CorrelationSettings):
        given = {"kind": CORRELATION.setting(given)}
    settings = CorrelationSettings.model_validate(given, context=info.context)
    return settings.kind if isinstance(settings.kind, str) and not settings.model_extra else settings


def _family(name: str) -> str:
    return re.sub(r"(_-?\d+)+$", "", name)


def _declared(given: Mapping[str, Any]) -> tuple[str | Correlation, dict[str, Any], tuple[Parameter, ...]]:
    with fault_at("kind"):
        if given.get("kind") is None:
            raise ValueError(f"a correlation needs a kind: one of {', '.join(CORRELATIONS)}")
        if not isinstance(kind := CORRELATION.setting(given["kind"]), str):
            return kind, {}, parameters_of(kind, CorrelationSettings, given)
    options = {option.name: _option(option, given.get(option.name)) for option in CORRELATIONS[kind].options}
    return kind, options, CORRELATIONS[kind].declared(options)


def _option(option: Option, given: Any) -> int | tuple[float, ...]:
    given = option.default if given is None else given
    with fault_at(option.name):
        if isinstance(option.default, int):
            return whole(*option.limits)(given)
        if not is_list(given):
            raise ValueError(f"give a list of numbers, not {shortened(given)}")
        return tuple(map(Quantity(*option.limits).number, given))
