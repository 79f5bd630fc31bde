"""What surrounds every command: the display, the MPI ranks, and one message with a status for each failure."""

import errno
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from abcmc.cli.display import Display, displayed
from abcmc.errors import BAD_INPUT, FAILED, INTERRUPTED, UNCONVERGED, InputError, OutOfTime, RunError
from abcmc.text import printable

_BAD_PATH = {errno.ENOENT, errno.EISDIR, errno.ENOTDIR, errno.ENAMETOOLONG, errno.ELOOP}
_BAD_PATH |= {errno.EACCES, errno.EROFS}
_KEY = re.compile(r"(data|model|compression|sampler|resources)(\.\w+)*: ")


def perform(
    job: Callable[[], Any], config: Path | None = None, verbose: bool = False, go_on: str = ""
) -> None:
    """Under mpirun the first rank does the job and prints its result, and the others work for it.

    `go_on` says how to go on with this very command. The errors themselves cannot: several commands share them.
    A command that has it samples, and its exit status tells how that ended.
    """
    with displayed(verbose) as display, _explained(display, go_on, config):
        from abcmc.parallel.team import leading

        # Explained inside too, because leaving `leading` after a signal ends all ranks at once.
        with leading() as leader, _explained(display, go_on, config):
            if leader:
                result = job()
                display.clear()
                _print(str(result))
                if go_on and (status := _exit_status(result, display, go_on)):
                    raise SystemExit(status)


def _exit_status(result: Any, display: Display, go_on: str) -> int:
    """Pulsars and stages each fail alone."""
    from abcmc.api.analysed import failures
    from abcmc.tasks.noise.folder import PulsarEntry

    if failed := failures(result):
        if isinstance(first := next(iter(failed.values())), PulsarEntry):
            display.say(f"Error: {', '.join(failed)} failed. {first.error}", "red")
        return BAD_INPUT if all(part.bad_input for part in failed.values()) else FAILED
    if getattr(result, "status", None) in ("step limit", "time limit"):
        _print(f"\n{go_on.removesuffix('.')}, with a higher limit if need be.")
    return 0 if result.converged else UNCONVERGED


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
        unplaced = config and _KEY.match(str(error)) and not str(error).startswith(str(config))
        message, status = f"Error: {config}: {error}" if unplaced else f"Error: {error}", BAD_INPUT
    except OutOfTime as error:
        message, status = f"{error} {go_on}".strip(), UNCONVERGED
    except RunError as error:
        message, status = f"Error: {error} {go_on}".strip(), FAILED
    except RuntimeError as error:
        if "no locator available" not in str(error):  # numba's words
            raise
        message = "Error: nowhere to keep compiled code. Set NUMBA_CACHE_DIR to a writable folder."
        status = FAILED
    except MemoryError as error:
        message = f"Error: out of memory ({error}). Set resources.memory_gb to what the job may use."
        status = FAILED
    except OSError as error:
        message, status = f"Error: {error}", BAD_INPUT if error.errno in _BAD_PATH else FAILED
    except KeyboardInterrupt:
        message = "Interrupted." + f" The last checkpoint, if there is one, is saved. {go_on}" * bool(go_on)
        status = INTERRUPTED
    display.clear()
    display.say(message, "red")
    raise SystemExit(status)
