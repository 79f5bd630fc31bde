"""The settings of a common process's correlation: a name, or a kind with its options and its parameters' priors."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ConfigDict, ValidationInfo

from abcmc.config.section import Section, fault_at
from abcmc.config.values import Prior, Quantity, choice, is_list, quantity_of, whole
from abcmc.signals.correlations import CORRELATIONS, Correlation
from abcmc.signals.parameter import Option, Parameter
from abcmc.text import shortened


class CorrelationSettings(Section):
    """Numbered parameters can be set together, by their name without its numbers, as `orf_bin` for `orf_bin_0`."""

    model_config = ConfigDict(extra="allow")
    kind: str

    @property
    def correlation(self) -> Correlation:
        return CORRELATIONS[self.kind]

    @property
    def options(self) -> dict[str, Any]:
        return {option.name: getattr(self, option.name) for option in self.correlation.options}

    @property
    def parameters(self) -> dict[Parameter, float | Prior]:
        return {p: getattr(self, p.name) for p in self.correlation.declared(self.options)}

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
    """One that has nothing to set is only its name."""
    if not isinstance(given, Mapping | CorrelationSettings):
        given = {"kind": choice(given, CORRELATIONS)}
    settings = CorrelationSettings.model_validate(given, context=info.context)
    return settings if settings.model_extra else settings.kind


def _family(name: str) -> str:
    return re.sub(r"(_-?\d+)+$", "", name)


def _declared(given: Mapping[str, Any]) -> tuple[str, dict[str, Any], tuple[Parameter, ...]]:
    with fault_at("kind"):
        if given.get("kind") is None:
            raise ValueError(f"a correlation needs a kind: one of {', '.join(CORRELATIONS)}")
        kind = choice(given["kind"], CORRELATIONS)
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
