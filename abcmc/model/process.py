"""A Gaussian process, in one pulsar or common to all, and the columns that it acts through."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.model.correlation import FreeCorrelation
from abcmc.signals.chromatic import chromatic_scale
from abcmc.signals.shapes import Shape
from abcmc.signals.spectra import Spectrum


@dataclass(frozen=True)
class Process:
    """A Gaussian signal B c in one pulsar. Its `count` coefficients c are independent, with the shape's variances.

    With no frequencies it is a power law of the continuous spectrum. Then c is the signal at the nodes, in seconds.
    """

    name: str
    shape: Shape
    slots: tuple[tuple[int, ...], ...]  # for each parameter of the shape: one, or one for each frequency
    first: int  # of its columns in the pulsar's basis
    count: int
    frequencies: Array = field(compare=False)  # (nf,) Hz; each serves count // nf consecutive columns
    widths: Array = field(compare=False)  # (nf,) Hz
    achromatic: bool  # unscaled and on all TOAs, so that it can trade with the GWB

    @property
    def columns(self) -> slice:
        return slice(self.first, self.first + self.count)

    @property
    def continuous(self) -> bool:
        return not len(self.frequencies)

    @property
    def amplitude(self) -> int:
        """The slot of a power law's log10_A."""
        return self.slots[0][0]

    @property
    def index(self) -> int:
        """The slot of a power law's γ."""
        return self.slots[1][0]

    def slots_of(self, name: str) -> tuple[int, ...]:
        """Empty if the shape has no such parameter, or is a user's that means something else by the name."""
        pairs = zip(self.shape.parameters, self.slots, strict=True)
        return next((slots for p, slots in pairs if p.name == name and self.shape.is_standard(p)), ())

    def variances(self, values: Array) -> Array:
        """(..., count) in s², for values (..., slots)."""
        parameters = (values[..., list(slots)] for slots in self.slots)
        each = self.shape.variances(self.frequencies, self.widths, *parameters)
        return np.repeat(each, self.count // len(self.frequencies), axis=-1)


@dataclass(frozen=True, eq=False)
class CommonProcess:
    """A process that all pulsars share: cov(c_a, c_b) = Γ_ab cov(c, c), for its coefficients c in each."""

    in_pulsars: tuple[
        Process, ...
    ]  # they differ in their columns, and with their own spans in their frequencies
    between: Array | FreeCorrelation  # Γ (pulsars, pulsars), or what gives it

    @property
    def process(self) -> Process:
        """For what the pulsars share: the name, the shape and the slots."""
        return self.in_pulsars[0]

    @property
    def free_correlation(self) -> FreeCorrelation | None:
        return self.between if isinstance(self.between, FreeCorrelation) else None

    @property
    def correlation(self) -> Array:
        """Γ, for the code that takes only a fixed one."""
        assert not isinstance(self.between, FreeCorrelation)
        return self.between

    def correlation_at(self, values: Array) -> Array:
        return self.between(values) if isinstance(self.between, FreeCorrelation) else self.between

    @cached_property
    def correlated(self) -> bool:
        """Whether Γ can be anything but the identity."""
        return bool(self.free_correlation) or (self.correlation != np.eye(len(self.in_pulsars))).any().item()

    @cached_property
    def own_spans(self) -> bool:
        """Whether its frequencies differ between pulsars. It is then uncorrelated."""
        return any(not np.array_equal(own.frequencies, self.process.frequencies) for own in self.in_pulsars)

    def variances(self, values: Array) -> Array:
        """(pulsars, count) in s²."""
        if self.own_spans:
            return np.array([own.variances(values) for own in self.in_pulsars])
        return np.broadcast_to(self.process.variances(values), (len(self.in_pulsars), self.process.count))

    def response(self, a: int, response: Array) -> Array:
        """Its columns of pulsar a's response (d, columns)."""
        return response[:, self.in_pulsars[a].columns]


@dataclass(frozen=True, eq=False)
class Waves:
    """The spectrum's columns, with each TOA's row scaled by factor · (1400 MHz / ν)^index · weight."""

    count: int
    frequencies: Array  # (nf,) Hz
    index: float = 0.0
    factor: float = 1.0
    weights: Array | None = None  # (n,) a selection, or the solar wind's delay
    size: float = 1.0  # of the scale, roughly: what tells a weak direction from a small unit

    def rows(self, spectrum: Spectrum, a: int, where: Indices, toas: Array, radio: Array) -> Array:
        """(n, count) at pulsar a's n TOAs numbered `where`, which have these times (s) and radio frequencies (MHz)."""
        return spectrum.basis(a, toas, self.frequencies) * self.scale(where, radio)

    def scale(self, where: Indices, radio: Array) -> Array:
        """(n, 1) the factor of each row."""
        scale = self.factor * chromatic_scale(radio, self.index)
        return (scale if self.weights is None else scale * self.weights[where])[:, None]


@dataclass(frozen=True, eq=False)
class Epochs:
    """A column for each epoch, which is 1 at its TOAs."""

    count: int
    epochs: Indices  # (n,) -1 for a TOA in none
    size: float = 1.0

    def rows(self, spectrum: Spectrum, a: int, where: Indices, toas: Array, radio: Array) -> Array:
        return 1.0 * (self.epochs[where, None] == np.arange(self.count))


@dataclass(frozen=True, eq=False)
class Column:
    """One given column."""

    values: Array  # (n,)
    size: float
    count: int = 1

    def rows(self, spectrum: Spectrum, a: int, where: Indices, toas: Array, radio: Array) -> Array:
        return self.values[where, None]


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Chebyshev's, over the times that are within `half` seconds of `middle`."""

    count: int
    middle: float
    half: float
    toas: int  # their number. Any further rows are wideband DMs, which no such delay changes
    size: float = 1.0

    def rows(self, spectrum: Spectrum, a: int, where: Indices, toas: Array, radio: Array) -> Array:
        columns = np.polynomial.chebyshev.chebvander((toas - self.middle) / self.half, self.count - 1)
        return columns * (where < self.toas)[:, None]


# A run of columns of a pulsar's B.
Basis = Waves | Epochs | Column | Polynomials
