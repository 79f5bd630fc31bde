"""What one pulsar's residuals r show against its model, at some draws of the parameters.

C is its whole covariance at a draw, with the timing model and all coefficients marginalised, and r is less the draw's
delays. A template s then has the projection s C⁻¹ r, which under the model is Gaussian with the variance s C⁻¹ sᵀ.
The templates are single TOAs, stretches of time, and sinusoids.

With z = R c + unit noise, of covariance Σ, and F = P B R⁺ for the pulsar's filter P, C⁻¹ = P - F Fᵀ + F Σ⁻¹ Fᵀ. Only Σ
changes from draw to draw, unless the white noise or a chromatic index is free.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from abcmc.compression.arrangement import Arrangement, arrange
from abcmc.compression.reduction import Columns
from abcmc.conventions import DAY, Array
from abcmc.data.pulsar import Source
from abcmc.model.roots import Roots
from abcmc.signals.chromatic import chromatic_scale
from abcmc.signals.frequencies import sines_and_cosines
from abcmc.signals.selection import Mask
from abcmc.solvers.arranged import Arranged, Moments, Whitening
from abcmc.solvers.coefficients import Covariance, responses
from abcmc.solvers.filters import Filter, in_sd

# The stretches' lengths in days, each with the number of grids of them, which are offset evenly.
STRETCHES = {1: 1, 16: 2, 64: 2, 256: 2}
# Of a sinusoid's weight. With less information left, what there is of it is rounding error.
LEAST_WAVE = 1e-11


class Stretch(NamedTuple):
    first: float  # its TOAs' times, in seconds
    last: float
    dispersive: bool  # it goes as 1/ν²


class Waves(NamedTuple):
    """A pulsar's projections on a sine and a cosine of each frequency, at one draw."""

    projections: Array  # (columns,)
    information: Array  # (columns, columns) their covariance
    shared: Array  # (columns, size) their response to its u, as in `model.roots`


@dataclass(frozen=True)
class Probed:
    """Arrays by draw are NaN where a covariance could not be factorised, and `waves` then has None."""

    times: Array  # (n,) seconds
    radio: Array  # (n,) MHz
    order: Array  # (n,) the TOAs' numbers in the pulsar
    is_toa: Mask  # (n,) False for a wideband DM, which is tested only by itself and in χ²
    toas: Array  # (draws, n) in sd; NaN for one that the timing model fits exactly
    stretches: list[Stretch]
    offsets: Array  # (draws, stretches) the same
    chi_squared: Array  # (draws,) rᵀ C⁻¹ r
    freedom: int
    waves: list[Waves | None]


def stretches_of(toas: Arrangement, is_toa: Mask) -> tuple[list[Stretch], sparse.csr_array]:
    """Each run of two or more TOAs once, with its template (stretches, n)."""
    order = np.argsort(toas.times, kind="stable")
    order = order[is_toa[order]]
    times, runs = toas.times[order], set()
    for days, grids in STRETCHES.items():
        for shift in np.arange(grids) / grids:
            starts = np.unique(np.floor((times - times[0]) / (days * DAY) + shift), return_index=True)[1]
            runs |= set(zip(starts.tolist(), [*starts[1:].tolist(), len(times)], strict=True))
    chosen = sorted((low, high) for low, high in runs if high - low > 1)
    rows = np.concatenate([order[:0], *(order[low:high] for low, high in chosen)])
    pointers = np.cumsum([0, *(high - low for low, high in chosen)])
    scales = [np.ones(len(is_toa))]
    if np.ptp((dispersion := chromatic_scale(toas.radio, 2.0))[order]) > 0.01 * dispersion[order].max():
        scales.append(dispersion)
    parts = [sparse.csr_array((scale[rows], rows, pointers), (len(chosen), len(is_toa))) for scale in scales]
    found = [Stretch(times[low], times[high - 1], k > 0) for k in range(len(scales)) for low, high in chosen]
    return found, sparse.csr_array(sparse.vstack(parts))


