"""A run's pictures: its corner plot, its traces, its free correlations, and its spectrum unless that is a power law."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from abcmc.disk.outputs import readable
from abcmc.errors import InputError
from abcmc.parallel.base import Workers
from abcmc.parallel.processes import side_by_side
from abcmc.plots.corner import add_legend, draw_corner, draw_posterior, finish, mark_estimates
from abcmc.plots.correlation import curve_figure, sky_figure
from abcmc.plots.grid import Grid, label_letters, natural_size, text_size
from abcmc.plots.spectrum import plot_spectra
from abcmc.plots.style import (
    BINARIES_LINE,
    COLOURS,
    Heading,
    figure,
    inches_of,
    label,
    literal,
    styled,
    wrapped,
)
from abcmc.posterior.captions import caption, labels_of, lone_pulsar
from abcmc.posterior.caveats import alerts
from abcmc.posterior.correlation import CURVE, SKY, figure_of
from abcmc.posterior.cuts import cut_alerts
from abcmc.posterior.draws import Posterior
from abcmc.posterior.run import Run, verdict
from abcmc.posterior.spectrum import BINARIES
from abcmc.posterior.stored import Summary
from abcmc.posterior.tables import shown
from abcmc.posterior.text import chosen_parameters

MOST_PARAMETERS, MOST_UNCHOSEN, CROWDED = 24, 12, 9
FIRST_BINS = 4  # of a free spectrum, in the corner plot and the traces
FEWEST_STEPS = 4
CHOSEN = "drawn with --params"
MOST_TRACED = 6  # walkers
TRACE_POINTS = 2000


def plot_run(
    run: Run,
    patterns: Sequence[str] = (),
    folder: Path | None = None,
    band: Run | None = None,
    units: Sequence[str] = (),
    workers: Workers | None = None,
) -> list[Path]:
    """Gives the paths of the pictures."""
    posterior, folder = _chosen(run, patterns), folder or run.path
    heading, comment = _heading(run, posterior), CHOSEN if patterns else None

    def corner(stem: Path) -> None:
        with figure(stem, *_size(posterior, heading), layout=None, comment=comment) as drawing:
            _draw(drawing, run, posterior, heading, {})

    drawn: dict[str, Callable[[Path], object]] = {}
    if run.stored.shows_spectrum or band or units:
        drawn["spectrum"] = partial(spectrum_figure, run, band, units)
    for stem in pattern_figures(run):
        drawn[stem] = partial({CURVE: curve_figure, SKY: sky_figure}[stem], run)
    drawn |= {"corner": corner, "trace": partial(trace_figure, run, patterns)}
    side_by_side([partial(draw, folder / stem) for stem, draw in drawn.items()], workers)
    return [folder / f"{stem}.png" for stem in drawn]


def pattern_figures(run: Run) -> list[str]:
    """The stems of those that its free correlations have."""
    return [stem for stem in (CURVE, SKY) if stem in map(figure_of, run.stored.common.values())]


def spectrum_figure(run: Run, band: Run | None, units: Sequence[str], stem: Path | None = None) -> Figure:
    """The run's spectra. Over a free one goes the band of the other run, if any."""
    if band and not run.stored.spectrum:
        raise InputError(
            f"{run.path} has no free spectrum to draw a band over. abcmc compare overlays any runs."
        )
    if band and band.stored.spectrum:
        raise InputError(f"--band: {band.path} is a free spectrum. Overlay those with abcmc compare.")
    runs = [run, band] if band else [run]
    return plot_spectra(dict(zip(labels_of(runs), runs, strict=True)), stem, units=units)


def has_chosen_parameters(folder: Path) -> bool:
    """Whether the corner plot and the traces there are of other parameters than the default ones."""
    try:
        with Image.open(readable(folder / "corner.png")) as image:
            return bool(image.info.get("Comment") == CHOSEN)
    except OSError:
        return False


def corner_figure(run: Run, patterns: Sequence[str], options: dict[str, Any]) -> Figure:
    from matplotlib import pyplot

    try:
        posterior = _chosen(run, patterns)
    except InputError as error:
        raise InputError(str(error).removeprefix("--")) from None
    if isinstance(truths := options.get("truths"), Mapping):
        options["truths"] = [truths.get(name) for name in posterior.samples]
    heading, given = _heading(run, posterior), options.pop("fig", None)
    drawing = pyplot.figure(figsize=_size(posterior, heading), layout="none") if given is None else given
    try:
        with styled():
            if drawing.axes:
                _overlay(drawing, run, posterior, options)
            else:
                _draw(drawing, run, posterior, heading, options)
    except BaseException:
        if given is None:
            pyplot.close(drawing)
        raise
    return drawing


def _chosen(run: Run, patterns: Sequence[str]) -> Posterior:
    names = chosen_parameters(run, patterns)
    if (steps := run.stored.sampling.steps) < FEWEST_STEPS:
        raise InputError(
            f"{run.path}: the run has only {steps} steps so far, too few to draw ({verdict(run)})."
        )
    names = names if patterns else few_of(names, run.stored)
    if len(names) > MOST_PARAMETERS:
        raise InputError(
            f"--params matches {len(names)} parameters; a corner plot holds up to {MOST_PARAMETERS}."
        )
    return Posterior.of(run, names)


def few_of(names: Sequence[str], summary: Summary) -> list[str]:
    """For a corner plot that nobody chose. Of too many, those of a correlation with a figure of its own go first."""
    roles, drawn = summary.roles, (own for own in summary.common.values() if figure_of(own))
    names = [name for name in names if name not in roles or (roles[name].bin or 0) < FIRST_BINS]
    elsewhere = {name for own in drawn if own.free_correlation for name in own.free_correlation.parameters}
    rest = [name for name in names if name not in elsewhere]
    return (rest if rest and len(names) > CROWDED else names)[:MOST_UNCHOSEN]


