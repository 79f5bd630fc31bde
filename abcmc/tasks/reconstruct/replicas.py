"""The array's power and correlations, in the data and in replicas of them, at one draw of the parameters.

A replica is a new data set from the model at that draw, with new coefficients for every process and new white noise.
Only its projections X_a on the sinusoids are drawn (see `probes`), whose covariance in pulsar a is Z_a.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.model.process import CommonProcess
from abcmc.model.roots import Roots
from abcmc.optimal_statistic.pairs import Sky, ratio
from abcmc.signals.shapes import POWER_LAW
from abcmc.tasks.reconstruct.probes import Waves

AT_ONCE = 64  # data sets
STANDARD = -15.0, 13 / 3  # the power law that stands in where a model has no common process


class Measured(NamedTuple):
    """The first row is of the data, and the others of replicas. A column is NaN if the array cannot measure it."""

    power: Array  # (1 + replicas, frequencies) over its mean under the model
    correlations: (
        Array  # (1 + replicas, bins + PATTERNS + 1) the last is a monopole with a flat spectrum, in s²
    )
    angles: Array  # (bins,) in degrees, weighted as the pairs are


def common_spectrum(model: Model, values: Array, frequencies: Array) -> Array:
    """(frequencies,) in s²: the median over values (draws, slots) of the common power in each bin of width 1/T."""
    if not model.common:
        return POWER_LAW.variances(frequencies, frequencies[0], *STANDARD)
    return np.median(sum(_variances(common, values, frequencies) for common in model.common), axis=0)


def _variances(common: CommonProcess, values: Array, frequencies: Array) -> Array:
    process = common.process
    if process.continuous:
        laws = values[:, [process.amplitude]], values[:, [process.index]]
        return process.shape.variances(frequencies, frequencies[0], *laws)
    process = min(common.in_pulsars, key=lambda own: own.frequencies[0])
    variances = np.maximum(process.variances(values)[:, ::2] * frequencies[0] / process.widths, 1e-100)
    # Its frequencies may be others than these, and may end a rounding error below one of them.
    logs = [np.interp(np.log(frequencies), np.log(process.frequencies), np.log(row)) for row in variances]
    return np.exp(logs) * (frequencies < 1.0001 * process.frequencies[-1])


@dataclass(frozen=True)
class Replicator:
    sky: Sky
    bins: Indices  # of the pairs
    spectrum: Array  # φ (frequencies,), which weights the correlations and is their unit
    count: int  # of the replicas at each draw

    def __call__(self, task: tuple[Roots, Sequence[Waves], np.random.SeedSequence]) -> Measured:
        roots, pulsars, seed = task
        rng = np.random.default_rng(seed)
        data, information, shared = map(np.array, zip(*pulsars, strict=True))
        tied = shared * np.array([roots.shared_rms(a) for a in range(len(pulsars))])[:, None]
        # A steep spectrum's columns differ by many decades, which the root would lose to rounding.
        sizes = np.sqrt(np.einsum("aii->ai", information))[:, :, None]
        units = np.where(sizes > 0, sizes, 1.0)
        powers, vectors = np.linalg.eigh(
            (information - tied @ tied.swapaxes(1, 2)) / units / units.swapaxes(1, 2)
        )
        own = sizes * vectors * np.sqrt(np.maximum(powers, 0.0))[:, None]
        expected = np.sum(sizes**2, axis=0).reshape(-1, 2).sum(axis=1)
        weights, flat, angles = self._weights(information)
        binned, patterns = np.hsplit(weights, [len(angles)])
        own_power = sizes[:, :, 0] ** 2 @ np.repeat(self.spectrum, 2)
        power, correlations = [], []
        for done in (None, *range(0, self.count, AT_ONCE)):
            if done is None:
                sets = data[None]
            else:
                count = min(AT_ONCE, self.count - done)
                replicas = own @ rng.standard_normal((*data.shape, count))
                sets = np.moveaxis(replicas + shared @ roots.draw_shares(count, rng), 2, 0).copy()
            squares = np.einsum("sai,sai->si", sets, sets)
            power.append(ratio(squares[:, ::2] + squares[:, 1::2], expected))
            scaled = sets * np.sqrt(np.repeat(self.spectrum, 2))
            products = (scaled @ scaled.swapaxes(1, 2))[:, self.sky.first, self.sky.second]
            monopole = ratio(np.sum(sets.sum(axis=1) ** 2 - squares, axis=1) / 2, flat)
            # For the patterns each pulsar is scaled to the model's power. A loud replica then no longer passes for a
            # correlated one, which would hide a real excess.
            gains = np.sqrt(np.nan_to_num(ratio(own_power, np.einsum("sai,sai->sa", scaled, scaled))))
            even = products * gains[:, self.sky.first] * gains[:, self.sky.second]
            correlations.append(np.column_stack([products @ binned, even @ patterns, monopole]))
        return Measured(np.vstack(power), np.vstack(correlations), angles)

    def _weights(self, information: Array) -> tuple[Array, float, Array]:
        """The optimal statistic's weights (pairs, bins + PATTERNS), the divisor for a flat spectrum, and the angles.

        A pair's product X_a φ X_b is divided by tr(φ Z_a φ Z_b), so that its mean is the pair's correlation.
        """
        sky, rms = self.sky, np.sqrt(np.repeat(self.spectrum, 2))

        def traces(matrices: Array) -> Array:
            rows = matrices.reshape(sky.count, -1)
            return np.maximum(rows @ rows.T, 0.0)[sky.first, sky.second]

        pairs = traces(information * np.outer(rms, rms))
        bins = self.bins == np.arange(self.bins.max(initial=-1) + 1)[:, None]
        patterns = np.vstack([bins, sky.patterns])
        weights = patterns * ratio(1.0, patterns**2 @ pairs)[:, None]
        return weights.T, traces(information).sum(), weights[: len(bins)] @ (pairs * sky.angles)
