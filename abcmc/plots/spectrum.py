"""Free spectra as violins, in seconds and in characteristic strain, with other shapes as bands over them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from abcmc.conventions import YEAR, Array
from abcmc.errors import InputError
from abcmc.plots.style import ALERT, COLOURS, figure, literal
from abcmc.results.caveats import alerts
from abcmc.results.run import Run, checkpoint_of, require_samples
from abcmc.results.spectrum import band, bin_density, frequencies_of, shape_of, strain_offset

NHZ = 1e9
CELLS = 600
WIDEST = 0.06  # half a violin, in decades of frequency


def plot_spectra(runs: Mapping[str, Run], stem: Path) -> None:
    """`runs` are by label, and at least one has a free spectrum."""
    free = [name for name, run in runs.items() if "spectrum" in run.summary]
    for run in (run for name, run in runs.items() if name not in free):
        _require_band(run)
    grids = [frequencies_of(checkpoint_of(runs[name]).record) for name in free]
    reach = min(grid[0] for grid in grids) / 1.25, 1.1 * max(1 / YEAR, *(grid[-1] for grid in grids))
    with figure(stem, 8.0, 7.4) as drawing:
        panels, handles = drawing.subplots(2, sharex=True), []
        for number, name in enumerate(free):
            place = np.linspace(-1, 1, len(free))[number] if len(free) > 1 else 0.0
            colour = COLOURS[number % len(COLOURS)]
            _violins(panels, runs[name], colour, place, split=len(free) == 2)
            handles.append(Patch(color=colour, alpha=0.55, label=f"{literal(name)}: free spectrum"))
        floors = [axes.get_ylim()[0] for axes in panels]
        for number, name in enumerate((name for name in runs if name not in free), len(free)):
            colour, shape = COLOURS[number % len(COLOURS)], shape_of(checkpoint_of(runs[name]).record)
            _band(panels, runs[name], colour, reach, grids[0][0])
            text = f"{literal(name)}: {shape.replace('_', ' ')}, median and 90%"
            handles.append(Patch(color=colour, alpha=0.45, label=text))
        for axes, floor in zip(panels, floors, strict=True):
            axes.set_ylim(bottom=floor)  # a band may fall far below the violins
        _finish(panels, reach)
        key: dict[str, Any] = {"color": "0.2", "linestyle": "none"}
        marks = [
            Line2D([], [], marker="o", markersize=4, label="median and 90% interval", **key),
            Line2D([], [], marker="v", markerfacecolor="white", label="95% upper limit only", **key),
        ]
        drawing.legend(handles=[*handles, *marks], loc="outside lower center", ncols=2)
        doubts = [
            f"{literal(name)}: {alert}" if len(runs) > 1 else alert
            for name, run in runs.items()
            for alert in alerts(run.summary)
        ]
        if doubts:
            drawing.suptitle("\n".join(doubts), color=ALERT, fontweight="bold")


def _require_band(run: Run) -> None:
    require_samples(run)
    if "gw_log10_A" not in run.summary["parameters"] | run.summary["fixed"]:
        raise InputError(f"{run.path} has no background whose spectrum could be drawn.")


def _violins(panels: Array, run: Run, colour: str, place: float, split: bool) -> None:
    """`place`, from -1 to 1, sets this run's marks beside the others'. Two runs get half a violin each."""
    record = checkpoint_of(run).record
    width = frequencies_of(record)[0]
    for entry in run.summary["spectrum"]:
        name, frequency, limit = entry["parameter"], entry["frequency"], entry["upper_limit"]
        draws, prior = run.samples[name], record["priors"][name]
        edges = np.linspace(prior["low"], prior["high"], CELLS + 1)
        density = bin_density(draws, run.summary["parameters"][name]["ess"], edges)[0]
        rho, half = (edges[1:] + edges[:-1]) / 2, min(WIDEST, 0.45 * np.log10(1 + width / frequency))
        seen = np.flatnonzero(density > 0.003 * density.max())
        rho, density = (values[seen[0] : seen[-1] + 1] for values in (rho, density))
        left, right = (
            NHZ * frequency * 10 ** (side * half * density / density.max() * (not split or side == place))
            for side in (-1, 1)
        )
        at = NHZ * frequency * 10 ** (0.4 * place * half)
        for axes, offset in zip(panels, (0.0, strain_offset(frequency, width)), strict=True):
            axes.fill_betweenx(
                rho + offset, left, right, color=colour, alpha=0.2 if limit else 0.55, linewidth=0.5
            )
            low, middle, high = (
                run.summary["parameters"][name][key] + offset for key in ("q05", "q50", "q95")
            )
            if limit:
                axes.plot(at, high, "v", color=colour, markerfacecolor="white", markersize=5, zorder=4)
            else:
                axes.plot([at, at], [low, high], color="0.2", linewidth=0.9, zorder=4)
                axes.plot(at, middle, "o", color="0.2", markersize=3.5, zorder=4)


def _band(panels: Array, run: Run, colour: str, reach: tuple[float, float], width: float) -> None:
    """Only as far up in frequency as that run's own model goes."""
    record = checkpoint_of(run).record
    own = frequencies_of(record)
    frequencies = np.geomspace(reach[0], min(reach[1], 1.03 * own[-1]) if len(own) else reach[1], 100)
    rho = band(run.samples, record, frequencies, width)
    for axes, offset in zip(panels, (0.0, strain_offset(frequencies, width)), strict=True):
        low, middle, high = rho + offset
        axes.fill_between(NHZ * frequencies, low, high, color=colour, alpha=0.3, linewidth=0, zorder=2)
        axes.plot(NHZ * frequencies, middle, color=colour, linewidth=1.3, zorder=3)


def _finish(panels: Array, reach: tuple[float, float]) -> None:
    titles = r"$\log_{10}$ (rms residual $\rho$ / s)", r"$\log_{10}$ (characteristic strain $h_\mathrm{c}$)"
    for axes, title in zip(panels, titles, strict=True):
        axes.axvline(NHZ / YEAR, color="0.4", linestyle="--", linewidth=0.8, zorder=0)
        axes.set(xscale="log", xlim=NHZ * np.array(reach), ylabel=title)
    panels[0].text(
        NHZ / YEAR, 1.01, "1/yr", transform=panels[0].get_xaxis_transform(), ha="center", va="bottom"
    )
    panels[1].set_xlabel("frequency (nHz)")
    panels[1].xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    panels[1].xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    panels[1].xaxis.set_minor_formatter(NullFormatter())
