"""`abcmc plot`: a run's pictures, drawn again."""

from collections.abc import Sequence
from pathlib import Path

from abcmc.disk.outputs import claim
from abcmc.plots.run import plot_run
from abcmc.posterior.folder import PICTURES, SPECTRUM, adopt_run
from abcmc.posterior.run import Run, warn_of_doubts


def plot(run: Run, patterns: Sequence[str], folder: Path, power_law: Run | None, force: bool) -> list[Path]:
    adopt_run(folder)
    claim([folder / name for name in PICTURES + SPECTRUM * bool(run.stored.spectrum)], force)
    pictures = plot_run(run, patterns, folder, power_law)
    for drawn in filter(None, (run, power_law)):
        warn_of_doubts(drawn)
    return pictures
