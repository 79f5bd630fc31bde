"""The commands that make runs, and show them."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import abcmc
from abcmc.api.inputs import Overridden
from abcmc.cli.app import (
    RESUME,
    Config,
    Force,
    GoOn,
    Overrides,
    Params,
    Replace,
    RunFolder,
    Verbose,
    again,
    app,
    output_option,
    refuse_both,
)
from abcmc.cli.guard import perform
from abcmc.errors import InputError


class Format(StrEnum):
    arviz = "arviz"
    ptmcmc = "ptmcmc"
    ceffyl = "ceffyl"


@app.command()
def init(
    config: Annotated[Path, Argument(metavar="[CONFIG]", help="The file to write.")] = Path("config.yaml"),
    data: Annotated[
        Path | None, Option(metavar="FOLDER", help="Suit the config to the pulsars in this folder.")
    ] = None,
    noise: Annotated[
        Path | None, Option(metavar="PATH", help="Their noise file or folder. Default: look in FOLDER.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented config, for your data or for a small simulation."""
    perform(lambda: abcmc.init(config, data=data, noise=noise, force=force))


@app.command()
def run(
    config: Config,
    output: Annotated[Path | None, output_option("The run folder. Default: runs/<config name>.")] = None,
    overrides: Overrides = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the run there, if there is one.")] = False,
    force: Force = False,
    check: Annotated[bool, Option("--check", help="Build and evaluate once, then stop.")] = False,
    verbose: Verbose = False,
) -> None:
    """Sample the posterior until it has converged."""
    given = Overridden(config, overrides or [])
    if check:
        perform(lambda: abcmc.check(given), verbose=verbose, config=config)
    else:
        perform(
            lambda: abcmc.sample(given, output, resume=resume, force=force),
            verbose=verbose,
            config=config,
            go_on=RESUME,
        )


@app.command()
def summary(run: RunFolder, params: Params = None) -> None:
    """Print a run's result, also while it is going."""

    def job() -> str:
        if isinstance(result := abcmc.summary(run), abcmc.Run | abcmc.Noise):
            return result.text(params)
        if params:
            raise InputError(f"--params: {run} has no chain of its own. Give the folder of a run.")
        return result.text()

    perform(job)


@app.command()
def plot(
    run: RunFolder,
    params: Params = None,
    output: Annotated[Path | None, output_option("Where the pictures go. Default: the run folder.")] = None,
    power_law: Annotated[
        Path | None, Option(metavar="RUN", help="Draw this run's band over the free spectrum.")
    ] = None,
    force: Replace = False,
) -> None:
    """Draw the corner plot, the traces, and a free spectrum's violins."""
    perform(lambda: abcmc.plot(run, output, params=params, power_law=power_law, force=force))


@app.command()
def verify(
    run: RunFolder,
    samples: Annotated[
        int | None, Option(metavar="N", help="Draws to reweight. Default: up to 1000.")
    ] = None,
) -> None:
    """Reweight a run to the exact likelihood."""
    perform(lambda: abcmc.verify(run, samples=samples))


@app.command()
def compare(
    runs: Annotated[list[Path], Argument(metavar="RUN RUN...", help="Run folders.")],
    output: Annotated[Path, output_option("Where the picture and table go. Default: runs/compare.")] = Path(
        "runs/compare"
    ),
    force: Replace = False,
) -> None:
    """Overlay the credible regions or the spectra of runs, and tabulate them."""
    perform(lambda: abcmc.compare(runs, output, force=force))


@app.command()
def sweep(
    config: Config,
    output: Annotated[
        Path | None, output_option("The folder of the runs. Default: runs/<config name>-sweep.")
    ] = None,
    per_pulsar: Annotated[
        list[str] | None, Option(metavar="L...", help="Generalised residuals per pulsar, or none.")
    ] = None,
    fidelity: Annotated[list[str] | None, Option(metavar="F...", help="Fidelities, or none.")] = None,
    overrides: Overrides = None,
    resume: GoOn = False,
    force: Force = False,
    verbose: Verbose = False,
) -> None:
    """Run each compression level, then compare them."""
    refuse_both(resume, force)
    given = Overridden(config, overrides or [])
    perform(
        lambda: abcmc.sweep(
            given, output, per_pulsar=per_pulsar or None, fidelity=fidelity or None, force=force
        ),
        verbose=verbose,
        config=config,
        go_on=again(force),
    )


@app.command()
def fidelity(
    config: Config,
    output: Annotated[
        Path | None, output_option("Where the results go. Default: runs/<config name>-fidelity.")
    ] = None,
    overrides: Overrides = None,
    force: Replace = False,
) -> None:
    """Show fidelity against compression, without sampling."""
    perform(lambda: abcmc.fidelity(Overridden(config, overrides or []), output, force=force), config=config)


@app.command()
def simulate(
    config: Config,
    output: Annotated[Path, output_option("The folder for the feather files.")],
    overrides: Overrides = None,
    force: Force = False,
) -> None:
    """Write a config's mock array as feather files."""
    given = Overridden(config, overrides or [])
    perform(
        lambda: f"Wrote {len(abcmc.simulate(given, output, force=force))} feather files in {output}.",
        config=config,
    )


@app.command()
def export(
    run: RunFolder,
    style: Annotated[Format, Option("--format", case_sensitive=False, help="The tool to export for.")],
    output: Annotated[Path, output_option("A netCDF file for arviz; a folder for the others.", "PATH")],
    force: Annotated[bool, Option("--force", help="Replace the files if they exist.")] = False,
) -> None:
    """Write a run's draws, or its free spectrum's densities, for other tools."""
    perform(lambda: abcmc.export(run, output, format=style.value, force=force))
