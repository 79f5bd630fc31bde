"""A common process and its correlation, from its settings."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from abcmc.config.signals import Background
from abcmc.config.values import Prior
from abcmc.conventions import Array
from abcmc.data.pulsar import Source
from abcmc.errors import InputError
from abcmc.model.build_processes import grid_of
from abcmc.model.correlation import FreeCorrelation
from abcmc.model.process import Process
from abcmc.model.slots import Slots, first_guess
from abcmc.signals.correlations import ArrayCorrelation
from abcmc.signals.spectra import Fourier, Spectrum

MARGIN = 0.025  # of a prior's range: a fit starts no nearer to its ends
# A user's free Γ may be singular, as any sum of a monopole and a dipole is. Without this on its diagonal, rounding
# would decide at which values it counts as a covariance.
JITTER = 1e-11


class CommonBuilder:
    """Making one hands out the slots of the spectrum's parameters, and then those of the correlation's."""

    def __init__(
        self, name: str, config: Background, spectrum: Spectrum, positions: Array, slots: Slots
    ) -> None:
        self._config, self._spectrum = config, spectrum
        values: Any = config.at_frequencies(config.frequencies)
        own, none = tuple(slots.declare(None, name, values)), np.empty(0)
        self._process = Process(name, config.spectral_shape, own, 0, 0, none, none, True)
        self.correlation = _correlation(name, config, positions, slots)

    def in_pulsar(self, source: Source) -> tuple[Process, Hashable]:
        """The process before it has its place among the pulsar's columns, and the key of its grid."""
        config, spectrum = self._config, self._spectrum
        whole = spectrum.span if isinstance(spectrum, Fourier) else 0.0
        span = float(np.ptp(source.toas)) if config.span == "pulsar" else whole
        grid, frequencies, widths = grid_of(spectrum, span, config.frequencies, config.spacing)
        if config.span == "pulsar" and span == whole:  # the common columns are laid out alike in every pulsar
            grid = "own", grid
        return replace(
            self._process, count=2 * len(frequencies), frequencies=frequencies, widths=widths
        ), grid


def _correlation(name: str, config: Background, positions: Array, slots: Slots) -> Array | FreeCorrelation:
    settings = config.correlation_settings
    matrix, given = ArrayCorrelation(settings.correlation, positions, settings.options), settings.parameters
    start = np.array([first_guess(parameter, value) for parameter, value in given.items()], dtype=float)
    priors = {i: value for i, value in enumerate(given.values()) if isinstance(value, Prior)}
    if priors:
        matrix.jitter = JITTER if settings.correlation.origin else 0.0
        start = _allowed_start(matrix, start, priors)
    entries = {p.name: (value, guess) for (p, value), guess in zip(given.items(), start, strict=True)}
    own = slots.add(None, name, entries)
    return FreeCorrelation(matrix, np.array(own)) if priors else matrix.checked(start)


def _allowed_start(matrix: ArrayCorrelation, guess: Array, priors: dict[int, Prior]) -> Array:
    """Values at which Γ is a covariance. `priors` are those of the free ones, by their places."""
    free, start = list(priors), guess.copy()
    ends = np.array([(prior.low, prior.high) for prior in priors.values()])
    ends += MARGIN * (ends[:, ::-1] - ends)

    def shortfall(theta: Array) -> float:
        start[free] = theta
        return -matrix.least_eigenvalue(start)

    if shortfall(np.clip(guess[free], *ends.T)) >= 0:
        from scipy.optimize import differential_evolution  # slow to import

        best = differential_evolution(shortfall, ends, maxiter=100, seed=0)
        if shortfall(best.x) >= 0:
            raise InputError(
                f"The correlation {matrix.kind.name} is not a covariance for these pulsars at any values that were "
                "found within its priors. Widen them, or change the values that are fixed."
            )
    return start
