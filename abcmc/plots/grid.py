"""The axes of a corner plot, laid out in inches, so that any size of figure has room for its text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from abcmc.plots.style import LEADING, LETTER, inches_of

GAP = 0.05  # between panels, as a share of one
TICKS = 0.052  # the room for slanted tick labels, in inches for each point of their size
TITLE = 1.9 / 72  # and for a line of a title, with its superscripts
BESIDE = 1.95  # inches for the legend of a lone panel, which has no empty corner


class InnerTicks(MaxNLocator):
    """None at an end of the axis, where its label would run into the next panel's."""

    def __init__(self, count: int) -> None:
        super().__init__(count, steps=[1, 2, 5, 10], min_n_ticks=3)

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks = np.asarray(super().tick_values(vmin, vmax))
        return ticks[np.abs(ticks - (vmin + vmax) / 2) < 0.46 * abs(vmax - vmin)]


def natural_size(count: int, title_lines: int = 1) -> tuple[float, float]:
    """Inches that suit this many parameters, without a heading."""
    titles = 10 * TITLE * title_lines
    if count == 1:
        return 4.3 + BESIDE, 3.9 + titles
    side = 1.1 + count * (2.45 if count == 2 else 1.8 if count < 7 else 1.5)
    return side, side + titles


def text_size(drawing: Any, count: int) -> float:
    return float(np.clip(6.3 * (min(inches_of(drawing)) - 1) / count, 5, 10))


def label_letters(drawing: Any, count: int) -> int:
    """How many fit along a panel."""
    return max(12, int(0.82 * (min(inches_of(drawing)) - 1) / count / (LETTER * text_size(drawing, count))))


@dataclass(frozen=True)
class Grid:
    """To corner it is a figure, with these axes alone and a layout that is not to be changed."""

    axes: Sequence[Any]
    size: float  # of the text, in points
    reverse: bool = False

    @classmethod
    def on(
        cls, drawing: Any, labels: Sequence[str], title_lines: int, above: float = 0.0, reverse: bool = False
    ) -> "Grid":
        """It fills a Figure or a SubFigure, but for `above` inches at the top."""
        count, (width, height) = len(labels), inches_of(drawing)
        size = text_size(drawing, count)
        labelled = size * (TICKS + LEADING * (1.6 + max(text.count("\n") for text in labels)))
        across = [labelled, 0.12] if count > 1 else [0.3, BESIDE]
        up = [labelled, size * TITLE * title_lines + 0.1]
        (left, right), (bottom, top) = (margins[:: -1 if reverse else 1] for margins in (across, up))
        spaces = count + GAP * (count - 1)
        wide, tall = (1 - (left + right) / width) / spaces, (1 - (bottom + top + above) / height) / spaces
        steps = (1 + GAP) * np.arange(count)
        axes = [
            drawing.add_axes((left / width + wide * column, bottom / height + tall * row, wide, tall))
            for row in steps[::-1]
            for column in steps
        ]
        return cls(axes, size, reverse)

    def subplots_adjust(self, **_: float) -> None:
        pass

    @property
    def panels(self) -> Any:
        """By row and column, with the first parameter first, however they are placed."""
        count = round(len(self.axes) ** 0.5)
        return np.reshape(np.array(self.axes[:: -1 if self.reverse else 1]), (count, count))

    def showing(self, number: int) -> Iterator[tuple[Any, str]]:
        """The panels that have a parameter on an axis, and which axis: x or y."""
        yield from ((axes, "x") for axes in self.panels[number:, number])
        yield from ((axes, "y") for axes in self.panels[number, :number])

    @property
    def labelpad(self) -> float:
        """corner sets a label off by 0.3 of a panel and this much more, whatever the panel's size."""
        box, dpi = self.axes[0].bbox, self.axes[0].figure.dpi
        return TICKS * self.size * dpi / min(box.width, box.height) - 0.3

    def place_labels(self) -> None:
        """One `labelpad` serves both axes only where the panels are square."""
        width, height = inches_of(self.axes[0])
        for axes in self.panels[-1]:
            axes.xaxis.set_label_coords(0.5, -TICKS * self.size / height)
        for axes in self.panels[:, 0]:
            axes.yaxis.set_label_coords(-TICKS * self.size / width, 0.5)
