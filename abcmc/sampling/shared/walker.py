"""One walker's steps in a model with shared delays: all else on the residuals less the delays, and then each delay."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from abcmc.conventions import Array
from abcmc.sampling.shared.moves import DelayMoves
from abcmc.sampling.walker import Order, Steps, Walker, random_stream
from abcmc.solvers.shared.products import Gain
from abcmc.solvers.shared.solver import SharedDelays

MOST_LANDMARKS = 192  # that are draws


class SharedWalker:
    """Call it with an `Order`, as a `Walker`, which it calls for the other parameters."""

    def __init__(self, solver: SharedDelays) -> None:
        self.solver = solver

    def __call__(self, order: Order) -> Steps:
        model = self.solver.model
        record = Steps(np.empty((len(order.steps), len(order.theta))), np.empty(len(order.steps)))
        for row, (values, gain) in enumerate(self.steps(order, record)):
            linear, square, correlations = gain.terms(self.solver.all_coefficients(values))
            record.coords[row] = values[model.free_slots]
            record.log_prob[row] = gain.products.alone + linear - 0.5 * square - correlations
        record.log_prob += model.priors.log_densities(record.coords).sum(axis=1)
        return record

    def steps(
        self, order: Order, counts: Steps, watch: Callable[[Array], None] = lambda _: None
    ) -> Iterator[tuple[Array, Gain]]:
        """The values after each step, and the gain at their noise. `watch` sees the several draws within a step."""
        solver, model = self.solver, self.solver.model
        if "_moves" not in self.__dict__:  # not before it has reached its worker
            self._moves = [DelayMoves.of(solver, delay) for delay in model.shared]
            self._others = Walker(solver.without) if solver.rest.names else None
        edges = np.cumsum([len(delay.slots) for delay in model.shared])
        for moves, landmarks in zip(self._moves, np.hsplit(order.tuning.landmarks, edges[:-1]), strict=True):
            moves.take(landmarks)
        values, others = model.values(order.theta), solver.rest.free_slots
        order = replace(order, tuning=order.tuning._replace(expensive_every=1))  # the delays cost far more
        for step in order.steps:
            # A start's delay may fit badly, and the noise must not be the first to answer it.
            if self._others and (step or not order.warming):
                solver.subtract(values)
                taken = self._others(replace(order, steps=range(step, step + 1), theta=values[others]))
                values[others] = taken.coords[0]
                counts.evaluations += taken.evaluations
                counts.failures += taken.failures
            gain = solver.gain(values)
            rng = random_stream(order.seed, order.walker, step, 1)
            for moves in self._moves:
                if model.is_free[moves.delay.all_slots].any() and np.isfinite(gain.products.alone):
                    for _ in moves.step(values, solver.gain_of(moves.delay, gain, values), rng):
                        watch(values)
            yield values, gain


def landmarks_after(state: dict[str, np.ndarray], draws: Array) -> Array:
    """The peaks of the search, and some of these draws (steps, walkers, parameters), as values of the delays' slots."""
    stride = -(-draws.shape[0] * draws.shape[1] // MOST_LANDMARKS)
    rows, places = draws[::-stride].reshape(-1, draws.shape[2]), state["landmark_places"]
    return np.vstack([state["peaks"], np.where(places >= 0, rows[:, places], state["peaks"][0])])
