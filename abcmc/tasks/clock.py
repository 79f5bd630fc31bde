"""`sampler.max_minutes`, which holds for the whole command."""

import time

from abcmc.errors import OutOfTime
from abcmc.progress import Report

# A set-up leaves nothing to show, so one that is this quick is always seen through.
LEAST_SETUP_SECONDS = 10.0


class Clock:
    """Its times are seconds since the epoch, which workers on other machines share."""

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
