"""ln of the Bayes factor from a ladder, its error, and the reasons not to trust it yet."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from abcmc.sampling.bridge import MOST_FAILED, Bridge, effective_size
from abcmc.tasks.evidence.ladder import EXACT, Rung, key_of, warps_of

LEAST_OVERLAP = 0.2
NO_OVERLAP = 0.02  # below this, not even the error means anything
MOST_TENSION = 5.0
FEWEST_EFFECTIVE, FEWEST_EFFECTIVE_CHECKS = 100, 20
# A correction to the exact likelihood means nothing under this efficiency, and is given up after so many draws.
HOPELESS_EFFICIENCY, HOPELESS_DRAWS = 0.1, 90


@dataclass(frozen=True)
class Part:
    """One rung's share of the variance."""

    variance: float
    draws: int
    effective: float


@dataclass(frozen=True)
class Loss(Part):
    """ln of the exact evidence over the compressed one, at one end."""

    value: float
    failed: float  # the share of draws


@dataclass(frozen=True)
class Estimate:
    bridges: list[Bridge]
    warped: list[bool]
    parts: list[Part]  # by rung
    losses: dict[int, Loss]  # by the rung's position in the ladder

    @classmethod
    def of(cls, rungs: list[Rung]) -> "Estimate":
        chosen = [
            max(((_bridge(*pair, w), w) for w in warps_of(pair[0].way)), key=lambda way: way[0].overlap)
            for pair in pairwise(rungs)
        ]
        bridges, parts = [bridge for bridge, _ in chosen], []
        # A rung's draws serve the bridges on both sides, whose errors are therefore not independent.
        for k, rung in enumerate(rungs):
            series = np.zeros((len(rung.rows), rung.sampled.coords.shape[1]))
            series += bridges[k - 1].upper if k else 0.0
            series += bridges[k].lower if k < len(bridges) else 0.0
            effective = effective_size(series)
            parts.append(Part(float(series.var(ddof=1)) / effective, series.size, effective))
        losses = {k: _loss(rung) for k, rung in enumerate(rungs) if len(rung.checked_rows)}
        return cls(bridges, [warped for _, warped in chosen], parts, losses)

    @property
    def correction(self) -> float:
        return sum(loss.value if k == len(self.bridges) else -loss.value for k, loss in self.losses.items())

    @property
    def value(self) -> float:
        return sum(bridge.value for bridge in self.bridges) + self.correction

    @property
    def error(self) -> float:
        return float(np.sqrt(sum(part.variance for part in [*self.parts, *self.losses.values()])))

    @property
    def meaningful(self) -> bool:
        return not self._hopeless and all(bridge.overlap > NO_OVERLAP for bridge in self.bridges)

    @property
    def too_compressed(self) -> bool:
        return any(loss.draws >= HOPELESS_DRAWS for loss in self._hopeless)

    @property
    def _hopeless(self) -> list[Loss]:
        return [loss for loss in self.losses.values() if loss.effective < HOPELESS_EFFICIENCY * loss.draws]

    def doubts(self, names: list[str]) -> list[str]:
        """`names` are the rungs'."""
        found = []
        for bridge, (lower, upper) in zip(self.bridges, pairwise(names), strict=True):
            if bridge.overlap < LEAST_OVERLAP:
                found.append(f"the posteriors of {lower} and {upper} overlap by only {bridge.overlap:.2g}")
            elif bridge.tension > MOST_TENSION:
                found.append(
                    f"the chains of {lower} and {upper} contradict each other by {bridge.tension:.0f} sd, "
                    "as when one of them misses a mode"
                )
        for part, name in zip(self.parts, names, strict=True):
            if part.effective < FEWEST_EFFECTIVE:
                found.append(f"{name} has {part.effective:.0f} effective draws, under {FEWEST_EFFECTIVE}")
        for k, loss in self.losses.items():
            if loss.effective < FEWEST_EFFECTIVE_CHECKS:
                found.append(
                    f"the correction of {names[k]} to the exact likelihood rests on {loss.effective:.1f} "
                    f"effective draws of {loss.draws}"
                )
        return found

    def failures(self, rungs: list[Rung], name: Callable[[float], str]) -> list[str]:
        """Faults that more draws cannot mend."""
        return [
            f"the likelihood of {name(rung.place)} cannot be factorised at some of its own draws"
            for k, rung in enumerate(rungs)
            if np.isinf(rung.table(key_of(rung))[rung.rows]).mean() > MOST_FAILED
            or (k in self.losses and self.losses[k].failed > MOST_FAILED)
        ]


def _bridge(lower: Rung, upper: Rung, warped: bool) -> Bridge:
    return Bridge.of(
        lower.log_ratios(key_of(upper, warped), lower.rows),
        upper.log_ratios(key_of(lower, warped), upper.rows),
    )


def _loss(rung: Rung) -> Loss:
    bridge = Bridge.of(rung.log_ratios(EXACT, rung.checked_rows).T.ravel())
    return Loss(bridge.error**2, bridge.lower.size, bridge.effective, bridge.value, bridge.failed)
