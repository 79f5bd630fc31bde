"""The files of `abcmc reconstruct`, and its result as text."""

from contextlib import suppress
from pathlib import Path

from abcmc.disk.outputs import readable
from abcmc.errors import InputError
from abcmc.posterior.caveats import alerts
from abcmc.posterior.run import Run
from abcmc.posterior.tables import at_most, paragraphs
from abcmc.tasks.reconstruct.stored import Reconstructed, severity
from abcmc.text import printable

SUMMARY, DRAWS, PAGES = "reconstruction.json", "reconstruction.h5", "reconstruction-pulsars.pdf"
OVERVIEW, CHECK = "reconstruction", "reconstruction-check"  # the stems of figures
MOST_FAILURES_SHOWN = 8


def read_results(folder: Path) -> Reconstructed | None:
    path = readable(folder / SUMMARY)
    return Reconstructed.read(path, path.read_bytes()) if path.is_file() else None


def current_results(run: Run) -> Reconstructed | None:
    """Those in a run's folder, if they are whole and of the run as it is now."""
    with suppress(InputError, OSError):
        found = read_results(run.path)
        if found and found.steps == run.stored.sampling.steps and found.alerts == alerts(run.stored):
            return found
    return None


def text(found: Reconstructed) -> str:
    """Each family of tests with those that fail, or else with the one that comes nearest to it."""
    count = len(found.signals)
    opening = (
        f"The signals in {count} pulsar{'s' * (count > 1)}, over {found.draws} draws. The data are set against "
        f"{found.replicas} replicas from {found.checked_draws} of them."
    )
    parts = [[opening]]
    for family in found.checks.values():
        tests = sorted(family.tests, key=severity)
        shown = [test.sentence for test in tests if not test.fits] or [
            f"The least likely: {tests[0].sentence}"
        ]
        parts.append([family.sentence, *(f"  {line}" for line in at_most(shown, MOST_FAILURES_SHOWN))])
    doubts = [f"The run is in doubt: {'; '.join(doubts)}."] if (doubts := found.alerts + found.cuts) else []
    return printable(paragraphs(*parts, [found.verdict, *doubts]))
