"""The standard analysis, and its parts."""

from pathlib import Path
from pkgutil import iter_modules
from typing import Annotated

from typer import Option

import abcmc
from abcmc.api.inputs import Overridden
from abcmc.cli.app import (
    RESUME,
    Config,
    Force,
    GoOn,
    Overrides,
    Replace,
    RunFolder,
    Verbose,
    again,
    app,
    output_option,
    refuse_both,
)
from abcmc.cli.guard import perform

# The files' names. Importing them would load NumPy.
CORRELATIONS = ", ".join(file.name for file in iter_modules([f"{abcmc.__path__[0]}/signals/correlations"]))


@app.command()
def analyse(
    config: Config,
    output: Annotated[
        Path | None, output_option("Where the results go. Default: runs/<config name>-analysis.")
    ] = None,
    overrides: Overrides = None,
    resume: GoOn = False,
    force: Force = False,
    verbose: Verbose = False,
) -> None:
    """Do the standard analysis, and write report.html.

    Its stages are the noise of pulsars that have no white-noise values, the Hellings-Downs run, the amplitude at
    gamma = 13/3, the free spectrum, the correlations and the Bayes factor. A second call goes on where the first
    stopped.
    """
    refuse_both(resume, force)
    given = Overridden(config, overrides or [])
    perform(
        lambda: abcmc.analyse(given, output, force=force), verbose=verbose, config=config, go_on=again(force)
    )


@app.command()
def noise(
    config: Config,
    output: Annotated[
        Path | None, output_option("Where the results go. Default: runs/<config name>-noise.")
    ] = None,
    overrides: Overrides = None,
    resume: GoOn = False,
    force: Force = False,
    verbose: Verbose = False,
) -> None:
    """Measure each pulsar's white and red noise, and write the noise values."""
    refuse_both(resume, force)
    given = Overridden(config, overrides or [])
    perform(
        lambda: abcmc.noise(given, output, force=force), verbose=verbose, config=config, go_on=again(force)
    )


@app.command()
def correlations(
    run: RunFolder,
    output: Annotated[Path | None, output_option("Where the results go. Default: the run folder.")] = None,
    draws: Annotated[int | None, Option(metavar="N", help="Draws to use. Default: up to 1000.")] = None,
    bins: Annotated[int | None, Option(metavar="N", help="Bins of the curve. Default: up to 15.")] = None,
    trials: Annotated[
        int | None, Option(metavar="N", help="Phase shifts, and sky scrambles. Default: up to 10000.")
    ] = None,
    force: Replace = False,
) -> None:
    """Find the optimal statistic and the Hellings-Downs curve."""
    perform(lambda: abcmc.correlations(run, output, draws=draws, bins=bins, trials=trials, force=force))


@app.command()
def evidence(
    config: Config,
    output: Annotated[
        Path | None, output_option("Where the results go. Default: runs/<config name>-evidence.")
    ] = None,
    against: Annotated[
        str, Option(metavar="NAME", help=f"The correlation to compare with: {CORRELATIONS}.")
    ] = "none",
    error: Annotated[float, Option(metavar="SD", help="Stop when ln BF has this error.")] = 0.1,
    overrides: Overrides = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the work there, if there is any.")] = False,
    force: Force = False,
    verbose: Verbose = False,
) -> None:
    """Compute the Bayes factor of the config's correlation against another."""
    given = Overridden(config, overrides or [])
    perform(
        lambda: abcmc.evidence(
            given, output, against=against.lower(), error=error, resume=resume, force=force
        ),
        verbose=verbose,
        config=config,
        go_on=RESUME,
    )
