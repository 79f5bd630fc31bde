"""Handing out a slot for each parameter, and keeping the list of the free ones."""

from collections.abc import Mapping

import numpy as np

from abcmc.config.values import Prior
from abcmc.errors import InputError
from abcmc.model import joint
from abcmc.model.model import Block
from abcmc.model.roles import Role
from abcmc.signals.parameter import Parameter

MOST_PARAMETERS = 200_000


class Slots:
    def __init__(self) -> None:
        self.template: list[float] = []
        self.priors: dict[str, Prior] = {}
        self.free: list[int] = []
        self.fixed: dict[str, float] = {}
        self.roles: dict[str, Role] = {}
        self.blocks: list[Block] = []

    def add(
        self,
        pulsar: int | None,
        signal: str,
        entries: Mapping[str, tuple[float | Prior, float]],
        bin: int | None = None,
    ) -> list[int]:
        """Each entry is a key, with its setting and a first guess. The free ones make a block."""
        first_slot, first_free = len(self.template), len(self.free)
        priors = {key: value for key, (value, _) in entries.items() if isinstance(value, Prior)}
        if any(prior.correlated for prior in priors.values()):
            priors = joint.named(priors, {key: Role(pulsar is None, signal, key, bin).name for key in priors})
        for key, (value, guess) in entries.items():
            role = Role(pulsar is None, signal, key, bin)
            if (name := role.name) in self.priors or name in self.fixed:
                raise InputError(
                    f"Two parameters would both be named {name!r}; rename a signal, a pulsar or a backend."
                )
            self.roles[name] = role
            if isinstance(value, Prior):
                self.priors[name] = priors[key]
                self.free.append(len(self.template))
                self.template.append(float(np.clip(guess, value.low, value.high)))
            else:
                self.template.append(value)
                if np.isfinite(value):
                    self.fixed[name] = value
        if len(self.template) > MOST_PARAMETERS:
            raise InputError(f"model: it passes the limit of {MOST_PARAMETERS} parameters, free and fixed.")
        if len(self.free) > first_free:
            self.blocks.append(Block(pulsar, tuple(range(first_free, len(self.free)))))
        return list(range(first_slot, len(self.template)))

    def declare(
        self, pulsar: int | None, signal: str, settings: Mapping[Parameter, list[float | Prior]]
    ) -> list[tuple[int, ...]]:
        """The slots of each parameter of one signal: a block for its single ones, and one for each frequency."""
        slots: dict[Parameter, list[int]] = {parameter: [] for parameter in settings}
        for bin in (None, *range(max(map(len, settings.values())))):
            block = {
                p: values[bin or 0] for p, values in settings.items() if p.per_frequency == (bin is not None)
            }
            entries = {p.name: (value, first_guess(p, value)) for p, value in block.items()}
            for parameter, slot in zip(block, self.add(pulsar, signal, entries, bin), strict=True):
                slots[parameter].append(slot)
        return list(map(tuple, slots.values()))


def first_guess(parameter: Parameter, value: float | Prior) -> float:
    if not isinstance(value, Prior):
        return value
    if parameter.guess is not None:
        return parameter.guess
    if value.kind == "gamma":
        return value.mean
    return value.low if parameter.amplitude else (value.low + value.high) / 2
