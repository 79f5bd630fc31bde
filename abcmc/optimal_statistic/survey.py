"""The work at each draw of a run, in pieces that workers can take.

Every draw is measured, which is cheap. A few are also studied, for the null distribution and the covariance
between pairs, which cost far more and change little from draw to draw.
"""

from dataclasses import dataclass

import numpy as np

from abcmc.conventions import Array, Indices
from abcmc.model.model import Model
from abcmc.optimal_statistic.joint import Joint, strong_modes, widening
from abcmc.optimal_statistic.null import WeightedSquares
from abcmc.optimal_statistic.pairs import Pairs, Sky, ratio
from abcmc.optimal_statistic.whitened import Reader, Whitened, squared_amplitude, whiten
from abcmc.signals.correlations import CORRELATIONS

TRIALS_AT_ONCE = 2048
SIMULATIONS = 250  # at each studied draw, for the range that is expected of a band or a pulsar


@dataclass(frozen=True)
class Measured:
    """Some draws. Those that could not be factorised are left out."""

    draws: list[tuple[Array, dict[str, Array]]]  # the parameters, and what was found at them
    total: Pairs  # summed over the draws


@dataclass(frozen=True)
class Study:
    nulls: list[WeightedSquares | None]  # by pattern; None where it is 0 for every pair
    widening: float  # of the Hellings-Downs σ, by the covariance between pairs
    binned: tuple[Array, Array]  # the information and the covariance of the bins
    left_out: float  # the share of the information in modes that were not kept
    shifted: Array  # the S/N in each trial
    scrambled: Array
    scatter: dict[str, dict[str, Array]]  # `Harmonics.scatter`, by correlation


@dataclass(frozen=True)
class Survey:
    model: Model
    read: Reader
    sky: Sky
    bins: Indices

    def at(self, theta: Array) -> Whitened:
        return whiten(self.model, self.read, self.model.values(theta))

    def measure(self, thetas: Array) -> Measured:
        sky, draws, total = self.sky, [], np.zeros((2, len(self.bins)))
        for theta in thetas:
            try:
                array = self.at(theta)
            except np.linalg.LinAlgError:
                continue
            pairs = array.pairs(sky)
            total += [pairs.products, pairs.information]
            bands = array.harmonics.by_band(sky, sky.hd**2 @ pairs.information)
            found = {
                "scale": np.array(squared_amplitude(self.model, self.model.values(theta)) or 1.0),
                "alone": np.array(pairs.alone(sky.patterns)),
                "together": np.array(pairs.together(sky.patterns)),
                **{f"band {name}": value for name, value in bands.items()},
                **{f"pulsar {name}": value for name, value in pairs.by_pulsar(sky).items()},
            }
            draws.append((theta, found))
        return Measured(draws, Pairs(*total))

    def study(self, most_modes: int, task: tuple[Array, int, int, np.random.SeedSequence]) -> Study:
        """The task is a draw, the numbers of phase shifts and of sky scrambles, and their seed."""
        theta, shifts, scrambles, seed = task
        sky, array, rng = self.sky, self.at(theta), np.random.default_rng(seed)
        pairs = array.pairs(sky)
        joint = Joint.of(array, strong_modes(array, most_modes), sky, pairs)
        sigmas = pairs.alone(sky.patterns)[1]
        nulls = [
            joint.null(pattern) if np.isfinite(sigma) else None
            for pattern, sigma in zip(sky.patterns, sigmas, strict=True)
        ]
        return Study(
            nulls=nulls,
            widening=widening(nulls[0], sigmas[0]) if nulls[0] else np.nan,
            binned=(np.bincount(self.bins, pairs.information), joint.binned_covariance(self.bins)),
            left_out=float(ratio(joint.left_out.sum(), pairs.information.sum())),
            shifted=phase_shifts(array, sky, shifts, rng),
            scrambled=sky_scrambles(pairs, sky.count, scrambles, rng),
            scatter={
                kind: array.harmonics.scatter(sky, sky.hd**2 @ pairs.information, kind, SIMULATIONS, rng)
                for kind in ("hd", "none")
            },
        )


def phase_shifts(array: Whitened, sky: Sky, count: int, rng: np.random.Generator) -> Array:
    """The Hellings-Downs S/N, with a random phase for each pulsar in each band."""
    harmonics, snr = array.harmonics, np.empty(count)
    for low in range(0, count, TRIALS_AT_ONCE):
        some = snr[low : low + TRIALS_AT_ONCE]
        phases = rng.uniform(0, 2 * np.pi, (len(some), sky.count, len(harmonics.starts)))
        some[:] = harmonics.shifted(sky, phases)
    return snr


def sky_scrambles(pairs: Pairs, pulsars: int, count: int, rng: np.random.Generator) -> Array:
    """The Hellings-Downs S/N, with the pulsars moved to random places (Cornish and Sampson 2016).

    Skies that resemble the true one are kept: leaving them out would make the true one look rarer than it is.
    """
    snr, which = np.empty(count), np.triu_indices(pulsars, 1)
    for trial in range(count):
        places = rng.standard_normal((pulsars, 3))
        places /= np.linalg.norm(places, axis=1, keepdims=True)
        snr[trial] = np.divide(*pairs.alone(CORRELATIONS["hd"].matrix(places)[which]))
    return snr
