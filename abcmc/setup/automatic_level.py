"""How high a run takes the automatic level: to the first level whose efficiency, measured on early draws, is enough.

The draws are of a short run with correlations. Like the pilot it has a fixed seed, so the level does not depend on
the user's.
"""

import logging
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from abcmc.compression.cross import nested_bases
from abcmc.compression.reduced import Reduced
from abcmc.config.settings import Compression
from abcmc.conventions import Array, Indices
from abcmc.disk.cache import Arrays
from abcmc.sampling.coordinates import to_normal
from abcmc.sampling.driver import Plan, drive
from abcmc.sampling.reweighting import efficiency, spread_evenly
from abcmc.sampling.start import empty_chain
from abcmc.setup.bases import cross_directions, level_label
from abcmc.setup.choice import choose_solver, gibbs_samples
from abcmc.setup.definition import Setup
from abcmc.setup.level import LARGEST_AUTOMATIC, MOST_MATRICES, Level, compressed_solver
from abcmc.setup.pilot import design_key, pilot_run
from abcmc.setup.reduction import after_reduction, reduced_pulsars
from abcmc.solvers.base import Solver
from abcmc.solvers.compressed.nested_levels import MATRICES, LevelGains
from abcmc.solvers.compressed.solver import Compressed

log = logging.getLogger(__name__)

# The share of the information in the correlations that each level keeps.
SHARES = (0.8, 0.9, 0.95, 0.975, 0.99, 0.996, 0.9985, 0.9995, 0.9999, 0.99999, 1.0)
# The aim is higher than the promise, because the closing check is on other draws.
PROMISED, AIM = 0.99, 0.996
# A level is measured against one at least this much higher, which loses a small share of what it does.
HEADROOM = 3
CHEAP_SIDE = 600  # a reference may always be this large
EARLY_LEVELS, EARLY_STEPS = 2, 30
OPERATIONS, FEWEST_DRAWS, MOST_DRAWS = 1e11, 32, 48
# A surrogate must be this efficient, and pays if its side is at most this share of one at least this large.
SURROGATE_EFFICIENCY, SURROGATE_SHARE, SURROGATE_FROM = 0.85, 0.65, 500


class AutomaticLevel(NamedTuple):
    shares: tuple[float, ...]
    efficiency: float  # against the reference
    surrogate: int = 0  # how many of the shares the block move's surrogate has, if there is one

    def state(self) -> Arrays:
        return {
            "rungs": np.array(self.shares),
            "rung_efficiency": np.array(self.efficiency),
            "surrogate_rungs": np.array(self.surrogate),
        }

    @classmethod
    def of(cls, state: Mapping[str, np.ndarray]) -> "AutomaticLevel | None":
        if "rungs" not in state:
            return None
        shares = tuple(state["rungs"].tolist())
        return cls(shares, float(state["rung_efficiency"]), int(state["surrogate_rungs"]))


def find_level(setup: Setup) -> AutomaticLevel | None:
    """None where a run does not use the automatic level."""
    asked, block = setup.settings.compression, setup.settings.sampler.move == "block"
    if asked is None or level_label(setup, asked) != "automatic":
        return None
    if gibbs_samples(setup) or Compressed.declines(setup.model):
        return None
    sides = nested_bases(cross_directions(setup), SHARES)[1].sum(axis=1)
    last = int(np.argmax(sides == sides[-1]))
    # A run's memory is counted as for the most processes, or the level would depend on their number.
    highest, tallest = (
        min(last, max(0, sum(setup.workspace.memory.copies(count * side**2) > 0 for side in sides) - 1))
        for count in (MOST_MATRICES, MATRICES)
    )
    draws = _early_draws(setup, SHARES[: min(EARLY_LEVELS, highest + 1)])
    top = min(tallest, max(EARLY_LEVELS + HEADROOM, int(np.sum(sides <= CHEAP_SIDE)) - 1))
    while True:
        found = _efficiencies(setup, SHARES[: top + 1], draws)
        trusted = min(highest, top if top == tallest else top - HEADROOM)
        if (found[: trusted + 1] >= AIM).any() or trusted == highest:
            break
        top = min(tallest, max(top + 1, int(np.argmax(found >= AIM)) + HEADROOM))
    level = min(trusted, int(np.argmax(found >= AIM)))
    if found[level] < PROMISED or top < min(last, level + HEADROOM):
        log.warning(
            "resources.memory_gb leaves room for only %d generalised residuals, whose efficiency %s. Allow more "
            "memory to reach %g.",
            sides[level],
            f"is about {found[level]:.3f}" if found[level] < PROMISED else "there is no room to measure",
            PROMISED,
        )
    message = "%d generalised residuals have an efficiency of %.4f against %d."
    log.info(message, sides[level], found[level], sides[top])
    lower = int(np.argmax(found >= SURROGATE_EFFICIENCY))
    pays = block and sides[level] >= max(SURROGATE_FROM, sides[lower] / SURROGATE_SHARE)
    return AutomaticLevel(SHARES[: level + 1], float(found[level]), lower + 1 if pays else 0)


