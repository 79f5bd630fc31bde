"""`abcmc convert`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import abcmc
from abcmc.cli.app import Replace, app, output_option
from abcmc.cli.guard import perform
from abcmc.errors import InputError


@app.command()
def convert(
    pars: Annotated[
        list[Path],
        Argument(metavar="PAR...", help="Par files. Each one's .tim is beside it, or given with --tim."),
    ],
    output: Annotated[Path, output_option("The folder for the feather files.")],
    tim: Annotated[
        list[Path] | None, Option(metavar="PATH", help="A tim file, or a folder of them. Can be repeated.")
    ] = None,
    ephemeris: Annotated[Path | None, Option(metavar="FILE.bsp", help="The solar-system ephemeris.")] = None,
    clock_dir: Annotated[
        list[Path] | None,
        Option(
            metavar="DIR",
            help="A folder of clock files. Can be repeated: the first that has a file gives it.",
        ),
    ] = None,
    horizon_cut: Annotated[
        str | None, Option(metavar="DEGREES", help="Drop TOAs taken this close to the horizon.")
    ] = None,
    backend_flag: Annotated[
        str | None, Option(metavar="FLAG", help="The TOA flag that names the backend.")
    ] = None,
    processes: Annotated[
        int | None,
        Option(metavar="N", min=1, max=1024, help="Pulsars to time at once. Default: one for each core."),
    ] = None,
    force: Replace = False,
) -> None:
    """Turn par/tim files into feather files, with PINT."""
    data: dict[str, Any] = {"tim": tim or None, "ephemeris": ephemeris, "clock_dir": clock_dir}
    data |= {"horizon_cut": horizon_cut, "backend_flag": backend_flag}

    def job() -> object:
        try:
            return abcmc.convert(pars, output, processes=processes, force=force, **data)
        except InputError as error:  # say it in the words of the command line
            message = str(error).replace("config: data.files: ", "")
            for key in data:
                message = message.replace(f"config: data.{key}", f"--{key.replace('_', '-')}")
            raise InputError(message) from None

    perform(job, verbose=True)
