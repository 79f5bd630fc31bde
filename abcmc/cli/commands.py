"""The commands, in the order that `--help` lists them. Each makes a public call, and prints its result."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand, TyperOption

import abcmc
from abcmc.api.inputs import Overridden
from abcmc.cli.guard import perform
from abcmc.errors import InputError
from abcmc.version import __version__

COMPARED = Path("runs/compare")


class _Command(TyperCommand):
    """Warns of a second value for an option that takes one. The last holds, which scripts may rely on."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given: list[Any] = self.make_parser(ctx).parse_args(list(args))[2]
        rest = super().parse_args(ctx, args)  # first, so that --help is answered
        for option in dict.fromkeys(given):
            single = isinstance(option, TyperOption) and not (option.multiple or option.is_flag)
            if single and given.count(option) > 1:
                typer.echo(
                    f"Warning: {option.opts[0]} is given more than once. Only the last is used.", err=True
                )
        return rest


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
command = app.command(cls=_Command)


def output_option(text: str, metavar: str = "DIR") -> typer.models.OptionInfo:
    return Option("--output", "-o", metavar=metavar, help=text, show_default=False)


Config = Annotated[Path, Argument(metavar="CONFIG", help="The YAML file.")]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run folder.")]
Results = Annotated[
    Path | None, output_option("Where the results go. Default: runs/<config name>-<command>.")
]
Beside = Annotated[Path | None, output_option("Where the results go. Default: the run folder.")]
Feathers = Annotated[Path, output_option("The folder for the feather files.")]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a key, as in sampler.ess=2000.")
]
Params = Annotated[list[str] | None, Option("--params", metavar="GLOB", help="The parameters to show.")]
Force = Annotated[bool, Option("--force", help="Start again, replacing the results there even if edited.")]
Replace = Annotated[bool, Option("--force", help="Also replace files that are edited, or not abcmc's.")]
GoOn = Annotated[bool, Option("--resume", help="Go on with the work there, which is the default.")]
Resume = Annotated[bool, Option("--resume", help="Go on with the work there, if there is any.")]
Verbose = Annotated[bool, Option("--verbose", "-v", help="Show the log as well.")]
Units = Annotated[
    list[str] | None,
    Option("--units", metavar="UNIT", help="Draw the spectrum in seconds, strain or omega. Can be repeated."),
]
RESUME = "Go on with --resume."


def again(resume: bool, force: bool) -> str:
    """How to go on with a command that does so by default."""
    if resume and force:
        raise typer.BadParameter("choose one of --resume, which goes on, and --force, which starts again")
    return f"To go on, give the same command again{', without --force' * force}."


