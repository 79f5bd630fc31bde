"""The settings of the delays that the whole array shares: binaries, and users' own."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import PlainValidator, ValidationInfo, model_validator

from abcmc.config.formulas import SHARED_DELAY, parameters_of
from abcmc.config.section import fault_at, is_injected
from abcmc.config.signals import Signal
from abcmc.config.values import Prior, Quantity, switch
from abcmc.signals.binary import DISTANCE, OWN, SOURCE, STRAIN
from abcmc.signals.delays import Delay
from abcmc.signals.parameter import Parameter

_MJD, _DAYS = Quantity(30_000, 100_000, unit=" (an MJD)"), Quantity(1, 100_000, unit=" days")


class Binary(Signal):
    reads_noise = False
    pulsar_term: Annotated[bool, PlainValidator(switch)] = True
    epoch: Annotated[float, PlainValidator(lambda value: _MJD.number(value))] = 53000.0

    @classmethod
    def declared(cls, given: Mapping[str, Any]) -> tuple[Parameter, ...]:
        with fault_at("pulsar_term"):
            own = OWN if given.get("pulsar_term") is None or switch(given["pulsar_term"]) else ()
        return (STRAIN if given.get(DISTANCE.name) is None else DISTANCE, *SOURCE, *own)

    @classmethod
    def keys_for(cls, given: Mapping[str, Any]) -> list[str]:
        return [*cls.model_fields, *(parameter.name for parameter in (STRAIN, DISTANCE, *SOURCE, *OWN))]

    @classmethod
    def completed(cls, given: dict[str, Any], injected: bool) -> dict[str, Any]:
        if STRAIN.name in given and DISTANCE.name in given:
            raise ValueError("log10_dist stands for log10_h, which follows from it; give one of the two")
        # So that `pulsar_term: off` can be laid over a config that has every default filled in.
        idle = {parameter.name for parameter in OWN if parameter not in cls.declared(given)}
        return super().completed({key: value for key, value in given.items() if key not in idle}, injected)

    @model_validator(mode="after")
    def _can_be_sampled(self, info: ValidationInfo) -> Self:
        for key, prior in () if is_injected(info) else self:
            with fault_at(key):
                if isinstance(prior, Prior) and (prior.kind == "gamma" or prior.correlated):
                    raise ValueError("a binary's priors are uniform, uniform_amplitude or a plain normal")
                if isinstance(prior, Prior) and key == "p_phase":
                    turns = (prior.high - prior.low) / math.pi
                    if prior.kind != "uniform" or abs(turns - max(1, round(turns))) > 1e-3:
                        raise ValueError("give a number, or leave it out for any phase, which is [0, π]")
        return self

    @classmethod
    def _unsaid(cls, parameter: Parameter, given: Mapping[str, Any]) -> Any:
        return 0.0 if parameter.name == "p_dist" else super()._unsaid(parameter, given)


class UsersDelay(Signal):
    reads_noise = False
    kind: Annotated[str | Delay, PlainValidator(lambda value: SHARED_DELAY.setting(value))]
    shortest_period_days: Annotated[float, PlainValidator(lambda value: _DAYS.number(value))] = 100.0

    @property
    def formula(self) -> Delay:
        return SHARED_DELAY[self.kind]

    @classmethod
    def declared(cls, given: Mapping[str, Any]) -> tuple[Parameter, ...]:
        if not given:
            return ()
        with fault_at("kind"):
            kind = given.get("kind")
            if kind is None or (isinstance(kind, str) and kind.isidentifier()):
                raise ValueError("give the path of the file that defines the delay, as in my_delay.py")
            return parameters_of(SHARED_DELAY[kind], cls, given)
