"""`abcmc plot`: a run's pictures, drawn again."""

from collections.abc import Sequence
from pathlib import Path

from abcmc.disk.outputs import claim
from abcmc.plots.run import plot_run
from abcmc.posterior.folder import PICTURES, SPECTRUM, adopt_run
from abcmc.posterior.run import Run, warn_of_doubts


def plot(
    run: Run, patterns: Sequence[str], folder: Path, band: Run | None, units: Sequence[str], force: bool
) -> list[Path]:
    adopt_run(folder)
    claim([folder / name for name in PICTURES + SPECTRUM * bool(run.stored.shows_spectrum or units)], force)
    pictures = plot_run(run, patterns, folder, band, units)
    for drawn in filter(None, (run, band)):
        warn_of_doubts(drawn)
    return pictures
