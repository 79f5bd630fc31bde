"""A run's pictures: its corner plot, its traces, and its free spectrum if it has one."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from abcmc.errors import InputError
from abcmc.plots.corner import plot_corner
from abcmc.plots.spectrum import plot_spectra
from abcmc.plots.style import ALERT, COLOURS, figure, label
from abcmc.results.caveats import alerts
from abcmc.results.compare import labels_of
from abcmc.results.report import chosen_parameters
from abcmc.results.run import Run, checkpoint_of, verdict
from abcmc.results.summary import log_prob_of

MOST_PARAMETERS = 24
FIRST_BINS = 4  # of a free spectrum, in the corner plot and the traces
FEWEST_STEPS = 4
MOST_TRACED = 6  # walkers
TRACE_POINTS = 2000


def plot_run(
    run: Run, patterns: Sequence[str] = (), folder: Path | None = None, power_law: Run | None = None
) -> list[Path]:
    """Gives the paths of the pictures. The band of `power_law` is drawn over a free spectrum."""
    names, folder = chosen_parameters(run, patterns), folder or run.path
    if (steps := run.summary["sampling"]["steps"]) < FEWEST_STEPS:
        raise InputError(
            f"{run.path}: the run has only {steps} steps so far, too few to draw ({verdict(run)})."
        )
    free = "spectrum" in run.summary
    names = names[:FIRST_BINS] if free and not patterns else names
    if len(names) > MOST_PARAMETERS:
        raise InputError(
            f"--params matches {len(names)} parameters; a corner plot holds up to {MOST_PARAMETERS}."
        )
    if power_law and not free:
        raise InputError(f"--power-law: {run.path} has no free spectrum to draw a band over.")
    if power_law and "spectrum" in power_law.summary:
        raise InputError(
            f"--power-law: {power_law.path} is a free spectrum. Overlay those with abcmc compare."
        )
    if free:
        runs = [run, power_law] if power_law else [run]
        plot_spectra(dict(zip(labels_of(runs), runs, strict=True)), folder / "spectrum")
    plot_corner(run, names, folder / "corner")
    _traces(run, names, folder / "trace")
    return [folder / f"{name}.png" for name in ("spectrum",) * free + ("corner", "trace")]


def _traces(run: Run, names: list[str], stem: Path) -> None:
    chain = checkpoint_of(run).chain
    series = {label(name): chain.coords[:, :, chain.names.index(name)] for name in names}
    series["ln " + log_prob_of(checkpoint_of(run).record).replace(" without", "\nwithout")] = chain.log_prob
    steps = np.arange(0, len(chain.coords), -(-len(chain.coords) // TRACE_POINTS))
    with figure(stem, 7.5, 0.9 + 1.4 * len(series)) as drawing:
        panels = drawing.subplots(len(series), sharex=True)
        for axes, (title, values) in zip(panels, series.items(), strict=True):
            for walker, trace in enumerate(values[steps].T[:MOST_TRACED]):
                axes.plot(steps, trace, color=COLOURS[walker], linewidth=0.5, label=f"walker {walker + 1}")
            axes.axvspan(0, run.summary["sampling"]["warmup"], color="0.88", zorder=0, label="warm-up")
            axes.set(ylabel=title, xlim=(0, steps[-1]))
        panels[-1].set_xlabel("step")
        drawing.align_ylabels()
        legend = drawing.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=7)
        for sample in legend.get_lines():
            sample.set_linewidth(2)
        if heading := "\n".join(alerts(run.summary)):
            drawing.suptitle(heading, color=ALERT, fontweight="bold")
