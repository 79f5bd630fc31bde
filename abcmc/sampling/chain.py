"""Everything a sampler has done so far, which is all that it needs to go on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.model.roles import Role

_SCALARS = ("warmup", "seconds", "evaluations", "failures")


@dataclass(frozen=True)
class Chain:
    roles: tuple[Role, ...]  # of the parameters
    coords: Array  # (steps, walkers, parameters), warm-up included; steps can be 0
    log_prob: Array  # (steps, walkers) ln posterior
    accepted: Array  # (walkers,) steps in which the walker moved
    warmup: int | None  # leading steps that are warm-up; None while the warm-up lasts
    seconds: float = 0.0  # wall time spent sampling
    evaluations: int = 0  # proposals that needed a factorisation
    failures: int = 0  # those whose factorisation failed, and so were rejected
    state: dict[str, np.ndarray] = field(default_factory=dict)  # adaptation, as numeric arrays

    @classmethod
    def empty(cls, model: Model, walkers: int, state: dict[str, np.ndarray]) -> "Chain":
        roles = tuple(model.roles[name] for name in model.names)
        return cls(
            roles,
            np.empty((0, walkers, len(roles))),
            np.empty((0, walkers)),
            np.zeros(walkers),
            None,
            state=state,
        )

    @property
    def description(self) -> dict[str, Any]:
        """All but its arrays, for JSON."""
        return {name: getattr(self, name) for name in ("names", "roles", *_SCALARS)}

    @classmethod
    def described(cls, description: Mapping[str, Any], **arrays: Any) -> "Chain":
        stored = description.get("roles")
        roles = [Role(*role) for role in stored] if stored else map(Role.of_released, description["names"])
        return cls(tuple(roles), **{name: description[name] for name in _SCALARS}, **arrays)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(role.name for role in self.roles)

    @property
    def stream(self) -> int:
        """Chains of one seed are independent if they differ in this."""
        return int(self.state.get("stream", 0))

    @property
    def warm(self) -> bool:
        """Whether there is any step after the warm-up."""
        return self.warmup is not None and self.warmup < len(self.coords)

    @property
    def draws(self) -> Array:
        """(steps, walkers, parameters) after warm-up; until there are any, the later half of the chain."""
        return self.coords[self.warmup if self.warm else len(self.coords) // 2 :]
