"""What a survey finds over all the draws of a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import logsumexp

from abcmc.conventions import Array, Indices
from abcmc.optimal_statistic.null import WeightedSquares, log_tails
from abcmc.optimal_statistic.pairs import PATTERNS, Pairs, Sky, ratio
from abcmc.optimal_statistic.survey import Measured, Study, Survey
from abcmc.optimal_statistic.whitened import background_of, band_frequencies, squared_amplitude

MOST_DEFAULT_BINS = 15
TAIL_POINTS = 9  # across the S/N of the draws


def angular_bins(sky: Sky, count: int | None = None) -> Indices:
    """The bin of each pair, with as many pairs in each as can be. By default 25 pulsars get 10 bins."""
    pairs = len(sky.first)
    count = count or int(np.clip(round(np.sqrt(pairs / 3)), 1, MOST_DEFAULT_BINS))
    bins = np.empty(pairs, dtype=np.int64)
    bins[np.argsort(sky.angles, kind="stable")] = np.arange(pairs) * min(count, pairs) // pairs
    return bins


@dataclass(frozen=True)
class Curve:
    """The Hellings-Downs curve: by bin of angle, means over its pairs with weights 1/σ², which assume no pattern."""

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


@dataclass(frozen=True)
class Fit:
    """A pattern's Â² and σ at each draw: in units of the draw's own spectrum, which `scale` turns into A²."""

    estimate: Array
    error: Array
    scale: Array

    @property
    def snr(self) -> Array:
        return self.estimate / self.error


@dataclass(frozen=True)
class Significance:
    nulls: Sequence[WeightedSquares]  # at the studied draws, to be mixed evenly
    log_p: float  # of the mean S/N
    log_mean_p: float  # the mean over the draws of each one's p (Vallisneri et al. 2023)

    @classmethod
    def of(cls, nulls: Sequence[WeightedSquares], snr: Array) -> "Significance":
        # The mean p rests on the draws with the least S/N, so the points crowd there.
        points = snr.min() + (np.ptp(snr) + 1e-3) * np.linspace(0, 1, TAIL_POINTS) ** 1.5
        each = PchipInterpolator(points, log_tails(nulls, points))(snr)
        log_p = float(log_tails(nulls, snr.mean(keepdims=True))[0])
        return cls(nulls, log_p, logsumexp(each, b=1 / len(snr)))


@dataclass(frozen=True)
class Findings:
    names: list[str]
    sky: Sky
    has_amplitude: bool
    correlated: bool  # the model that the draws are from
    background: str  # the common process whose spectrum is looked for
    others: list[str]  # the rest of them
    draws: int
    studied: int
    alone: dict[str, Fit]  # by pattern, without those that the pairs cannot measure
    together: dict[str, Fit]  # empty if the pairs cannot tell the patterns apart
    significance: dict[str, Significance]
    widening: float
    left_out: float
    shifted: Array
    scrambled: Array
    pairs: Pairs  # the mean over the draws
    bins: Indices
    curve: Curve
    frequencies: Array  # Hz
    by_band: dict[str, Array]  # each (draws, bands)
    by_pulsar: dict[str, Array]  # each (draws, pulsars)
    # With "hd" and with "none", the 5% and 95% points (2, bands or pulsars) of "snr", "snr_up_to" and "part".
    ranges: dict[str, dict[str, Array]]

    @classmethod
    def of(cls, survey: Survey, measured: Sequence[Measured], studies: Sequence[Study]) -> "Findings":
        model, draws = survey.model, [found for batch in measured for _, found in batch.draws]
        stacked = {key: np.array([found[key] for found in draws]) for key in draws[0]}

        def fits(key: str) -> dict[str, Fit]:
            return {
                pattern: Fit(stacked[key][:, 0, i], stacked[key][:, 1, i], stacked["scale"])
                for i, pattern in enumerate(PATTERNS)
                if np.isfinite(stacked[key][:, :, i]).all()
            }

        def under(prefix: str) -> dict[str, Array]:
            return {
                key.removeprefix(prefix): value for key, value in stacked.items() if key.startswith(prefix)
            }

        alone = fits("alone")
        nulls = {
            name: [null for study in studies if (null := study.nulls[i])] for i, name in enumerate(PATTERNS)
        }
        totals = [[batch.total.products, batch.total.information] for batch in measured]
        pairs = Pairs(*np.sum(totals, axis=0) / len(draws))
        return cls(
            names=[pulsar.name for pulsar in model.pulsars],
            sky=survey.sky,
            has_amplitude=squared_amplitude(model, model.template) is not None,
            correlated=model.correlated,
            background=background_of(model).process.name,
            others=[own.process.name for own in model.common if own is not background_of(model)],
            draws=len(draws),
            studied=len(studies),
            alone=alone,
            together=fits("together"),
            significance={name: Significance.of(nulls[name], fit.snr) for name, fit in alone.items()},
            widening=float(np.mean([study.widening for study in studies])),
            left_out=max(study.left_out for study in studies),
            shifted=np.concatenate([study.shifted for study in studies]),
            scrambled=np.concatenate([study.scrambled for study in studies]),
            pairs=pairs,
            bins=survey.bins,
            curve=Curve.of(survey.sky, survey.bins, pairs, [study.binned for study in studies]),
            frequencies=band_frequencies(model),
            by_band=under("band "),
            by_pulsar=under("pulsar "),
            ranges=_ranges(studies, under("band expected_") | under("pulsar expected_")),
        )


def _ranges(studies: Sequence[Study], expected: Mapping[str, Array]) -> dict[str, dict[str, Array]]:
    """The scatter at the studied draws, about the mean over all of them."""

    def points(kind: str, key: str) -> Array:
        scatter = np.concatenate([study.scatter[kind][key] for study in studies])
        mean = expected[key].mean(axis=0) if kind == "hd" else 0
        return np.quantile(scatter, [0.05, 0.95], axis=0) + mean

    return {kind: {key: points(kind, key) for key in expected} for kind in studies[0].scatter}
