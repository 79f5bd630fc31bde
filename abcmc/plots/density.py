"""Smooth densities of samples, and the levels of their credible regions."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates
from scipy.signal import fftconvolve

from abcmc.conventions import Array

CREDIBLE = (0.683, 0.954, 0.997)
# Few samples lie near an outer contour, so it is smoothed more.
SMOOTHING = (1.0, 1.25, 1.6)
CELLS = 121
Limits = tuple[float, float]


def limits_of(samples: Sequence[Array], bounds: Limits) -> Limits:
    """A range that shows all the samples, within the prior's bounds."""
    low, high = min(map(np.min, samples)), max(map(np.max, samples))
    margin = 0.2 * (high - low) or 1e-3
    return max(low - margin, bounds[0]), min(high + margin, bounds[1])


def marginal(samples: Array, bounds: Limits) -> tuple[Array, Array]:
    counts, edges = np.histogram(samples, CELLS, limits_of([samples], bounds), density=True)
    spread = min(samples.std(), np.subtract(*np.quantile(samples, [0.75, 0.25])) / 1.35)
    width = max(spread * len(samples) ** -0.2 / (edges[1] - edges[0]), 0.5)
    points = np.linspace(edges[0], edges[-1], CELLS)
    return points, gaussian_filter1d(counts, width, mode="reflect") * _taper(samples, points)


def _taper(samples: Array, points: Array) -> Array:
    """Falls to zero past the last samples, as fast as they thin out, so that smoothing cannot blur a cut-off."""
    least, low, high, most = np.quantile(samples, [0, 0.01, 0.99, 1])
    cell = points[1] - points[0]
    beyond = np.maximum((least - points) / (low - least + cell), (points - most) / (most - high + cell))
    return np.exp(-8 * np.maximum(beyond, 0) ** 2)


def regions(x: Array, y: Array, bounds: Sequence[Limits]) -> Iterator[tuple[Array, Array, Array, float]]:
    """For each of CREDIBLE: two axes, a density (y, x), and the level that holds that share of the samples.

    Levels are set by counting samples, so smoothing rounds a region off without widening it.
    """
    ranges = [limits_of([values], limits) for values, limits in zip((x, y), bounds, strict=True)]
    counts = np.histogram2d(x, y, CELLS, ranges)[0]
    cells = np.array(
        [CELLS * (v - low) / (high - low) - 0.5 for v, (low, high) in zip((x, y), ranges, strict=True)]
    )
    offsets = np.moveaxis(np.mgrid[-CELLS // 2 + 1 : CELLS // 2 + 1, -CELLS // 2 + 1 : CELLS // 2 + 1], 0, -1)
    axes = [np.linspace(low, high, CELLS) for low, high in ranges]
    # Only the prior's edges cut a kernel off, so only there is the density raised to make up for it.
    padding = [
        [CELLS // 2 * (end != edge) for end, edge in zip(*pair, strict=True)]
        for pair in zip(ranges, bounds, strict=True)
    ]
    allowed = np.pad(np.ones_like(counts), padding)
    inside = tuple(slice(before, before + CELLS) for before, _ in padding)
    for share, smoothing in zip(CREDIBLE, SMOOTHING, strict=True):
        spread = np.cov(cells) * (1.3 * smoothing) ** 2 * len(x) ** (-1 / 3) + 0.25 * np.eye(2)
        kernel = np.exp(-0.5 * ((offsets @ np.linalg.inv(spread)) * offsets).sum(axis=-1))
        density = fftconvolve(counts, kernel, "same") / fftconvolve(allowed, kernel, "same")[inside]
        density *= np.outer(_taper(x, axes[0]), _taper(y, axes[1]))
        at_samples = map_coordinates(density, cells, order=1, mode="nearest")
        yield axes[0], axes[1], density.T, float(np.quantile(at_samples, 1 - share))
