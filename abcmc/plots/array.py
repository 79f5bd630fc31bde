"""An array's pulsars: on the sky, in time, and their noise."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from abcmc.conventions import DAY, YEAR, Array
from abcmc.data.pulsar import Source
from abcmc.plots.style import ALERT, COLOURS, Heading, figure, literal
from abcmc.posterior.array_noise import NoiseEntry
from abcmc.posterior.estimates import CUT

MOST_NAMED = 120  # rows of a figure
MOST_NAMED_ON_SKY = 80
LONGEST_NAME = 24
MOST_TICKS = 40_000
MJD_2000 = 51544.5
# Where a name may stand beside its pulsar, in points, and its alignment by the signs of those.
_PLACES = [(0, 5), (0, -5), (6, 0), (-6, 0), (4, 4), (4, -4), (-4, 4), (-4, -4)]
_ACROSS, _UP = {-1: "right", 0: "center", 1: "left"}, {-1: "top", 0: "center", 1: "bottom"}
Noise = Mapping[str, Sequence[NoiseEntry]]
# A panel's label, then its series by the endings of their parameters.
Panels = Mapping[str, Mapping[str, tuple[str, ...]]]

_PROCESSES = {"red noise": "red_noise", "DM noise": "dm_gp", "chromatic noise": "chrom_gp"}
RED: Panels = {
    title: {series: (f"{name}_{key}",) for series, name in _PROCESSES.items()}
    for title, key in ((r"$\log_{10} A$ at 1/yr", "log10_A"), (r"$\gamma$", "gamma"))
}
WHITE: Panels = {
    "EFAC": {"EFAC": ("efac",), "DMEFAC": ("dmefac",)},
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


def coordinates(position: Array) -> tuple[float, float]:
    """Right ascension and declination, in degrees."""
    x, y, z = position
    return float(np.degrees(np.arctan2(y, x)) % 360), float(np.degrees(np.arcsin(np.clip(z, -1, 1))))


def short(name: str) -> str:
    name = name.replace("\n", " ")
    return literal(name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…")


def rows_height(count: int) -> float:
    return 1.3 + 0.17 * max(count, 4) if count <= MOST_NAMED else 9.0


def name_rows(axes: Any, names: Sequence[str]) -> None:
    """A row for each pulsar, the first at the top."""
    axes.set_ylim(len(names) - 0.4, -0.6)
    if len(names) <= MOST_NAMED:
        axes.set_yticks(range(len(names)), list(map(short, names)), fontsize=8)
        axes.tick_params(axis="y", length=0)
    else:
        axes.set_ylabel("pulsars, in the order of their names")


def sky_axes(drawing: Figure, *place: Any) -> Any:
    """As the sky is seen: 12h in the middle, and east to the left."""
    axes, hours = drawing.add_subplot(*place, projection="mollweide"), np.arange(21, 0, -3)
    axes.set_xticks(np.pi - np.radians(15.0 * hours), [f"{hour}h" for hour in hours])
    axes.set_yticks(np.radians(np.arange(-60, 61, 30)))
    axes.tick_params(labelsize=8, labelcolor="0.4")
    axes.grid(color="0.88", linewidth=0.6)
    axes.set_axisbelow(True)
    return axes


def on_sky(positions: Iterable[Array]) -> tuple[Array, Array]:
    """Their x and y on such axes."""
    ra, dec = np.radians(list(map(coordinates, positions))).T
    return np.pi - ra, dec


def plot_sky(sources: Sequence[Source], stem: Path) -> None:
    x, dec = on_sky(source.position for source in sources)
    years = np.array([np.ptp(source.toas) / YEAR for source in sources])
    with figure(stem, 9.0, 5.3) as drawing:
        axes = sky_axes(drawing)
        size = 36 if len(sources) <= MOST_NAMED else 10
        dots = axes.scatter(
            x, dec, size, years, vmin=0, edgecolors="0.2", linewidths=0.5, clip_on=False, zorder=3
        )
        drawing.colorbar(dots, location="bottom", shrink=0.4, aspect=30, label="span of the TOAs (years)")
        count = f"{len(sources)} pulsar{'s' * (len(sources) > 1)}"
        axes.set_title(f"{count}, by right ascension and declination", fontsize=10, pad=10)
        if len(sources) <= MOST_NAMED_ON_SKY:
            drawing.draw_without_rendering()
            _name_points(axes, [source.name for source in sources], np.column_stack([x, dec]))


def _name_points(axes: Any, names: Sequence[str], points: Array) -> None:
    """Each name takes the first place where it covers nothing, and is left out if there is none."""
    reach = 3.5 * axes.figure.dpi / 72
    taken = [Bbox([point - reach, point + reach]) for point in axes.transData.transform(points)]
    taken += [tick.get_window_extent() for tick in (*axes.get_xticklabels(), *axes.get_yticklabels())]
    for name, point in zip(names, points, strict=True):
        text = axes.annotate(
            short(name), point, (0, 0), textcoords="offset points", fontsize=7, in_layout=False
        )
        for dx, dy in _PLACES:
            text.set(position=(dx, dy), ha=_ACROSS[np.sign(dx)], va=_UP[np.sign(dy)])
            if not (box := text.get_window_extent()).count_overlaps(taken):
                taken.append(box)
                text.set_in_layout(True)
                break
        else:
            text.remove()


def plot_time(sources: Sequence[Source], stem: Path) -> None:
    """TOAs closer than the figure can show share a tick."""
    first, last = min(source.toas[0] for source in sources), max(source.toas[-1] for source in sources)
    step = max(last - first, DAY) / min(1500, MOST_TICKS // len(sources))
    with figure(stem, 8.0, rows_height(len(sources))) as drawing:
        axes = drawing.subplots()
        for row, source in enumerate(sources):
            kept = np.unique((source.toas - first) // step, return_index=True)[1]
            axes.vlines(source.toas[kept] / DAY, row - 0.33, row + 0.33, color=COLOURS[0], linewidth=0.5)
        name_rows(axes, [source.name for source in sources])
        axes.set_xlabel("time of arrival (MJD)")
        years = lambda mjd: 2000 + (mjd - MJD_2000) / 365.25, lambda year: MJD_2000 + (year - 2000) * 365.25
        axes.secondary_xaxis("top", functions=years).set_xlabel("year")
        if len(sources) <= MOST_NAMED:
            counts = axes.secondary_yaxis("right")
            counts.set_yticks(range(len(sources)), [f"{len(own.toas):,}" for own in sources], fontsize=8)
            counts.tick_params(length=0)
            counts.set_ylabel("TOAs")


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
            (row, entry)
            for name, entry in named.items()
            if f"_{name}".endswith(tuple(f"_{end}" for end in endings)) and _is_known(name, named)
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
