"""One public call for each command. Each reads its config before it imports its task, to refuse bad input at once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abcmc.api.inputs import (
    Config,
    NoiseValues,
    PathLike,
    Patterns,
    Pulsars,
    RunOrPath,
    folder_of,
    job_of,
    origin_of,
    output_folder,
    patterns_of,
    run_to_set_up,
    settings_of,
)
from abcmc.errors import InputError
from abcmc.parallel.spawned import keeping_workers
from abcmc.parallel.team import collective, local_workers
from abcmc.progress import reporter

if TYPE_CHECKING:
    from abcmc.api.analysed import Analysis
    from abcmc.api.compared import Dropout, Ranking
    from abcmc.api.results import (
        Comparison,
        Correlations,
        Evidence,
        Fidelity,
        Noise,
        Reconstruction,
        Run,
    )
    from abcmc.api.search import BinarySearch
    from abcmc.data.in_memory import Pulsar
    from abcmc.data.pulsar import Source
    from abcmc.posterior import run as posterior
    from abcmc.tasks.likelihood import Likelihood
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
    job = job_of(config, folder, pulsars, noise, resume, force)
    from abcmc.tasks.run.task import run

    run(job)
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
        run: A `Run`, or its folder. With [code of your own](extending.md#when-your-code-runs), its config.yaml.
        samples: The number of draws to reweight. By default up to 1000.

    Returns:
        The run, with its `efficiency`. The reweighted parameters are in `summary["verify"]`.
    """
    from abcmc.tasks.run.verify import verify_run

    return open_run(verify_run(run_to_set_up(run), samples, reporter.get()).path)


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


def summary(
    path: RunOrPath,
) -> Run | Noise | Evidence | Ranking | Dropout | Analysis | Correlations | Reconstruction | BinarySearch:
    """Open any stored result. Printed, it is what `abcmc summary` shows.

    Args:
        path: The folder of `sample`, `noise`, `evidence`, `rank`, `binaries` or `analyse`, or the output of
            `correlations`, `dropout` or `reconstruct`.

    Returns:
        What the call that made the folder returned, as it is now.
    """
    from abcmc.api.analysed import analysis_in
    from abcmc.api.compared import compared_in
    from abcmc.api.results import stored_in
    from abcmc.api.search import search_in

    folder = folder_of(path)
    return (
        analysis_in(folder) or stored_in(folder) or compared_in(folder) or search_in(folder) or open_run(path)
    )


def read_pulsars(
    files: PathLike | Sequence[PathLike], *, noise: NoiseValues = None, **data: Any
) -> list[Pulsar]:
    """Read feather, HDF5 or par/tim files, and check them as a run does.

    Args:
        files: A path or a glob, or a list of them.
        noise: Noise values, as a file, a folder or a mapping. They join each pulsar's `noisedict`.
        **data: Any other key of a config's `data`, such as `pulsars`, `backend_flag`, `ephemeris` or `clock_dir`.

    Returns:
        The pulsars by name, each with its TOAs in time order.
    """
    settings = settings_of({"data": {"files": files, **data}}, noise=noise)
    from abcmc.setup.sources import open_array

    with keeping_workers():
        workers = local_workers(settings.resources.processes)
        return _published(open_array(settings.data, workers, reporter.get()))


@collective
def simulate(
    config: Config,
    output: PathLike | None = None,
    *,
    pulsars: Pulsars = None,
    noise: NoiseValues = None,
    force: bool = False,
) -> list[Pulsar]:
    """Make the mock array of a config's `data.simulate`, or the pulsars of its `data.inject`, as `abcmc simulate` does.

    Args:
        config: The path of a YAML file, or a mapping of the same form.
        output: A folder for a feather file of each pulsar. Without it nothing is written.
        pulsars: Pulsars to inject into, in place of `data.files`.
        noise: Their noise values, in place of `data.noise`.
        force: Replace feather files of the same names.

    Returns:
        The pulsars. Each has the true values in `injected`.
    """
    settings = settings_of(config, pulsars, noise)
    from abcmc.tasks.simulate import simulate_array

    folder = folder_of(output) if output else None
    return _published(simulate_array(settings, origin_of(config), folder, force))


def _published(sources: Sequence[Source]) -> list[Pulsar]:
    from abcmc.data.in_memory import published
    from abcmc.data.pulsar import ALL_FLAGS

    return [published(source.load(ALL_FLAGS), {**source.further_noise, **source.noise}) for source in sources]


