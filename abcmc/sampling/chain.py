"""Everything a sampler has done so far, which is all that it needs to go on."""

from dataclasses import dataclass, field

import numpy as np

from abcmc.conventions import Array


@dataclass(frozen=True)
class Chain:
    names: tuple[str, ...]
    coords: Array  # (steps, walkers, parameters), warm-up included; steps can be 0
    log_prob: Array  # (steps, walkers) ln posterior
    accepted: Array  # (walkers,) steps in which the walker moved
    warmup: int | None  # leading steps that are warm-up; None while the warm-up lasts
    seconds: float = 0.0  # wall time spent sampling
    evaluations: int = 0  # proposals that needed a factorisation
    failures: int = 0  # those whose factorisation failed, and so were rejected
    state: dict[str, np.ndarray] = field(default_factory=dict)  # adaptation, as numeric arrays

    @property
    def warm(self) -> bool:
        """Whether there is any step after the warm-up."""
        return self.warmup is not None and self.warmup < len(self.coords)

    @property
    def draws(self) -> Array:
        """(steps, walkers, parameters) after warm-up; until there are any, the later half of the chain."""
        return self.coords[self.warmup if self.warm else len(self.coords) // 2 :]
