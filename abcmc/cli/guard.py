"""What surrounds every command: the display, the MPI ranks, and one message with a status for each failure."""

import errno
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from abcmc.cli.display import Display, displayed
from abcmc.errors import BAD_INPUT, FAILED, INTERRUPTED, UNCONVERGED, InputError, OutOfTime, RunError
from abcmc.text import printable

_BAD_PATH = (
    errno.ENOENT,
    errno.EACCES,
    errno.EISDIR,
    errno.ENOTDIR,
    errno.ENAMETOOLONG,
    errno.EROFS,
    errno.ELOOP,
)
_KEY = re.compile(r"(data|model|compression|sampler|resources)(\.\w+)*: ")
# Gives the text to print, and the exit status.
Job = Callable[[Display], tuple[str, int]]


def perform(job: Job, *, verbose: bool = False, go_on: str = "", config: Path | None = None) -> None:
    """Under mpirun the first rank does the job and prints, and the others work for it.

    `go_on` says how to go on with this very command. The errors themselves cannot: several commands share them.
    """
    with displayed(verbose) as display, _explained(display, go_on, config):
        from abcmc.parallel.team import leading

        # Explained inside too, because leaving `leading` after a signal ends all ranks at once.
        with leading() as leader, _explained(display, go_on, config):
            if leader:
                text, status = job(display)
                display.clear()
                _print(text)
                if status:
                    raise SystemExit(status)


def _print(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    with suppress(BrokenPipeError):
        print(printable(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)


@contextmanager
def _explained(display: Display, go_on: str, config: Path | None) -> Iterator[None]:
    try:
        yield
        return
    except InputError as error:
        # The stages after the first know a key at fault, but not the file that it came from.
        origin = (
            f"{config}: "
            if config and _KEY.match(str(error)) and not str(error).startswith(str(config))
            else ""
        )
        message, status = f"Error: {origin}{error}", BAD_INPUT
    except OutOfTime as error:
        message, status = f"{error} {go_on}".strip(), UNCONVERGED
    except RunError as error:
        message, status = f"Error: {error} {go_on}".strip(), FAILED
    except RuntimeError as error:
        if "no locator available" not in str(error):  # numba's words
            raise
        message, status = (
            "Error: nowhere to keep compiled code. Set NUMBA_CACHE_DIR to a writable folder.",
            FAILED,
        )
    except MemoryError as error:
        message, status = (
            f"Error: out of memory ({error}). Set resources.memory_gb to what the job may use.",
            FAILED,
        )
    except OSError as error:
        message, status = f"Error: {error}", BAD_INPUT if error.errno in _BAD_PATH else FAILED
    except KeyboardInterrupt:
        message, status = (
            "Interrupted." + f" The last checkpoint, if there is one, is saved. {go_on}" * bool(go_on),
            INTERRUPTED,
        )
    display.clear()
    display.say(message, "red")
    raise SystemExit(status)
