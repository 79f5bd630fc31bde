"""Every pulsar's noise, alone."""

from pathlib import Path
from typing import Annotated

from abcmc.cli.actions import Outcome, settings_of
from abcmc.cli.app import Config, Force, GoOn, Overrides, Verbose, again, app, output_option, refuse_both
from abcmc.cli.display import Display
from abcmc.cli.guard import perform
from abcmc.errors import exit_status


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

    def job(display: Display) -> Outcome:
        settings, folder = (
            settings_of(config, overrides or []),
            output or Path("runs") / f"{config.stem}-noise",
        )
        from abcmc.tasks.noise.task import noise
        from abcmc.tasks.noise.text import report

        summary = noise(settings, folder, force=force, report=display.report)
        if failed := {
            name: own["error"] for name, own in summary["pulsars"].items() if own["status"] == "failed"
        }:
            display.say(f"Error: {', '.join(failed)} failed. {next(iter(failed.values()))}", "red")
        return report(summary, folder), exit_status(summary["pulsars"].values(), summary["converged"])

    perform(job, verbose=verbose, config=config, go_on=again(force))
