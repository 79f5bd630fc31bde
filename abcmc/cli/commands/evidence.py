"""The Bayes factor of a config's correlation."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from abcmc.cli.actions import Outcome, settings_of
from abcmc.cli.app import RESUME, Config, Force, Overrides, Verbose, app, output_option
from abcmc.cli.display import Display
from abcmc.cli.guard import perform
from abcmc.errors import UNCONVERGED


class Against(StrEnum):
    none = "none"
    monopole = "monopole"
    dipole = "dipole"


@app.command()
def evidence(
    config: Config,
    output: Annotated[
        Path | None, output_option("Where the results go. Default: runs/<config name>-evidence.")
    ] = None,
    against: Annotated[
        Against, Option(case_sensitive=False, help="The correlation to compare with.")
    ] = Against.none,
    error: Annotated[float, Option(metavar="SD", help="Stop when ln BF has this error.")] = 0.1,
    overrides: Overrides = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the work there, if there is any.")] = False,
    force: Force = False,
    verbose: Verbose = False,
) -> None:
    """Compute the Bayes factor of the config's correlation against another."""

    def job(display: Display) -> Outcome:
        settings, folder = (
            settings_of(config, overrides or []),
            output or Path("runs") / f"{config.stem}-evidence",
        )
        from abcmc.tasks.evidence.task import evidence
        from abcmc.tasks.evidence.text import report

        record = evidence(
            settings, folder, against.value, error, resume=resume, force=force, report=display.report
        )
        return report(record, folder), 0 if record["converged"] else UNCONVERGED

    perform(job, verbose=verbose, config=config, go_on=RESUME)
