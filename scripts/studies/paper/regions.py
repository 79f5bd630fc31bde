"""Figure 5: credible regions of open 1 with no red noise, compressed against uncompressed, on a grid."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from scipy.interpolate import RectBivariateSpline

from abcmc.conventions import Array
from abcmc.plots.contours import CREDIBLE
from abcmc.plots.corner import WIDTHS
from abcmc.plots.style import figure, label, line
from abcmc.setup.level import compressed_level
from abcmc.solvers.base import Solver
from scripts.studies.common import INJECTED, analysis_of, as_in_paper

# ln L is smooth, so a coarse grid and a spline do for a likelihood that takes a second.
POINTS, FINE = 13, 400
COLUMNS: dict[str, Any] = {
    "J0030+0451": (["data.pulsars=J0030+0451"], (10, 22), (-14.2, -12.5), (1.3, 6.9), 5 * POINTS),
    "the array": ([], (6, 22), (-13.46, -13.1), (3.4, 5.05), POINTS),
}


def _at(like: Solver, theta: Array) -> float:
    return like(like.model.values(theta))


def _posterior(column: str, level: int | None) -> tuple[Array, Array, Array]:
    """The axes of γ and log10 A, and the mass of each cell."""
    subset, _, *ranges, points = COLUMNS[column]
    compression = (
        [*as_in_paper("open1"), f"compression.per_pulsar={level}"] if level else ["compression=none"]
    )
    analysis = analysis_of("mdc1-open1", "model.red_noise=off", *subset, *compression)
    like = compressed_level(analysis, analysis.settings.compression).solver
    coarse, fine = ([np.linspace(low, high, count) for low, high in ranges] for count in (points, FINE))
    with analysis.workspace.workers.running(partial(_at, like)) as mapper:
        heights = np.array(list(mapper([np.array([a, g]) for a in coarse[0] for g in coarse[1]])))
    surface = RectBivariateSpline(*coarse, heights.reshape(points, points), kx=5, ky=5)(*fine)
    mass = np.exp(surface - surface.max())
    mass /= mass.sum()
    moments = []
    for values, weights in zip(fine, (mass.sum(axis=1), mass.sum(axis=0)), strict=True):
        moments.append(f"{weights @ values:.3f} ± {np.sqrt(weights @ (values - weights @ values) ** 2):.3f}")
    print(f"{column}, {level or 'uncompressed'}: log10 A = {moments[0]}, gamma = {moments[1]}")
    return fine[1], fine[0], mass


def _contours(axes: Any, posterior: tuple[Array, Array, Array], style: dict[str, Any]) -> None:
    ordered = np.sort(posterior[2], axis=None)[::-1]
    levels = ordered[np.searchsorted(np.cumsum(ordered), CREDIBLE)][::-1]
    axes.contour(
        *posterior, levels, colors=style["color"], linestyles=[style["linestyle"]], linewidths=WIDTHS[::-1]
    )


def draw(stem: Path) -> None:
    with figure(stem, 8, 7.2) as drawing:
        for panels, column in zip(drawing.subplots(2, 2).T, COLUMNS, strict=True):
            reference = _posterior(column, None)
            for axes, level in zip(panels, COLUMNS[column][1], strict=True):
                _contours(axes, _posterior(column, level), line(0))
                _contours(axes, reference, line(1))
                (mark,) = axes.plot(
                    13 / 3, INJECTED["open1"], "kx", markersize=8, markeredgewidth=2, label="injected"
                )
                axes.set(xlabel=label("gw_gamma"), ylabel=label("gw_log10_A"))
                axes.set_title(f"{column}, {level} per pulsar", fontsize=10)
        handles = [
            Line2D([], [], label=name, **line(n)) for n, name in enumerate(("compressed", "uncompressed"))
        ]
        title = "68%, 95% and 99.7% credible regions"
        drawing.legend(handles=[*handles, mark], loc="outside lower center", ncols=3, title=title)
