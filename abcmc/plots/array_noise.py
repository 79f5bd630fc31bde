"""The noise of all of an array's pulsars, a row for each."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from abcmc.plots.array import name_rows, rows_height
from abcmc.plots.style import ALERT, COLOURS, Heading, figure
from abcmc.posterior.array_noise import NoiseEntry
from abcmc.posterior.estimates import CUT

Noise = Mapping[str, Sequence[NoiseEntry]]
# A panel's label, then its series by the endings of their parameters.
Panels = Mapping[str, Mapping[str, tuple[str, ...]]]

_PROCESSES = {"red noise": "red_noise", "DM noise": "dm_gp", "chromatic noise": "chrom_gp"}
RED: Panels = {
    title: {series: (f"{name}_{key}",) for series, name in _PROCESSES.items()}
    for title, key in ((r"$\log_{10} A$ at 1/yr", "log10_A"), (r"$\gamma$", "gamma"))
}
WHITE: Panels = {
    "EFAC": {"EFAC": ("efac",)},
    r"$\log_{10}$ (EQUAD or ECORR / s)": {"EQUAD": ("t2equad", "tnequad"), "ECORR": ("ecorr",)},
}
CUT_MARK: dict[str, Any] = {"marker": "X", "markersize": 7, "color": ALERT, "linestyle": "none", "label": CUT}
_MARKS: dict[str, dict[str, Any]] = {
    "interval": {"marker": "o", "markersize": 3.5, "label": "median and 90% interval"},
    "upper limit": {"marker": "<", "markersize": 4.5, "markerfacecolor": "white", "label": "95% upper limit"},
    "lower limit": {"marker": ">", "markersize": 4.5, "markerfacecolor": "white", "label": "95% lower limit"},
    CUT: CUT_MARK,
    "fixed": {"marker": "x", "markersize": 4, "label": "fixed value"},
}


def plot_noise(noise: Noise, panels: Panels, stem: Path | None, heading: Heading) -> Figure | None:
    """None if there is nothing to draw."""
    chosen = {
        title: {name: found for name, endings in series.items() if (found := _rows(noise, endings))}
        for title, series in panels.items()
    }
    if not (chosen := {title: series for title, series in chosen.items() if series}):
        return None
    order = list(dict.fromkeys(name for series in chosen.values() for name in series))
    crowd = max(map(len, chosen.values()))
    height = 0.4 + rows_height(len(noise)) * (1 + 0.15 * (crowd - 1))
    with figure(stem, 8.0, height, heading=heading) as drawing:
        grid, kinds = drawing.subplots(1, len(chosen), sharey=True, squeeze=False)[0], set()
        name_rows(grid[0], list(noise))
        for axes, (title, series) in zip(grid, chosen.items(), strict=True):
            shifts = 0.26 * (np.arange(len(series)) - (len(series) - 1) / 2)
            for shift, (name, rows) in zip(shifts, series.items(), strict=True):
                kinds |= draw_entries(axes, rows, COLOURS[order.index(name)], shift)
            axes.barh(
                range(0, len(noise), 2), 1, 1, color="0.95", zorder=0, transform=axes.get_yaxis_transform()
            )
            axes.tick_params(axis="y", length=0)
            axes.locator_params("x", nbins=6)
            axes.set_xlabel(title)
        handles = [Line2D([], [], color=COLOURS[i], linewidth=3, label=name) for i, name in enumerate(order)]
        handles += [Line2D([], [], **_style(k, "0.2")) for k in _MARKS if k in kinds]
        drawing.legend(handles=handles, loc="outside lower center", ncols=4)
    return drawing


def _style(kind: str, colour: str) -> dict[str, Any]:
    return {"color": colour, "linestyle": "none"} | _MARKS[kind]


def _rows(noise: Noise, endings: tuple[str, ...]) -> list[tuple[int, NoiseEntry]]:
    rows = []
    for row, entries in enumerate(noise.values()):
        named = {entry.parameter: entry for entry in entries}
        rows += [
            (row, entry) for name, entry in named.items() if name.endswith(endings) and _is_known(name, named)
        ]
    return rows


def _is_known(name: str, entries: Mapping[str, NoiseEntry]) -> bool:
    """An index says nothing where its amplitude may be zero, and an EFAC held at 1 is no measurement."""
    if (found := entries[name].estimate) is None:
        return not (name.endswith("efac") and entries[name].fixed == 1)
    amplitude = entries.get(f"{name.removesuffix('gamma')}log10_A")
    absent = amplitude and amplitude.estimate and amplitude.estimate.kind in ("upper limit", "unconstrained")
    return found.kind != "unconstrained" and not absent


def draw_entries(axes: Any, rows: list[tuple[int, NoiseEntry]], colour: str, shift: float = 0.0) -> set[str]:
    """Gives the kinds of mark that it used."""
    points: dict[str, list[tuple[float, float]]] = {kind: [] for kind in _MARKS}
    bars = []
    for row, entry in rows:
        if (found := entry.estimate) is None:
            assert entry.fixed is not None
            points["fixed"].append((entry.fixed, row + shift))
        elif found.kind != "unconstrained":
            at = {"upper limit": found.q95, "lower limit": found.q05}.get(found.kind, found.q50)
            points[found.kind].append((at, row + shift))
            bars += [(row + shift, found.q05, found.q95)] * (found.kind == "interval")
    if bars:
        axes.hlines(*np.transpose(bars), color=colour, linewidth=1.1)
    for kind, places in points.items():
        if places:
            axes.plot(*np.transpose(places), **_style(kind, colour))
    return {kind for kind, places in points.items() if places}
