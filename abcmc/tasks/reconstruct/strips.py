"""Panels against time, stacked in one Axes. An array has hundreds, and an Axes for each would take minutes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from abcmc.conventions import Array
from abcmc.plots.style import ALERT, COLOURS, literal
from abcmc.tasks.reconstruct.signals import SECONDS, Curves, Whitened

KINDS = {"common": COLOURS[0], "noise": COLOURS[2], "sum": "0.3", "event": COLOURS[3], "shared": COLOURS[4]}
# Of a panel's height, from its foot. Its title is above them.
BOTTOM, TOP = 0.06, 0.78
SHADES = 0.2, 0.45
CELLS = 500, 40  # of a panel. Of the TOAs in one cell only one is drawn.


class Strip(NamedTuple):
    title: str
    content: Curves | Whitened
    alert: bool = False


def draw_strips(axes: Any, strips: Sequence[Strip], rows: int, span: tuple[float, float]) -> None:
    """From the top, in an Axes that has room for so many rows. `span` is in MJD."""
    bands, shades, medians, colours, zeros, dots = [], [], [], [], [], [np.empty((0, 2))]
    margin = 0.01 * (span[1] - span[0])
    left, right = span[0] - margin, span[1] + margin
    for row, (title, content, alert) in enumerate(strips):
        foot = rows - 1 - row
        if isinstance(content, Whitened):
            values, unit = content.sd, "sd"
            high = float(np.abs(np.nan_to_num(values)).max(initial=3.0))
            low = -high
        else:
            values, unit = _in_unit(content)
            low, high = min(values.min(), 0.0), max(values.max(), 0.0)
        scale = (TOP - BOTTOM) / ((high - low) or 1.0)
        zero = foot + BOTTOM - low * scale
        heights = zero + scale * values
        if isinstance(content, Whitened):
            points = np.column_stack([content.mjd, heights])[np.isfinite(heights)]
            cells = np.round(points * [CELLS[0] / (right - left), CELLS[1]]) @ [1, 1j]
            dots.append(points[np.unique(cells, return_index=True)[1]])
        else:
            there_and_back, colour = np.append(content.mjd, content.mjd[::-1]), KINDS[content.kind]
            for k, alpha in enumerate(SHADES):
                bands.append(np.column_stack([there_and_back, np.append(heights[k], heights[-1 - k, ::-1])]))
                shades.append((colour, alpha))
            medians.append(np.column_stack([content.mjd, heights[2]]))
            colours.append(colour)
        near, far = sorted((-low, high))
        step = _round_below(near if near > 0.5 * far else far)
        for tick in (tick for tick in {-step, 0.0, step} if low <= tick <= high):
            zeros.append([(left, y := zero + scale * tick), (left + margin if tick else right, y)])
            label = f"{tick + 0.0:g}".replace("-", "\N{MINUS SIGN}")
            axes.text(left - margin / 2, y, label, ha="right", va="center", fontsize=7)
        style = {"color": ALERT, "fontweight": "bold"} if alert else {}
        axes.text(left + margin, foot + 0.96, f"{literal(title)} ({unit})", va="top", fontsize=8, **style)
    floor = rows - len(strips)
    axes.add_collection(PolyCollection(bands, facecolors=shades, linewidths=0), autolim=False)
    axes.add_collection(LineCollection(zeros, colors="0.55", linewidths=0.5), autolim=False)
    axes.add_collection(LineCollection(medians, colors=colours, linewidths=1.0), autolim=False)
    axes.plot(*np.vstack(dots).T, ".", color="black", markersize=2.5, markeredgewidth=0)
    axes.hlines(range(floor + 1, rows), left, right, color="black", linewidth=0.6)
    axes.set(xlim=(left, right), ylim=(floor, rows), yticks=[], xlabel="MJD")
    axes.tick_params(labelsize=8)
    x, y, width, height = axes.get_position().bounds
    axes.set_position((x, y + height * floor / rows, width, height * (1 - floor / rows)))


def draw_key(drawing: Any) -> None:
    handles = [
        Line2D([], [], color="0.3", linewidth=1.0, label="median"),
        Patch(facecolor=("0.3", 1 - np.prod(1 - np.array(SHADES))), label="68% band"),
        Patch(facecolor=("0.3", SHADES[0]), label="90% band"),
    ]
    title = "At 1400 MHz. Each Gaussian process is less its best quadratic."
    drawing.legend(handles=handles, loc="lower center", ncols=3, title=title, title_fontsize=8, fontsize=8)


def _in_unit(curves: Curves) -> tuple[Array, str]:
    if curves.unit != SECONDS:
        return curves.bands, "cm$^{-3}$"
    reach = np.abs(curves.bands).max()
    scale, unit = (1e3, "ms") if reach > 1e-3 else (1e6, "µs") if reach > 1e-7 else (1e9, "ns")
    return scale * curves.bands, unit


def _round_below(value: float) -> float:
    """The greatest of 1 to 9 times a power of ten that is no greater."""
    power = 10.0 ** np.floor(np.log10(value)) if value > 0 else 1.0
    return float(power * np.floor(value / power))
