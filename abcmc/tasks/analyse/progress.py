"""Progress through the stages, with a forecast of the time that all of them still need."""

import time
from collections.abc import Sequence

from abcmc.progress import Report
from abcmc.tasks.analyse.plan import (
    BACKGROUND,
    COMMON_SIGNAL,
    CORRELATIONS,
    DROPOUT,
    EVIDENCE,
    FIT,
    FIXED_GAMMA,
    FREE_SPECTRUM,
)
from abcmc.tasks.analyse.result import AnalysisRecord

# Typical times, against that of the background's run. The noise stage's bears no relation to it.
COSTS = {BACKGROUND: 1.0, FIXED_GAMMA: 0.7, FREE_SPECTRUM: 2.3, CORRELATIONS: 1.2, EVIDENCE: 0.2}
COSTS |= {COMMON_SIGNAL: 1.2, DROPOUT: 0.7, FIT: 0.3}
LEAST_LEFT = 0.1  # of the time spent on a stage that is late


class StageProgress:
    """A `Report` for one stage of `record`. `ahead` are the stages after it that still need work.

    The first run's set-up is shared, and may include compiling. So it is timed apart, and left out of the forecast.
    """

    def __init__(self, report: Report, record: AnalysisRecord, name: str, ahead: Sequence[str]) -> None:
        stages, self._times = record.stages, record.seconds
        names = [key for key, stage in stages.items() if stage.status != "skipped"]
        self._report, self._name = report, name
        self._label = f"[{names.index(name) + 1}/{len(names)}] {stages[name].title}"
        spent = {key: stages[key].seconds - self._times["setup"] * (key == BACKGROUND) for key in names}
        done = [key for key in names if key in COSTS and stages[key].status == "converged"]
        self._done = sum(max(spent[key], 0) for key in done), sum(COSTS[key] for key in done)
        self._ahead = sum(COSTS[key] for key in ahead)
        self._earlier, self._began = max(spent[name], 0), time.perf_counter()
        self._sampling_began: float | None = None
        self._total: float | None = None  # the forecast of this stage's time, once its sampler has one

    def __call__(self, step: str, fraction: float | None, detail: str) -> None:
        left = self.seconds_left(step, fraction, time.perf_counter())
        parts = [detail, "" if left is None else f"roughly {_span(left)} left in all"]
        label = f"{self._label}, {step[0].lower()}{step[1:]}" if step else self._label
        self._report(label, fraction, "; ".join(filter(None, parts)))

    def seconds_left(self, step: str, fraction: float | None, now: float) -> float | None:
        if self._name not in COSTS:
            return None
        if step == "Sampling" and self._sampling_began is None:
            self._sampling_began = now
            if self._name == BACKGROUND:
                self._times["setup"] += now - self._began
                self._began = now
        spent, (seconds, cost) = self._earlier + now - self._began, self._done
        if step == "Sampling" and fraction and self._sampling_began and self._name != CORRELATIONS:
            self._total = spent + (self._earlier + now - self._sampling_began) * (1 / fraction - 1)
        if self._total is None and not cost:
            return None
        total = max(self._total or COSTS[self._name] * seconds / cost, (1 + LEAST_LEFT) * spent)
        return total - spent + self._ahead * (seconds + total) / (cost + COSTS[self._name])


def _span(seconds: float) -> str:
    if seconds < 90:
        return f"{max(10, 10 * round(seconds / 10))} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
