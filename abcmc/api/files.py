"""The calls whose result is files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abcmc.api.inputs import (
    PathLike,
    Patterns,
    RunOrPath,
    folder_of,
    patterns_of,
    settings_of,
)
from abcmc.api.runs import open_run
from abcmc.parallel.team import collective
from abcmc.progress import reporter

if TYPE_CHECKING:
    pass


@dataclass(frozen=True)
class Written:
    """What `init`, `convert`, `plot` or `export` wrote.

    Attributes:
        paths: The files, or the folder of an export.
        message: What the command prints, which is also `str` of this.
    """

    paths: list[Path]
    message: str = field(repr=False)

    def __str__(self) -> str:
        return self.message


@collective
def init(
    config: PathLike = "config.yaml",
    *,
    data: PathLike | None = None,
    noise: PathLike | None = None,
    force: bool = False,
) -> Written:
    """Write a commented config, as `abcmc init` does.

    Args:
        config: The file to write.
        data: A folder of pulsars to suit the config to. Without it the config is of a small simulation.
        noise: Their noise file or folder. By default it is looked for in `data`.
        force: Replace the file if it exists.

    Returns:
        The config's path.
    """
    from abcmc.tasks.init.task import init

    path, folder, values = folder_of(config), Path(data) if data else None, Path(noise) if noise else None
    return Written([path], init(path, folder, values, force, reporter.get()))


@collective
def convert(
    pars: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    processes: int | None = None,
    force: bool = False,
    **data: Any,
) -> Written:
    """Turn par/tim files into feather files with PINT, as `abcmc convert` does.

    Args:
        pars: A par file or a glob, or a list of them. Each one's tim file is beside it, or given as `tim`.
        output: The folder for the feather files.
        processes: The number of pulsars to time at once. By default one for each core.
        force: Also replace files that are edited, or not abcmc's.
        **data: Keys of a config's `data`: `tim`, `ephemeris`, `clock_dir`, `horizon_cut` or `backend_flag`.

    Returns:
        The feather files.
    """
    settings = settings_of({"data": {"files": pars, **data}, "resources": {"processes": processes}})
    from abcmc.tasks.convert import convert

    paths = convert(settings.data, folder_of(output), force, reporter.get(), settings.resources.processes)
    return Written(paths, f"Wrote {len(paths)} feather files in {output}.")


@collective
def plot(
    run: RunOrPath,
    output: PathLike | None = None,
    *,
    params: Patterns = None,
    power_law: RunOrPath | None = None,
    force: bool = False,
) -> Written:
    """Write a run's corner plot, traces and any free spectrum, as `abcmc plot` does. `Run` has them as figures.

    Args:
        run: A `Run`, or its folder.
        output: The folder for the pictures. By default the run's.
        params: Names or globs of the parameters to show. By default those of the common processes.
        power_law: Another run, whose band is drawn over the free spectrum.
        force: Also replace files that are edited, or not abcmc's.

    Returns:
        The PNG files. Each has a PDF beside it.
    """
    opened, other = open_run(run), open_run(power_law) if power_law else None
    from abcmc.tasks.plot import plot

    paths = plot(opened, patterns_of(params), folder_of(output or run), other, force)
    return Written(paths, f"Wrote {', '.join(map(str, paths))}, and each as PDF.")


@collective
def export(run: RunOrPath, output: PathLike, *, format: str, force: bool = False) -> Written:
    """Write a run's draws after warm-up, or its free spectrum's densities, for another tool, as `abcmc export` does.

    Args:
        run: A `Run`, or its folder.
        output: A netCDF file for ArviZ, and a folder for the others.
        format: "arviz", "ptmcmc" or "ceffyl".
        force: Replace the files if they exist.

    Returns:
        The file or the folder.
    """
    opened, path, style = open_run(run), folder_of(output), format.lower()
    from abcmc.tasks.export.task import export

    export(opened, style, path, force)
    held = opened.stored.sampling.log_prob
    note = "" if style == "ceffyl" or held == "posterior" else f" Its ln posterior is that of the {held}."
    return Written([path], f"Wrote {path}.{note}")
