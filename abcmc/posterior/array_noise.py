"""Each pulsar's noise in an analysis: as the noise stage measured it, as a run sampled it, or as it was fixed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

from abcmc.posterior.draws import Posterior
from abcmc.posterior.estimates import Estimate
from abcmc.posterior.run import Run

Origin = Literal["alone", "with the array", "fixed"]


@dataclass(frozen=True)
class NoiseEntry:
    parameter: str  # without the pulsar's name
    origin: Origin
    estimate: Estimate | None = None
    fixed: float | None = None  # the value in the array's runs, if they do not sample it


def noise_by_pulsar(
    names: Collection[str], run: Run | None, alone: Mapping[str, Run]
) -> dict[str, list[NoiseEntry]]:
    """`alone` has the noise stage's runs. A parameter that both it and `run` sample comes twice."""
    fixed = dict(run.stored.fixed) if run else {}
    found: dict[str, list[NoiseEntry]] = {name: [] for name in names}
    for name, own in alone.items():
        for key, estimate in _estimates(own).items():
            entry = NoiseEntry(key.removeprefix(f"{name}_"), "alone", estimate, fixed.pop(key, None))
            found[name].append(entry)
    sampled = _estimates(run) if run else {}
    for key in (*sampled, *fixed):
        if owner := _owner(key, found):
            origin: Origin = "with the array" if key in sampled else "fixed"
            entry = NoiseEntry(key.removeprefix(f"{owner}_"), origin, sampled.get(key), fixed.get(key))
            found[owner].append(entry)
    return found


def _estimates(run: Run) -> dict[str, Estimate]:
    common = run.stored.roles
    return Posterior.of(run, [name for name in run.stored.parameters if name not in common]).estimates


def _owner(parameter: str, names: Collection[str]) -> str | None:
    """One pulsar's name may start another's, so the longest wins."""
    start = parameter
    while start := start.rpartition("_")[0]:
        if start in names:
            return start
    return None