def level_at(setup: Setup, automatic: AutomaticLevel) -> Level:
    level = choose_solver(setup, automatic.shares, lossy=True)
    if automatic.surrogate:
        level.solver.surrogate = _lower(setup, automatic.shares[: automatic.surrogate])
    return level


def shortfall(setup: Setup, automatic: AutomaticLevel | None, measured: float) -> str | None:
    """A warning, if the closing check found a loss that no higher level would mend."""
    by_default = setup.settings.compression == Compression()
    if measured >= PROMISED or not (by_default and setup.model.free_white):
        return None
    if setup.model.correlated and (automatic is None or automatic.efficiency < PROMISED):
        return None
    return (
        f"The reweighting efficiency is {measured:.3f}, under {PROMISED}, and a higher level would not mend it: "
        "what is lost is in the free white noise, which is linearised. Fix it, or use `compression: none`."
    )


def _kept(setup: Setup, shares: tuple[float, ...]) -> tuple[list[Reduced], Indices]:
    bases, sizes = nested_bases(cross_directions(setup), shares)
    return [pulsar.project(basis) for pulsar, basis in zip(reduced_pulsars(setup), bases, strict=True)], sizes


def _lower(setup: Setup, shares: tuple[float, ...]) -> Solver:
    return compressed_solver(setup, _kept(setup, shares)[0], keep=True, largest=LARGEST_AUTOMATIC)


def _early_draws(setup: Setup, shares: tuple[float, ...]) -> Array:
    """(steps, walkers, parameters). The walkers set out from where the pilot's ended."""

    def compute() -> Arrays:
        model = setup.model
        like = _lower(setup, shares)
        starts = to_normal(model.priors, pilot_run(setup).draws[::-1])
        chain = empty_chain(like, starts, 0.0, 0, pilot_run(setup).tuning(model), adapt_from=EARLY_STEPS)
        for update in drive(like, chain, Plan("block", 0, np.inf, EARLY_STEPS), setup.workspace.workers):
            setup.workspace.report("Fitting with correlations", None, f"step {len(update.chain.coords)}")
        return {"draws": update.chain.coords[EARLY_STEPS // 3 :]}

    return after_reduction(setup, f"early {shares} {design_key(setup)}", compute)["draws"]


def _efficiencies(setup: Setup, shares: tuple[float, ...], draws: Array) -> Array:
    """Of each level, in reweighting to the last."""

    def compute() -> Arrays:
        model, (kept, sizes) = setup.model, _kept(setup, shares)
        side = float(sizes[-1].sum())
        numbers = MATRICES * side**2
        setup.workspace.memory.require(numbers, "the automatic level", "Set compression.per_pulsar.")
        count = int(np.clip(3 * OPERATIONS / side**3, FEWEST_DRAWS, MOST_DRAWS))
        points = [model.values(theta) for theta in spread_evenly(draws, count)]
        gains = LevelGains(model, kept, sizes)
        return {
            "gains": np.array([*setup.workspace.spread("Measuring the efficiency", gains, points, numbers)])
        }

    key = f"gains {shares} {draws[-1].tobytes().hex()} {design_key(setup)}"
    gains = after_reduction(setup, key, compute)["gains"]
    known = gains[np.isfinite(gains[:, -1])]  # a failure says nothing of the compression
    return np.array([efficiency(known[:, -1] - own) if len(known) else 1.0 for own in known.T])
