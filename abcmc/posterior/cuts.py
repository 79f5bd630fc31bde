"""Posteriors that their priors cut off: the data would carry them past an edge, so they measure that edge.

Three other things reach an edge, and are not cut off. An amplitude that may be zero has a flat plateau down to its
floor, and is an upper limit. A parameter that the data say nothing of fills its prior. And an edge may be natural, as
1 is for a correlation.
"""

import math
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from abcmc.config.values import Prior
from abcmc.conventions import Array
from abcmc.posterior.estimates import estimate, flattened, is_amplitude, reaches
from abcmc.posterior.stored import Cut, Summary
from abcmc.posterior.tables import at_most

FEWEST_DRAWS = 10  # effective ones
# A flat posterior has this share within a quarter of an sd of its edge, and a Gaussian that peaks there 0.12.
FLAT_SHARE, PILED_SHARE = 0.072, 0.095
REACHING = (
    1 / 32
)  # a quarter of what a level pile has within a quarter of its median's distance from the edge
# A posterior's sd as a share of a flat prior's. Under the first, any open side is cut off. Under the second, a
# broad tail often just reaches an edge, so the density there must be this share of the peak's.
SHARP, MEASURED, HIGH = 0.3, 0.6, 0.5
# Decades from an amplitude's floor to its 95% point. The likelihood takes about the first to fall from its
# plateau, so a shorter reach shows none. Beyond the second, there is no doubt of one.
LEAST_REACH, SURE_REACH = 1.0, 2.0
SLOPE = 1.5  # the ratio of the densities in the two lowest quarters of that reach which is no plateau
TAIL = 3.0  # sd of a normal prior, beyond which it is the prior that holds a posterior back
MOST_LISTED = 3
# The whole range of each kind of angle. There is nothing beyond its edges.
_ANGLES = dict.fromkeys(("phase", "_phase0", "_phi"), 2 * math.pi) | {"_psi": math.pi, "_p_phase": math.pi}
_ANGLES |= {"_costheta": 2.0, "_cosinc": 2.0}
CUT_OFF = "CUT OFF by the prior"


def find_cuts(
    draws: Mapping[str, Array],
    ess: Mapping[str, float],
    priors: Mapping[str, Prior],
    common: Collection[str] = (),
) -> dict[str, Cut]:
    """By parameter. `common` names those of the common processes.

    The shape of a signal that may be absent is no measurement, and so is not cut off either.
    """
    kinds = {name: estimate(name, own, priors[name]).kind for name, own in draws.items()}
    cuts = {
        name: cut.model_copy(update={"common": name in common})
        for name, own in draws.items()
        if ess[name] >= FEWEST_DRAWS and (cut := _cut(name, own, ess[name], priors[name], kinds[name]))
    }
    absent: dict[str, bool] = {}  # by how the names of a signal start
    for name, kind in kinds.items():
        if name.endswith(("log10_A", "log10_Amp")) or (priors[name].amplitude and "log10_" in name):
            start, faint = name.rpartition("log10_")[0], kind in ("upper limit", "unconstrained")
            absent[start] = absent.get(start, False) or (faint and name not in cuts)

    def may_be_absent(name: str) -> bool:
        """One signal's name may start as another's does."""
        return absent.get(max(filter(name.startswith, absent), key=len, default=""), False)

    return {
        name: cut for name, cut in cuts.items() if is_amplitude(name, priors[name]) or not may_be_absent(name)
    }


