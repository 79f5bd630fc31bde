"""Free correlations, each beside its prior: the Bayesian Hellings-Downs curve, and an anisotropic sky."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.ndimage import gaussian_filter1d

from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.plots.array import on_sky, sky_axes
from abcmc.plots.style import COLOURS, Heading, figure, literal
from abcmc.posterior.captions import caption
from abcmc.posterior.caveats import alerts
from abcmc.posterior.correlation import CURVE, SKY, Pattern, apart, patterns_in
from abcmc.posterior.cuts import cut_alerts
from abcmc.posterior.estimates import QUANTILES
from abcmc.posterior.run import Run, require_samples
from abcmc.signals.correlations import bins, hd
from abcmc.signals.sky import directions

ANGLES = np.arange(7.5, 180, 15)  # degrees: where a smooth curve gets its violins
CELLS = 200
MAP_DRAWS = 1000
PRIOR = "0.6"
PREDICTED: dict[str, Any] = {
    "color": "black",
    "marker": "x",
    "markersize": 6,
    "linestyle": "none",
    "zorder": 5,
}
PULSARS: dict[str, Any] = {
    "marker": "*",
    "markersize": 7,
    "mfc": "white",
    "mec": "black",
    "mew": 0.6,
    "ls": "none",
}
EXCESS: dict[str, Any] = {"color": "black", "linewidth": 1.2}
_VIOLINS = (
    Patch(color=PRIOR, alpha=0.55, label="prior (left)"),
    Patch(color=COLOURS[0], alpha=0.55, label="posterior (right)"),
    Line2D(
        [],
        [],
        color="0.2",
        marker="o",
        markersize=3.5,
        linewidth=0.9,
        label="posterior's median and 90% interval",
    ),
)


def curve_figure(run: Run, stem: Path | None = None) -> Figure:
    """A row for each process. A Legendre series has its coefficients beside its curve."""
    chosen = _chosen(run, CURVE, "bins, legendre or general_transverse")
    series = any(own.kind.name == "legendre" for own in chosen)
    with figure(stem, 10.5 if series else 7.5, 0.7 + 3.7 * len(chosen), heading=_heading(run)) as drawing:
        grid = drawing.add_gridspec(len(chosen), 2, width_ratios=(1.6, 1))
        for row, own in enumerate(chosen):
            beside = own.kind.name == "legendre"
            _curve(axes := drawing.add_subplot(grid[row, 0] if beside else grid[row, :]), own)
            axes.set_title(literal(f"{own.process}: {own.kind.title} correlations"), fontsize=10)
            if beside:
                _coefficients(drawing.add_subplot(grid[row, 1]), own)
        marks = {
            line.get_label(): line for axes in drawing.axes for line in axes.get_legend_handles_labels()[0]
        }
        drawing.legend(handles=[*_VIOLINS, *marks.values()], loc="outside lower center", ncols=3)
    return drawing


def sky_figure(run: Run, stem: Path | None = None) -> Figure:
    """For each process, the maps of its posterior and of its prior, over their C_l."""
    chosen = _chosen(run, SKY, "anisotropic")
    with figure(stem, 10, 0.5 + 5.7 * len(chosen), heading=_heading(run)) as drawing:
        grid = drawing.add_gridspec(2 * len(chosen), 2, height_ratios=(1.3, 1) * len(chosen), hspace=0.08)
        for row, own in enumerate(chosen):
            _maps(drawing, [sky_axes(drawing, grid[2 * row, column]) for column in (0, 1)], own)
            _angular_power(drawing.add_subplot(grid[2 * row + 1, :]), own)
        marks = (
            Line2D([], [], label="pulsar", **PULSARS),
            Line2D([], [], label="P > 1 in 95% of draws", **EXCESS),
        )
        drawing.legend(handles=[*marks, *_VIOLINS], loc="outside lower center", ncols=5)
    return drawing


def _chosen(run: Run, stem: str, kinds: str) -> list[Pattern]:
    require_samples(run)
    if not (chosen := [own for own in patterns_in(run.record, run.samples) if own.figure == stem]):
        raise InputError(f"{run.path} has no common process with the free correlation {kinds}.")
    return chosen


def _heading(run: Run) -> Heading:
    return Heading(caption(run), alerts(run.stored) + cut_alerts(run.stored))


def _curve(axes: Any, pattern: Pattern) -> None:
    angles, halves = ANGLES, np.full(len(ANGLES), 6.5)
    if edges := pattern.options.get("edges"):
        angles, halves = np.convolve(edges, [0.5, 0.5], "valid"), np.minimum(0.45 * np.diff(edges), 11)
        for edge in edges[1:-1]:
            axes.axvline(edge, color="0.88", linewidth=0.7, zorder=0)
        axes.plot(angles, pattern.hellings_downs, label="Hellings-Downs over a bin's pairs", **PREDICTED)
        for angle in angles[~bins.pairs(pattern.positions, edges).any(axis=1)]:
            axes.text(angle, 0.97, "no pair", ha="center", va="top", transform=axes.get_xaxis_transform())
    fine = np.linspace(0, 180, 361)
    axes.plot(fine, hd.matrix(apart(fine))[0, 1:], color="black", lw=1.3, label="Hellings-Downs", zorder=3)
    prior = None if pattern.prior is None else pattern.curve(pattern.prior, angles)
    _violins(axes, angles, halves, pattern.curve(pattern.posterior, angles), prior)
    axes.set(xlim=(0, 180), xticks=range(0, 181, 30), xlabel="angle between pulsars (degrees)")
    axes.set_ylabel("correlation Γ")


def _coefficients(axes: Any, pattern: Pattern) -> None:
    degrees = np.arange(len(pattern.names))
    axes.plot(degrees, pattern.hellings_downs, label="Hellings-Downs's coefficients", **PREDICTED)
    _violins(axes, degrees, np.full(len(degrees), 0.45), pattern.posterior, pattern.prior)
    axes.set(xticks=degrees[:: 1 + len(degrees) // 12], xlabel="$l$", ylabel="coefficient $a_l$")


def _violins(axes: Any, places: Array, halves: Array, posterior: Array, prior: Array | None) -> None:
    """Of draws (draws, places). Each is smoothed only within the range of its draws, so an edge stays sharp."""
    axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    for number, (place, half) in enumerate(zip(places, halves, strict=True)):
        for side, rows, colour in ((-1, prior, PRIOR), (1, posterior, COLOURS[0])):
            if rows is not None and np.ptp(draws := rows[:, number]) > 1e-9:
                counts, edges = np.histogram(draws, CELLS, tuple(np.quantile(draws, [0.001, 0.999])))
                density = gaussian_filter1d(1.0 * counts, 0.25 * draws.std() / (edges[1] - edges[0]))
                heights, reach = (
                    np.linspace(edges[0], edges[-1], CELLS),
                    side * half * density / density.max(),
                )
                axes.fill_betweenx(heights, place, place + reach, color=colour, alpha=0.55, linewidth=0)
        low, middle, high = np.quantile(posterior[:, number], QUANTILES)
        axes.plot(
            [place] * 3, [low, middle, high], "-o", color="0.2", lw=0.9, ms=3.5, markevery=[1], zorder=4
        )


def _maps(drawing: Figure, panels: list[Any], pattern: Pattern) -> None:
    across, up = np.linspace(-np.pi, np.pi, 91), np.linspace(-np.pi / 2, np.pi / 2, 46)
    sources = directions(np.sin(up)[:, None], np.pi - across).reshape(-1, 3)
    powers = {
        title: pattern.power(rows[:: 1 + (len(rows) - 1) // MAP_DRAWS], sources).reshape(
            -1, len(up), len(across)
        )
        for title, rows in (("posterior", pattern.posterior), ("prior", pattern.prior))
        if rows is not None
    }
    top = max(2.0, *(power.mean(axis=0).max() for power in powers.values()))
    for axes, (title, power) in zip(panels, powers.items(), strict=False):
        style = {
            "cmap": "YlOrRd",
            "vmin": 0,
            "vmax": top,
            "shading": "gouraud",
            "rasterized": True,
            "zorder": 0,
        }
        mesh = axes.pcolormesh(across, up, power.mean(axis=0), **style)
        if (floor := np.quantile(power, 0.05, axis=0)).max() > 1:
            axes.contour(across, up, floor, [1], colors=EXCESS["color"], linewidths=EXCESS["linewidth"])
        axes.plot(*on_sky(pattern.positions), clip_on=False, zorder=3, **PULSARS)
        axes.tick_params(labelcolor="0.15")
        axes.set_title(literal(f"{pattern.process}: the {title}'s mean"), fontsize=10)
    text = "power P that comes from each right ascension and declination (1 is the sky's mean)"
    drawing.colorbar(mesh, ax=panels, location="bottom", shrink=0.5, aspect=40, label=text)


def _angular_power(axes: Any, pattern: Pattern) -> None:
    posterior = pattern.angular_power(pattern.posterior)
    prior = None if pattern.prior is None else pattern.angular_power(pattern.prior)
    degrees = 1 + np.arange(posterior.shape[1])
    _violins(axes, degrees, np.full(len(degrees), 0.35), posterior, prior)
    axes.set(xticks=degrees, xlim=(0.5, degrees[-1] + 0.5), xlabel="$l$", ylabel="angular power $C_l / C_0$")
    axes.set_ylim(bottom=0)
