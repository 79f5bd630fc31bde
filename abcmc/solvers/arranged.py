"""One pulsar's exact likelihood at any white noise, from its `Arrangement`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from abcmc.compression.arrangement import FEATURES, PROPER, Arrangement
from abcmc.compression.reduced import Reduced
from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.model.process import Column, Waves
from abcmc.model.white import white_amplitudes
from abcmc.numerics import clusters, white_sweep
from abcmc.signals.chromatic import chromatic_scale
from abcmc.signals.spectra import Continuous

# Of a column's weight before anything is marginalised. Below this, Bᵀ N⁻¹ B is rounding error.
GRAM_CUT = 1e-16


@dataclass(frozen=True)
class Weighted:
    """What depends on the white noise and the chromatic indices, but not on the residuals."""

    weights: Array  # (rows,) the diagonal of N⁻¹ without ECORR
    entries: Array
    scales: Array
    matrices: Array
    local: Array  # the local rows of the factor, in the dense columns
    factor: Array  # of the dense columns
    overlap: Array  # (dense, slow) the rows of the factor that follow
    gram: Array  # Bᵀ N⁻¹ B, with the timing model marginalised; NaN if that failed
    log_determinant: float


class Moments(NamedTuple):
    """-2 ln L(c) = height - 2 projectionᵀ c + cᵀ gram c, for the coefficients c of the slow signals."""

    weighted: Weighted
    residuals: Array  # less the delays
    timing: Array  # the dense columns' share of them, whitened
    projection: Array
    chi_squared: float
    height: float


class Whitening(NamedTuple):
    reduced: Reduced
    pivots: Indices
    triangle: Array

    def coefficients(self, signals: Array) -> Array:
        """Some c with R c = signals, for one or for columns of them."""
        result = np.zeros((self.reduced.response.shape[1], *signals.shape[1:]))
        result[self.pivots] = lapack.dtrtrs(self.triangle, signals)[0]
        return result


class Arranged:
    """Its ln L has the constant of `Dense`. The extra ECORRs are white noise here, and have no slow columns."""

    def __init__(self, model: Model, a: int, toas: Arrangement) -> None:
        self.toas, self.pulsar = toas, model.pulsars[a]
        own, extras = self.pulsar, len(toas.extra_slots)
        # By group. An extra ECORR has only its last.
        self.slots = np.vstack([own.white.slots, np.repeat(toas.extra_slots[:, None], 3, axis=1)])
        self.scaled = np.append(own.white.scaled, np.zeros(extras, bool))
        self.columns = toas.slow[-1].columns.stop
        self._local, self._proper = (
            np.flatnonzero(toas.kinds < FEATURES),
            np.flatnonzero(toas.kinds == PROPER),
        )
        rows = np.repeat(np.arange(len(toas.order)), np.diff(toas.clusters.pointers))
        self._indices = []
        for index in own.free_indices:
            basis = own.placed_bases[index.columns.start]
            assert isinstance(basis, Waves)
            (entries,) = (slow.entries for slow in toas.slow if slow.columns == index.columns)
            self._indices.append((index.slot, basis.index, entries, toas.radio[rows[entries]]))
        wind = own.bases[-1]
        self._wind = wind.values[toas.order] if isinstance(wind, Column) else 0.0
        self._quadratics = np.empty((0, 0))
        if isinstance(spectrum := model.spectrum, Continuous):
            self._quadratics = np.linalg.qr(spectrum.marginalised(a, spectrum.nodes[a]))[0]
        reference, self._offset = model.template.copy(), 0.0
        reference[toas.extra_slots] = -np.inf
        self._offset = toas.white_log_determinant - self.weighted(reference).log_determinant

    def amplitudes(self, values: Array) -> Array:
        """(groups, 3), with the group of the fixed extra ECORRs."""
        amplitudes = np.ones((len(self.slots) + 1, 3))
        amplitudes[:-1] = white_amplitudes(values[self.slots], self.scaled)
        return amplitudes

    def weighted(self, values: Array) -> Weighted:
        toas, amplitudes, entries = self.toas, self.amplitudes(values), self.toas.entries
        variances = amplitudes[:, 0][toas.backends] * toas.pieces.squares + amplitudes[:, 1][toas.backends]
        weights, scales = 1 / variances, np.ones(len(toas.kinds))
        scales[self._proper] = np.sqrt(amplitudes[:, 2])[toas.pieces.column_groups[self._proper]]
        if self._indices:
            entries = entries.copy()
            for slot, first, mine, radio in self._indices:
                entries[mine] *= chromatic_scale(radio, values[slot] - first)
        matrices, cross, total = clusters.marginalise(toas.clusters, entries, scales, weights, toas.dense)
        whitened, local = toas.dense * np.sqrt(weights)[:, None], cross[self._local]
        gram = np.empty((self.columns, self.columns))
        for (i, j), links in toas.links.items():
            left, right = toas.slow[i], toas.slow[j]
            block = left.directions.T @ clusters.coupled(
                matrices, links, len(left.features), right.directions
            )
            gram[left.columns, right.columns], gram[right.columns, left.columns] = block, block.T
        overlap = np.hstack([cross[slow.features].T @ slow.directions for slow in toas.slow])
        factor = whitened.T @ whitened - local.T @ local
        if len(factor):
            factor, failed = lapack.dpotrf(factor, lower=True)
            overlap = blas.dtrsm(1.0, factor, overlap, lower=True) * (np.nan if failed else 1.0)
            gram -= overlap.T @ overlap
        total += np.log(variances).sum() + np.log(factor.diagonal() ** 2).sum() + self._offset
        return Weighted(weights, entries, scales, matrices, local, factor, overlap, gram, float(total))

    def moments(
        self, values: Array, weighted: Weighted | None = None, shared: Array | None = None
    ) -> Moments:
        """`weighted` saves working that out again, where only the delays have changed.

        `shared` (rows,) is the delay that the array shares, which the caller must give if the model has one.
        """
        toas, own, at = self.toas, self.pulsar, weighted or self.weighted(values)
        residuals = toas.residuals if shared is None else toas.residuals - shared
        if own.events:
            residuals = residuals - own.event_delay(toas.times, toas.radio, values, toas.order)
        if own.n_earth is not None:
            residuals = residuals - values[own.n_earth] * self._wind
        pulled = at.weights * residuals
        shares = clusters.project(toas.clusters, at.entries, at.scales, at.matrices, pulled)
        local = shares[self._local]
        timing = _solved(at.factor, pulled @ toas.dense - local @ at.local)
        projection = np.concatenate([shares[slow.features] @ slow.directions for slow in toas.slow])
        chi_squared = float(pulled @ residuals - local @ local - timing @ timing)
        height = chi_squared + at.log_determinant + toas.freedom * np.log(2 * np.pi)
        return Moments(at, residuals, timing, projection - timing @ at.overlap, chi_squared, height)

    def left_over(self, moments: Moments, coefficients: Array, normals: Array | float = 0.0) -> Array:
        """The residuals less these slow signals and the dense timing columns: their mean, or with normals a draw."""
        toas, at, shares = self.toas, moments.weighted, np.zeros(len(self.toas.kinds))
        for slow in toas.slow:
            shares[slow.features] = slow.directions @ coefficients[slow.columns]
        timing = _solved(
            at.factor, moments.timing - at.overlap @ coefficients[: self.columns] + normals, True
        )
        return moments.residuals - toas.dense @ timing - clusters.combined(toas.clusters, at.entries, shares)

    def given(
        self, values: Array, moments: Moments, slow: Array, rng: np.random.Generator
    ) -> white_sweep.Sums:
        """The white noise's likelihood, given these coefficients and a draw of the dense timing columns'."""
        toas = self.toas
        rest = self.left_over(moments, slow, rng.standard_normal(len(moments.timing)))
        return white_sweep.sums_of(toas.clusters, toas.entries, toas.pieces, rest, self.amplitudes(values))

    def whitening(self, moments: Moments) -> Whitening:
        """As z = R c + unit noise, with zeros in the columns of the extra ECORRs."""
        toas, at = self.toas, moments.weighted
        if not np.isfinite(moments.height):
            raise np.linalg.LinAlgError("the timing model's matrix is not positive definite")
        powers, sizes = (
            np.repeat(at.weights, np.diff(toas.clusters.pointers)) * at.entries**2,
            np.ones(self.columns),
        )
        for slow in toas.slow:
            sizes[slow.columns] = np.sqrt(powers[slow.entries].sum() / slow.directions.shape[1]) or 1.0
        upper, order, rank, _ = lapack.dpstrf(at.gram / np.outer(sizes, sizes), tol=GRAM_CUT)
        rank = max(1, min(rank, toas.freedom))
        response, pivots = np.zeros((rank, self.pulsar.columns)), order[:rank] - 1
        response[:, order - 1] = np.triu(upper[:rank]) * sizes[order - 1]
        triangle = np.asfortranarray(response[:, pivots])
        data = lapack.dtrtrs(triangle, moments.projection[pivots], trans=True)[0]
        if self._quadratics.size:  # the kernel would magnify what rounding left of them
            for slow in toas.slow:
                response[:, slow.columns] -= response[:, slow.columns] @ self._quadratics @ self._quadratics.T
        reduced = Reduced(
            response=response,
            data=data,
            reference=np.empty((0, 3)),
            toas=len(toas.order),
            residuals=toas.freedom,
            white_log_determinant=at.log_determinant,
            timing_log_determinant=0.0,
            rest=moments.chi_squared - float(data @ data),
            rms=float(np.sqrt(np.average(moments.residuals**2, weights=1 / toas.pieces.squares))),
        )
        return Whitening(reduced, pivots, triangle)

    def reduced(self, values: Array) -> Reduced:
        return self.whitening(self.moments(values)).reduced


def drawn_coefficients(moments: Moments, means: Array, variances: Array, rng: np.random.Generator) -> Array:
    """From their posterior, under independent priors. NaN if the factorisation fails."""
    gram, roots = moments.weighted.gram, np.sqrt(variances)
    matrix = gram * roots * roots[:, None]
    np.einsum("ii->i", matrix)[:] += 1.0
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
    half = _solved(factor, roots * (moments.projection - gram @ means)) + rng.standard_normal(len(roots))
    return means + roots * _solved(factor, half, True) * (np.nan if failed else 1.0)


def _solved(factor: Array, vector: Array, transposed: bool = False) -> Array:
    return blas.dtrsv(factor, vector, lower=True, trans=transposed) if len(vector) else vector
