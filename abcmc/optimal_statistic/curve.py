"""The Hellings-Downs curve: the pairs' correlations, averaged in bins of angle."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.optimal_statistic.pairs import Pairs, Sky, ratio

MOST_DEFAULT_BINS = 15


def angular_bins(sky: Sky, count: int | None = None) -> Indices:
    """The bin of each pair, with as many pairs in each as can be. By default 25 pulsars get 10 bins."""
    pairs = len(sky.first)
    count = count or int(np.clip(round(np.sqrt(pairs / 3)), 1, MOST_DEFAULT_BINS))
    bins = np.empty(pairs, dtype=np.int64)
    bins[np.argsort(sky.angles, kind="stable")] = np.arange(pairs) * min(count, pairs) // pairs
    return bins


@dataclass(frozen=True)
class Curve:
    """By bin, means over its pairs with weights 1/σ². The weights do not assume any pattern."""

    angles: Array  # degrees
    correlations: Array
    predicted: Array  # by Hellings-Downs
    independent_errors: Array  # which hold without correlations
    covariance: Array  # which holds with Hellings-Downs

    @classmethod
    def of(cls, sky: Sky, bins: Indices, pairs: Pairs, studied: Sequence[tuple[Array, Array]]) -> "Curve":
        """`pairs` may be a mean over many points, and `studied` has each bin's information and the result of
        `Joint.binned_covariance` at a few. Only their ratio is taken from those, as it changes little."""
        information = np.bincount(bins, pairs.information)
        scale = ratio(1.0, np.sqrt(information) * np.sqrt(np.sum([own for own, _ in studied], axis=0)))

        def mean(weighted: Array) -> Array:
            return ratio(np.bincount(bins, weighted), information)

        return cls(
            angles=mean(pairs.information * sky.angles),
            correlations=mean(pairs.products),
            predicted=mean(pairs.information * sky.hd),
            independent_errors=ratio(1.0, np.sqrt(information)),
            covariance=np.sum([covariance for _, covariance in studied], axis=0) * np.outer(scale, scale),
        )

    @property
    def errors(self) -> Array:
        return np.sqrt(self.covariance.diagonal())

    def chi_squared(self) -> dict[str, float]:
        """Of Hellings-Downs and of no correlation, each with the covariance that it implies."""
        pulls = (self.correlations - self.predicted) / self.errors
        return {
            "hd": float(pulls @ np.linalg.solve(self.covariance / np.outer(self.errors, self.errors), pulls)),
            "none": float(np.sum((self.correlations / self.independent_errors) ** 2)),
        }
