"""The noise stage of an analysis."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from abcmc.config.settings import Settings
from abcmc.data.pulsar import Source
from abcmc.model.remarks import some
from abcmc.progress import Report
from abcmc.tasks.analyse.work import Budget, Outcome, Work
from abcmc.tasks.noise.stored import PulsarEntry
from abcmc.tasks.noise.task import noise

MOST_PROBLEMS = 6


class NoiseWork(Work):
    def __init__(self, settings: Settings, folder: Path, array: Sequence[Source]) -> None:
        """Of the `array`, `settings.data.pulsars` are measured."""
        super().__init__(settings, folder)
        self._array = array
        self.pulsars: dict[str, PulsarEntry] = {}

    def finished(self) -> Outcome | None:
        """Never: the job itself finds the pulsars that are missing or have changed."""
        return None

    def do(self, report: Report, budget: Budget) -> Outcome:
        self.pulsars = pulsars = noise(
            self.settings, self.folder, report=report, clock_start=budget.began, array=self._array
        ).pulsars
        statuses = {own.status for own in pulsars.values()} - {"converged"}
        problems = [
            f"{name}: {own.error or '; '.join(own.problems) or own.status}"
            for name, own in pulsars.items()
            if own.status != "converged"
        ]
        if len(problems) > MOST_PROBLEMS:
            problems[MOST_PROBLEMS:] = [f"and {len(problems) - MOST_PROBLEMS} more pulsars"]
        if "time limit" in statuses:
            return Outcome("time limit", problems)
        return Outcome(
            "some pulsars failed" if "failed" in statuses else min(statuses, default="converged"), problems
        )

    def doubts(self) -> Iterator[str]:
        """About the values that the other stages get."""
        pulsars, names = self.pulsars, self.settings.data.pulsars or ()
        if missing := [name for name in names if name not in pulsars or not pulsars[name].values]:
            yield (
                f"The noise stage gave no values for {some(missing)}. The other stages take their TOA errors as "
                "they are, and can be far off if those are wrong."
            )
        if rough := [name for name in names if name not in missing and pulsars[name].status != "converged"]:
            yield f"The other stages use noise values from chains that have not converged, for {some(rough)}."
