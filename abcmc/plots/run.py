"""A run's corner plot and traces."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from abcmc.errors import InputError
from abcmc.plots.density import Limits, limits_of, marginal, regions
from abcmc.plots.style import ALERT, COLOURS, figure, label
from abcmc.results.caveats import alerts, is_inexact
from abcmc.results.report import chosen_parameters
from abcmc.results.run import Run, checkpoint_of
from abcmc.results.summary import log_prob_of
from abcmc.results.tables import decimals

MOST_PARAMETERS = 24
FEWEST_STEPS = 4
MOST_TRACED = 6  # walkers
TRACE_POINTS = 2000
SHADES = {"68%": "#3B8FC4", "95%": "#97C4E0", "99.7%": "#DAEAF5"}


def bounds_of(run: Run, name: str) -> Limits:
    prior = checkpoint_of(run).record["priors"][name]
    return prior["low"], prior["high"]


def plot_run(run: Run, patterns: Sequence[str] = (), folder: Path | None = None) -> Path:
    """Gives the path of the corner plot."""
    names, folder = chosen_parameters(run, patterns), folder or run.path
    if len(names) > MOST_PARAMETERS:
        raise InputError(
            f"--params matches {len(names)} parameters; a corner plot holds up to {MOST_PARAMETERS}."
        )
    if (steps := run.summary["sampling"]["steps"]) < FEWEST_STEPS:
        raise InputError(f"{run.path}: the run has only {steps} steps so far, too few to draw.")
    _corner(run, names, folder / "corner")
    _traces(run, names, folder / "trace")
    return folder / "corner.png"


def _alerts(run: Run) -> str:
    return "\n".join(alerts(run.summary))


def _corner(run: Run, names: list[str], stem: Path) -> None:
    count, truth = len(names), run.summary["injected"]
    side = max(4.5, 1.8 + 1.75 * count)
    limits = {}
    for name in names:
        marked = [np.array([truth[name]])] if name in truth else []
        limits[name] = limits_of([run.samples[name], *marked], bounds_of(run, name))
    with figure(stem, side, side, layout=None) as drawing:
        grid = drawing.add_gridspec(count, count, wspace=0.07, hspace=0.07)
        for row, down in enumerate(names):
            for column, across in enumerate(names[: row + 1]):
                axes = drawing.add_subplot(grid[row, column])
                if row == column:
                    _diagonal(axes, run, across)
                else:
                    _panel(axes, run, across, down)
                    axes.set(ylim=limits[down], ylabel=label(down) if column == 0 else "")
                    axes.yaxis.set_major_locator(MaxNLocator(5, prune="both"))
                axes.set(xlim=limits[across], xlabel=label(across) if row == count - 1 else "")
                axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], prune="both"))
                axes.tick_params(labelbottom=row == count - 1, labelleft=column == 0 and row > 0)
        handles: list[Any] = [Patch(color=shade, label=f"{share} region") for share, shade in SHADES.items()]
        handles = handles if count > 1 else []
        handles.append(Line2D([], [], color=COLOURS[0], linestyle=":", label="5%, 50%, 95%"))
        if truth.keys() & set(names):
            handles.append(Line2D([], [], color=ALERT, marker="x", label="injected"))
        drawing.legend(handles=handles, loc="upper right", bbox_to_anchor=(0.89, 0.87))
        if heading := _alerts(run):
            drawing.suptitle(heading, color=ALERT, fontweight="bold", y=0.88 + 0.45 / side, va="bottom")


def _diagonal(axes: Any, run: Run, name: str) -> None:
    entry = run.summary["parameters"][name]
    points, density = marginal(run.samples[name], bounds_of(run, name))
    axes.plot(points, density, color=COLOURS[0])
    quantiles = [entry[key] for key in ("q05", "q50", "q95")]
    axes.vlines(quantiles, 0, np.interp(quantiles, points, density), color=COLOURS[0], linestyle=":")
    if name in run.summary["injected"]:
        axes.axvline(run.summary["injected"][name], color=ALERT, linewidth=1.2)
    style = decimals(entry["sd"])
    axes.set(ylim=(0, 1.1 * density.max()), yticks=[])
    title = rf"${entry['mean']:{style}} \pm {entry['sd']:{style}}$"
    if is_inexact(run.summary):
        exact = run.summary["verify"]["parameters"][name]
        title = f"sampled {title}\n" + rf"reweighted ${exact['mean']:{style}} \pm {exact['sd']:{style}}$"
    axes.set_title(title, fontsize=8 if is_inexact(run.summary) else 10)


def _panel(axes: Any, run: Run, across: str, down: str) -> None:
    found = regions(run.samples[across], run.samples[down], [bounds_of(run, name) for name in (across, down)])
    for (x, y, density, level), shade in reversed(list(zip(found, SHADES.values(), strict=True))):
        axes.contourf(x, y, density, [level, np.inf], colors=shade)
        axes.contour(x, y, density, [level], colors=COLOURS[0], linewidths=0.7)
    truth = run.summary["injected"]
    if across in truth and down in truth:
        axes.plot(truth[across], truth[down], "x", color=ALERT, markersize=9, markeredgewidth=2)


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
        if heading := _alerts(run):
            drawing.suptitle(heading, color=ALERT, fontweight="bold")
