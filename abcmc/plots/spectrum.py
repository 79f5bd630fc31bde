"""The common processes' spectra: a free one as violins, and any other shape as a band, in a panel for each unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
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
from abcmc.plots.style import BINARIES_LINE, COLOURS, Heading, figure, literal
from abcmc.posterior.captions import caption
from abcmc.posterior.caveats import alerts
from abcmc.posterior.cuts import cut_alerts
from abcmc.posterior.draws import Posterior
from abcmc.posterior.estimates import NO_NUMBER
from abcmc.posterior.run import Run, require_samples
from abcmc.posterior.spectrum import BINARIES, NO_BINS, UNBINNED, band, bin_density, in_units, unit_of
from abcmc.posterior.stored import Bin, Common
from abcmc.signals.frequencies import bin_widths

NHZ = 1e9
CELLS = 600
WIDEST = 0.06  # half a violin, in decades of frequency
DEEPEST = 6.0  # decades of ρ under the bands' top, since a spectrum may fall to nothing
BOUNDED = 1.0  # decades of ρ: a band that is nowhere as narrow is only an upper limit
LIMIT_LINE: dict[str, Any] = {"linewidth": 1.3, "marker": CARETDOWNBASE, "markersize": 6}
TITLES = {
    "seconds": r"$\log_{10}$ (rms residual $\rho$ / s)",
    "strain": r"$\log_{10}$ (characteristic strain $h_\mathrm{c}$)",
    "omega": r"$\log_{10}$ (energy density $h^2 \Omega$)",
}

Panels = Mapping[str, Any]  # the axes, by unit


@dataclass
class _Spectrum:
    """Of one process in one run."""

    label: str  # the run's
    run: Run
    name: str
    process: Common
    colour: str = ""

    @property
    def bins(self) -> list[Bin]:
        return [entry for entry in self.run.stored.spectrum if entry.parameter in self.process.roles]

    @property
    def grid(self) -> Array:
        return np.array(self.process.frequencies) if self.process.frequencies else UNBINNED


def plot_spectra(
    runs: Mapping[str, Run], stem: Path | None, comparison: Compared | None = None, units: Sequence[str] = ()
) -> Figure:
    """`runs` are by label. By default there is a panel in seconds and one in strain."""
    spectra = _spectra(runs)
    free, first = [own for own in spectra if own.bins], spectra[0]
    # ρ is that of a bin, so all bands are drawn for the bins of one spectrum.
    binned = next((own for own in spectra if own.process.frequencies), None)
    units = list(dict.fromkeys(map(unit_of, units))) or ["seconds"] * bool(binned) + ["strain"]
    if "seconds" in units and not binned:
        raise InputError(NO_BINS)
    grids, grid = [own.grid for own in free or spectra], (binned or first).grid
    reach = min(own[0] for own in grids) / 1.25, 1.1 * max(1 / YEAR, *(own[-1] for own in grids))
    with figure(stem, 8.0, 1.2 + 3.0 * len(units), heading=_heading(runs, spectra, comparison)) as drawing:
        panels = dict(zip(units, drawing.subplots(len(units), sharex=True, squeeze=False)[:, 0], strict=True))
        for own, place in zip(free, np.linspace(-1, 1, len(free)) * (len(free) > 1), strict=False):
            _violins(panels, own, place, split=len(free) == 2)
        floors = [axes.get_ylim()[0] for axes in panels.values()]
        frequencies = np.union1d(np.geomspace(*reach, 200), np.concatenate(grids))
        widths = np.interp(frequencies, grid, bin_widths(grid))
        keys = [_band(panels, own, frequencies, widths) for own in spectra if not own.bins]
        for (unit, axes), floor in zip(panels.items(), floors, strict=True):
            low, high = axes.get_ylim()
            # A band may fall far below the violins.
            axes.set_ylim(bottom=floor if free else max(low, high - DEEPEST * (1 + (unit == "omega"))))
        _finish(panels, reach)
        marks = [*_marks(free), _slope(panels, first, frequencies, widths)] if free else []
        marks += {entry.get_label(): entry for entry in keys if entry}.values()
        marks += [
            Patch(color=own.colour, alpha=0.5, label=literal(f"{own.label}: " * (len(runs) > 1) + own.name))
            for own in spectra
            if len(own.run.stored.common) > 1
        ]
        if marks:
            drawing.legend(handles=marks, loc="outside lower center", ncols=2 if keys else 3)
    return drawing


def _spectra(runs: Mapping[str, Run]) -> list[_Spectrum]:
    """The free ones first."""
    spectra = []
    for label, run in runs.items():
        require_samples(run)
        if run.stored.kind or not run.stored.common:
            raise InputError(f"{run.path} has no background whose spectrum could be drawn.")
        spectra += [_Spectrum(label, run, name, process) for name, process in run.stored.common.items()]
    spectra.sort(key=lambda own: not own.bins)
    for own, colour in zip(spectra, cycle(COLOURS)):
        own.colour = colour
    return spectra


def _heading(runs: Mapping[str, Run], spectra: list[_Spectrum], comparison: Compared | None) -> Heading:
    if len(runs) > 1:
        patches = {own.label: Patch(color=own.colour, alpha=0.5) for own in reversed(spectra)}
        return Key.of(runs, patches, comparison)
    run = spectra[0].run
    return Heading(caption(run), alerts(run.stored) + cut_alerts(run.stored))


def _marks(free: list[_Spectrum]) -> list[Any]:
    key: dict[str, Any] = {"color": "0.2", "linestyle": "none"}
    return [
        Line2D([], [], marker="o", markersize=4, label="median and 90% interval", **key),
        Line2D([], [], marker="v", markerfacecolor="white", label="95% upper limit only", **key),
        *[Line2D([], [], **CUT_MARK)] * any(cut_alerts(own.run.stored) for own in free),
    ]


def _slope(panels: Panels, free: _Spectrum, frequencies: Array, widths: Any) -> Line2D:
    """γ = 13/3, through the best-measured bin, or else through the limit that bounds its amplitude most."""
    bins, parameters = free.bins, free.run.stored.parameters

    def through(entry: Bin) -> Array:
        height = entry.log10_rho.q95 if entry.upper_limit else parameters[entry.parameter].q50
        wider = widths / np.interp(entry.frequency, frequencies, widths)
        return height + np.log10(wider * (frequencies / entry.frequency) ** -BINARIES) / 2

    if measured := [entry for entry in bins if not entry.upper_limit and not entry.cut_by_prior]:
        anchor = min(measured, key=lambda entry: entry.log10_rho.q95 - parameters[entry.parameter].q05)
    else:
        anchor = min(bins, key=lambda entry: through(entry)[0])
    style = BINARIES_LINE | {"label": f"slope of γ = 13/3, through {NHZ * anchor.frequency:.3g} nHz"}
    for unit, axes in panels.items():
        heights = in_units(unit, through(anchor), frequencies, widths)
        (drawn,) = axes.plot(NHZ * frequencies, heights, zorder=3, **style)
    return drawn


def _violins(panels: Panels, free: _Spectrum, place: float, split: bool) -> None:
    """`place`, from -1 to 1, sets this spectrum's marks beside the others'. Two get half a violin each."""
    run, colour = free.run, free.colour
    for entry in free.bins:
        name, frequency, limit = entry.parameter, entry.frequency, entry.upper_limit
        draws, prior, own = run.samples[name], run.record.priors[name], run.stored.parameters[name]
        edges = np.linspace(prior.low, prior.high, CELLS + 1)
        density = bin_density(draws, own.ess, edges)[0]
        widths = bin_widths(free.grid)[run.stored.roles[name].bin :][:2]  # its own, and the next one's
        rho, half = (edges[1:] + edges[:-1]) / 2, min(WIDEST, 0.45 * np.log10(1 + widths.min() / frequency))
        seen = np.flatnonzero(density > 0.003 * density.max())
        rho, density = (values[seen[0] : seen[-1] + 1] for values in (rho, density))
        left, right = (
            NHZ * frequency * 10 ** (side * half * density / density.max() * (not split or side == place))
            for side in (-1, 1)
        )
        at = NHZ * frequency * 10 ** (0.4 * place * half)
        for unit, axes in panels.items():
            heights = in_units(unit, rho, frequency, widths[0])
            axes.fill_betweenx(
                heights, left, right, color=colour, alpha=0.2 if limit else 0.55, linewidth=0.5
            )
            low, middle, high = in_units(unit, np.array([own.q05, own.q50, own.q95]), frequency, widths[0])
            if entry.cut_by_prior:
                axes.plot(at, middle, zorder=4, **CUT_MARK)
            elif limit:
                axes.plot(at, high, "v", color=colour, markerfacecolor="white", markersize=5, zorder=4)
            else:
                axes.plot([at, at], [low, high], color="0.2", linewidth=0.9, zorder=4)
                axes.plot(at, middle, "o", color="0.2", markersize=3.5, zorder=4)


def _band(panels: Panels, own: _Spectrum, frequencies: Array, widths: Any) -> Patch | Line2D | None:
    """Only as far up in frequency as that run's own model goes. Gives the legend's entry."""
    run, process, colour = own.run, own.process, own.colour
    if process.version:  # it is known at its own frequencies alone
        frequencies, widths = own.grid, np.interp(own.grid, frequencies, widths)
    elif process.frequencies:
        frequencies, widths = (values[frequencies <= 1.03 * own.grid[-1]] for values in (frequencies, widths))
    rho = band(run.stored.fixed | run.samples, process, frequencies, widths)
    if name := process.named("log10_A"):
        kind = Posterior.of(run, [name]).estimates[name].kind if name in run.samples else "interval"
    else:  # the data may fix a spectrum and none of its parameters
        kind = "interval" if (rho[2] - rho[0]).min() < BOUNDED else "upper limit"
    if kind in NO_NUMBER:
        return None
    for unit, axes in panels.items():
        low, middle, high = in_units(unit, rho, frequencies, widths)
        if kind == "upper limit":
            axes.plot(NHZ * frequencies, high, color=colour, markevery=0.08, zorder=3, **LIMIT_LINE)
        else:
            axes.fill_between(NHZ * frequencies, low, high, color=colour, alpha=0.3, linewidth=0, zorder=2)
            marker = "." if process.version else ""
            axes.plot(NHZ * frequencies, middle, color=colour, linewidth=1.3, marker=marker, zorder=3)
    if kind == "upper limit":
        return Line2D([], [], color="0.5", label="line: 95% upper limit only", **LIMIT_LINE)
    return Patch(color="0.75", label="band: median and 90% interval")


def _finish(panels: Panels, reach: tuple[float, float]) -> None:
    for unit, axes in panels.items():
        axes.axvline(NHZ / YEAR, color="0.4", linestyle=":", linewidth=1, zorder=0)
        axes.set(xscale="log", xlim=NHZ * np.array(reach), ylabel=TITLES[unit])
    top = next(iter(panels.values()))
    top.text(NHZ / YEAR, 1.01, "1/yr", transform=top.get_xaxis_transform(), ha="center", va="bottom")
    axes.set_xlabel("frequency (nHz)")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
