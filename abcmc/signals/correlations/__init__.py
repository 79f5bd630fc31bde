"""Correlations between pulsars. Each file here is one, named after the file, with its `TITLE`.

Most have a function `matrix(positions, **parameters)`, and any `PARAMETERS`. An expansion, whose number of parameters
is up to the config, has `OPTIONS` in their place, and the functions that `Expansion` lists. A free one may have
`NATURAL`, and the function `hellings_downs`: see `Correlation`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.signals.origin import Origin
from abcmc.signals.parameter import Option, Parameter, modules_in

ROUNDING = 1e-9  # of the largest eigenvalue


class Expansion(NamedTuple):
    """Γ = Σ_i weights_i terms_i. Each function takes the options as keywords."""

    options: tuple[Option, ...]
    parameters: Callable[..., tuple[Parameter, ...]]  # raises ValueError for options that cannot be
    terms: Callable[..., Array]  # (terms, pulsars, pulsars), of the positions
    weights: Callable[..., Array] | None  # (terms,), of the parameters' values. None if they are the weights


@dataclass(frozen=True)
class Correlation:
    """`between(positions, **parameters)` is Γ (pulsars, pulsars), for unit vectors (pulsars, 3)."""

    name: str
    title: str  # as in "Hellings-Downs correlations"
    between: Callable[..., Array] | Expansion = field(compare=False)
    parameters: tuple[Parameter, ...] = ()
    own_diagonal: bool = False  # else a pulsar's correlation with itself is set to 1
    origin: Origin | None = None  # of a user's own
    # A range beyond which its parameters have nothing new to offer, so a prior that reaches it cuts nothing off.
    natural: tuple[float, float] = (-np.inf, np.inf)
    # Its parameters' values (parameters,) nearest to Hellings-Downs, of the positions and the options.
    hellings_downs: Callable[..., Array] | None = field(default=None, compare=False)

    @classmethod
    def of_file(cls, name: str, file: ModuleType) -> "Correlation":
        given = vars(file)
        between = given.get("matrix") or Expansion(
            file.OPTIONS, file.parameters, file.terms, given.get("weights")
        )
        return cls(
            name,
            file.TITLE,
            between,
            given.get("PARAMETERS", ()),
            given.get("OWN_DIAGONAL", False),
            natural=given.get("NATURAL", cls.natural),
            hellings_downs=given.get("hellings_downs"),
        )

    @property
    def options(self) -> tuple[Option, ...]:
        return self.between.options if isinstance(self.between, Expansion) else ()

    def declared(self, options: Mapping[str, Any]) -> tuple[Parameter, ...]:
        """Its parameters, with these options."""
        return self.between.parameters(**options) if isinstance(self.between, Expansion) else self.parameters

    def matrix(self, positions: Array) -> Array:
        """Γ of one that has no parameters."""
        return ArrayCorrelation(self, positions)(np.empty(0))


@dataclass(eq=False)
class ArrayCorrelation:
    """A correlation between given pulsars. Call it with its parameters' values (parameters,) for Γ."""

    kind: Correlation
    positions: Array
    options: Mapping[str, Any] = field(default_factory=dict)
    jitter: float = 0.0  # added to the diagonal

    def __post_init__(self) -> None:
        if isinstance(self.kind.between, Expansion):
            terms = self.kind.between.terms(self.positions, **self.options)
            self._terms = np.asarray(terms, dtype=float).reshape(len(terms), -1)

    def __call__(self, values: Array) -> Array:
        between, shape = self.kind.between, (len(self.positions),) * 2
        if isinstance(between, Expansion):
            weights = between.weights(values, **self.options) if between.weights else values
            matrix = (weights @ self._terms).reshape(shape)
        else:
            named = {p.name: value for p, value in zip(self.kind.parameters, values, strict=True)}
            matrix = np.array(np.broadcast_to(between(self.positions, **named), shape), dtype=float)
        if not self.kind.own_diagonal:
            np.fill_diagonal(matrix, 1.0)
        if self.jitter:
            matrix.flat[:: len(matrix) + 1] += self.jitter
        return matrix

    def least_eigenvalue(self, values: Array) -> float:
        """As a share of the largest. Γ is refused unless it is finite and symmetric."""
        matrix = self(values)
        if not (np.isfinite(matrix).all() and np.allclose(matrix, matrix.T)):
            raise InputError(
                f"The correlation {self.kind.name} is not a finite, symmetric matrix for these pulsars."
            )
        eigenvalues = np.linalg.eigvalsh(matrix)
        return float(eigenvalues[0] / eigenvalues[-1])

    def checked(self, values: Array) -> Array:
        """Γ, refused unless it is a covariance."""
        if self.least_eigenvalue(values) < -ROUNDING:
            raise InputError(
                f"The correlation {self.kind.name} is not a covariance for these pulsars: it has the eigenvalue "
                f"{np.linalg.eigvalsh(self(values))[0]:.3g}."
            )
        return self(values)


def find_correlations() -> dict[str, Correlation]:
    return {name: Correlation.of_file(name, file) for name, file in modules_in(__name__).items()}


CORRELATIONS = find_correlations()
