"""`abcmc compare`: its table, and the corner plots or the spectra of the runs, overlaid."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from abcmc.plots.contours import CREDIBLE
from abcmc.plots.corner import add_legend, draw_posterior, finish, mark_estimates, region
from abcmc.plots.grid import TITLE, Grid, label_letters, natural_size
from abcmc.plots.key import Key
from abcmc.plots.run import few_of
from abcmc.plots.spectrum import plot_spectra
from abcmc.plots.style import figure, label, line
from abcmc.posterior.draws import Posterior
from abcmc.posterior.tables import write_csv
from abcmc.store.adoption import claim_study
from abcmc.tasks.compare.result import Comparison

REFERENCE: dict[str, Any] = {"color": "black", "linestyle": "-"}


def claim_comparison(folder: Path, force: bool) -> None:
    claim_study(folder / "compare.csv", "run,reference,converged,", ["compare"], force)


def write_comparison(comparison: Comparison, folder: Path, units: Sequence[str] = ()) -> None:
    plot_comparison(comparison, folder / "compare", units)
    write_csv(folder / "compare.csv", comparison.rows())


def plot_comparison(comparison: Comparison, stem: Path | None, units: Sequence[str] = ()) -> Figure:
    if comparison.spectra or units or not comparison.parameters:
        return plot_spectra(comparison.runs, stem, comparison, units)
    names, runs = few_of(comparison.parameters, comparison.runs[comparison.baseline].stored), comparison.runs
    others = [name for name in runs if name != comparison.reference]
    styles = {name: line(others.index(name)) if name in others else REFERENCE for name in runs}
    posteriors = {name: Posterior.of(run, names) for name, run in runs.items()}
    handles = {name: Line2D([], [], linewidth=1.9, **styles[name]) for name in runs}
    key = Key.of(runs, handles, comparison, names)
    lines = sum(1 + bool(posterior.reweighted) for posterior in posteriors.values())
    width, height = natural_size(len(names), lines)
    above = key.height(width)
    with figure(stem, width, height + above, layout=None) as drawing:
        key.draw(drawing)
        labels = [label(name, letters=label_letters(drawing, len(names))) for name in names]
        grid = Grid.on(drawing, labels, lines, above)
        truths = [comparison.injected.get(name) for name in names]
        options = {"labels": labels, "truths": truths, "truth_color": "0.55"}
        entries: dict[str, Any] = {}
        for name, posterior in posteriors.items():
            for entry in _overlay(grid, posterior, styles[name], options):
                entry.set_color("0.25")
                entries[entry.get_label()] = entry
        for number, name in enumerate(names):
            titles = [
                (text, styles[run]["color"])
                for run in runs
                for text in posteriors[run].statements(name, maths=True)
            ]
            _stack(grid.panels[number, number], titles, grid.size)
        order = [region(share) for share in CREDIBLE]
        legend = [entries.pop(text) for text in order if text in entries] + list(entries.values())
        legend += finish(grid, list(posteriors.values()), options, "injected")
        add_legend(grid, legend, raised=TITLE * grid.size * lines)  # clear of the next column's titles
    return drawing


def _overlay(grid: Grid, posterior: Posterior, style: dict[str, Any], options: dict[str, Any]) -> list[Any]:
    dashes = style["linestyle"]
    lines = {"hist_kwargs": {"linestyle": dashes}, "contour_kwargs": {"linestyles": [dashes]}}
    entries = draw_posterior(grid, posterior, color=style["color"], fill_contours=False, **lines, **options)
    return entries + mark_estimates(grid, posterior, style["color"], intervals=False)


def _stack(axes: Any, titles: list[tuple[str, Any]], size: float) -> None:
    place = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "center"}
    for number, (text, colour) in enumerate(reversed(titles)):
        offset = 0, 6 + 72 * TITLE * size * number
        axes.annotate(text, (0.5, 1), offset, color=colour, fontsize=0.9 * size, **place)
