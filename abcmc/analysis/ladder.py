"""How high a run takes the automatic level: to the first rung whose efficiency, measured on early draws, is enough.

The draws are of a short run with correlations. Like the pilot it has a fixed seed, so the level does not depend on
the user's.
"""

import logging
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from abcmc.analysis.array import Analysis
from abcmc.analysis.bases import cross_directions, level_label
from abcmc.analysis.level import LARGEST_CLIMBED, MOST_MATRICES, Level, build_level, likelihood_of
from abcmc.analysis.lossless import can_be_lossless
from abcmc.cache import Arrays
from abcmc.compression.cross import nested_bases
from abcmc.compression.reduced import Reduced
from abcmc.config.settings import Compression
from abcmc.conventions import Array, Indices
from abcmc.likelihood.compressed import Compressed, FastLikelihood
from abcmc.likelihood.rungs import MATRICES, RungGains
from abcmc.parallel.team import workers_for
from abcmc.sampling.coordinates import to_normal
from abcmc.sampling.driver import Plan, drive
from abcmc.sampling.reweighting import efficiency, spread_evenly
from abcmc.sampling.start import empty_chain

log = logging.getLogger(__name__)

# The share of the information in the correlations that each rung keeps.
RUNGS = (0.8, 0.9, 0.95, 0.975, 0.99, 0.996, 0.9985, 0.9995, 0.9999, 0.99999, 1.0)
# The aim is higher than the promise, because the closing check is on other draws.
PROMISED, AIM = 0.99, 0.996
# A rung is measured against one at least this much higher, which loses a small share of what it does.
HEADROOM = 3
CHEAP_SIDE = 600  # a reference may always be this large
EARLY_RUNGS, EARLY_STEPS = 2, 30
OPERATIONS, FEWEST_DRAWS, MOST_DRAWS = 1e11, 32, 48
# A surrogate must be this efficient, and pays if its side is at most this share of one at least this large.
SURROGATE_EFFICIENCY, SURROGATE_SHARE, SURROGATE_FROM = 0.85, 0.65, 500


class Climb(NamedTuple):
    rungs: tuple[float, ...]
    efficiency: float  # against the reference
    surrogate: int = 0  # how many of the rungs the block move's surrogate has, if there is one

    def state(self) -> Arrays:
        return {
            "rungs": np.array(self.rungs),
            "rung_efficiency": np.array(self.efficiency),
            "surrogate_rungs": np.array(self.surrogate),
        }

    @classmethod
    def of(cls, state: Mapping[str, np.ndarray]) -> "Climb | None":
        if "rungs" not in state:
            return None
        return cls(
            tuple(state["rungs"].tolist()), float(state["rung_efficiency"]), int(state["surrogate_rungs"])
        )


def climb(analysis: Analysis) -> Climb | None:
    """None where a run does not use the automatic level."""
    asked, block = analysis.settings.compression, analysis.settings.sampler.move == "block"
    if asked is None or level_label(analysis, asked) != "automatic" or (block and can_be_lossless(analysis)):
        return None
    sides = nested_bases(cross_directions(analysis), RUNGS)[1].sum(axis=1)
    last = int(np.argmax(sides == sides[-1]))
    # A run's memory is counted as for the most processes, or the level would depend on their number.
    highest, tallest = (
        min(last, max(0, sum(analysis.memory.copies(count * side**2) > 0 for side in sides) - 1))
        for count in (MOST_MATRICES, MATRICES)
    )
    draws = _early_draws(analysis, RUNGS[: min(EARLY_RUNGS, highest + 1)])
    top = min(tallest, max(EARLY_RUNGS + HEADROOM, int(np.sum(sides <= CHEAP_SIDE)) - 1))
    while True:
        found = _efficiencies(analysis, RUNGS[: top + 1], draws)
        trusted = min(highest, top if top == tallest else top - HEADROOM)
        if (found[: trusted + 1] >= AIM).any() or trusted == highest:
            break
        top = min(tallest, max(top + 1, int(np.argmax(found >= AIM)) + HEADROOM))
    rung = min(trusted, int(np.argmax(found >= AIM)))
    if found[rung] < PROMISED or top < min(last, rung + HEADROOM):
        log.warning(
            "resources.memory_gb leaves room for only %d generalised residuals, whose efficiency %s. Allow more "
            "memory to reach %g.",
            sides[rung],
            f"is about {found[rung]:.3f}" if found[rung] < PROMISED else "there is no room to measure",
            PROMISED,
        )
    log.info(
        "%d generalised residuals have an efficiency of %.4f against %d.",
        sides[rung],
        found[rung],
        sides[top],
    )
    lower = int(np.argmax(found >= SURROGATE_EFFICIENCY))
    pays = block and sides[rung] >= max(SURROGATE_FROM, sides[lower] / SURROGATE_SHARE)
    return Climb(RUNGS[: rung + 1], float(found[rung]), lower + 1 if pays else 0)


