"""Sampling a posterior, checking it, and opening what is stored."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from abcmc.api.inputs import (
    Config,
    NoiseValues,
    PathLike,
    Pulsars,
    RunOrPath,
    folder_of,
    origin_of,
    output_folder,
    settings_of,
)
from abcmc.parallel.team import collective
from abcmc.progress import reporter

if TYPE_CHECKING:
    from abcmc.api.results import Analysis, Correlations, Evidence, Noise, Run
    from abcmc.tasks.run.check import Check

UNNAMED = Path("runs/run")


@collective
def sample(
    config: Config,
    output: PathLike | None = None,
    *,
    pulsars: Pulsars = None,
    noise: NoiseValues = None,
    resume: bool = False,
    force: bool = False,
) -> Run:
    """Sample the posterior until it has converged, as `abcmc run` does.

    Args:
        config: The path of a YAML file, or a mapping of the same form.
        output: The run folder. By default `runs/<config name>`. A mapping gets `runs/run`; or, if that holds a run
            or `pulsars` are given, a folder that lasts until Python exits.
        pulsars: In place of the config's files or simulation: a list of `Pulsar`, or of enterprise's or discovery's.
        noise: In place of `data.noise`: a file, a folder, a mapping by enterprise's keys, or a `Noise`.
        resume: Go on with the run in the folder, if there is one.
        force: Replace the run in the folder.

    Returns:
        The run, also if it stopped at a limit: see `converged`.
    """
    # Programs rely on this folder for a mapping that names its own data.
    unnamed = output is None and isinstance(config, Mapping) and pulsars is None
    free = resume or force or not (UNNAMED / "chain.h5").exists()
    folder = UNNAMED if unnamed and free else output_folder(config, output)
    settings = settings_of(config, pulsars, noise, folder)
    from abcmc.tasks.run.task import run

    run(settings, folder, resume=resume, force=force, report=reporter.get())
    return open_run(folder)


@collective
def check(config: Config, *, pulsars: Pulsars = None, noise: NoiseValues = None) -> Check:
    """Set up as a run would and evaluate the likelihood, as `abcmc run --check` does. No folder is written.

    Args:
        config: The path of a YAML file, or a mapping of the same form.
        pulsars: In place of the config's files or simulation: a list of `Pulsar`, or of enterprise's or discovery's.
        noise: In place of `data.noise`: a file, a folder, a mapping by enterprise's keys, or a `Noise`.

    Returns:
        The model's size, and the value and the time of one call.
    """
    settings = settings_of(config, pulsars, noise)
    from abcmc.tasks.run.check import check

    return check(settings, origin_of(config), reporter.get())


@collective
def verify(run: RunOrPath, *, samples: int | None = None) -> Run:
    """Reweight a run to the exact likelihood, and store the outcome with it, as `abcmc verify` does.

    Args:
        run: A `Run`, or its folder.
        samples: The number of draws to reweight. By default up to 1000.

    Returns:
        The run, with its `efficiency`. The reweighted parameters are in `summary["verify"]`.
    """
    from abcmc.tasks.run.verify import verify_run

    return open_run(verify_run(folder_of(run), samples, reporter.get()).path)


def open_run(path: RunOrPath) -> Run:
    """Open a run, finished or still going. It needs only the folder, and not the data.

    Args:
        path: A run folder.

    Returns:
        The run as it is now.
    """
    from abcmc.api.results import public_run
    from abcmc.posterior import run

    return public_run(run.open_run(folder_of(path)))


def summary(path: RunOrPath) -> Run | Noise | Evidence | Analysis | Correlations:
    """Open any stored result. Printed, it is what `abcmc summary` shows.

    Args:
        path: The folder of `sample`, `noise`, `evidence` or `analyse`, or one that `correlations` had as its output.

    Returns:
        What the call that made the folder returned, as it is now.
    """
    from abcmc.api.results import stored_in

    return stored_in(folder_of(path)) or open_run(path)
