"""The credible regions of several runs, or their spectra, overlaid."""

from pathlib import Path
from typing import Any

from matplotlib.lines import Line2D

from abcmc.plots.corner import bounds_of
from abcmc.plots.density import limits_of, marginal, regions
from abcmc.plots.spectrum import plot_spectra
from abcmc.plots.style import figure, label, line, literal
from abcmc.results.caveats import alerts
from abcmc.results.compare import Comparison
from abcmc.results.run import Run

WIDTHS = (1.9, 1.2, 0.6)  # of the contours, from the inside out


def plot_comparison(comparison: Comparison, stem: Path) -> None:
    if comparison.spectra:
        plot_spectra(comparison.runs, stem)
        return
    # As in the paper, the index runs across and the amplitude up.
    names, runs = comparison.parameters[:2][::-1], comparison.runs
    others = [name for name in runs if name != comparison.reference]
    with figure(stem, 6.4, 5.6) as drawing:
        axes, handles = drawing.subplots(), []
        for name, run in runs.items():
            style = line(others.index(name) + 1) if name in others else {"color": "black", "linestyle": "-"}
            (_contours if len(names) == 2 else _curve)(axes, run, names, style)
            handles.append(Line2D([], [], label=_legend(name, run), **style))
        truth = runs[comparison.reference].summary["injected"]
        if all(name in truth for name in names):
            mark: dict[str, Any] = {"color": "black", "label": "injected"}
            if len(names) == 2:
                handles += axes.plot(
                    *(truth[name] for name in names), "x", markersize=9, markeredgewidth=2, **mark
                )
            else:
                handles.append(axes.axvline(truth[names[0]], linewidth=0.8, **mark))
        axes.set_xlabel(label(names[0]))
        if len(names) == 2:
            axes.set(ylabel=label(names[1]), ylim=_limits(comparison, names[1]))
            axes.set_title("68%, 95% and 99.7% credible regions", fontsize=10)
        else:
            axes.set(ylabel="posterior density", ylim=(0, None))
        axes.set_xlim(_limits(comparison, names[0]))
        drawing.legend(handles=handles, loc="outside lower center", ncols=2, handlelength=3)


def _limits(comparison: Comparison, name: str) -> tuple[float, float]:
    runs = comparison.runs.values()
    lows, highs = zip(*(limits_of([run.samples[name]], bounds_of(run, name)) for run in runs), strict=True)
    return min(lows), max(highs)


def _legend(name: str, run: Run) -> str:
    compression = run.summary["compression"]
    level = compression["level"]
    text = level if name == "none" or name in level.split() else f"{literal(name)}: {level}"
    return "\n".join([f"{text} ({compression['kept']} kept)", *alerts(run.summary)])


def _contours(axes: Any, run: Run, names: list[str], style: dict[str, Any]) -> None:
    found = regions(run.samples[names[0]], run.samples[names[1]], [bounds_of(run, name) for name in names])
    for (x, y, density, level), width in zip(found, WIDTHS, strict=True):
        axes.contour(
            x, y, density, [level], colors=style["color"], linestyles=[style["linestyle"]], linewidths=width
        )


def _curve(axes: Any, run: Run, names: list[str], style: dict[str, Any]) -> None:
    axes.plot(*marginal(run.samples[names[0]], bounds_of(run, names[0])), **style)