def _heading(run: Run, posterior: Posterior) -> Heading:
    return Heading(caption(run, list(posterior.samples)), _alerts(run, posterior))


def _alerts(run: Run, posterior: Posterior) -> list[str]:
    return alerts(run.stored) + cut_alerts(run.stored, posterior.samples)


def _size(posterior: Posterior, heading: Heading) -> tuple[float, float]:
    width, height = natural_size(len(posterior.samples), 1 + bool(posterior.reweighted))
    return width, height + heading.height(width)


def _labels(run: Run, posterior: Posterior, letters: int) -> list[str]:
    """A bin of a free spectrum has its frequency too."""
    labels, frequencies = [], {entry.parameter: entry.frequency for entry in run.stored.spectrum}
    for name in posterior.samples:
        at = f"{1e9 * frequencies[name]:.3g} nHz\n" if name in frequencies else ""
        labels.append(at + label(name, lone_pulsar(run), letters))
    return labels


def _draw(drawing: Any, run: Run, posterior: Posterior, heading: Heading, options: dict[str, Any]) -> None:
    heading.draw(drawing)
    options.setdefault("labels", _labels(run, posterior, label_letters(drawing, len(posterior.samples))))
    draw_corner(
        drawing,
        posterior,
        marks=run.stored.injected,
        marks_label="given values" if "truths" in options else "injected",
        above=heading.height(inches_of(drawing)[0]),
        **options,
    )


def _overlay(drawing: Any, run: Run, posterior: Posterior, options: dict[str, Any]) -> None:
    """As lines, named in the legend with whatever sets its model apart. The heading and the titles stay."""
    count = len(posterior.samples)
    if len(drawing.axes) != count**2:
        raise InputError(f"fig has {len(drawing.axes)} axes, and a corner plot of {count} has {count**2}.")
    grid = Grid(drawing.axes, text_size(drawing, count), options.get("reverse", False))
    views = [axes.get_xlim() for axes in grid.panels.diagonal()]
    handles = legend.legend_handles if (legend := grid.panels[0, -1].get_legend()) else []
    options = {"color": COLOURS[2], "fill_contours": False, **options}
    draw_posterior(grid, posterior, **options)
    if "weights" not in options:
        mark_estimates(grid, posterior, options["color"], intervals=False)
    finish(grid, [posterior], options, "", views)
    said = " ".join(text.get_text().replace("\n", " ") for text in drawing.texts)
    apart = [text for text in caption(run, list(posterior.samples)) if literal(text) not in said]
    lines = [f"overlaid: {run.path.resolve().name}", *apart, *_alerts(run, posterior)]
    text = "\n".join(wrapped(lines, 20 if count == 1 else 28))
    add_legend(grid, [*handles, Line2D([], [], color=options["color"], label=text)])


def trace_figure(run: Run, patterns: Sequence[str], stem: Path | None = None) -> Figure:
    """The walkers' paths, warm-up included."""
    posterior = _chosen(run, patterns)
    chain, names, labels = run.chain, list(posterior.samples), _labels(run, posterior, 20)
    series = [*(chain.coords[:, :, chain.names.index(name)] for name in names), chain.log_prob]
    last = "ln " + run.stored.sampling.log_prob.replace(" without", "\nwithout")
    steps = np.arange(0, len(chain.coords), -(-len(chain.coords) // TRACE_POINTS))
    warmup, walkers = run.stored.sampling.warmup, chain.coords.shape[1]
    with figure(stem, 7.5, 0.9 + 1.55 * len(series), heading=_heading(run, posterior)) as drawing:
        panels = drawing.subplots(len(series), sharex=True)
        for axes, text, values in zip(panels, [*labels, last], series, strict=True):
            for walker, trace in enumerate(values[steps].T[:MOST_TRACED]):
                name = f"walker {walker + 1}" + f" of {walkers}" * (walkers > MOST_TRACED)
                axes.plot(steps, trace, color=COLOURS[walker], linewidth=0.5, label=name)
            axes.axvspan(0, warmup, color="0.88", zorder=0, label="warm-up")
            axes.set_xlim(0, steps[-1])
            axes.set_ylabel(text, fontsize=10 if "\n" not in text else 8.5)
        for axes, name in zip(panels, names, strict=False):
            _annotate(axes, run, posterior, name)
        panels[-1].set_xlabel("step")
        drawing.align_ylabels()
        entries = {line.get_label(): line for axes in panels for line in axes.get_legend_handles_labels()[0]}
        columns = len(entries) if len(entries) < 7 else -(-len(entries) // 2)
        legend = drawing.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
        for sample in legend.get_lines()[: min(walkers, MOST_TRACED)]:
            sample.set_linewidth(2)
    return drawing


def _annotate(axes: Any, run: Run, posterior: Posterior, name: str) -> None:
    entry = run.stored.parameters[name]
    axes.set_title(",  ".join(posterior.statements(name, maths=True)), loc="left", fontsize=9)
    axes.set_title(f"ESS {entry.ess:.0f}, R-hat {shown(entry.rhat, '.3f')}", loc="right", fontsize=9)
    if name in run.stored.injected:
        axes.axhline(run.stored.injected[name], color="black", linewidth=1, label="injected")
    if posterior.is_binaries_index(name):
        axes.axhline(BINARIES, **BINARIES_LINE)
    if (limit := posterior.limit(name)) is not None:
        axes.axhline(limit, color="black", linestyle=":", linewidth=1.3, label="95% limit")
