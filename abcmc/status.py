"""How far a run, a Bayes factor, a pulsar's noise or a stage of an analysis has come. Results store these words."""

from typing import Literal

Status = Literal[
    # Not begun.
    "waiting",
    "not run",
    "skipped",
    # Begun, and able to go on.
    "running",
    "interrupted",
    "failed",
    "time limit",
    "step limit",
    # Ended.
    "converged",
    "ended",  # an analysis has written its report, however its stages went
    "some pulsars failed",
    "stuck",
    "no overlap",
    "too compressed",
    "ill-conditioned",
]

# Going on adds something to these, even with the same settings.
CUT_SHORT: tuple[Status, ...] = ("running", "interrupted", "failed", "time limit")
COMPLETE: tuple[Status, ...] = ("converged", "skipped")
# Whatever the folder of such a stage holds is not shown.
RESULT_LESS: tuple[Status, ...] = ("skipped", "not run", "failed")
