"""The errors that end a command with one message instead of a traceback, and the exit statuses."""

FAILED, BAD_INPUT, UNCONVERGED, INTERRUPTED = 1, 2, 3, 130


class InputError(ValueError):
    """Something the user supplied cannot be used. The message names the file or key, and the cause."""


class Conflict(InputError):
    """A folder holds something other than what a command needs. What to do about it depends on the command."""

    def __init__(self, cause: str, advice: str) -> None:
        super().__init__(cause, advice)
        self.cause, self.advice = cause, advice

    def __str__(self) -> str:
        return self.cause + ("\n" if "\n" in self.cause else " ") + self.advice


class RunError(RuntimeError):
    """The machine let a job down: a worker died, or the disk is full. What was saved is intact."""


class OutOfTime(RunError):
    """The time limit came before there was a run to return."""
