"""Free spectra as violins, in seconds and in characteristic strain, with other shapes as bands over them."""

from collections.abc import Mapping
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import CARETDOWNBASE
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from abcmc.conventions import YEAR, Array
from abcmc.errors import InputError
from abcmc.plots.array import CUT_MARK
from abcmc.plots.key import Compared, Key
from abcmc.plots.style import BINARIES_LINE, COLOURS, Heading, figure
from abcmc.posterior.captions import caption
from abcmc.posterior.caveats import alerts
from abcmc.posterior.cuts import cut_alerts
from abcmc.posterior.draws import Posterior
from abcmc.posterior.estimates import NO_NUMBER
from abcmc.posterior.run import Run, require_samples
from abcmc.posterior.spectrum import BINARIES, band, bin_density, strain_offset
from abcmc.posterior.stored import Bin
from abcmc.signals.frequencies import bin_widths

NHZ = 1e9
CELLS = 600
WIDEST = 0.06  # half a violin, in decades of frequency
LIMIT_LINE: dict[str, Any] = {"linewidth": 1.3, "marker": CARETDOWNBASE, "markersize": 6}


def plot_spectra(runs: Mapping[str, Run], stem: Path | None, comparison: Compared | None = None) -> Figure:
    """`runs` are by label, and at least one has a free spectrum."""
    free = [name for name, run in runs.items() if run.stored.spectrum]
    bands = [name for name in runs if name not in free]
    for name in bands:
        _require_band(runs[name])
    grids = [_grid(runs[name]) for name in free]
    reach = min(grid[0] for grid in grids) / 1.25, 1.1 * max(1 / YEAR, *(grid[-1] for grid in grids))
    colours = dict(zip(free + bands, cycle(COLOURS)))
    first = runs[free[0]]
    head = Heading(caption(first), alerts(first.stored) + cut_alerts(first.stored))
    if len(runs) > 1:
        patches = {name: Patch(color=colour, alpha=0.5) for name, colour in colours.items()}
        head = Key.of(runs, patches, comparison)
    with figure(stem, 8.0, 7.2, heading=head) as drawing:
        panels = drawing.subplots(2, sharex=True)
        for name, place in zip(free, np.linspace(-1, 1, len(free)) * (len(free) > 1), strict=True):
            _violins(panels, runs[name], colours[name], place, split=len(free) == 2)
        floors = [axes.get_ylim()[0] for axes in panels]
        frequencies = np.union1d(np.geomspace(*reach, 200), grids[0])
        widths = np.interp(frequencies, grids[0], bin_widths(grids[0]))
        keys = [_band(panels, runs[name], colours[name], frequencies, widths) for name in bands]
        for axes, floor in zip(panels, floors, strict=True):
            axes.set_ylim(bottom=floor)  # a band may fall far below the violins
        _finish(panels, reach)
        key: dict[str, Any] = {"color": "0.2", "linestyle": "none"}
        marks = [
            Line2D([], [], marker="o", markersize=4, label="median and 90% interval", **key),
            Line2D([], [], marker="v", markerfacecolor="white", label="95% upper limit only", **key),
            *[Line2D([], [], **CUT_MARK)] * any(cut_alerts(runs[name].stored) for name in free),
            _slope(panels, first, frequencies, widths),
            *{entry.get_label(): entry for entry in keys if entry}.values(),
        ]
        drawing.legend(handles=marks, loc="outside lower center", ncols=2 if bands else 3)
    return drawing


def _grid(run: Run) -> Array:
    """The frequencies of its free spectrum."""
    return np.array(run.stored.process_of(run.stored.bins[0].parameter).frequencies)


def _slope(panels: Array, run: Run, frequencies: Array, widths: Any) -> Line2D:
    """γ = 13/3, through the best-measured bin, or else through the limit that bounds its amplitude most."""
    bins = run.stored.bins

    def through(entry: Bin) -> Array:
        height = entry.log10_rho.q95 if entry.upper_limit else run.stored.parameters[entry.parameter].q50
        wider = widths / np.interp(entry.frequency, frequencies, widths)
        return height + np.log10(wider * (frequencies / entry.frequency) ** -BINARIES) / 2

    if measured := [entry for entry in bins if not entry.upper_limit and not entry.cut_by_prior]:
        anchor = min(
            measured, key=lambda entry: entry.log10_rho.q95 - run.stored.parameters[entry.parameter].q05
        )
    else:
        anchor = min(bins, key=lambda entry: through(entry)[0])
    style = BINARIES_LINE | {"label": f"slope of γ = 13/3, through {NHZ * anchor.frequency:.3g} nHz"}
    for axes, offset in zip(panels, (0.0, strain_offset(frequencies, widths)), strict=True):
        (drawn,) = axes.plot(NHZ * frequencies, through(anchor) + offset, zorder=3, **style)
    return drawn


