"""Sampling a posterior, and opening a run."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from abcmc.api.inputs import Config, NoiseValues, PathLike, Pulsars, output_folder, settings_of

if TYPE_CHECKING:
    from abcmc.plots.public import Run

UNNAMED = Path("runs/run")


def sample(
    config: Config,
    output: PathLike | None = None,
    *,
    pulsars: Pulsars = None,
    noise: NoiseValues = None,
    resume: bool = False,
    force: bool = False,
) -> Run:
    """Do what `abcmc run` does. A run that stops at a limit is returned too: see `summary["converged"]`."""
    from abcmc.parallel.team import leading
    from abcmc.tasks.run.task import run

    # Programs rely on this folder for a mapping that names its own data.
    unnamed = output is None and isinstance(config, Mapping) and pulsars is None
    folder = (
        UNNAMED
        if unnamed and (resume or force or not (UNNAMED / "chain.h5").exists())
        else output_folder(config, output)
    )
    with leading() as leader:
        if leader:
            run(settings_of(config, pulsars, noise, folder), folder, resume=resume, force=force)
    return open_run(folder)


def open_run(path: PathLike) -> Run:
    """A run folder, finished or still going: its `summary`, its `samples` by name, and its `corner` plot."""
    from abcmc.plots.public import Run
    from abcmc.posterior import run

    opened = run.open_run(Path(path).expanduser())
    return Run(opened.path, run.checkpoint_of(opened))
