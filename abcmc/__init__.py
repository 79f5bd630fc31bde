"""Pulsar-timing-array inference by data compression.

The names here are the public interface; the packages below are internal. Each call imports what it
needs, so that `import abcmc` and `abcmc --help` stay quick.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abcmc.errors import InputError, RunError
from abcmc.places import make_room_for_kernels as _make_room_for_kernels
from abcmc.version import __version__

if TYPE_CHECKING:
    from abcmc.likelihood.public import Likelihood
    from abcmc.plots.public import Run

__all__ = ["InputError", "RunError", "__version__", "load_likelihood", "open_run", "sample"]

_Config = str | os.PathLike[str] | Mapping[str, Any]

_make_room_for_kernels()


def load_likelihood(config: _Config) -> Likelihood:
    """The likelihood of a config, given as the path of a YAML file or as a mapping of the same form."""
    from abcmc.config import load_settings
    from abcmc.jobs.check import build_likelihood

    return build_likelihood(load_settings(config))


def sample(
    config: _Config,
    output: str | os.PathLike[str] | None = None,
    *,
    resume: bool = False,
    force: bool = False,
) -> Run:
    """Do what `abcmc run` does. A run that stops at a limit is returned too: see `summary["converged"]`."""
    from abcmc.config import load_settings
    from abcmc.jobs.run import default_folder, run
    from abcmc.parallel.team import leading

    folder = default_folder(config) if output is None else Path(output).expanduser()
    with leading() as leader:
        if leader:
            run(load_settings(config), folder, resume=resume, force=force)
    return open_run(folder)


def open_run(path: str | os.PathLike[str]) -> Run:
    """A run folder, finished or still going: its `summary`, its `samples` by name, and its `corner` plot."""
    from abcmc.plots.public import Run
    from abcmc.results import run

    opened = run.open_run(Path(path).expanduser())
    return Run(opened.path, run.checkpoint_of(opened))
