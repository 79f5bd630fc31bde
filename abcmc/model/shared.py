"""Delays that the whole array shares. Each is the same at all radio frequencies."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.errors import InputError
from abcmc.signals import binary
from abcmc.signals.delays import Delay

GRID = 4000


@dataclass(frozen=True, eq=False)
class SharedDelay(ABC):
    name: str
    key: str  # its place in the config, as "model.binaries.cw"
    slots: Indices  # of the parameters that all pulsars share
    own_slots: Indices  # (pulsars, parameters) of those that each has for itself
    positions: Array  # (pulsars, 3)
    distances: Array  # (pulsars, 3) the value, its error, and 1 for a parallax in mas or 0 for kpc
    highest_frequency: float  # Hz: what an interpolation of it must follow

    @abstractmethod
    def delay(self, a: int, toas: Array, values: Array) -> Array:
        """(n,) seconds in pulsar a, at times (n,) in seconds since MJD 0."""

    @property
    @abstractmethod
    def amplitudes(self) -> list[int]:
        """The slots of the parameters that can make it vanish, as log10 of a factor of it does."""

    @property
    def all_slots(self) -> Indices:
        return np.append(self.slots, self.own_slots)


@dataclass(frozen=True, eq=False)
class Binary(SharedDelay):
    """Its slots are those of log10_h or log10_dist, and then of `binary.SOURCE`. A pulsar's are of `binary.OWN`."""

    epoch: float  # seconds since MJD 0
    by_distance: bool  # the first slot is log10_dist

    @property
    def pulsar_term(self) -> bool:
        return bool(self.own_slots.size)

    @property
    def amplitudes(self) -> list[int]:
        return [int(self.slots[2 if self.by_distance else 0])]  # at a given distance the chirp mass sets it

    def source(self, values: Array) -> Array:
        """(..., 8) with log10 h first, for values (..., slots)."""
        source = values[..., self.slots]
        if self.by_distance:
            source[..., 0] = binary.log10_strain_at_one_mpc(source[..., 1], source[..., 2]) - source[..., 0]
        return source

    def delay(self, a: int, toas: Array, values: Array) -> Array:
        own = None
        if self.pulsar_term:
            (value, error, is_parallax), (p_phase, p_dist) = self.distances[a], values[self.own_slots[a]]
            own = p_phase, binary.kiloparsecs(value, error, is_parallax, p_dist)
        return binary.delay(toas - self.epoch, self.positions[a], self.source(values), own)


@dataclass(frozen=True, eq=False)
class UsersDelay(SharedDelay):
    formula: Delay  # of the TOAs, the pulsar's position, its distance in kpc, and the parameters

    @property
    def amplitudes(self) -> list[int]:
        return [
            int(slot) for slot, own in zip(self.slots, self.formula.parameters, strict=True) if own.amplitude
        ]

    def delay(self, a: int, toas: Array, values: Array) -> Array:
        value, error, is_parallax = self.distances[a]
        distance = np.float64(binary.kiloparsecs(value, error, is_parallax, 0.0))
        return self.formula.delay(toas, self.positions[a], distance, *values[self.slots])


def refusal(key: str) -> InputError:
    """For the code that cannot subtract the delay at this key of the config."""
    return InputError(
        f"{key}: this command cannot take a delay that the array shares, and would be wrong without it. Set it to "
        "off, or use abcmc run or abcmc binaries."
    )


class Survives:
    """The condition on θ that a binary does not merge within the data, which end `seconds` after its epoch."""

    def __init__(self, slots: Indices, seconds: float, free_slots: Indices, template: Array) -> None:
        """`slots` are those of log10_fgw and log10_Mc."""
        self._slots, self._seconds, self._fixed = slots, seconds, template[slots]
        self.parameters, self._free = np.flatnonzero(np.isin(free_slots, slots)), np.isin(slots, free_slots)

    def among(self, free_slots: Indices, template: Array) -> "Survives":
        """The same for a model in which other parameters are free."""
        return Survives(self._slots, self._seconds, free_slots, template)

    def __call__(self, theta: Array) -> bool:
        return bool(self.allows(theta[self.parameters]))

    def allows(self, mine: Array) -> np.ndarray:
        """(...) for values (..., parameters) of its own `parameters`."""
        both = np.tile(self._fixed, (*mine.shape[:-1], 1))
        both[..., self._free] = mine
        return binary.time_to_merger(both[..., 0], both[..., 1]) > self._seconds


class SurvivingPrior:
    """The prior of a `Survives`' parameters where it holds, with the members of an `AllowedPrior`."""

    error = 0.0

    def __init__(self, condition: Survives, quantiles: Callable[[Array], Array]) -> None:
        self._condition, self._quantiles = condition, quantiles
        # It holds below some value of the last parameter, which is found for each quantile of any other.
        size = len(condition.parameters)
        self._shares = np.tile((np.arange(GRID) + 0.5) / GRID, (size, 1)).T
        low, high = np.zeros(GRID), np.ones(GRID)
        for _ in range(40):
            self._shares[:, -1] = middle = (low + high) / 2
            allowed = condition.allows(quantiles(self._shares))
            low, high = np.where(allowed, middle, low), np.where(allowed, high, middle)
        self._tops = high
        self.log_share = float(np.log(high.mean()))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """(count, parameters), by rejection from the least box that holds them all."""
        box = np.array([(np.count_nonzero(self._tops > 1e-11) + 1) / GRID, 1.1 * self._tops.max()]).clip(
            max=1
        )
        found = np.empty((0, size := len(self._condition.parameters)))
        while len(found) < count:
            more = self._quantiles(box[-size:] * rng.random((2 * count, size)))
            found = np.vstack([found, more[self._condition.allows(more)]])
        return found[:count]