def _show_version(asked: bool) -> None:
    if asked:
        print(f"abcmc {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Infer the gravitational-wave background from a pulsar timing array, by data compression.

    Exit status: 0 done, 1 the machine failed, 2 bad input, 3 not converged, 130 interrupted.
    """


class Format(StrEnum):
    arviz = "arviz"
    ptmcmc = "ptmcmc"
    ceffyl = "ceffyl"


@command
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


@command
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
    given = Overridden(config, overrides)
    if check:
        perform(lambda: abcmc.check(given), config, verbose)
    else:
        perform(lambda: abcmc.sample(given, output, resume=resume, force=force), config, verbose, RESUME)


@command
def summary(
    run: RunFolder,
    params: Params = None,
    reference_frequency: Annotated[
        str | None,
        Option(metavar="F", help="Also quote a power law's amplitude there, as in 0.1/yr or 3nHz."),
    ] = None,
) -> None:
    """Print the result of a run, also while it is going, or that in another command's folder."""

    def job() -> str:
        if reference_frequency is not None:
            return abcmc.open_run(run).text(params, reference_frequency)
        if isinstance(result := abcmc.summary(run), abcmc.Run | abcmc.Noise):
            return result.text(params)
        if params:
            raise InputError(f"--params: {run} has no chain of its own. Give the folder of a run.")
        return result.text()

    perform(job)


@command
def plot(
    run: RunFolder,
    params: Params = None,
    output: Beside = None,
    band: Annotated[
        Path | None,
        Option("--band", "--power-law", metavar="RUN", help="Draw this run's band over the free spectrum."),
    ] = None,
    units: Units = None,
    force: Replace = False,
) -> None:
    """Draw the corner plot, the traces, and any spectrum but a power law."""
    perform(lambda: abcmc.plot(run, output, params=params, band=band, units=units, force=force))


@command
def verify(
    run: RunFolder,
    samples: Annotated[
        int | None,
        Option(
            metavar="N", help="Draws to reweight. Default: up to 1000. An exact run takes 20 times as many."
        ),
    ] = None,
) -> None:
    """Reweight a run to the exact likelihood."""
    perform(lambda: abcmc.verify(run, samples=samples))


@command
def compare(
    runs: Annotated[list[Path], Argument(metavar="RUN RUN...", help="Run folders.")],
    output: Annotated[Path, output_option(f"Where the results go. Default: {COMPARED}.")] = COMPARED,
    units: Units = None,
    force: Replace = False,
) -> None:
    """Overlay the credible regions or the spectra of runs, and tabulate them."""
    perform(lambda: abcmc.compare(runs, output, units=units, force=force))


@command
def sweep(
    config: Config,
    output: Results = None,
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
    given = Overridden(config, overrides)
    levels: dict[str, Any] = {"per_pulsar": per_pulsar or None, "fidelity": fidelity or None}
    call = partial(abcmc.sweep, given, output, force=force, **levels)
    perform(call, config, verbose, again(resume, force))


@command
def fidelity(
    config: Config,
    output: Results = None,
    overrides: Overrides = None,
    force: Replace = False,
) -> None:
    """Show fidelity against compression, without sampling."""
    perform(lambda: abcmc.fidelity(Overridden(config, overrides), output, force=force), config)


@command
def simulate(
    config: Config,
    output: Feathers,
    overrides: Overrides = None,
    force: Force = False,
) -> None:
    """Write a config's mock array, or its pulsars with their injection, as feather files."""
    given = Overridden(config, overrides)
    perform(
        lambda: f"Wrote {len(abcmc.simulate(given, output, force=force))} feather files in {output}.", config
    )


@command
def export(
    run: RunFolder,
    style: Annotated[Format, Option("--format", case_sensitive=False, help="The tool to export for.")],
    output: Annotated[Path, output_option("A netCDF file for arviz; a folder for the others.", "PATH")],
    force: Annotated[bool, Option("--force", help="Replace the files if they exist.")] = False,
) -> None:
    """Write a run's draws, or its free spectrum's densities, for other tools."""
    perform(lambda: abcmc.export(run, output, format=style.value, force=force))


@command
def analyse(
    config: Config,
    output: Annotated[Path | None, output_option("Its folder. Default: runs/<config name>-analysis.")] = None,
    overrides: Overrides = None,
    resume: GoOn = False,
    force: Force = False,
    verbose: Verbose = False,
) -> None:
    """Do the standard analysis, and write report.html.

    Its stages are the noise of pulsars that have no white-noise values, the Hellings-Downs run, the amplitude at
    gamma = 13/3, the free spectrum, the correlations, the Bayes factors of those and of the common signal, the
    dropout factors and a check of the fit. A second call goes on where the first stopped.
    """
    given = Overridden(config, overrides)
    perform(lambda: abcmc.analyse(given, output, force=force), config, verbose, again(resume, force))


@command
def noise(
    config: Config,
    output: Results = None,
    overrides: Overrides = None,
    resume: GoOn = False,
    force: Force = False,
    verbose: Verbose = False,
) -> None:
    """Measure each pulsar's white and red noise, and write the noise values."""
    given = Overridden(config, overrides)
    perform(lambda: abcmc.noise(given, output, force=force), config, verbose, again(resume, force))


@command
def correlations(
    run: RunFolder,
    output: Beside = None,
    draws: Annotated[int | None, Option(metavar="N", help="Draws to use. Default: up to 1000.")] = None,
    bins: Annotated[int | None, Option(metavar="N", help="Bins of the curve. Default: up to 15.")] = None,
    trials: Annotated[
        int | None, Option(metavar="N", help="Phase shifts, and sky scrambles. Default: up to 10000.")
    ] = None,
    force: Replace = False,
) -> None:
    """Find the optimal statistic and the Hellings-Downs curve."""
    perform(lambda: abcmc.correlations(run, output, draws=draws, bins=bins, trials=trials, force=force))


@command
def reconstruct(
    run: RunFolder,
    output: Beside = None,
    draws: Annotated[
        int | None, Option(metavar="N", help="Draws of the signals. Default: 100 to 400.")
    ] = None,
    bins: Annotated[int | None, Option(metavar="N", help="Bins of angle to test. Default: up to 15.")] = None,
    force: Replace = False,
) -> None:
    """Draw each signal against time, and check that the model fits."""
    perform(lambda: abcmc.reconstruct(run, output, draws=draws, bins=bins, force=force))


@command
def evidence(
    config: Annotated[Path, Argument(metavar="CONFIG", help="The YAML file, or a run folder.")],
    output: Results = None,
    against: Annotated[
        str,
        Option(metavar="OTHER", help="Another config or run; or a correlation, as none, monopole or dipole."),
    ] = "none",
    error: Annotated[float, Option(metavar="SD", help="Stop when ln BF has this error.")] = 0.1,
    overrides: Overrides = None,
    resume: Resume = False,
    force: Force = False,
    verbose: Verbose = False,
) -> None:
    """Compute the Bayes factor against another model, or another correlation."""
    call = partial(abcmc.evidence, Overridden(config, overrides), output, against=against, error=error)
    perform(lambda: call(resume=resume, force=force), config, verbose, RESUME)


@command
def rank(
    configs: Annotated[list[Path], Argument(metavar="CONFIG CONFIG...", help="YAML files, or run folders.")],
    output: Results = None,
    error: Annotated[float, Option(metavar="SD", help="Stop when every ln BF has this error.")] = 0.15,
    overrides: Overrides = None,
    resume: Resume = False,
    force: Force = False,
    verbose: Verbose = False,
) -> None:
    """Compute the Bayes factors of many models against the first."""
    call = partial(abcmc.rank, [Overridden(config, overrides) for config in configs], output, error=error)
    perform(lambda: call(resume=resume, force=force), None, verbose, RESUME)


@command
def dropout(
    run: RunFolder,
    output: Beside = None,
    error: Annotated[
        float, Option(metavar="SD", help="Stop when every factor has this relative error.")
    ] = 0.1,
    overrides: Overrides = None,
    resume: GoOn = False,
    force: Force = False,
    verbose: Verbose = False,
) -> None:
    """Compute each pulsar's support for the common process."""
    call = partial(abcmc.dropout, Overridden(run, overrides), output, error=error, force=force)
    perform(call, None, verbose, again(resume, force))


@command
def binaries(
    config: Config,
    output: Results = None,
    error: Annotated[float, Option(metavar="SD", help="Stop when ln BF has this error, or 3% of it.")] = 0.1,
    limits: Annotated[bool, Option(help="Find the upper limits on the strain.")] = True,
    overrides: Overrides = None,
    resume: Resume = False,
    force: Force = False,
    verbose: Verbose = False,
) -> None:
    """Search for one black-hole binary, and set upper limits on its strain."""
    call = partial(abcmc.binaries, Overridden(config, overrides), output, error=error, limits=limits)
    perform(lambda: call(resume=resume, force=force), config, verbose, RESUME)


@command
def convert(
    pars: Annotated[
        list[Path],
        Argument(metavar="PAR...", help="Par files. Each one's .tim is beside it, or given with --tim."),
    ],
    output: Feathers,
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
