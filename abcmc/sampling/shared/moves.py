"""The moves of one shared delay, while the noise and the common processes' parameters are held.

Their target has every Gaussian process marginalised, correlations and all. So a wave can take over from the
background's coefficients at its frequency in a single move.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.model.shared import Binary, SharedDelay
from abcmc.sampling.shared.binary import Target, shifted, walk
from abcmc.sampling.shared.proposals import PHASE, STRAIN, Space
from abcmc.solvers.shared.products import Gain
from abcmc.solvers.shared.solver import SharedDelays

# In a step, the lengths of a binary's runs of moves. Short ones pass where the correlations matter much.
RUNS = (15, 70, 70) * 3
STRAIN_PROPOSALS = 16  # before each short run
PLAIN_PROPOSALS = 10  # in a step, for each parameter of a user's delay


class DelayMoves(ABC):
    def __init__(self, solver: SharedDelays, delay: SharedDelay) -> None:
        self.solver, self.delay, self.free = solver, delay, solver.model.is_free[delay.slots]
        self.take(np.empty((0, len(delay.slots))))

    @staticmethod
    def of(solver: SharedDelays, delay: SharedDelay) -> "DelayMoves":
        return BinaryMoves(solver, delay) if isinstance(delay, Binary) else PlainMoves(solver, delay)

    def take(self, landmarks: Array) -> None:
        """(n, slots) values of the delay's own slots, to propose from."""
        self.landmarks = landmarks

    @abstractmethod
    def step(self, values: Array, gain: Gain, rng: np.random.Generator) -> Iterator[None]:
        """Change `values` in place. It yields several times, at each of which they are a draw."""


class PlainMoves(DelayMoves):
    """For any delay: steps of every scale, steps between landmarks, and draws from the prior's range."""

    def step(self, values: Array, gain: Gain, rng: np.random.Generator) -> Iterator[None]:
        model, slots, marks = self.solver.model, self.delay.slots[self.free], self.landmarks[:, self.free]
        low, high = prior_rows(model, slots)[:, :2].T

        def height(at: Array) -> float:
            prior = model.priors.log_densities(at[model.free_slots]).sum()
            return prior + gain(self.solver.coefficients(self.delay, at)) if prior > -np.inf else prior

        current = height(values)
        for _ in range(PLAIN_PROPOSALS * len(slots)):
            new, kind = values.copy(), rng.random()
            if kind < 0.15:
                offset = (high - low) * rng.random(len(slots))
            elif kind < 0.5 and len(marks) > 1:
                offset = np.subtract(*marks[rng.integers(len(marks), size=2)]) * min(
                    1, 2 * 0.05 ** rng.random()
                )
            else:
                chosen = np.arange(len(slots)) == rng.integers(len(slots))
                offset = chosen * (high - low) * 1e-3 ** rng.random() * rng.standard_normal()
            new[slots] = low + (values[slots] + offset - low) % (high - low)
            if (proposed := height(new)) + rng.standard_exponential() > current:
                values[:], current = new, proposed
        yield


class BinaryMoves(DelayMoves):
    """Runs of moves without the correlations, each then decided on what those add (Christen and Fox 2005).

    That alone would hold a loud wave that the correlated background can absorb. So the strain also moves on the
    exact ln L.
    """

    def __init__(self, solver: SharedDelays, binary: Binary) -> None:
        model, series = solver.model, solver.series
        start, end = np.min(series.middles - series.halves), np.max(series.middles + series.halves)
        priors, self.span = prior_rows(model, binary.slots), float(end - start)
        distances, self._phases = np.zeros((len(binary.own_slots), 5)), (0.0, 0.0)
        if binary.pulsar_term:
            distances = prior_rows(model, binary.own_slots[:, 1])
            self._phases = model.slot_range(binary.own_slots[0, 0])
        # The phase is best measured in the middle of the data, and there it does not go with the frequency.
        whole = abs(priors[PHASE, 1] - priors[PHASE, 0] - 2 * np.pi) < 0.01
        middle = float(np.average(series.middles, weights=series.halves**2) - binary.epoch) * whole
        free_phases = bool(self._phases[1] > self._phases[0])
        self.target = Target(
            series, solver.waves(binary), priors, distances, free_phases, end - binary.epoch, middle
        )
        super().__init__(solver, binary)

    def take(self, landmarks: Array) -> None:
        landmarks = np.where(self.free, landmarks, self.target.priors[:, 0])
        rows = np.reshape([shifted(self.target, row, 1.0) for row in landmarks], landmarks.shape)
        self.space = Space.of(self.target.priors, rows[np.isfinite(rows).all(axis=1)], self.span)

    def step(self, values: Array, gain: Gain, rng: np.random.Generator) -> Iterator[None]:
        def terms(at: Array) -> tuple[float, float, float]:
            return (
                gain.terms(self.solver.coefficients(self.delay, at)) if gain.correlated else (0.0, 0.0, 0.0)
            )

        current = terms(values)
        for moves in RUNS:
            if moves == min(RUNS) and gain.correlated and self._rescaled(values, *current[:2], rng):
                current = terms(values)
            new, _ = self.run(self.target, self.space, values, gain, moves, rng)
            if (proposed := terms(new))[2] + rng.standard_exponential() > current[2]:
                values[:], current = new, proposed
            yield

    def _rescaled(self, values: Array, linear: float, square: float, rng: np.random.Generator) -> bool:
        """Move the strain or the distance, given (d|r) and (d|d). Says whether it has moved."""
        (low, high, slope, precision, centre), slot = self.target.priors[STRAIN], self.delay.slots[STRAIN]
        sign, first = -1 if self.target.waves.by_distance else 1, values[slot]

        def height(value: float) -> float:
            factor = 10 ** (sign * (value - first))
            return (
                factor * (linear - 0.5 * factor * square)
                + slope * value
                - 0.5 * precision * (value - centre) ** 2
            )

        count = STRAIN_PROPOSALS * (high > low)
        steps = (high - low) * 3e-3 ** rng.random(count) * rng.standard_normal(count)
        for step, margin in zip(steps, rng.standard_exponential(count), strict=True):
            if low <= (new := values[slot] + step) <= high and height(new) + margin > height(values[slot]):
                values[slot] = new
        return bool(values[slot] != first)

    def run(
        self, target: Target, space: Space, values: Array, gain: Gain, moves: int, rng: np.random.Generator
    ) -> tuple[Array, float]:
        """The values after some moves without the correlations, and ln of the density there."""
        new, source, slots = values.copy(), values[self.delay.slots], self.delay.own_slots
        own = values[slots] if slots.size else np.zeros((len(slots), 2))
        height = walk(target, gain.products, space, source, own, moves, rng)
        if target.free_phases:
            low, high = self._phases
            turns = rng.integers(round((high - low) / np.pi), size=len(own))
            own[:, 0] = np.minimum(low + (own[:, 0] - low) % np.pi + np.pi * turns, high)
        new[self.delay.slots], new[slots] = source, own[:, : slots.shape[1]]
        return new, height


def prior_rows(model: Model, slots: Array) -> Array:
    """(slots, 5) as `Target` has them."""
    rows, priors = np.zeros((len(slots), 5)), dict(zip(model.free_slots, model.priors.settings, strict=True))
    for row, slot in zip(rows, slots, strict=True):
        row[:2] = model.slot_range(slot)
        if (prior := priors.get(slot)) and prior.kind == "uniform_amplitude":
            row[2] = np.log(10)
        elif prior and prior.kind == "normal":
            row[3:] = prior.sd**-2, prior.mean
    return rows
