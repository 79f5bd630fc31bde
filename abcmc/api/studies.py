"""Comparing runs, and levels of compression."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from abcmc.api.inputs import (
    Config,
    NoiseValues,
    PathLike,
    Pulsars,
    RunOrPath,
    folder_of,
    output_folder,
    settings_of,
)
from abcmc.errors import InputError
from abcmc.parallel.team import collective
from abcmc.progress import reporter

if TYPE_CHECKING:
    from abcmc.api.results import Comparison, Fidelity
    from abcmc.posterior import run as posterior


@collective
def compare(runs: Sequence[RunOrPath], output: PathLike | None = None, *, force: bool = False) -> Comparison:
    """Set runs side by side, as `abcmc compare` does.

    Args:
        runs: Two or more, each a `Run` or its folder.
        output: A folder for the table and the figure. Without it nothing is written.
        force: Also replace files that are edited, or not abcmc's.

    Returns:
        The table, and the overlaid credible regions or spectra.
    """
    from abcmc.posterior.run import open_run
    from abcmc.tasks.compare.task import claim_comparison

    if not isinstance(runs, Iterable) or isinstance(runs, str) or len(runs := list(runs)) < 2:
        raise InputError("compare needs a list of at least two runs.")
    opened, folder = [open_run(folder_of(run)) for run in runs], folder_of(output) if output else None
    if folder:
        claim_comparison(folder, force)
    return _compared(opened, folder)


@collective
def sweep(
    config: Config,
    output: PathLike | None = None,
    *,
    per_pulsar: Iterable[int | str | None] | None = None,
    fidelity: Iterable[float | str | None] | None = None,
    pulsars: Pulsars = None,
    noise: NoiseValues = None,
    force: bool = False,
) -> Comparison:
    """Run each level of compression and compare the runs, as `abcmc sweep` does. Finished levels are not run again.

    Args:
        config: The path of a YAML file, or a mapping of the same form.
        output: The folder. By default `runs/<config name>-sweep`, or for a mapping one that lasts until Python exits.
        per_pulsar: The levels, as generalised residuals for each pulsar. None or "none" is uncompressed.
        fidelity: Or else the levels as fidelities, from 0 to 1.
        pulsars: In place of the config's files or simulation: a list of `Pulsar`, or of enterprise's or discovery's.
        noise: In place of `data.noise`: a file, a folder, a mapping by enterprise's keys, or a `Noise`.
        force: Start again, replacing the runs in the folder.

    Returns:
        The comparison. Its `runs` are by level.
    """
    key, given = ("fidelity", fidelity) if per_pulsar is None else ("per_pulsar", per_pulsar)
    words = (
        [str(level) for level in given] if isinstance(given, Iterable) and not isinstance(given, str) else []
    )
    if not words or (per_pulsar is not None and fidelity is not None):
        raise InputError(
            "Give the levels with either --per-pulsar or --fidelity, as in --per-pulsar 6 10 none."
        )
    folder = output_folder(config, output, "-sweep")
    settings = settings_of(config, pulsars, noise, folder)
    from abcmc.tasks.compare.task import claim_comparison
    from abcmc.tasks.sweep import levels_of, sweep

    levels = levels_of(settings, key, words)
    claim_comparison(folder, force)
    return _compared(sweep(levels, folder, force, reporter.get()), folder)


def _compared(runs: Sequence[posterior.Run], folder: Path | None) -> Comparison:
    from abcmc.api.results import Comparison
    from abcmc.tasks.compare.result import compare
    from abcmc.tasks.compare.task import write_comparison

    comparison = compare(runs)
    if folder:
        write_comparison(comparison, folder)
    return Comparison(folder, comparison)


@collective
def fidelity(
    config: Config,
    output: PathLike | None = None,
    *,
    pulsars: Pulsars = None,
    noise: NoiseValues = None,
    force: bool = False,
) -> Fidelity:
    """Find how fidelity falls with compression, without sampling, as `abcmc fidelity` does.

    Args:
        config: The path of a YAML file, or a mapping of the same form.
        output: The folder. By default `runs/<config name>-fidelity`, or for a mapping a temporary one.
        pulsars: In place of the config's files or simulation: a list of `Pulsar`, or of enterprise's or discovery's.
        noise: In place of `data.noise`: a file, a folder, a mapping by enterprise's keys, or a `Noise`.
        force: Also replace files that are edited, or not abcmc's.

    Returns:
        Each pulsar's fidelity, and the cost of the usual levels.
    """
    folder, settings = output_folder(config, output, "-fidelity"), settings_of(config, pulsars, noise)
    from abcmc.api.results import Fidelity
    from abcmc.tasks.fidelity.task import study_fidelity

    return Fidelity(folder, study_fidelity(settings, folder, force, reporter.get()))
