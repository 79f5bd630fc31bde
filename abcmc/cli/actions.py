"""What each command does with its arguments. Each gives the text to print and the exit status."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import abcmc
from abcmc.cli.display import Display
from abcmc.disk.atomic import atomically
from abcmc.disk.outputs import claim, make_folder, refuse_existing
from abcmc.errors import UNCONVERGED, InputError

if TYPE_CHECKING:
    from abcmc.config.settings import Settings
    from abcmc.posterior.run import Run

Outcome = tuple[str, int]


def settings_of(config: Path | Mapping[str, Any], overrides: Sequence[str] = ()) -> Settings:
    """First, so that a slip is answered before the numerical libraries load."""
    from abcmc.config import load_settings

    return load_settings(config, overrides)


def _status(runs: Sequence[Run]) -> int:
    return 0 if all(run.summary["converged"] for run in runs) else UNCONVERGED


def _warn_of_doubts(run: Run, display: Display) -> None:
    from abcmc.posterior.caveats import caveats
    from abcmc.posterior.run import verdict

    if not run.summary["converged"]:
        display.say(f"Warning: {run.path} has {verdict(run)}", "yellow")
    for caveat in caveats(run.summary):
        display.say(f"Warning: {run.path}: {caveat}", "yellow")


def init(config: Path, data: Path | None, noise: Path | None, force: bool, display: Display) -> Outcome:
    if config.is_dir():
        raise InputError(
            f"{config} is a folder. CONFIG is the file to write; a folder of pulsars follows --data."
        )
    refuse_existing([config], force)
    if data is None:
        if noise:
            raise InputError("--noise goes with --data, which names the folder of the pulsars.")
        make_folder(config.parent)
        with atomically(config) as partial:
            partial.write_bytes(files("abcmc").joinpath("config/starter.yaml").read_bytes())
        return f"Wrote {config}. Run it with: abcmc run {config}", 0
    from abcmc.tasks.init.task import write_config

    written = write_config(config, data, noise, display.report)
    first = "Read its comments" if not written.doubts else "Read the comments marked CHECK"
    first += "" if written.sound else " and mend what stops a run"
    pulsars = f"{written.pulsars} pulsar{'s' * (written.pulsars != 1)}"
    return f"Wrote {config}, for {pulsars}. {first}. Then: abcmc analyse {shlex.quote(str(config))}", 0


def check(config: Path, overrides: Sequence[str], display: Display) -> Outcome:
    settings = settings_of(config, overrides)
    from abcmc.tasks.run.check import check

    found = check(settings, display.report)
    compression = found["compression"]
    lacking = "" if found.get("correlated", True) else " without correlations"
    return (
        f"{config} is ready to run: {len(compression['pulsars'])} pulsars, {compression['toas']} TOAs kept as "
        f"{compression['kept']} generalised residuals, {found['parameters']} parameters.\n"
        f"ln L{lacking} is {found['log_likelihood']:.4f} at a typical point, and takes "
        f"{1e3 * found['seconds_per_call']:.3g} ms."
    ), 0


def run(
    config: Path, overrides: Sequence[str], output: Path | None, resume: bool, force: bool, display: Display
) -> Outcome:
    settings = settings_of(config, overrides)
    from abcmc.posterior.text import report
    from abcmc.tasks.run.task import default_folder, run

    finished = run(
        settings, output or default_folder(config), resume=resume, force=force, report=display.report
    )
    ending = (
        "" if finished.summary["converged"] else "\n\nGo on with --resume, with a higher limit if need be."
    )
    return report(finished) + ending, _status([finished])


def summary(folder: Path, patterns: Sequence[str]) -> Outcome:
    from abcmc.posterior.text import report
    from abcmc.tasks.analyse import result as analysis
    from abcmc.tasks.noise import folder as noise
    from abcmc.tasks.noise import text as noise_text

    if noise.is_noise(folder):
        return noise_text.report(noise.read_summary(folder), folder, patterns), 0
    if (text := analysis.text_of(folder)) and patterns:
        raise InputError(f"--params: {folder} has no chain of its own. Give the folder of a run.")
    return text or report(abcmc.open_run(folder), patterns), 0


def plot(
    folder: Path,
    patterns: Sequence[str],
    output: Path | None,
    power_law: Path | None,
    force: bool,
    display: Display,
) -> Outcome:
    opened, other = abcmc.open_run(folder), abcmc.open_run(power_law) if power_law else None
    from abcmc.plots.run import plot_run
    from abcmc.posterior.folder import PICTURES, SPECTRUM, adopt_run

    adopt_run(output or folder)
    claim([(output or folder) / name for name in PICTURES + SPECTRUM * ("spectrum" in opened.summary)], force)
    pictures = plot_run(opened, patterns, output, other)
    for drawn in filter(None, (opened, other)):
        _warn_of_doubts(drawn, display)
    return f"Wrote {', '.join(map(str, pictures))}, and each as PDF.", 0


def verify(folder: Path, samples: int | None, display: Display) -> Outcome:
    from abcmc.posterior.text import report
    from abcmc.tasks.run.verify import verify_run

    return report(verify_run(folder, samples, display.report)), 0


def _compared(runs: Sequence[Run], folder: Path) -> str:
    from abcmc.plots.compare import plot_comparison
    from abcmc.posterior.comparison import compare
    from abcmc.posterior.tables import write_csv

    comparison = compare(runs)
    plot_comparison(comparison, folder / "compare")
    write_csv(folder / "compare.csv", comparison.rows())
    return f"{comparison.text()}\nWrote {folder / 'compare.png'}, .pdf and .csv."


def _claim_comparison(folder: Path, force: bool) -> None:
    from abcmc.store.adoption import claim_study

    claim_study(folder / "compare.csv", "run,reference,converged,", ["compare"], force)


def compare(folders: Sequence[Path], output: Path, force: bool) -> Outcome:
    if len(folders) < 2:
        raise InputError("compare needs at least two runs.")
    runs = [abcmc.open_run(folder) for folder in folders]
    _claim_comparison(output, force)
    return _compared(runs, output), 0


def sweep(
    config: Path,
    overrides: Sequence[str],
    output: Path | None,
    levels: Mapping[str, Sequence[str] | None],
    force: bool,
    display: Display,
) -> Outcome:
    if len(given := [(key, words) for key, words in levels.items() if words]) != 1:
        raise InputError(
            "Give the levels with either --per-pulsar or --fidelity, as in --per-pulsar 6 10 none."
        )
    settings, folder = settings_of(config, overrides), output or Path("runs") / f"{config.stem}-sweep"
    from abcmc.tasks.sweep import levels_of, sweep

    levelled = levels_of(settings, *given[0])
    _claim_comparison(folder, force)
    runs = sweep(levelled, folder, force, display.report)
    return _compared(runs, folder), _status(runs)


def fidelity(
    config: Path, overrides: Sequence[str], output: Path | None, force: bool, display: Display
) -> Outcome:
    settings, folder = settings_of(config, overrides), output or Path("runs") / f"{config.stem}-fidelity"
    from abcmc.store.adoption import claim_study
    from abcmc.tasks.fidelity.task import study_fidelity

    claim_study(folder / "fidelity.csv", "pulsar,toas,kept_", ["fidelity", "basis"], force)
    study = study_fidelity(settings, folder, display.report)
    return f"{study.text()}\nWrote fidelity.csv, and fidelity and basis as PNG and PDF, in {folder}.", 0


def simulate(config: Path, overrides: Sequence[str], output: Path, force: bool) -> Outcome:
    settings = settings_of(config, overrides)
    from abcmc.tasks.simulate import write_simulation

    return f"Wrote {len(write_simulation(settings, config, output, force))} feather files in {output}.", 0


def export(folder: Path, style: str, output: Path, force: bool, display: Display) -> Outcome:
    opened = abcmc.open_run(folder)
    from abcmc.tasks.export.task import export

    export(opened, style, output, force)
    _warn_of_doubts(opened, display)
    held = opened.summary["sampling"].get("log_prob", "posterior")
    note = "" if style == "ceffyl" or held == "posterior" else f" Its ln posterior is that of the {held}."
    return f"Wrote {output}.{note}", 0