class _Filtered:
    """What depends only on the white noise and the chromatic indices. Sparse templates come first, then the waves."""

    def __init__(
        self,
        pulsar: Arranged,
        moments: Moments,
        whitening: Whitening,
        templates: sparse.csr_array,
        waves: Array,
    ) -> None:
        self.filter = Filter(pulsar.toas, moments.weighted)
        frame = self.filter.of_signals(whitening.coefficients(np.eye(whitening.reduced.size)))
        self.frame = np.vstack([templates @ frame, waves.T @ frame])  # s F
        local, slow = np.split(self.frame, [templates.shape[0]])
        information, self.weights = self.filter.information(templates)
        # s (P - F Fᵀ) sᵀ, which lies outside all of the model's processes.
        self.outside = information - np.einsum("ij,ij->i", local, local)
        self.waves_outside = waves.T @ self.filter(waves) - slow @ slow.T


def probe(sources: Sequence[Source], draws: Sequence[Roots], frequencies: Array, a: int) -> Probed:
    """Pulsar a at each draw. `frequencies` are in Hz."""
    model, start = draws[0].model, min(source.toas[0] for source in sources)
    pulsar = Arranged(model, a, arrange(model, a, Columns(model, a, loaded := sources[a].load())))
    toas, is_toa = pulsar.toas, loaded.is_toa[pulsar.toas.order]
    radio, (stretches, boxes) = (
        loaded.radio_frequencies[loaded.toa_of_row[toas.order]],
        stretches_of(toas, is_toa),
    )
    templates = sparse.csr_array(sparse.vstack([sparse.identity(len(toas.times)), boxes]))
    sinusoids, count = (
        sines_and_cosines(toas.times - start, frequencies) * is_toa[:, None],
        templates.shape[0],
    )
    varying = model.pulsars[a].white.free or model.pulsars[a].index_slots or len(toas.extra_slots)
    in_sds, chi_squared = np.full((len(draws), count), np.nan), np.full(len(draws), np.nan)
    waves: list[Waves | None] = [None] * len(draws)
    weighted, fixed = None, None
    for number, roots in enumerate(draws):
        delay = model.shared_delay(a, toas.times, roots.values) * is_toa
        moments = pulsar.moments(roots.values, None if varying else weighted, delay)
        try:
            whitening, own = pulsar.whitening(moments), roots.of(a)
            reduced, weighted = whitening.reduced, moments.weighted
            shared = responses(own.shared, reduced.response)
            independent = responses(own.independent, reduced.response)
            whiten = Covariance(np.hstack([independent, shared * roots.shared_rms(a)])).whiten
        except np.linalg.LinAlgError:
            continue
        if varying or fixed is None:
            fixed = _Filtered(pulsar, moments, whitening, templates, sinusoids)
        data, frame = whiten(reduced.data), whiten(fixed.frame.T).T
        # The residuals less their best fit by the processes' columns, which keeps a loud process out of the sums.
        rest = fixed.filter(pulsar.left_over(moments, whitening.coefficients(reduced.data))[:, None])[:, 0]
        projections = np.append(templates @ rest, rest @ sinusoids) + frame @ data
        local, slow = frame[:count], frame[count:]
        information = fixed.outside + np.einsum("ij,ij->i", local, local)
        in_sds[number] = in_sd(projections[:count], information, fixed.weights)
        chi_squared[number] = max(reduced.rest, 0.0) + data @ data
        information = fixed.waves_outside + slow @ slow.T
        kept = information.diagonal() > LEAST_WAVE * weighted.weights.sum()
        waves[number] = Waves(
            projections[count:] * kept,
            information * np.outer(kept, kept),
            kept[:, None] * slow @ whiten(shared),
        )
    singles, offsets = np.hsplit(in_sds, [len(toas.times)])
    return Probed(
        toas.times, radio, toas.order, is_toa, singles, stretches, offsets, chi_squared, toas.freedom, waves
    )
