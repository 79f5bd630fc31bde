"""What every way of computing ln L offers, and what the block move asks of it.

Methods take `values`, the model's parameters by slot (see `Model.values`), and give NaN where a factorisation fails.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.numerics.white_sweep import Sums
from abcmc.solvers.arranged import Arranged

Target = Callable[[Array], float]  # from the values (slots,) to ln L, up to a constant
Group = tuple[int, ...]  # blocks that move on one target: one of `swept`, or those of two processes


class Solver(ABC):
    model: Model
    exact: bool  # it has no lossy step and no interpolation
    joint_side = 0  # of the matrix over all pulsars that a call factorises
    # Whether the ln L that its chains store has the correlations. The draws follow them either way.
    stores_correlations = True
    # A much cheaper likeness, on which the block move finds its proposals.
    surrogate: "Solver | None" = None

    @staticmethod
    def declines(model: Model) -> str | None:
        """The part of the model that this kind of solver cannot do, in words. None if it can do all of it."""
        return None

    @abstractmethod
    def log_likelihood(self, values: Array) -> float: ...

    def estimated_log_likelihood(self, values: Array) -> float:
        """For averages over many draws. It may have a small random error, if that saves a large joint matrix."""
        return self.log_likelihood(values)

    @abstractmethod
    def conditional(self) -> "Conditional": ...

    def __call__(self, values: Array) -> float:
        return self.log_likelihood(values)


class Conditional(ABC):
    """A solver as the block move uses it: given a draw of the common processes, the pulsars are independent.

    `noise` is what the method of that name gave for the same values. The defaults suit one that keeps its own state.
    """

    # A step has this many rounds. A round is one draw, sweeps over the noise, and proposals for the common parameters.
    rounds, sweeps, proposals = 1, 4, 2
    cheap_common = False  # `common_log_likelihood` is cheap enough to fit a parabola to

    def __init__(self, model: Model) -> None:
        self.model = model
        # The mask of the free parameters that are expensive to change, and so get few proposals.
        self.expensive = np.zeros(len(model.names), dtype=bool)
        # By pulsar, the blocks of those that `sweep` gives targets of their own.
        self.swept: Mapping[int, Sequence[int]] = {}
        # The mask of the common parameters that the draw holds back, which are moved on the marginal ln L too.
        self.pinned = np.zeros(len(model.names), dtype=bool)
        # The pulsars, by number, whose white noise has moves of its own.
        self.white: Mapping[int, Arranged] = {}

    def noise(self, values: Array, earlier: Any = None) -> Any:
        """Whatever can be worked out from the pulsars' own parameters. `earlier` only saves work."""
        return self

    def merged(self, old: Any, new: Any, accepted: np.ndarray) -> Any:
        """`new` for the pulsars in this mask, and `old` for the others. It may use `new` up."""
        return self

    def moved(self, values: Array) -> None:  # noqa: B027
        """The walker is now here, so what was last worked out for these values is worth keeping."""

    @abstractmethod
    def draw_common_coefficients(
        self, values: Array, noise: Any, rng: np.random.Generator, again: bool = False
    ) -> None:
        """Draw the part of the common processes that correlates the pulsars, and hold on to it.

        `again` says that every move since the last draw was decided given it.
        """

    def conditional_white_noise(self, values: Array, noise: Any, rng: np.random.Generator) -> list[Sums]:
        """For each of `white`, its white noise's likelihood given that draw and one of its own slow signals."""
        return []

    def sweep(
        self,
        values: Array,
        noise: Any,
        groups: Mapping[int, Sequence[Group]],
        update: Callable[[Group, Target], Array],
    ) -> Any:
        """Call `update` with each pulsar's groups, each with its target given that draw. Gives the noise after.

        `update` gives the values that it has moved to: the same array if it has not moved.
        """
        return noise

    @abstractmethod
    def conditional_log_likelihoods(self, values: Array, noise: Any) -> Array:
        """(pulsars,) given that draw: the target of the noise parameters."""

    @abstractmethod
    def marginal_log_likelihood(self, values: Array, noise: Any) -> float:
        """With as much of that draw marginalised as can be afforded: the target of moves between modes."""

    @abstractmethod
    def uncorrelated_log_likelihoods(self, values: Array, noise: Any) -> Array:
        """(pulsars,) a cheap likeness of the marginal one that leaves its correlations out."""

    def common_log_likelihood(self, values: Array, noise: Any) -> float:
        """The target of the common parameters, given that draw or marginalised over it."""
        return self.marginal_log_likelihood(values, noise)

    def correlation_target(self, values: Array, noise: Any, slot: int, rng: np.random.Generator) -> Target:
        """The target of the free correlation that has this slot, as a function of the values.

        It holds while nothing else changes, and leaves any draw of the common processes out of date.
        """
        return lambda values: self.marginal_log_likelihood(values, noise)

    def stored_log_likelihood(self, values: Array, noise: Any) -> float:
        """The one that a chain stores."""
        return self.marginal_log_likelihood(values, noise)


def beyond_one_background(model: Model) -> str | None:
    """For the code that takes exactly one common process, on the array's span and with a fixed correlation."""
    if len(names := [common.process.name for common in model.common]) != 1:
        return f"several common processes ({', '.join(names)})" if names else "pulsars with no common process"
    if model.sole_common.free_correlation:
        return "a correlation's free parameters"
    return "the pulsars' own spans in a common process" if model.sole_common.own_spans else None