def _cut(name: str, draws: Array, ess: float, prior: Prior, kind: str) -> Cut | None:
    flat, low, high = flattened(draws, prior)
    if any(name.endswith(key) and high - low > 0.99 * whole for key, whole in _ANGLES.items()):
        return None
    if prior.kind == "normal" and abs(pull := (np.median(draws) - prior.mean) / prior.sd) > TAIL:
        return Cut(side="upper" if pull > 0 else "lower", edge=None)
    sd = flat.std()
    breadth = sd * math.sqrt(12) / (high - low)
    measured = breadth < MEASURED

    def is_held(start: float) -> bool:
        return breadth < SHARP or (measured and reaches(flat, start, sd / 2, HIGH))

    upper = _is_piled(flat, high, ess) or (
        kind == "lower limit" and (is_amplitude(name, prior) or is_held(high - sd / 2))
    )
    if is_amplitude(name, prior) or name.endswith("log10_Mc"):  # a light enough binary shows no chirp
        lower = kind == "upper limit" and not _has_plateau(draws, ess, prior)
    elif name.endswith("n_earth") and low == 0:  # no density is negative
        lower = False
    elif name.endswith("gamma") and low == 0:  # white noise, which many a pulsar's DM noise is close to
        lower = measured and _is_piled(flat, low, ess, errors=2)
    else:
        lower = _is_piled(flat, low, ess) or (kind == "upper limit" and is_held(low))
    if upper and "upper" not in prior.natural:
        return Cut(side="upper", edge=prior.high)
    return Cut(side="lower", edge=prior.low) if lower and "lower" not in prior.natural else None


def _is_piled(draws: Array, edge: float, ess: float, errors: float = 3) -> bool:
    """Whether the edge has more than a flat posterior's share of the draws, by so many Monte Carlo errors."""
    threshold = max(PILED_SHARE, FLAT_SHARE + errors * math.sqrt(FLAT_SHARE / ess))
    near = (gaps := np.abs(draws - edge))[gaps < draws.std() / 4]
    # Another mode, far away, can widen the sd until a sharp peak lies within that. A pile reaches the edge itself.
    return bool(len(near) > threshold * len(draws) and np.mean(near <= np.median(near) / 4) > REACHING)


def _has_plateau(draws: Array, ess: float, prior: Prior) -> bool:
    """Whether the likelihood is seen to level off towards the floor, as it must where the amplitude may be zero."""
    reach = np.quantile(draws, 0.95) - prior.low
    if reach < LEAST_REACH or reach > SURE_REACH or prior.kind != "uniform":
        return bool(reach >= LEAST_REACH)
    less, more = np.sort(np.histogram(draws, prior.low + reach * np.array([0, 0.25, 0.5]))[0]) / len(draws)
    return bool(more < SLOPE * less or more - less < 3 * math.sqrt((more + less) / ess))


def described(name: str, cut: Cut) -> str:
    if cut.edge is None:
        return f"{name} is held back by the far {cut.side} tail of its normal prior"
    return f"{name} is piled against the {cut.side} edge of its prior, {cut.edge:g}"


def listed(cuts: Mapping[str, Cut]) -> str:
    texts = [described(name, cut) for name, cut in cuts.items()]
    return "; ".join(at_most(texts, MOST_LISTED))


def split(cuts: Mapping[str, Cut]) -> tuple[dict[str, Cut], dict[str, Cut]]:
    """The common processes', and the noise's."""
    common = {name: cut for name, cut in cuts.items() if cut.common}
    return common, {name: cut for name, cut in cuts.items() if name not in common}


def background_amplitudes(cuts: Mapping[str, Cut]) -> dict[str, Cut]:
    return {name: cut for name, cut in cuts.items() if cut.common and is_amplitude(name)}


def cut_warnings(cuts: Mapping[str, Cut]) -> Iterator[str]:
    """One for the background and one for the noise, each of which names all of its own."""
    for own, where in zip(split(cuts), ("of the common signal", "of the noise"), strict=True):
        if own:
            yield (
                f"A prior cuts the posterior off: {'; '.join(described(*item) for item in own.items())}. Such a "
                "value is no measurement and no limit, and it shifts the parameters that trade off with it. Widen "
                f"the prior {where}, unless this is meant."
            )


def cut_alerts(summary: Summary, shown: Collection[str] = ()) -> list[str]:
    """For the head of a figure: those of the background, and of the parameters that it shows."""
    cuts = {name: cut for name, cut in summary.cuts.items() if cut.common or name in shown}
    return [f"{CUT_OFF}: {listed(cuts)}"] if cuts else []


def remark(cut: Cut | None) -> str:
    """For the cell beside a number."""
    return "" if cut is None else CUT_OFF if cut.edge is None else f"{CUT_OFF} at {cut.edge:g}"
