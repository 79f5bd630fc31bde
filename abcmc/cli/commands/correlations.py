"""The command that tests a run for correlations between its pulsars."""

from pathlib import Path
from typing import Annotated

from typer import Option

from abcmc.cli.app import Replace, RunFolder, app, output_option
from abcmc.cli.display import Display
from abcmc.cli.guard import perform
from abcmc.disk.outputs import claim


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

    def job(display: Display) -> tuple[str, int]:
        from abcmc.posterior.folder import CORRELATIONS, adopt_correlations
        from abcmc.tasks.correlations.result import text
        from abcmc.tasks.correlations.task import correlate_run

        adopt_correlations(output or run)
        claim([(output or run) / name for name in CORRELATIONS], force)
        summary = correlate_run(run, output, draws=draws, bins=bins, trials=trials, report=display.report)
        return f"{text(summary)}\nWrote correlations.json, tables and figures in {output or run}.", 0

    perform(job)
