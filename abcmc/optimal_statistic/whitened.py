"""The array at one point, with each pulsar whitened by its noise and by the common processes' own power.

`pairs` says what y_a and T_ab are.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np
from scipy.linalg import lapack
from scipy.special import roots_jacobi, roots_legendre

from abcmc.config.model import GWB, key_of_common
from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.model.model import Model
from abcmc.model.process import CommonProcess
from abcmc.optimal_statistic.harmonics import Harmonics
from abcmc.optimal_statistic.pairs import Pairs, Sky
from abcmc.signals.spectra import Continuous

# From a pulsar's number and the values, to U and x (and anything after): x = U c + unit noise, for the common c.
Reader = Callable[[int, Array], tuple[Array, Array, float]]

MOST_BANDS = 30  # of the continuous spectrum
FIRST_BAND_POINTS, BAND_POINTS = 8, 4


@dataclass(frozen=True)
class _Pulsars:
    data: Sequence[Array]  # y_a
    responses: Sequence[Array]

    def turned(self, bases: Sequence[Array]) -> Self:
        """Each pulsar in a basis of orthonormal columns."""
        return replace(
            self,
            data=[data @ basis for data, basis in zip(self.data, bases, strict=True)],
            responses=[basis.T @ response for response, basis in zip(self.responses, bases, strict=True)],
        )


@dataclass(frozen=True)
class FourierWhitened(_Pulsars):
    """The responses are to coefficients of unit variance."""

    def block(self, a: int, b: int) -> Array:
        """T_ab."""
        return self.responses[a] @ self.responses[b].T

    def pairs(self, sky: Sky) -> Pairs:
        return self.harmonics.pairs(sky)

    @cached_property
    def harmonics(self) -> Harmonics:
        return Harmonics.of(self.data, self.responses, np.arange(self.responses[0].shape[1] // 2))


@dataclass(frozen=True)
class ContinuousWhitened(_Pulsars):
    """The responses are to the signal at the nodes."""

    model: Model
    spectrum: Continuous
    values: Array

    def block(self, a: int, b: int) -> Array:
        """T_ab."""
        process = background_of(self.model).process
        return self.model.cross_covariance(process, a, self.responses[a], b, self.responses[b], self.values)

    def pairs(self, sky: Sky) -> Pairs:
        products, information = [], []
        for a, b in combinations(range(sky.count), 2):
            block = self.block(a, b)
            products.append(self.data[a] @ block @ self.data[b])
            information.append(np.vdot(block, block))
        return Pairs(np.array(products), np.array(information))

    @cached_property
    def harmonics(self) -> Harmonics:
        """Bands from (k - ½) / T to (k + ½) / T, the first from 0, each integrated by Gauss's rule."""
        background = background_of(self.model).process
        log10_A, gamma = self.values[[background.amplitude, background.index]]
        centres, middle = band_frequencies(self.model), np.mean(_ends(self.spectrum))
        # Without its quadratic a slow sinusoid goes as f³, so the first band's integrand goes as f^(6 - γ).
        power = 6 - min(gamma, 6.99)
        first, first_weights = roots_jacobi(FIRST_BAND_POINTS, 0, power)
        others, weights = roots_legendre(BAND_POINTS)
        spacing = centres[0]
        frequencies = np.append(0.75 * spacing * (1 + first), centres[1:, None] + spacing / 2 * others)
        widths = spacing * np.append(
            0.75 * first_weights / (1 + first) ** power, np.tile(weights / 2, len(centres) - 1)
        )
        rms = np.sqrt(background.shape.variances(frequencies, widths, log10_A, gamma))
        # As pairs of real numbers, i exp(-iφ) is a sine and then a cosine.
        waves = [
            response @ (1j * rms * np.exp(-2j * np.pi * np.outer(nodes - middle, frequencies))).view(float)
            for response, nodes in zip(self.responses, self.spectrum.nodes, strict=True)
        ]
        return Harmonics.of(self.data, waves, np.append(0, np.arange(len(first), len(rms), BAND_POINTS)))


Whitened = FourierWhitened | ContinuousWhitened


def background_of(model: Model) -> CommonProcess:
    """The process whose spectrum the statistic looks for: `gwb`, or else the only one. Any others are noise to it."""
    named = {common.process.name: common for common in model.common}
    if GWB not in named and len(named) != 1:
        others = f" Make one of {', '.join(named)} the gwb." * bool(named)
        raise InputError(f"model.gwb: it is off, and the optimal statistic needs its spectrum.{others}")
    return named.get(GWB, model.common[0])


def require_pairs(model: Model) -> None:
    """And a background for them to share."""
    if (background := background_of(model)).own_spans:
        raise InputError(
            f"model.{key_of_common(background.process.name)}.span: the optimal statistic needs the same frequencies "
            "in every pulsar, and so `span: array`."
        )
    if len(model.pulsars) < 2:
        raise InputError(
            f"Correlations need at least two pulsars, and this array has only {model.pulsars[0].name}."
        )


def whiten(model: Model, read: Reader, values: Array) -> Whitened:
    """Raises LinAlgError where a pulsar's covariance cannot be factorised."""
    spectrum, background, both = model.spectrum, background_of(model).process, []
    rms = 1.0 if isinstance(spectrum, Continuous) else np.sqrt(background.variances(values))
    for a, pulsar in enumerate(model.pulsars):
        response, x = read(a, values)[:2]
        own = np.zeros((len(x),) * 2)
        for process in pulsar.common:
            part = response[:, pulsar.among_common(process)]
            own += model.cross_covariance(process, a, part, a, part, values)
            if process.name == background.name:
                signal = part * rms
        both.append(_whitened(own, signal, x))
    data, responses = [it[:, -1] for it in both], [it[:, :-1] for it in both]
    if isinstance(spectrum, Continuous):
        return ContinuousWhitened(data, responses, model, spectrum, values)
    return FourierWhitened(data, responses)


def _whitened(common: Array, response: Array, data: Array) -> Array:
    """L⁻¹ [U x], where L Lᵀ is 1 + the common covariance. SciPy's wrappers would triple the cost."""
    common.flat[:: len(data) + 1] += 1.0
    factor, failed = lapack.dpotrf(common, lower=True)
    both = lapack.dtrtrs(factor, np.column_stack([response, data]), lower=True)[0]
    if failed or not np.isfinite(both).all():
        raise np.linalg.LinAlgError("a pulsar's covariance is not positive definite")
    return both


def band_frequencies(model: Model) -> Array:
    """In Hz. The continuous spectrum's stop where the nodes no longer resolve them."""
    spectrum = model.spectrum
    if not isinstance(spectrum, Continuous):
        return background_of(model).process.frequencies
    count = min(MOST_BANDS, max(map(len, spectrum.nodes)) // 2)
    return np.arange(1, count + 1) / np.ptp(_ends(spectrum))


def _ends(spectrum: Continuous) -> tuple[float, float]:
    return min(nodes[0] for nodes in spectrum.nodes), max(nodes[-1] for nodes in spectrum.nodes)


def squared_amplitude(model: Model, values: Array) -> float | None:
    """The background's A², or None if its shape has no A."""
    slots = background_of(model).process.slots_of("log10_A")
    return float(100.0 ** values[slots[0]]) if len(slots) == 1 else None
