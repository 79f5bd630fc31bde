"""An array on the sky, and in time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.transforms import Bbox

from abcmc.conventions import DAY, YEAR, Array
from abcmc.data.pulsar import Source
from abcmc.plots.style import COLOURS, figure, literal

MOST_NAMED = 120  # rows of a figure
MOST_NAMED_ON_SKY = 80
LONGEST_NAME = 24
MOST_TICKS = 40_000
MJD_2000 = 51544.5
# Where a name may stand beside its pulsar, in points, with its alignment.
_PLACES = [
    (0, 5, "center", "bottom"),
    (0, -5, "center", "top"),
    (6, 0, "left", "center"),
    (-6, 0, "right", "center"),
]
_PLACES += [
    (x, y, "left" if x > 0 else "right", "bottom" if y > 0 else "top") for x in (4, -4) for y in (4, -4)
]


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


def plot_sky(sources: Sequence[Source], stem: Path) -> None:
    """As the sky is seen: 12h in the middle, and east to the left."""
    ra, dec = np.radians([coordinates(source.position) for source in sources]).T
    years, x = np.array([np.ptp(source.toas) / YEAR for source in sources]), np.pi - ra
    with figure(stem, 9.0, 5.3) as drawing:
        axes = drawing.add_subplot(projection="mollweide")
        hours = np.arange(21, 0, -3)
        axes.set_xticks(np.pi - np.radians(15.0 * hours), [f"{hour}h" for hour in hours])
        axes.set_yticks(np.radians(np.arange(-60, 61, 30)))
        axes.tick_params(labelsize=8, labelcolor="0.4")
        axes.grid(color="0.88", linewidth=0.6)
        axes.set_axisbelow(True)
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
        for dx, dy, across, up in _PLACES:
            text.set(position=(dx, dy), horizontalalignment=across, verticalalignment=up)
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
        years = (
            (lambda mjd: 2000 + (mjd - MJD_2000) / 365.25),
            (lambda year: MJD_2000 + (year - 2000) * 365.25),
        )
        axes.secondary_xaxis("top", functions=years).set_xlabel("year")
        if len(sources) <= MOST_NAMED:
            counts = axes.secondary_yaxis("right")
            counts.set_yticks(
                range(len(sources)), [f"{len(source.toas):,}" for source in sources], fontsize=8
            )
            counts.tick_params(length=0)
            counts.set_ylabel("TOAs")
