"""What to do after an estimate: warp a bridge, add a rung, or take more draws where they lower the error most."""

from collections.abc import Callable
from itertools import pairwise
from math import ceil

import numpy as np

from abcmc.tasks.evidence.estimate import (
    FEWEST_EFFECTIVE,
    FEWEST_EFFECTIVE_CHECKS,
    LEAST_OVERLAP,
    MOST_TENSION,
    Estimate,
)
from abcmc.tasks.evidence.ladder import SETTLING, Rung

WORTH_WARPING = 0.5  # an overlap
MOST_RUNGS = 64
INDEPENDENT = 0.6  # effective draws for each draw
FIRST_CHECKS = 24
CHECK_COST = 20.0  # of a call of the exact likelihood, in draws
# Aiming under the target keeps the last look from being one that merely happened to show a small error.
AIM = 0.9
LEAST_GROWTH, MOST_GROWTH = 1.3, 4.0


def choose_ways(rungs: list[Rung], estimate: Estimate) -> bool:
    """Whether a warp is now on trial."""
    for rung, bridge, warped in zip(rungs, estimate.bridges, estimate.warped, strict=False):
        if rung.way == "trial":
            rung.way = "warped" if warped else "plain"
        elif rung.way == "untried" and bridge.overlap < WORTH_WARPING:
            rung.way = "trial"
    return any(rung.way == "trial" for rung in rungs)


def gaps(
    rungs: list[Rung], estimate: Estimate, between: Callable[[float, float], float | None]
) -> list[tuple[Rung, float]] | None:
    """Where a rung is lacking: the one below, and the place. None if the ladder has no room for them."""
    found = []
    for (lower, upper), bridge in zip(pairwise(rungs), estimate.bridges, strict=True):
        if bridge.overlap < LEAST_OVERLAP and lower.way != "untried":
            if (place := between(lower.place, upper.place)) is None:
                return None
            found.append((lower, place))
    return found if len(rungs) + len(found) <= MOST_RUNGS else None


def refine(rungs: list[Rung], lacking: list[tuple[Rung, float]]) -> None:
    for lower, place in lacking:
        lower.way = "untried"
        rungs.append(Rung(place, len(rungs), lower.fineness))
    rungs.sort(key=lambda rung: rung.place)


def begin_checks(ends: list[Rung]) -> None:
    for rung in ends:
        rung.checks = max(2, ceil(FIRST_CHECKS / rung.sampled.coords.shape[1]))
        rung.check_gap = max(1, rung.steps // (8 * rung.checks))


def extend(rungs: list[Rung], estimate: Estimate, target: float) -> None:
    parts = [*estimate.parts, *estimate.losses.values()]
    variances = np.array([part.variance for part in parts])
    costs = np.array([part.draws for part in parts], float)
    costs[len(rungs) :] *= CHECK_COST
    # The cheapest way to the target: draws in proportion to their sd over the root of their cost.
    growths = np.sqrt(variances / costs) * np.sqrt(variances * costs).sum() / (AIM * target) ** 2
    growths *= estimate.error > target
    strained = [False, *(bridge.tension > MOST_TENSION for bridge in estimate.bridges), False]

    for k, (rung, part) in enumerate(zip(rungs, estimate.parts, strict=True)):
        growth = _bounded(max(growths[k], FEWEST_EFFECTIVE / part.effective))
        if strained[k] or strained[k + 1]:
            rung.length = 2 * rung.length
        if growth > 1:
            # Draws that are independent may be taken twice as densely; else only a longer chain helps.
            stride = max(1, rung.stride // 2) if part.effective > INDEPENDENT * part.draws else rung.stride
            rung.draws = ceil(len(rung.rows) * growth)
            rung.length = max(rung.length, rung.draws * stride)
        rung.longest = SETTLING * rung.length
    for (k, loss), growth in zip(estimate.losses.items(), growths[len(rungs) :], strict=True):
        rung = rungs[k]
        rung.checks = ceil(rung.checks * _bounded(max(growth, FEWEST_EFFECTIVE_CHECKS / loss.effective)))
        rung.length = max(rung.length, rung.checks * rung.check_gap)


def _bounded(growth: float) -> float:
    return float(np.clip(growth, LEAST_GROWTH, MOST_GROWTH)) if growth > 1 else 1.0
