"""A long command as it is called: its settings, its folder, and the time limit, which holds for all of it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from abcmc.config.settings import Settings
from abcmc.errors import OutOfTime
from abcmc.logs import collected_warnings
from abcmc.progress import Report, silent
from abcmc.setup.definition import Setup, set_up
from abcmc.setup.workspace import Workspace
from abcmc.store.writer import Layout, Writer
from abcmc.tasks.interrupts import interruptible

# A set-up leaves nothing to show, so one that is this quick is always seen through.
LEAST_SETUP_SECONDS = 10.0


class Clock:
    """`sampler.max_minutes`. Its times are seconds since the epoch, which workers on other machines share."""

    def __init__(self, minutes: float | None, start: float | None = None) -> None:
        self.began = time.time()
        self.deadline = (start or self.began) + 60 * minutes if minutes else None

    @property
    def seconds(self) -> float:
        return time.time() - self.began

    @property
    def over(self) -> bool:
        return self.deadline is not None and time.time() > self.deadline

    def watching(self, report: Report) -> Report:
        """For the set-up, which is cut short at its next report of progress."""

        def watched(stage: str, fraction: float | None, detail: str) -> None:
            report(stage, fraction, detail)
            if self.over and self.seconds > LEAST_SETUP_SECONDS and fraction != 1:
                raise OutOfTime(
                    f"sampler.max_minutes ran out during the set-up ({stage.lower()}). Its finished stages are in the "
                    "cache. Raise the limit if need be."
                )

        return watched


@dataclass
class Job:
    settings: Settings
    folder: Path
    resume: bool = False
    force: bool = False
    report: Report = silent
    clock: Clock = field(init=False)
    began: float | None = None  # the start of the time limit, for a part of a larger job
    shared: Setup | None = None  # a set-up of the same data, which other parts of that job use

    def __post_init__(self) -> None:
        self.clock = Clock(self.settings.sampler.max_minutes, self.began)

    def part(self, settings: Settings, name: str, **changes: Any) -> "Job":
        """A job in a subfolder, within this one's time limit."""
        return replace(self, settings=settings, folder=self.folder / name, began=self.clock.began, **changes)

    @contextmanager
    def writing(self, layout: Layout) -> Iterator[tuple[Writer, list[str]]]:
        """The folder's writer, and the warnings so far. Meanwhile a signal interrupts the job."""
        writer = Writer(layout, self.folder, resume=self.resume, force=self.force)
        with interruptible(), collected_warnings() as warnings, writer:
            yield writer, warnings

    def set_up(self) -> Setup:
        """Its later steps are cut short at the time limit."""
        watched = self.clock.watching(self.report)
        if self.shared is None:
            return set_up(self.settings, Workspace.of(self.settings, watched))
        shared = self.shared.reporting(watched)
        return shared if shared.settings is self.settings else shared.with_settings(self.settings)
