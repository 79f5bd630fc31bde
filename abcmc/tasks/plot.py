"""`abcmc plot`: a run's pictures, drawn again."""

from collections.abc import Sequence
from pathlib import Path

from abcmc.disk.outputs import claim, with_figures
from abcmc.plots.run import pattern_figures, plot_run
from abcmc.posterior.folder import PICTURES, SPECTRUM, adopt_run
from abcmc.posterior.run import Run, warn_of_doubts


def plot(
    run: Run, patterns: Sequence[str], folder: Path, band: Run | None, units: Sequence[str], force: bool
) -> list[Path]:
    adopt_run(folder)
    spectrum = SPECTRUM * bool(run.stored.shows_spectrum or units)
    claim([folder / name for name in PICTURES + spectrum + with_figures(*pattern_figures(run))], force)
    pictures = plot_run(run, patterns, folder, band, units)
    for drawn in filter(None, (run, band)):
        warn_of_doubts(drawn)
    return pictures
