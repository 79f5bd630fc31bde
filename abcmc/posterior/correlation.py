"""A free correlation as a run found it, always beside its prior: the covariance condition alone shapes it much."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from abcmc.conventions import Array
from abcmc.posterior.estimates import QUANTILES
from abcmc.posterior.stored import AngularPower, Common, FreePattern, Points, Record
from abcmc.signals.correlations import CORRELATIONS, ArrayCorrelation, Correlation, anisotropic
from abcmc.signals.sky import harmonics

CURVE, SKY = "correlation-curve", "anisotropy"  # the stems of the figures
MOST_DRAWS = 4000


@dataclass(frozen=True)
class Pattern:
    """One of abcmc's own free correlations. Values are (draws, parameters), the fixed parameters too."""

    process: str
    figure: str
    kind: Correlation
    options: Mapping[str, Any]
    names: list[str]
    positions: Array
    posterior: Array
    prior: Array | None  # None where too little of it is allowed to draw from

    @property
    def hellings_downs(self) -> Array:
        """(parameters,) the values that are nearest to it."""
        assert self.kind.hellings_downs
        return self.kind.hellings_downs(self.positions, **self.options)

    def curve(self, values: Array, degrees: Array) -> Array:
        """Γ (draws, angles) between two pulsars."""
        matrix = ArrayCorrelation(self.kind, apart(degrees), self.options)
        return np.array([matrix(row)[0, 1:] for row in values])

    def power(self, values: Array, sources: Array) -> Array:
        """P (draws, n) from the directions (n, 3). Its mean over the sky is 1."""
        return anisotropic.weights(values, self._lmax) @ harmonics(sources, self._lmax)

    def angular_power(self, values: Array) -> Array:
        """C_l / C_0 (draws, lmax), from l = 1."""
        squares, degrees = anisotropic.weights(values, self._lmax) ** 2, np.arange(self._lmax + 1)
        return (np.add.reduceat(squares, degrees**2, axis=1) / (2 * degrees + 1))[:, 1:] / (4 * np.pi)

    @property
    def _lmax(self) -> int:
        return int(self.options["lmax"])


def apart(degrees: Array) -> Array:
    """Positions (1 + angles, 3): a pulsar, and others at these angles from it."""
    angles = np.radians(np.r_[0.0, degrees])
    return np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])


def figure_of(process: Common) -> str:
    """CURVE, SKY or none. A user's correlation has none, since a stored run never runs their code."""
    kind = CORRELATIONS.get(process.correlation)
    if not (process.free_correlation and not process.free_correlation.users and kind and kind.hellings_downs):
        return ""
    return SKY if kind.name == "anisotropic" else CURVE


def patterns_in(record: Record, draws: Mapping[str, Array]) -> Iterator[Pattern]:
    for name, process in (record.common or {}).items():
        if (free := process.free_correlation) and (figure := figure_of(process)):
            drawn = any(own in record.prior_draws for own in free.parameters)
            yield Pattern(
                name,
                figure,
                CORRELATIONS[process.correlation],
                free.options,
                free.parameters,
                np.array(record.positions),
                _rows(free.parameters, {**record.fixed, **draws}),
                _rows(free.parameters, {**record.fixed, **record.prior_draws}) if drawn else None,
            )


def _rows(names: list[str], known: Mapping[str, object]) -> Array:
    rows = np.column_stack(
        np.broadcast_arrays(*(np.atleast_1d(np.array(known[name], float)) for name in names))
    )
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_DRAWS)).astype(int)]


def points(draws: Array) -> Points:
    low, middle, high = np.quantile(draws, QUANTILES)
    return Points(q05=low, q50=middle, q95=high)


def angular_powers(record: Record, draws: Mapping[str, Array]) -> list[AngularPower]:
    return [
        AngularPower(process=sky.process, l=degree, posterior=points(own), prior=points(prior))
        for sky in patterns_in(record, draws)
        if sky.figure == SKY and sky.prior is not None
        for degree, (own, prior) in enumerate(
            zip(sky.angular_power(sky.posterior).T, sky.angular_power(sky.prior).T, strict=True), 1
        )
    ]


def allowed_share(process: str, free: FreePattern) -> str:
    share, error = free.ln_allowed_share, free.ln_allowed_share_error
    if share is not None and share > -1e-9:
        return f"The correlation of {process} is a covariance throughout its priors, as far as draws show."
    left = "too small a share of the priors to measure"
    if share is not None:
        left = f"a share of {np.exp(share):.2g} of the priors (ln {share:.2f} ± {error:.2f})"
    return (
        f"Values at which the correlation of {process} is no covariance have no prior mass. That leaves {left}. "
        "A Bayes factor depends on it."
    )
