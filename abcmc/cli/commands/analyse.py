"""The standard analysis, in one command."""

from pathlib import Path
from typing import Annotated

from abcmc.cli.actions import Outcome, settings_of
from abcmc.cli.app import (
    Config,
    Force,
    GoOn,
    Overrides,
    Verbose,
    again,
    app,
    output_option,
    refuse_both,
)
from abcmc.cli.display import Display
from abcmc.cli.guard import perform
from abcmc.errors import exit_status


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

    def job(display: Display) -> Outcome:
        settings = settings_of(config, overrides or [])
        folder = output or Path("runs") / f"{config.stem}-analysis"
        from abcmc.tasks.analyse.result import text
        from abcmc.tasks.analyse.task import analyse

        record = analyse(settings, folder, force=force, report=display.report)
        return text(record, folder), exit_status(record["stages"].values(), record["converged"])

    perform(job, verbose=verbose, config=config, go_on=again(force))