def climbed_level(analysis: Analysis, climbed: Climb) -> Level:
    level = build_level(analysis, Compression(), climbed.rungs)
    if climbed.surrogate:
        surrogate = _lower(analysis, climbed.rungs[: climbed.surrogate])
        assert isinstance(level.likelihood, Compressed) and isinstance(surrogate, Compressed)
        level.likelihood.surrogate = surrogate
    return level


def shortfall(analysis: Analysis, climbed: Climb | None, measured: float) -> str | None:
    """A warning, if the closing check found a loss that no higher level would mend."""
    by_default = analysis.settings.compression == Compression()
    if measured >= PROMISED or not (by_default and analysis.model.free_white):
        return None
    if analysis.model.correlated and (climbed is None or climbed.efficiency < PROMISED):
        return None
    return (
        f"The reweighting efficiency is {measured:.3f}, under {PROMISED}, and a higher level would not mend it: "
        "what is lost is in the free white noise, which is linearised. Fix it, or use `compression: none`."
    )


def _kept(analysis: Analysis, rungs: tuple[float, ...]) -> tuple[list[Reduced], Indices]:
    bases, sizes = nested_bases(cross_directions(analysis), rungs)
    return [pulsar.project(basis) for pulsar, basis in zip(analysis.reduced, bases, strict=True)], sizes


def _lower(analysis: Analysis, rungs: tuple[float, ...]) -> FastLikelihood:
    return likelihood_of(analysis, _kept(analysis, rungs)[0], keep=True, largest=LARGEST_CLIMBED)


def _early_draws(analysis: Analysis, rungs: tuple[float, ...]) -> Array:
    """(steps, walkers, parameters). The walkers set out from where the pilot's ended."""

    def compute() -> Arrays:
        model = analysis.model
        like = _lower(analysis, rungs)
        starts = to_normal(model.priors, analysis.pilot[::-1])
        chain = empty_chain(like, starts, 0.0, 0, analysis.survey.tuning(model), adapt_from=EARLY_STEPS)
        for update in drive(like, chain, Plan("block", 0, np.inf, EARLY_STEPS), analysis.workers):
            analysis.report("Fitting with correlations", None, f"step {len(update.chain.coords)}")
        return {"draws": update.chain.coords[EARLY_STEPS // 3 :]}

    return analysis.cached(f"early {rungs} {analysis.fit.tobytes().hex()}", compute)["draws"]


def _efficiencies(analysis: Analysis, rungs: tuple[float, ...], draws: Array) -> Array:
    """Of each rung, in reweighting to the last."""

    def compute() -> Arrays:
        model, (kept, sizes) = analysis.model, _kept(analysis, rungs)
        side = float(sizes[-1].sum())
        analysis.memory.require(MATRICES * side**2, "the automatic level", "Set compression.per_pulsar.")
        count = int(np.clip(3 * OPERATIONS / side**3, FEWEST_DRAWS, MOST_DRAWS))
        points, gains = [model.values(theta) for theta in spread_evenly(draws, count)], []
        room = analysis.memory.copies(MATRICES * side**2)
        workers = analysis.workers if room >= analysis.workers.size else workers_for(room)
        with workers.running(RungGains(model, kept, sizes)) as mapper:
            for row in mapper(points):
                gains.append(row)
                analysis.report("Measuring the efficiency", len(gains) / len(points), f"{side:.0f} residuals")
        return {"gains": np.array(gains)}

    key = f"gains {rungs} {draws[-1].tobytes().hex()} {analysis.fit.tobytes().hex()}"
    gains = analysis.cached(key, compute)["gains"]
    known = gains[np.isfinite(gains[:, -1])]  # a failure says nothing of the compression
    return np.array([efficiency(known[:, -1] - own) if len(known) else 1.0 for own in known.T])
