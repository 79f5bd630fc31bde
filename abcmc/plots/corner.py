"""The corner plot. The corner package draws the grid, the histograms and the true values.

The regions on it are ours (density.py), because corner's smoothing widens a region, and blurs a cut-off.
"""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from abcmc.plots.density import Limits, limits_of, marginal, regions
from abcmc.plots.style import ALERT, COLOURS, figure, label
from abcmc.results.caveats import alerts, is_inexact
from abcmc.results.run import Run, checkpoint_of
from abcmc.results.spectrum import is_limit
from abcmc.results.tables import decimals

LABEL_INCHES = 0.58  # from an axis; corner gives a share of the panel, whatever its size
SHADES = {"68%": "#3B8FC4", "95%": "#97C4E0", "99.7%": "#DAEAF5"}


def bounds_of(run: Run, name: str) -> Limits:
    prior = checkpoint_of(run).record["priors"][name]
    return prior["low"], prior["high"]


def _corner() -> Callable[..., Any]:
    """corner loads ArviZ if that is installed, which announces itself, and fails without a writable home."""
    with warnings.catch_warnings(action="ignore"):
        try:
            from corner.core import corner_impl
        except OSError:
            sys.modules["corner.arviz_corner"] = None  # type: ignore[assignment]
            from corner.core import corner_impl
    return corner_impl


def plot_corner(run: Run, names: list[str], stem: Path) -> None:
    count, truth = len(names), run.summary["injected"]
    side = max(4.5, 1.8 + 1.75 * count)
    limits = []
    for name in names:
        marked = [np.array([truth[name]])] if name in truth else []
        limits.append(limits_of([run.samples[name], *marked], bounds_of(run, name)))
    draws = np.column_stack([run.samples[name] for name in names])
    with figure(stem, side, side, layout=None) as drawing:
        _corner()(
            np.tile(draws, (-(-count // len(draws)), 1)),  # it refuses fewer draws than parameters
            fig=drawing,
            bins=30,
            range=limits,
            labels=list(map(label, names)),
            truths=[truth.get(name) for name in names] if count > 1 else None,
            truth_color=ALERT,
            hist_kwargs={"density": True, "histtype": "stepfilled", "color": SHADES["99.7%"]},
            plot_datapoints=False,
            plot_density=False,
            plot_contours=False,
        )
        grid = np.reshape(np.array(drawing.axes), (count, count))
        if count == 1 and names[0] in truth:  # corner cannot mark a lone panel
            grid[0, 0].axvline(truth[names[0]], color=ALERT)
        for row, down in enumerate(names):
            _diagonal(grid[row, row], run, down)
            for column, across in enumerate(names[:row]):
                _panel(grid[row, column], run, across, down)
            for axis in [axes.xaxis for axes in grid[row, : row + 1]] + [
                axes.yaxis for axes in grid[row, :row]
            ]:
                axis.set_major_locator(
                    MaxNLocator(7, steps=[1, 2, 5, 10], prune="both")
                )  # clear of the next panel
            grid[-1, row].xaxis.set_label_coords(0.5, -LABEL_INCHES * count / (0.85 * side))
        for axes in grid[:, 0]:
            axes.yaxis.set_label_coords(-LABEL_INCHES * count / (0.85 * side), 0.5)
        handles: list[Any] = [Patch(color=shade, label=f"{share} region") for share, shade in SHADES.items()]
        handles = handles if count > 1 else []
        handles.append(Line2D([], [], color=COLOURS[0], linestyle=":", label="5%, 50%, 95%"))
        if truth.keys() & set(names):
            handles.append(Line2D([], [], color=ALERT, marker="s", label="injected"))
        if count == 1:
            grid[0, 0].set_ylim(top=1.15 * grid[0, 0].get_ylim()[1])  # room for the legend
        grid[0, -1].legend(handles=handles, loc="upper right")
        if heading := "\n".join(alerts(run.summary)):
            top = drawing.subplotpars.top + 0.45 / side
            drawing.suptitle(heading, color=ALERT, fontweight="bold", y=top, va="bottom")


def _diagonal(axes: Any, run: Run, name: str) -> None:
    entry = run.summary["parameters"][name]
    points, density = marginal(run.samples[name], bounds_of(run, name))
    axes.plot(points, density, color=COLOURS[0])
    quantiles = [entry[key] for key in ("q05", "q50", "q95")]
    axes.vlines(quantiles, 0, np.interp(quantiles, points, density), color=COLOURS[0], linestyle=":")
    axes.set_ylim(0, max(axes.get_ylim()[1], 1.1 * density.max()))
    style = decimals(entry["sd"])

    def stated(figures: dict[str, float]) -> str:
        if is_limit(run.summary, name):
            return f"$< {figures['q95']:.2f}$ (95%)"
        return rf"${figures['mean']:{style}} \pm {figures['sd']:{style}}$"

    if is_inexact(run.summary):
        exact = run.summary["verify"]["parameters"][name]
        axes.set_title(f"sampled {stated(entry)}\nreweighted {stated(exact)}", fontsize=8)
    else:
        axes.set_title(stated(entry), fontsize=10)


def _panel(axes: Any, run: Run, across: str, down: str) -> None:
    found = regions(run.samples[across], run.samples[down], [bounds_of(run, name) for name in (across, down)])
    for (x, y, density, level), shade in reversed(list(zip(found, SHADES.values(), strict=True))):
        axes.contourf(x, y, density, [level, np.inf], colors=shade)
        axes.contour(x, y, density, [level], colors=COLOURS[0], linewidths=0.7, zorder=1.5)
