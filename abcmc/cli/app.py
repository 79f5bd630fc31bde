"""The application that the commands attach themselves to, and the arguments that they share."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand, TyperOption

from abcmc.version import __version__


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


class _Application(typer.Typer):
    def command(self, name: str | None = None, **options: Any) -> Any:
        options.setdefault("cls", _Command)
        return super().command(name, **options)


app = _Application(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def output_option(text: str, metavar: str = "DIR") -> typer.models.OptionInfo:
    return Option("--output", "-o", metavar=metavar, help=text, show_default=False)


Config = Annotated[Path, Argument(metavar="CONFIG", help="The YAML file.")]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run folder.")]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a key, as in sampler.ess=2000.")
]
Params = Annotated[list[str] | None, Option("--params", metavar="GLOB", help="The parameters to show.")]
Force = Annotated[bool, Option("--force", help="Start again, replacing the results there even if edited.")]
Replace = Annotated[bool, Option("--force", help="Also replace files that are edited, or not abcmc's.")]
GoOn = Annotated[bool, Option("--resume", help="Go on with the work there, which is the default.")]
Verbose = Annotated[bool, Option("--verbose", "-v", help="Show the log as well.")]
RESUME = "Go on with --resume."


def refuse_both(resume: bool, force: bool) -> None:
    if resume and force:
        raise typer.BadParameter("choose one of --resume, which goes on, and --force, which starts again")


def again(force: bool) -> str:
    """How to go on with a command that does so by default."""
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
