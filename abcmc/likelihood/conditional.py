"""What the block move asks of a likelihood: a way to make the pulsars independent for a moment."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from abcmc.conventions import Array
from abcmc.likelihood.arranged import Arranged
from abcmc.likelihood.compressed import Compressed, FastLikelihood
from abcmc.likelihood.lossless import Lossless
from abcmc.likelihood.nested import Nested
from abcmc.likelihood.split import Independent, Split
from abcmc.model.model import Model
from abcmc.numerics.white_sweep import Sums


class Conditional(Protocol):
    """Methods take the values by slot, and the `noise` that belongs to them. A failed factorisation gives NaN."""

    model: Model
    # A step has this many rounds, each of one `tie`, sweeps over the noise and proposals for the GWB.
    rounds: int
    sweeps: int
    proposals: int
    # Parameters that are dear to change, and so get few proposals.
    dear: np.ndarray
    cheap_background: bool  # enough to fit a parabola to it
    # The pulsars, by number, whose white noise has moves of its own.
    white: Mapping[int, Arranged]

    def noise(self, values: Array, earlier: Any = None) -> Any:
        """Whatever can be worked out from the pulsars' own parameters."""

    def merged(self, old: Any, new: Any, accepted: np.ndarray) -> Any:
        """`new` for the pulsars in this mask, and `old` for the others. It may use `new` up."""

    def tie(self, values: Array, noise: Any, rng: np.random.Generator, again: bool = False) -> None:
        """Draw the part of the GWB that ties the pulsars together, and hold on to it.

        `again` says that every move since the last draw was decided given it.
        """

    def given(self, values: Array, noise: Any, rng: np.random.Generator) -> list[Sums]:
        """For each of `white`, its white noise's likelihood given that draw and one of its own slow signals."""

    def moved(self, values: Array) -> None:
        """The walker is now here, so what was last worked out for these values is worth keeping."""

    def pulsars(self, values: Array, noise: Any) -> Array:
        """Each pulsar's ln L given that draw: the target of its noise."""

    def background(self, values: Array, noise: Any) -> float:
        """The target of the GWB, given that draw or marginalised over it."""

    def together(self, values: Array, noise: Any) -> float:
        """ln L with as much of that draw marginalised as can be afforded: the target of moves between modes."""

    def apart(self, values: Array, noise: Any) -> Array:
        """By pulsar, a cheap likeness of `together` that leaves its correlations out."""

    def recorded(self, values: Array, noise: Any) -> float:
        """The ln L that the chain stores."""


def conditional_of(like: FastLikelihood) -> Conditional:
    if isinstance(like, Lossless):
        return like
    if isinstance(like, Compressed):
        return Split(like)
    if isinstance(like.pulsars, Nested):
        return Lossless(replace(like.model, correlation=np.eye(len(like.model.pulsars))), like.pulsars)
    return Independent(like)
