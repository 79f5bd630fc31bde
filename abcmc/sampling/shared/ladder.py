"""The Bayes factor of a shared delay against none, by bridges along a ladder on which the delay fades.

On a rung the delay is multiplied by a scale, from 1 for the posterior to 0 for no delay. Given all else, ln L is
x (d|r) - x² (d|d)/2 in a factor x of the delay. So a draw's density on any other rung is known, with its amplitude
integrated over the prior too. A faint delay needs only the two ends, and a loud one gets as many rungs as it needs.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.model.shared import Binary
from abcmc.sampling.bridge import Bridge, variance_of_mean
from abcmc.sampling.reweighting import efficiency
from abcmc.sampling.shared.moves import prior_rows
from abcmc.sampling.shared.walker import SharedWalker
from abcmc.sampling.walker import Order, Steps
from abcmc.solvers.shared.products import Gain
from abcmc.solvers.shared.solver import SharedDelays

EFFICIENCY = 0.08  # of reweighting a rung's draws to the next one down
INTEGRAL_ERROR = 0.005  # of ln of an integral over the amplitude
FAINTEST = -40.0  # ln of the least scale above zero


class Amplitude(NamedTuple):
    """The free parameter v of the first delay, if any, that gives it the factor 10^(sign · v)."""

    place: int  # in θ; -1 for none
    sign: float
    prior: Array  # a row of `prior_rows`

    @classmethod
    def of(cls, model: Model) -> "Amplitude":
        delay = model.shared[0]
        assert isinstance(delay, Binary)
        place = (
            int(np.searchsorted(model.free_slots, delay.slots[0])) if model.is_free[delay.slots[0]] else -1
        )
        return cls(place, -1.0 if delay.by_distance else 1.0, prior_rows(model, delay.slots[:1])[0])

    def as_loud(self, value: Array, before: float, after: float) -> Array:
        """The v that keeps a delay as loud on another scale, as far as its prior allows."""
        shift = np.log10(before / after) if before and after else 0.0
        return np.clip(value + self.sign * shift, self.prior[0], self.prior[1])

    def heights(self, terms: Array, scale: float) -> Array:
        """ln of the mean of L over v's prior, up to a constant, for terms (..., 3) of `terms_at`."""
        linear, square, value = np.moveaxis(terms[..., None], -2, 0)
        if self.place < 0:
            return (scale * linear - 0.5 * scale**2 * square)[..., 0]
        low, high, slope, precision, centre = self.prior
        # The nodes crowd at the prior's ends, and about the peak, which can be of any width.
        ends = (high - low) * np.geomspace(1e-7, 0.005, 20)
        everywhere = np.concatenate([np.linspace(low, high, 200), low + ends, high - ends])
        with np.errstate(all="ignore"):
            peak = (linear + np.sqrt(square) * np.linspace(-6, 6, 49)) / (square * scale)
            peak = np.clip(np.nan_to_num(value + self.sign * np.log10(peak), nan=low), low, high)
            nodes = np.sort(np.concatenate([peak, everywhere + 0 * value], axis=-1))
            factor = scale * 10 ** (self.sign * (nodes - value))
            heights = (
                factor * (linear - 0.5 * factor * square)
                + slope * nodes
                - 0.5 * precision * (nodes - centre) ** 2
            )
            # Each stretch is integrated as the exponential through its ends.
            drop = np.abs(np.diff(heights)) + 1e-12
            widths = np.log(np.diff(nodes) * -np.expm1(-drop) / drop)
            return logsumexp(np.maximum(heights[..., 1:], heights[..., :-1]) + widths, axis=-1)


def terms_at(solver: SharedDelays, gain: Gain, values: Array) -> tuple[float, float, float]:
    """(d|r) and (d|d) of the first delay at the scale 1, with any others subtracted, and its first slot's value."""
    delay = solver.model.shared[0]
    linear, square, _ = solver.gain_of(delay, gain, values).terms(
        solver.coefficients(delay, values, scaled=False)
    )
    return linear, square, values[delay.slots[0]]


@dataclass(frozen=True)
class Rung:
    scale: float
    terms: Array  # (draws, walkers, 3)
    last: Array  # (walkers, parameters) where the walkers are
    landmarks: Array
    steps: int  # that have been taken, which number the random streams


class Climber:
    """The workers' task. It gives the terms (steps, 3) and the θ (steps, parameters) of an order's steps at a scale.

    In place of an order it takes draws of θ, and gives their terms.
    """

    def __init__(self, solver: SharedDelays) -> None:
        self._solver, self._walker = solver, SharedWalker(solver)

    def __call__(self, errand: tuple[float, Order | Array]) -> tuple[Array, Array]:
        (scale, order), solver, model = errand, self._solver, self._solver.model
        if not isinstance(order, Order):
            gains = ((values, solver.gain(values)) for values in map(model.values, order))
            return np.array([terms_at(solver, gain, values) for values, gain in gains]), order
        if self._walker.solver.scale != scale:
            self._walker = SharedWalker(
                SharedDelays(model, solver.pulsars, solver.responses, solver.series, scale)
            )
        rows = [
            (terms_at(self._walker.solver, gain, values), values[model.free_slots])
            for values, gain in self._walker.steps(order, Steps(np.empty(0), np.empty(0)))
        ]
        return np.array([terms for terms, _ in rows]), np.array([theta for _, theta in rows])


def rung_below(amplitude: Amplitude, above: Rung, floor: float = 0.0, least: float = EFFICIENCY) -> Rung:
    """The lowest that the draws of this one reweight to with the `least` efficiency. It has no draws yet."""
    terms = above.terms[:: 1 + len(above.terms) // 100]
    here = amplitude.heights(terms, above.scale)

    def reaches(scale: float) -> bool:
        return efficiency((amplitude.heights(terms, scale) - here).ravel()) >= least

    low, high = np.log(floor) if floor else FAINTEST, np.log(above.scale)
    if not floor and reaches(0.0):
        high = -np.inf
    while np.isfinite(high) and high - low > max(1e-9, 0.05 * (np.log(above.scale) - high)):
        middle = (low + high) / 2
        low, high = (low, middle) if reaches(np.exp(middle)) else (middle, high)
    scale, last, landmarks = float(np.exp(high)), above.last.copy(), above.landmarks.copy()
    if amplitude.place >= 0:
        last[:, amplitude.place] = amplitude.as_loud(last[:, amplitude.place], above.scale, scale)
        landmarks[:, 0] = amplitude.as_loud(landmarks[:, 0], above.scale, scale)
    return replace(above, scale=scale, terms=above.terms[:0], last=last, landmarks=landmarks, steps=0)


def bridges(amplitude: Amplitude, rungs: list[Rung]) -> list[Bridge]:
    """Between each rung and the next one down."""

    def change(own: Rung, other: Rung) -> Array:
        return amplitude.heights(own.terms, other.scale) - amplitude.heights(own.terms, own.scale)

    pairs = zip(rungs, rungs[1:], strict=False)
    return [Bridge.of(change(lower, upper), change(upper, lower)) for upper, lower in pairs]


def variances(found: list[Bridge]) -> Array:
    """What each rung adds to the variance of the bridges' sum."""
    ups: list[Array | float] = [0.0, *(own.lower for own in found)]
    downs: list[Array | float] = [*(own.upper for own in found), 0.0]
    return np.array([variance_of_mean(np.add(up, down)) for up, down in zip(ups, downs, strict=True)])
