"""Upper limits on a binary's strain. Each is from a short chain of its own, at one frequency and over some of the sky.

The prior is uniform in the strain. The noise and the common processes are sampled too, as in any run. A chain starts
at the highest peak that a search finds: a loud binary has lesser ones, where it would stay and give too low a limit.
"""

from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from abcmc.config.values import Prior
from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.model.priors import Priors
from abcmc.sampling.bridge import effective_size
from abcmc.sampling.shared.proposals import FREQUENCY, MASS, SKY, STRAIN
from abcmc.sampling.shared.start import peaks_beside
from abcmc.sampling.shared.walker import SharedWalker
from abcmc.sampling.start import START_STREAM
from abcmc.sampling.tuning import Tuning
from abcmc.sampling.walker import Order, Steps, random_stream
from abcmc.solvers.shared.solver import SharedDelays

CREDIBILITY = 0.95
WARMUP, BATCH = 12, 24
MOST_STEPS = 3  # for each effective draw that is wanted. A limit that falls short has a larger error


class Patch(NamedTuple):
    number: int  # of its random stream
    log10_fgw: float
    sky: (
        tuple[tuple[float, float], tuple[float, float]] | None
    )  # ranges of cos θ and φ; None for the whole prior's
    ess: float  # that is wanted
    start: Array  # (slots,) a draw of the posterior


class Found(NamedTuple):
    strain: float
    error: float  # from the sampling
    ess: float


def restricted(model: Model, patch: Patch) -> Model:
    slots = model.shared[0].slots
    model = model.fixing({int(slots[FREQUENCY]): patch.log10_fgw})
    low, high = model.slot_range(slots[STRAIN])
    changes = {slots[STRAIN]: Prior(kind="uniform_amplitude", low=low, high=high)}
    priors = dict(zip(model.free_slots, model.priors.settings, strict=True))
    for slot, (low, high) in zip(slots[SKY:], patch.sky or (), strict=False):
        changes[slot] = priors[slot].model_copy(update={"low": low, "high": high})
    return replace(model, priors=Priors(list((priors | changes).values()), model.priors.conditions))


@dataclass(frozen=True)
class Limiter:
    """The workers' task: from a `Patch` to its limit."""

    solver: SharedDelays
    tuning: Tuning
    seed: int

    def __call__(self, patch: Patch) -> Found:
        whole, model = self.solver, restricted(self.solver.model, patch)
        slots, values = model.shared[0].slots, patch.start.copy()
        fastest = max([2 * 10**patch.log10_fgw, *(own.highest_frequency for own in model.shared[1:])])
        series = whole.series.up_to(fastest)
        walker = SharedWalker(solver := SharedDelays(model, whole.pulsars, whole.responses, series))
        theta = np.clip(values[model.free_slots], model.priors.low, model.priors.high)
        if not np.isfinite(model.priors.log_densities(theta).sum()):  # it would merge at this frequency
            theta[model.free_slots == slots[MASS]] = model.slot_range(slots[MASS])[0]
        peaks = peaks_beside(
            solver, model.values(theta), random_stream(self.seed, START_STREAM, 3, patch.number)
        )
        theta, every = peaks[0, model.free_slots], np.concatenate([delay.slots for delay in model.shared])
        tuning = self.tuning._replace(landmarks=np.vstack([self.tuning.landmarks, peaks[:, every]]))
        seen: list[Array] = []
        steps, longest = range(WARMUP), MOST_STEPS * max(patch.ess, 100)
        while True:
            order = Order(self.seed, patch.number, steps, theta, tuning, not steps.start)
            # Each step's gain is large, so only the last is held.
            taken = walker.steps(order, Steps(np.empty(0), np.empty(0)), lambda at: seen.append(at[slots]))
            ((values, _),) = deque(taken, maxlen=1)
            theta, draws = values[model.free_slots], np.array(seen)
            if not steps.start:
                landmarks = tuning.landmarks[:: 1 + len(tuning.landmarks) // len(draws)][: len(draws)].copy()
                landmarks[:, : len(slots)] = draws[-len(landmarks) :]
                tuning = tuning._replace(landmarks=np.vstack([landmarks, peaks[:, every]]))
                seen.clear()
            elif (found := upper_limit(10 ** draws[:, STRAIN])).ess >= patch.ess or steps.stop >= longest:
                return found
            steps = range(steps.stop, steps.stop + max(BATCH, steps.stop // 3))


def upper_limit(draws: Array) -> Found:
    """Of draws in chain order. The ESS is of their ranks, or of being above the limit if that is less."""
    limit = float(np.quantile(draws, CREDIBILITY))
    ess = min(
        effective_size(np.argsort(np.argsort(draws)) / len(draws)), effective_size(1.0 * (draws > limit))
    )
    spread = np.sqrt(CREDIBILITY * (1 - CREDIBILITY) / ess)
    below, above = np.quantile(draws, np.clip([CREDIBILITY - spread, CREDIBILITY + spread], 0, 1))
    return Found(limit, float(above - below) / 2, ess)