def load_likelihood(config: Config, *, pulsars: Pulsars = None, noise: NoiseValues = None) -> Likelihood:
    """The likelihood of a config's model, with its priors.

    Args:
        config: The path of a YAML file, or a mapping of the same form.
        pulsars: In place of the config's files or simulation: a list of `Pulsar`, or of enterprise's or discovery's.
        noise: In place of `data.noise`: a file, a folder, a mapping by enterprise's keys, or a `Noise`.

    Returns:
        A function of the free parameters, which gives ln L.
    """
    settings = settings_of(config, pulsars, noise)
    from abcmc.tasks.likelihood import build_likelihood

    return build_likelihood(settings)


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
    job = job_of(config, output_folder(config, output, "-noise"), pulsars, noise, not force, force)
    from abcmc.api.results import Noise
    from abcmc.tasks.noise import task

    return Noise(job.folder, task.noise(job))


@collective
def binaries(
    config: Config,
    output: PathLike | None = None,
    *,
    error: float = 0.1,
    limits: bool = True,
    pulsars: Pulsars = None,
    noise: NoiseValues = None,
    resume: bool = False,
    force: bool = False,
) -> BinarySearch:
    """Search for the config's one binary, and set upper limits on its strain, as `abcmc binaries` does.

    Args:
        config: The path of a YAML file, or a mapping of the same form. It has one entry in `model.binaries`.
        output: The folder. By default `runs/<config name>-binaries`, or for a mapping a temporary one.
        error: The standard error that ln of the Bayes factor is to reach, or 3% of it if that is more.
        limits: Whether to find the upper limits, which take about as long as all the rest.
        pulsars: In place of the config's files or simulation: a list of `Pulsar`, or of enterprise's or discovery's.
        noise: In place of `data.noise`: a file, a folder, a mapping by enterprise's keys, or a `Noise`.
        resume: Go on with the work in the folder, if there is any.
        force: Replace the work in the folder.

    Returns:
        The search, also if it stopped at a limit: see `converged`.
    """
    job = job_of(config, output_folder(config, output, "-binaries"), pulsars, noise, resume, force)
    from abcmc.api.search import BinarySearch
    from abcmc.tasks.binaries.task import search

    return BinarySearch(job.folder, search(job, error, limits))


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

    source = run_to_set_up(run)
    folder = folder_of(output or source)
    claim_results(folder, force)
    stored, found = correlate_run(source, folder, reporter.get(), draws=draws, bins=bins, trials=trials)
    return Correlations(folder, stored, (found, open_run(source)))


@collective
def reconstruct(
    run: RunOrPath,
    output: PathLike | None = None,
    *,
    draws: int | None = None,
    bins: int | None = None,
    force: bool = False,
) -> Reconstruction:
    """Draw each signal against time, and check the fit against replicated data, as `abcmc reconstruct` does.

    Args:
        run: A `Run`, or its folder.
        output: The folder for the draws and the figures. By default the run's.
        draws: The number of draws of the signals. By default 100 to 400, by the model's size.
        bins: The number of bins of angle in which the correlations are tested. By default up to 15.
        force: Also replace files that are edited, or not abcmc's.

    Returns:
        The signals, and whether the model fits.
    """
    from abcmc.api.results import Reconstruction
    from abcmc.tasks.reconstruct.task import claim_results, reconstruct_run

    source = run_to_set_up(run)
    folder = folder_of(output or source)
    claim_results(folder, force)
    found = reconstruct_run(source, folder, reporter.get(), draws=draws, bins=bins)
    return Reconstruction(folder, found)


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
    job = job_of(config, output_folder(config, output, "-analysis"), pulsars, noise, not force, force)
    from abcmc.api.analysed import Analysis
    from abcmc.tasks.analyse.task import analyse

    return Analysis(job.folder, analyse(job))


@collective
def compare(
    runs: Sequence[RunOrPath], output: PathLike | None = None, *, units: Patterns = None, force: bool = False
) -> Comparison:
    """Set runs side by side, as `abcmc compare` does.

    Args:
        runs: Two or more, each a `Run` or its folder.
        output: A folder for the table and the figure. Without it nothing is written.
        units: Draw their spectra, with a panel for each of these: "seconds", "strain" or "omega".
        force: Also replace files that are edited, or not abcmc's.

    Returns:
        The table, and the overlaid credible regions or spectra.
    """
    from abcmc.posterior.run import open_run
    from abcmc.tasks.compare.task import claim_comparison

    if not isinstance(runs, Iterable) or isinstance(runs, str) or len(runs := list(runs)) < 2:
        raise InputError("compare needs a list of at least two runs.")
    opened, folder = [open_run(folder_of(run)) for run in runs], folder_of(output) if output else None
    if folder:
        claim_comparison(folder, force)
    return _compared(opened, folder, patterns_of(units))