def _require_band(run: Run) -> None:
    require_samples(run)
    if not run.stored.amplitude:
        raise InputError(f"{run.path} has no background whose spectrum could be drawn.")


def _violins(panels: Array, run: Run, colour: str, place: float, split: bool) -> None:
    """`place`, from -1 to 1, sets this run's marks beside the others'. Two runs get half a violin each."""
    grid = _grid(run)
    for entry in run.stored.bins:
        name, frequency, limit = entry.parameter, entry.frequency, entry.upper_limit
        draws, prior, own = run.samples[name], run.record.priors[name], run.stored.parameters[name]
        edges = np.linspace(prior.low, prior.high, CELLS + 1)
        density = bin_density(draws, own.ess, edges)[0]
        widths = bin_widths(grid)[run.stored.roles[name].bin :][:2]  # its own, and the next one's
        rho, half = (edges[1:] + edges[:-1]) / 2, min(WIDEST, 0.45 * np.log10(1 + widths.min() / frequency))
        seen = np.flatnonzero(density > 0.003 * density.max())
        rho, density = (values[seen[0] : seen[-1] + 1] for values in (rho, density))
        left, right = (
            NHZ * frequency * 10 ** (side * half * density / density.max() * (not split or side == place))
            for side in (-1, 1)
        )
        at = NHZ * frequency * 10 ** (0.4 * place * half)
        for axes, offset in zip(panels, (0.0, strain_offset(frequency, widths[0])), strict=True):
            axes.fill_betweenx(
                rho + offset, left, right, color=colour, alpha=0.2 if limit else 0.55, linewidth=0.5
            )
            low, middle, high = own.q05 + offset, own.q50 + offset, own.q95 + offset
            if entry.cut_by_prior:
                axes.plot(at, middle, zorder=4, **CUT_MARK)
            elif limit:
                axes.plot(at, high, "v", color=colour, markerfacecolor="white", markersize=5, zorder=4)
            else:
                axes.plot([at, at], [low, high], color="0.2", linewidth=0.9, zorder=4)
                axes.plot(at, middle, "o", color="0.2", markersize=3.5, zorder=4)


def _band(panels: Array, run: Run, colour: str, frequencies: Array, widths: Any) -> Patch | Line2D | None:
    """Only as far up in frequency as that run's own model goes. Gives the legend's entry."""
    process = run.stored.process_of(name := run.stored.amplitude)
    kind = Posterior.of(run, [name]).estimates[name].kind if name in run.samples else "interval"
    if kind in NO_NUMBER:
        return None
    if own := process.frequencies:
        frequencies, widths = (values[frequencies <= 1.03 * own[-1]] for values in (frequencies, widths))
    rho = band(run.stored.fixed | run.samples, process, frequencies, widths)
    for axes, offset in zip(panels, (0.0, strain_offset(frequencies, widths)), strict=True):
        low, middle, high = rho + offset
        if kind == "upper limit":
            axes.plot(NHZ * frequencies, high, color=colour, markevery=0.08, zorder=3, **LIMIT_LINE)
        else:
            axes.fill_between(NHZ * frequencies, low, high, color=colour, alpha=0.3, linewidth=0, zorder=2)
            axes.plot(NHZ * frequencies, middle, color=colour, linewidth=1.3, zorder=3)
    if kind == "upper limit":
        return Line2D([], [], color="0.5", label="line: 95% upper limit only", **LIMIT_LINE)
    return Patch(color="0.75", label="band: median and 90% interval")


def _finish(panels: Array, reach: tuple[float, float]) -> None:
    titles = r"$\log_{10}$ (rms residual $\rho$ / s)", r"$\log_{10}$ (characteristic strain $h_\mathrm{c}$)"
    for axes, title in zip(panels, titles, strict=True):
        axes.axvline(NHZ / YEAR, color="0.4", linestyle=":", linewidth=1, zorder=0)
        axes.set(xscale="log", xlim=NHZ * np.array(reach), ylabel=title)
    panels[0].text(
        NHZ / YEAR, 1.01, "1/yr", transform=panels[0].get_xaxis_transform(), ha="center", va="bottom"
    )
    panels[1].set_xlabel("frequency (nHz)")
    panels[1].xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    panels[1].xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    panels[1].xaxis.set_minor_formatter(NullFormatter())
