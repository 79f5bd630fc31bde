"""The standard analysis, and its parts."""

from __future__ import annotations

from typing import TYPE_CHECKING

from abcmc.api.inputs import (
    Config,
    NoiseValues,
    PathLike,
    Pulsars,
    RunOrPath,
    folder_of,
    output_folder,
    settings_of,
)
from abcmc.parallel.team import collective
from abcmc.progress import reporter

if TYPE_CHECKING:
    from abcmc.api.results import Analysis, Correlations, Evidence, Noise


@collective
def noise(
    config: Config,
    output: PathLike | None = None,
    *,
    pulsars: Pulsars = None,
    noise: NoiseValues = None,
    force: bool = False,
) -> Noise:
    """Measure each pulsar's white and red noise alone, as `abcmc noise` does. It goes on from what the folder holds.

    Args:
        config: The path of a YAML file, or a mapping of the same form.
        output: The folder. By default `runs/<config name>-noise`, or for a mapping one that lasts until Python exits.
        pulsars: In place of the config's files or simulation: a list of `Pulsar`, or of enterprise's or discovery's.
        noise: In place of `data.noise`: a file, a folder, a mapping by enterprise's keys, or a `Noise`.
        force: Start again, replacing the results in the folder.

    Returns:
        The noise values and each pulsar's run. A pulsar that fails does not stop the others: see `statuses`.
    """
    folder = output_folder(config, output, "-noise")
    settings = settings_of(config, pulsars, noise, folder)
    from abcmc.api.results import Noise
    from abcmc.tasks.noise import task

    return Noise(folder, task.noise(settings, folder, force=force, report=reporter.get()))


@collective
def evidence(
    config: Config,
    output: PathLike | None = None,
    *,
    against: str = "none",
    error: float = 0.1,
    pulsars: Pulsars = None,
    noise: NoiseValues = None,
    resume: bool = False,
    force: bool = False,
) -> Evidence:
    """Compute the Bayes factor of the config's correlation against another, as `abcmc evidence` does.

    Args:
        config: The path of a YAML file, or a mapping of the same form.
        output: The folder. By default `runs/<config name>-evidence`, or for a mapping a temporary one.
        against: The other correlation's name, such as "none", "monopole" or "dipole".
        error: Stop when ln of the Bayes factor has this standard error.
        pulsars: In place of the config's files or simulation: a list of `Pulsar`, or of enterprise's or discovery's.
        noise: In place of `data.noise`: a file, a folder, a mapping by enterprise's keys, or a `Noise`.
        resume: Go on with the work in the folder, if there is any.
        force: Replace the work in the folder.

    Returns:
        The Bayes factor, also if it stopped at a limit: see `converged`.
    """
    folder = output_folder(config, output, "-evidence")
    settings = settings_of(config, pulsars, noise, folder)
    from abcmc.api.results import Evidence
    from abcmc.tasks.evidence.task import evidence

    return Evidence(
        folder, evidence(settings, folder, against, error, resume=resume, force=force, report=reporter.get())
    )


@collective
def correlations(
    run: RunOrPath,
    output: PathLike | None = None,
    *,
    draws: int | None = None,
    bins: int | None = None,
    trials: int | None = None,
    force: bool = False,
) -> Correlations:
    """Find the optimal statistic and the Hellings-Downs curve over a run's draws, as `abcmc correlations` does.

    Args:
        run: A `Run`, or its folder. For a p-value that can be quoted, its model has `correlation: none`.
        output: The folder for the tables and figures. By default the run's.
        draws: The number of draws to use. By default up to 1000.
        bins: The number of the curve's bins of angle. By default up to 15.
        trials: The number of phase shifts, and of sky scrambles. By default up to 10000.
        force: Also replace files that are edited, or not abcmc's.

    Returns:
        The S/N, its significance, and the curve.
    """
    from abcmc.api.results import Correlations
    from abcmc.posterior.run import open_run
    from abcmc.tasks.correlations.task import claim_results, correlate_run

    source, folder = folder_of(run), folder_of(output or run)
    claim_results(folder, force)
    stored, found = correlate_run(
        source, folder, draws=draws, bins=bins, trials=trials, report=reporter.get()
    )
    return Correlations(folder, stored, (found, open_run(source)))


@collective
def analyse(
    config: Config,
    output: PathLike | None = None,
    *,
    pulsars: Pulsars = None,
    noise: NoiseValues = None,
    force: bool = False,
) -> Analysis:
    """Do the standard analysis and write its report, as `abcmc analyse` does. It goes on from what the folder holds.

    Args:
        config: The path of a YAML file, or a mapping of the same form.
        output: The folder. By default `runs/<config name>-analysis`, or for a mapping a temporary one.
        pulsars: In place of the config's files or simulation: a list of `Pulsar`, or of enterprise's or discovery's.
        noise: In place of `data.noise`: a file, a folder, a mapping by enterprise's keys, or a `Noise`.
        force: Start again, replacing the results in the folder.

    Returns:
        The findings, and each stage's result. A stage that fails does not stop the others: see `statuses`.
    """
    folder = output_folder(config, output, "-analysis")
    settings = settings_of(config, pulsars, noise, folder)
    from abcmc.api.results import Analysis
    from abcmc.tasks.analyse.task import analyse

    return Analysis(folder, analyse(settings, folder, force=force, report=reporter.get()))