@collective
def sweep(
    config: Config,
    output: PathLike | None = None,
    *,
    per_pulsar: Iterable[int | str | None] | None = None,
    fidelity: Iterable[float | str | None] | None = None,
    pulsars: Pulsars = None,
    noise: NoiseValues = None,
    force: bool = False,
) -> Comparison:
    """Run each level of compression and compare the runs, as `abcmc sweep` does. Finished levels are not run again.

    Args:
        config: The path of a YAML file, or a mapping of the same form.
        output: The folder. By default `runs/<config name>-sweep`, or for a mapping one that lasts until Python exits.
        per_pulsar: The levels, as generalised residuals for each pulsar. None or "none" is uncompressed.
        fidelity: Or else the levels as fidelities, from 0 to 1.
        pulsars: In place of the config's files or simulation: a list of `Pulsar`, or of enterprise's or discovery's.
        noise: In place of `data.noise`: a file, a folder, a mapping by enterprise's keys, or a `Noise`.
        force: Start again, replacing the runs in the folder.

    Returns:
        The comparison. Its `runs` are by level.
    """
    key, given = ("fidelity", fidelity) if per_pulsar is None else ("per_pulsar", per_pulsar)
    words = list(map(str, given)) if isinstance(given, Iterable) and not isinstance(given, str) else []
    if not words or (per_pulsar is not None and fidelity is not None):
        raise InputError(
            "Give the levels with either --per-pulsar or --fidelity, as in --per-pulsar 6 10 none."
        )
    job = job_of(config, output_folder(config, output, "-sweep"), pulsars, noise, not force, force)
    from abcmc.tasks.compare.task import claim_comparison
    from abcmc.tasks.sweep import levels_of, sweep

    levels = levels_of(job.settings, key, words)
    claim_comparison(job.folder, force)
    return _compared(sweep(job, levels), job.folder)


def _compared(runs: Sequence[posterior.Run], folder: Path | None, units: Sequence[str] = ()) -> Comparison:
    from abcmc.api.results import Comparison
    from abcmc.tasks.compare.result import compare
    from abcmc.tasks.compare.task import write_comparison

    comparison = compare(runs)
    if folder:
        write_comparison(comparison, folder, units)
    return Comparison(folder, comparison, units)


@collective
def fidelity(
    config: Config,
    output: PathLike | None = None,
    *,
    pulsars: Pulsars = None,
    noise: NoiseValues = None,
    force: bool = False,
) -> Fidelity:
    """Find how fidelity falls with compression, without sampling, as `abcmc fidelity` does.

    Args:
        config: The path of a YAML file, or a mapping of the same form.
        output: The folder. By default `runs/<config name>-fidelity`, or for a mapping a temporary one.
        pulsars: In place of the config's files or simulation: a list of `Pulsar`, or of enterprise's or discovery's.
        noise: In place of `data.noise`: a file, a folder, a mapping by enterprise's keys, or a `Noise`.
        force: Also replace files that are edited, or not abcmc's.

    Returns:
        Each pulsar's fidelity, and the cost of the usual levels.
    """
    folder, settings = output_folder(config, output, "-fidelity"), settings_of(config, pulsars, noise)
    from abcmc.api.results import Fidelity
    from abcmc.tasks.fidelity import study_fidelity
    from abcmc.tasks.job import Job

    return Fidelity(folder, study_fidelity(Job(settings, folder, force=force, report=reporter.get())))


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
    band: RunOrPath | None = None,
    units: Patterns = None,
    force: bool = False,
) -> Written:
    """Write a run's corner plot, traces and spectrum, as `abcmc plot` does. `Run` has them as figures.

    Args:
        run: A `Run`, or its folder.
        output: The folder for the pictures. By default the run's.
        params: Names or globs of the parameters to show. By default those of the common processes.
        band: Another run, whose band is drawn over this one's free spectrum.
        units: The spectrum's panels: any of "seconds", "strain" and "omega". A power law is drawn only with this.
        force: Also replace files that are edited, or not abcmc's.

    Returns:
        The PNG files. Each has a PDF beside it.
    """
    opened, other = open_run(run), open_run(band) if band else None
    from abcmc.tasks.plot import plot

    paths = plot(opened, patterns_of(params), folder_of(output or run), other, patterns_of(units), force)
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
    from abcmc.tasks.export import export

    export(opened, style, path, force)
    held = opened.stored.sampling.log_prob
    note = "" if style == "ceffyl" or held == "posterior" else f" Its ln posterior is that of the {held}."
    return Written([path], f"Wrote {path}.{note}")
