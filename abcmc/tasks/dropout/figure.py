"""The dropout factors as a figure, from the greatest to the least."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from abcmc.plots.style import ALERT, COLOURS, Heading, figure, literal
from abcmc.tasks.dropout.result import DropoutFactors, Factor

MOST_NAMED = 100  # of more pulsars, only those at the two ends are shown
WIDEST_LOG_AXIS = 12.0  # in ln. Beyond it the axis has log10 of the factors


def plot_dropout(record: DropoutFactors, stem: Path | None) -> Figure:
    shown = record.ranked
    caption = [f"{len(shown)} pulsars, {record.correlations}. Errors are of one sd"]
    if len(shown) > MOST_NAMED:
        shown = shown[: MOST_NAMED // 2] + shown[-MOST_NAMED // 2 :]
        caption.append(f"The {MOST_NAMED // 2} greatest and the {MOST_NAMED // 2} least")
    heading = Heading(
        caption, list(dict.fromkeys(["NOT CONVERGED"] * (not record.converged) + record.alerts))
    )
    rows = list(enumerate(own for _, own in shown))
    plain = [(x, own.uncorrelated) for x, own in rows if own.uncorrelated and own.uncorrelated.reliable]
    wide = any(abs(own.ln_factor) > WIDEST_LOG_AXIS for _, own in [*rows, *plain])
    with figure(stem, max(5.5, 1.2 + 0.135 * len(shown)), 4.2, heading=heading) as drawing:
        axes = drawing.subplots()
        axes.axhline(0 if wide else 1, color="0.5", lw=0.8)
        _draw(axes, [row for row in rows if row[1].reliable], wide, "the run's model", COLOURS[0], "o")
        _draw(axes, [row for row in rows if not row[1].reliable], wide, "unreliable", ALERT, "x")
        _draw(axes, plain, wide, "without correlations", "0.6", "s")
        if not wide:
            axes.set_yscale("log")
            low, high = axes.get_ylim()
            axes.set_ylim(min(low, 0.4), max(high, 2.5))
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 1e3 else (1,)))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.yaxis.set_minor_formatter(NullFormatter())
        axes.set_xticks(range(len(shown)), [literal(name) for name, _ in shown], rotation=90, fontsize=7.5)
        axes.set(xlim=(-0.8, len(shown) - 0.2), ylabel=r"$\log_{10}$ of the " * wide + "dropout factor")
        axes.grid(axis="x", color="0.93", lw=0.6)
        axes.set_axisbelow(True)
        if len(axes.containers) > 1 or not all(own.reliable for _, own in rows):
            axes.legend(loc="upper right")
    return drawing


def _draw(
    axes: Axes, points: Sequence[tuple[float, Factor]], wide: bool, label: str, colour: str, marker: str
) -> None:
    if points:
        x, ln, error = np.transpose([(x, own.ln_factor, own.ln_error) for x, own in points])
        ends = ln + np.outer([-1, 0, 1], error)
        low, middle, high = ends / np.log(10) if wide else np.exp(ends)
        axes.errorbar(
            x,
            middle,
            [middle - low, high - middle],
            fmt=marker,
            ms=4,
            mfc=colour if marker == "o" else "none",
            zorder=2 + (marker != "s"),
            lw=1,
            color=colour,
            label=label,
        )
