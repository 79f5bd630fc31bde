"""What to ask of the corner package, so that a contour holds the share of the draws that it is said to."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from abcmc.conventions import Array

CREDIBLE = (0.683, 0.954, 0.997)
FEWEST_OUTSIDE = 9  # effective draws, which fix the share outside a contour to a third of itself
CELLS = 80
Limits = tuple[float, float]


def supported(ess: float) -> list[float]:
    return [share for share in CREDIBLE if ess * (1 - share) >= FEWEST_OUTSIDE]


def extent(draws: Array, bounds: Limits) -> Limits:
    """Past the last draws only as far as they take to thin out, so that smoothing cannot blur a cut-off."""
    least, low, high, most = np.quantile(draws, [0, 0.01, 0.99, 1])
    if least == most:
        return least - 1e-3, most + 1e-3
    reach = 0.1 * (most - least)
    return max(least - min(low - least, reach), bounds[0]), min(most + min(most - high, reach), bounds[1])


def _scale(draws: Array) -> float:
    """The sd of a Gaussian that is as narrow as the draws' core."""
    return float(min(draws.std(), np.ptp(np.quantile(draws, [0.25, 0.75])) / 1.35) or draws.std())


def histogram_bins(draws: Array, ess: float, limits: Limits) -> int:
    width = 2.7 * _scale(draws) * max(ess, 1.0) ** (-1 / 3)  # Freedman and Diaconis's rule
    return int(np.clip(np.ptp(limits) / width, 12, 60)) if width else 12


def smoothing(pair: Array, ess: float, ranges: Sequence[Limits], bins: Sequence[int]) -> list[float]:
    """The kernel's sd in bins. It cannot tilt, so it is narrower where the draws (2, n) lie along a ridge."""
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = np.nan_to_num(np.corrcoef(pair)[0, 1])
    factor = max(ess, 1.0) ** (-1 / 6) * max(1 - correlation**2, 0.0) ** (1 / 3)
    return [
        max(factor * _scale(draws) * count / np.ptp(limits), 0.8)
        for draws, limits, count in zip(pair, ranges, bins, strict=True)
    ]


def levels_holding(
    shares: Sequence[float],
    pair: Array,
    ranges: Sequence[Limits],
    bins: Sequence[int],
    smooth: float | Sequence[float] | None,
    weights: Array | None = None,
) -> Array:
    """The `levels` at which corner's contours hold these shares of the draws.

    Its levels are shares of the smoothed histogram, which is wider than the draws.
    """
    ends = np.sort(ranges)
    counts = np.histogram2d(pair[0], pair[1], bins, ends, weights=weights)[0]
    density = gaussian_filter(counts, smooth or 0)
    cells = (pair - ends[:, :1]) / np.diff(ends) * np.array(bins)[:, None] - 0.5
    heights = map_coordinates(density, cells, order=1, mode="nearest")
    heights[((pair < ends[:, :1]) | (pair > ends[:, 1:])).any(axis=0)] = 0
    edges = np.quantile(heights, 1 - np.array(shares), weights=weights, method="inverted_cdf")
    return np.array([density[density >= edge].sum() for edge in edges]) / density.sum() + 1e-9
