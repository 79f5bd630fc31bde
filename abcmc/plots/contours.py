"""What to ask of the corner package, so that a contour holds the share of the draws that it is said to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.contour import ContourSet
from matplotlib.path import Path
from scipy.ndimage import gaussian_filter, map_coordinates

from abcmc.conventions import Array
from abcmc.posterior.estimates import narrowest

CREDIBLE = (0.683, 0.954, 0.997)
FEWEST_OUTSIDE = 9  # effective draws, which fix the share outside a contour to a third of itself
FEWEST_IN_ISLAND = 5
CELLS = 80
Limits = tuple[float, float]


def supported(ess: float) -> list[float]:
    return [share for share in CREDIBLE if ess * (1 - share) >= FEWEST_OUTSIDE]


def span(draws: Array) -> Limits:
    """From the first draw to the last, but for strays, under a thousandth of them, that would squash the rest."""
    least, low, high, most = np.quantile(draws, [0, 0.001, 0.999, 1])
    return max(least, low - 0.3 * (high - low)), min(most, high + 0.3 * (high - low))


def extent(draws: Array, bounds: Limits) -> Limits:
    """Past the last draws only as far as they take to thin out, so that smoothing cannot blur a cut-off."""
    (least, most), (low, high) = span(draws), np.quantile(draws, [0.01, 0.99])
    if least == most:
        return least - 1e-3, most + 1e-3
    reach = 0.1 * (most - least)
    return max(least - min(low - least, reach), bounds[0]), min(most + min(most - high, reach), bounds[1])


def _scale(draws: Array, bounds: Limits) -> float:
    """A Gaussian's sd. One kernel must serve a plateau and its peak or its cut-off, so it lies between theirs."""
    sd, peak = float(draws.std()), narrowest(np.sort(draws), 0.4) / 1.05
    tails = np.quantile(draws, [[0.01, 0.16], [0.99, 0.84]])
    flanks = [
        abs(outer - inner) / 1.33
        for (outer, inner), edge in zip(tails, bounds, strict=True)
        if abs(outer - edge) > abs(outer - inner)  # the prior's own edge is not blurred
    ]
    return float(min([(sd * min(sd, peak) ** 2) ** (1 / 3), *(2 * flank for flank in flanks)]) or sd)


def histogram_bins(draws: Array, ess: float, bounds: Limits) -> int:
    width = 2.7 * _scale(draws, bounds) * max(ess, 1.0) ** (-1 / 3)  # Freedman and Diaconis's rule
    return int(np.clip(np.ptp(extent(draws, bounds)) / width, 12, 60)) if width else 12


def smoothing(pair: Array, ess: float, bounds: Sequence[Limits]) -> Array:
    """The kernel's two sds. It cannot tilt, so it is narrower where the draws (2, n) lie along a ridge."""
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = np.nan_to_num(np.corrcoef(pair)[0, 1])
    factor = max(ess, 1.0) ** (-1 / 6) * max(1 - correlation**2, 0.0) ** (1 / 3)
    return factor * np.array([_scale(draws, own) for draws, own in zip(pair, bounds, strict=True)])


@dataclass(frozen=True)
class Density:
    """The smoothed histogram that corner makes of a pair (2, n) of draws."""

    pair: Array
    ranges: Sequence[Limits]
    bins: Sequence[int]
    smooth: float | Array | None
    weights: Array | None = None

    def _of(self, part: slice) -> Array:
        weights = None if self.weights is None else self.weights[part]
        x, y = self.pair[:, part]
        counts = np.histogram2d(x, y, self.bins, np.sort(self.ranges), weights=weights)[0]
        return gaussian_filter(counts, 0 if self.smooth is None else self.smooth)

    def levels(self, shares: Sequence[float]) -> Array:
        """The `levels` at which corner's contours hold these shares of the draws.

        Its levels are shares of the smoothed histogram, which is wider than the draws.
        """
        density, ends = self._of(slice(None)), np.sort(self.ranges)
        cells = (self.pair - ends[:, :1]) / np.diff(ends) * np.array(self.bins)[:, None] - 0.5
        heights = map_coordinates(density, cells, order=1, mode="nearest")
        heights[((self.pair < ends[:, :1]) | (self.pair > ends[:, 1:])).any(axis=0)] = 0
        edges = np.quantile(heights, 1 - np.array(shares), weights=self.weights, method="inverted_cdf")
        return np.array([density[density >= edge].sum() for edge in edges]) / density.sum() + 1e-9

    def repeatable(self, shares: Sequence[float]) -> list[float]:
        """Those whose region the two halves of the chain agree on. On a plateau, its outline is only noise."""
        middle = self.pair.shape[1] // 2
        halves = [self._of(part).ravel() for part in (slice(middle), slice(middle, None))]
        mass, ranks = (halves[0] + halves[1]) / np.sum(halves), np.empty((2, halves[0].size))
        for rank, half in zip(ranks, halves, strict=True):
            order = np.argsort(-half)
            rank[order] = np.cumsum(mass[order])
        # Two regions chosen at random would differ by 2 share (1 - share).
        differences = {share: mass[(ranks[0] <= share) != (ranks[1] <= share)].sum() for share in shares}
        return [share for share in shares if differences[share] < share * (1 - share)]


def drop_specks(drawn: Sequence[ContourSet], density: Density, ess: float) -> None:
    """Remove the islands and the holes that a few draws would undo. The last set is the lines, after any fill."""
    points, lines = density.pair.T, drawn[-1]
    fewest = FEWEST_IN_ISLAND * len(points) / ess
    cell = np.prod(np.ptp(density.ranges, axis=1) / density.bins)

    def is_speck(ring: Array, level: float) -> bool:
        x, y = (ring - ring[0]).T
        area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
        return level * area / cell < fewest and Path(ring).contains_points(points).sum() < fewest

    def box(ring: Array) -> Array:
        return np.array([ring.min(axis=0), ring.max(axis=0)])

    rings = [(ring, level) for level, own in zip(lines.levels, lines.allsegs, strict=True) for ring in own]
    specks = np.array([box(ring) for ring, level in rings if len(ring) and is_speck(ring, level)])
    if not specks.size:
        return
    tolerance = 1e-6 * np.ptp(density.ranges, axis=1)

    def kept(own: Sequence[Array]) -> Iterator[Path]:
        for ring in filter(len, own):
            if not (np.abs(specks - box(ring)) < tolerance).all(axis=(1, 2)).any():
                yield Path(ring, closed=True)

    for each in drawn:
        each.set_paths([Path.make_compound_path(*kept(own)) for own in each.allsegs])
