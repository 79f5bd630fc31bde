"""Corner plots. The corner package draws the histograms, the contours and the true values."""

import sys
from collections.abc import Mapping, Sequence
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb, to_rgba
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D
from matplotlib.markers import CARETLEFTBASE, CARETRIGHTBASE
from matplotlib.patches import Patch

from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.model.remarks import some
from abcmc.plots import contours
from abcmc.plots.contours import CREDIBLE, Limits
from abcmc.plots.grid import Grid, InnerTicks, label_letters
from abcmc.plots.style import ALERT, BINARIES_LINE, COLOURS, inches_of, label, styled
from abcmc.posterior.draws import Posterior
from abcmc.posterior.estimates import QUANTILES
from abcmc.posterior.spectrum import BINARIES

DARKEST, PALEST = 0.75, 0.14  # the regions' shares of the colour, against white
WIDTHS = (1.9, 1.1, 0.5)  # of contours that are not filled, from the inside out
_OFF = {"plot_datapoints": False, "plot_density": False, "plot_contours": False}
_ARROWS = {"lower": CARETRIGHTBASE, "upper": CARETLEFTBASE}  # of limits
_ALIASES = {"size": "fontsize", "lw": "linewidth", "fc": "facecolor", "ec": "edgecolor", "markersize": "ms"}
# With any of these, the titles are corner's own.
_TITLING = {"show_titles", "titles", "title_fmt", "title_quantiles", "weights"}


@cache
def _corner() -> ModuleType:
    """corner loads ArviZ if that is installed, which is slow, announces itself, and needs a writable home.

    So this copy goes without it, and is not the one that a user's own `import corner` gets later.
    """
    if "corner" in sys.modules:
        return sys.modules["corner"]
    sys.modules["corner.arviz_corner"] = None  # type: ignore[assignment]
    try:
        import corner
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == "corner"]:
            del sys.modules[name]
    return corner


def draw_corner(
    drawing: Any,
    posterior: Posterior,
    *,
    marks: Mapping[str, float | None] | None = None,
    marks_label: str = "injected",
    pulsar: str = "",
    above: float = 0.0,
    **options: Any,
) -> Grid:
    """Fill an empty Figure or SubFigure, but for `above` inches at its top.

    `marks` are drawn as corner's truths, and `pulsar` is left out of the labels. `options` are corner.corner's.
    """
    names = list(posterior.samples)
    letters = label_letters(drawing, len(names))
    ours: dict[str, Any] = {
        "labels": [label(name, pulsar, letters) for name in names],
        "truths": [marks.get(name) for name in names] if marks else None,
    }
    options = ours | options
    titles = [posterior.statements(name, maths=True) for name in names]
    texts = [""] * len(names) if options["labels"] is None else options["labels"]
    if len(texts) != len(names):
        raise InputError(
            f"labels has {len(texts)} entries, for the {len(names)} parameters {some(names, 4)}."
        )
    if len(names) < 3:  # which leaves room for the symbol
        for name, text, lines in zip(names, texts, titles, strict=True):
            if (
                posterior.common_key(name) in ("log10_A", "gamma")
                and len(lines) == 1
                and text == label(name)
                and "\n" not in text
            ):
                lines[0] = f"{text}{' =' * (posterior.estimates[name].kind == 'interval')} {lines[0]}"
    with styled():
        title_lines = max(map(len, titles)) + 2 * options.get("top_ticks", False)
        grid = Grid.on(drawing, texts, title_lines, above, options.get("reverse", False))
        handles = draw_posterior(grid, posterior, **options)
        if not options.keys() & _TITLING:
            for axes, lines in zip(grid.panels.diagonal(), titles, strict=True):
                style = {"fontsize": grid.size * (1 if len(lines) == 1 else 0.78)}
                write = axes.set_xlabel if grid.reverse else axes.set_title
                write("\n".join(lines), **style | _nested(options, "title_kwargs"))
        if not options.keys() & {"quantiles", "weights"}:
            handles += mark_estimates(grid, posterior, options.get("color") or COLOURS[0])
        handles += finish(grid, [posterior], options, marks_label)
        add_legend(grid, handles)
    return grid


def draw_posterior(grid: Grid, posterior: Posterior, **options: Any) -> list[Any]:
    """Gives the legend's entries for the regions."""
    names, draws = list(posterior.samples), np.column_stack(list(posterior.samples.values()))
    colour = options["color"] = options.get("color") or COLOURS[0]
    bounds = {name: _bounds(posterior, name) for name in names}
    histograms = {"density": True, "histtype": "step", "color": colour, "linewidth": 1.3}
    if options.get("fill_contours", True):
        histograms |= {"fill": True, "facecolor": to_rgba(colour, PALEST), "edgecolor": colour}
    ours: dict[str, Any] = {
        "range": [contours.extent(posterior.samples[name], bounds[name]) for name in names],
        "bins": [contours.histogram_bins(posterior.samples[n], posterior.ess[n], bounds[n]) for n in names],
        "truth_color": ALERT,
        "labelpad": grid.labelpad,
        "max_n_ticks": 5 * ("axes_scale" in options),  # ticks are slow to make, and `finish` has its own
        "show_titles": bool(options.keys() & _TITLING),
        "title_quantiles": None if "quantiles" in options else QUANTILES,
    }
    nested: dict[str, dict[str, Any]] = {
        "hist_kwargs": {} if options.get("smooth1d") is not None else histograms,
        "label_kwargs": {"fontsize": grid.size},
        "title_kwargs": {"fontsize": 0.8 * grid.size},
    }
    if "color" in (options.get("hist_kwargs") or {}):
        nested["hist_kwargs"] = {"density": True} if nested["hist_kwargs"] else {}
    chosen = _merged(ours, nested, options)
    if len(names) == 1:  # corner cannot mark a lone panel
        truths = chosen.pop("truths", None)
        if (truth := None if truths is None else truths[0]) is not None:
            grid.axes[0].axvline(truth, color=chosen["truth_color"])
    tops = [axes.get_ylim()[1] * bool(axes.patches) for axes in grid.panels.diagonal()]
    # It refuses fewer draws than parameters. Its 2-D panels come after, since each needs levels of its own.
    _corner().corner(np.tile(draws, (-(-len(names) // len(draws)), 1)), **chosen | _OFF | {"fig": grid})
    if not grid.reverse and "labelpad" not in options:
        grid.place_labels()
    for axes, top in zip(grid.panels.diagonal(), tops, strict=True):
        axes.set_ylim(top=max(top, axes.get_ylim()[1]))
    for axes in grid.panels[np.triu_indices(len(names), 1)]:
        axes.set_axis_off()
    shown: dict[float, Any] = {}
    for row, column in zip(*np.tril_indices(len(names), -1), strict=True):
        pair = names[column], names[row]
        bins = np.broadcast_to(options.get("bins", contours.CELLS), len(names))[[column, row]].astype(int)
        shown |= _panel(grid.panels[row, column], posterior, pair, options | {"bins": list(bins)})
    return [shown[share] for share in sorted(shown)]


def _bounds(posterior: Posterior, name: str) -> Limits:
    return posterior.priors[name].low, posterior.priors[name].high


def _panel(
    axes: Any, posterior: Posterior, names: Sequence[str], options: dict[str, Any]
) -> dict[float, Any]:
    """Gives a legend entry for each share that has a contour, and under 1 one for the draws if they are shown."""
    pair = np.array([posterior.samples[name] for name in names])
    ess = min(posterior.ess[name] for name in names)
    if (weights := options.get("weights")) is not None:
        ess *= np.mean(weights) ** 2 / np.mean(np.square(weights))
    ranges, bins, colour = [axes.get_xlim(), axes.get_ylim()], options["bins"], options["color"]

    def as_drawn(both: Any) -> Any:
        """Along the axes, which may be logarithmic."""
        scales = (axis.get_transform().transform for axis in (axes.xaxis, axes.yaxis))
        return np.array([scale(np.array(values)) for scale, values in zip(scales, both, strict=True)])

    even, ends = as_drawn(pair), as_drawn(ranges)
    kernel = contours.smoothing(even, ess, as_drawn(_bounds(posterior, name) for name in names))
    smooth = options.get("smooth", np.maximum(kernel * bins / np.ptp(ends, axis=1), 0.8))
    density = contours.Density(even, ends, bins, smooth, weights)
    asked = options.get("levels") is not None
    known = shares = sorted(options["levels"] if asked else CREDIBLE)
    if not asked:
        shares = contours.supported(ess)
        if all(posterior.estimates[name].kind != "interval" for name in names):
            shares = density.repeatable(shares)
    filled, places = options.get("fill_contours", True), [known.index(share) for share in shares]
    tints = np.geomspace(DARKEST, PALEST, len(known))[places]
    shades = [tuple(1 - tint * (1 - np.array(to_rgb(colour)))) for tint in tints]
    widths = np.interp(places, np.linspace(0, len(known) - 1, len(WIDTHS)), [0.8] * 3 if filled else WIDTHS)
    ours: dict[str, Any] = {
        "smooth": smooth,
        "plot_datapoints": not asked and len(shares) < 2,
        "plot_density": False,
        "fill_contours": True,
        "no_fill_contours": True,
        "quiet": True,
    }
    nested: dict[str, dict[str, Any]] = {
        "contour_kwargs": {"linewidths": widths[::-1], "zorder": 1.5},
        "contourf_kwargs": {"colors": [(1, 1, 1, 0), *shades[::-1]]},
        "data_kwargs": {"alpha": min(0.5, 10 / pair.shape[1] ** 0.5), "ms": 2.5},
    }
    chosen = _merged(ours, nested, options) | {
        "plot_contours": bool(shares) and options.get("plot_contours", True),
        "levels": density.levels(shares or CREDIBLE[:1]),
        "range": ranges,
        "axes_scale": [axes.get_xscale(), axes.get_yscale()],
    }
    if any(chosen[key] for key in _OFF):
        drawn = _hist2d(axes, pair, chosen)
        if chosen["plot_contours"] and not asked and "axes_scale" not in options:
            contours.drop_specks(drawn, density, ess)
    entries: dict[float, Any] = {}
    for share, shade, width in zip(shares, shades, widths, strict=True) if chosen["plot_contours"] else ():
        face = "none" if options.get("contourf_kwargs") else shade
        entries[share] = (
            Patch(facecolor=face, edgecolor=colour) if filled else Line2D([], [], lw=width, color=colour)
        )
        entries[share].set_label(region(share))
    if chosen["plot_datapoints"]:
        text = "draws" if "plot_datapoints" in options else "draws, which support\nno further contour"
        entries[1] = Line2D([], [], color=colour, alpha=0.5, marker=".", linestyle="none", label=text)
    return entries


def _merged(
    ours: dict[str, Any], nested: dict[str, dict[str, Any]], options: dict[str, Any]
) -> dict[str, Any]:
    """The options win, also key by key within the nested ones."""
    return ours | options | {key: own | _nested(options, key) for key, own in nested.items()}


def _nested(options: Mapping[str, Any], key: str) -> dict[str, Any]:
    """Spelled as the defaults are, since matplotlib refuses a property under two names."""
    return {_ALIASES.get(name, name): value for name, value in (options.get(key) or {}).items()}


def _hist2d(axes: Any, pair: Array, options: dict[str, Any]) -> list[ContourSet]:
    """Gives the contours that it adds, and puts back the ticks that it resets."""
    ticking = [
        (axis, axis.get_major_locator(), axis.get_major_formatter()) for axis in (axes.xaxis, axes.yaxis)
    ]
    before = len(axes.collections)
    _corner().hist2d(*pair, ax=axes, **options)
    for axis, locator, formatter in ticking:
        axis.set(major_locator=locator, major_formatter=formatter)
    return [each for each in axes.collections[before:] if isinstance(each, ContourSet)]


def region(share: float) -> str:
    return f"{100 * share:.{0 if share < 0.99 else 1 if share < 0.9995 else 3}f}% region"


def mark_estimates(grid: Grid, posterior: Posterior, colour: Any, intervals: bool = True) -> list[Any]:
    """Mark on the histograms what the titles say. Gives the legend's entries."""
    entries = {}
    for axes, (name, found) in zip(grid.panels.diagonal(), posterior.estimates.items(), strict=True):
        if found.kind == "interval" and intervals:
            style: dict[str, Any] = {"color": colour, "linestyle": ":", "linewidth": 1.1}
            for value in (found.q05, found.q50, found.q95):
                axes.axvline(value, **style)
            entries["interval"] = Line2D([], [], label="median, 90% interval", **style)
        if (limit := posterior.limit(name)) is not None:
            side = "lower" if found.kind == "lower limit" else "upper"
            style = {"color": colour, "marker": _ARROWS[side], "markersize": 0.7 * grid.size}
            upright = {"transform": axes.get_xaxis_transform(), "scalex": False, "scaley": False}
            axes.plot([limit] * 3, [0, 0.95, 1], markevery=[1], **upright, **style)
            entries[side] = Line2D([], [], label=f"95% {side} limit", **style)
    return list(entries.values())


def finish(
    grid: Grid,
    posteriors: Sequence[Posterior],
    options: Mapping[str, Any],
    marks_label: str,
    views: Sequence[Limits] = (),
) -> list[Any]:
    """Mark γ = 13/3, and widen the axes to it, the truths, the draws and `views`. Gives the legend's entries."""
    names, entries = list(posteriors[0].samples), []
    indices = [name for name in names if posteriors[0].is_binaries_index(name)]
    truths = [None] * len(names) if options.get("truths") is None else options["truths"]
    for number, (name, truth) in enumerate(zip(names, truths, strict=True)):
        points = [value for value in (truth, BINARIES if name in indices else None) if value is not None]
        ends = [*_view(posteriors, name, points), *(views[number] if views else ())]
        limits = min(ends), max(ends)
        for axes, axis in grid.showing(number):
            if name in indices:
                (axes.axvline if axis == "x" else axes.axhline)(BINARIES, zorder=2.5, **BINARIES_LINE)
            if not options.keys() & {"range", "axes_scale"}:
                axes.set(**{f"{axis}lim": limits})
            if not options.keys() & {"max_n_ticks", "axes_scale"}:
                getattr(axes, f"{axis}axis").set_major_locator(InnerTicks(6 if len(names) < 3 else 5))
            axes.tick_params(axis, labelsize=0.9 * grid.size, direction="in", labelrotation=45)
    if indices:
        entries.append(Line2D([], [], **BINARIES_LINE))
    if any(truth is not None for truth in truths):
        colour, marker = options.get("truth_color", ALERT), "s" if len(names) > 1 else ""
        entries.append(Line2D([], [], color=colour, marker=marker, label=marks_label))
    return entries


def _view(posteriors: Sequence[Posterior], name: str, points: Sequence[float]) -> Limits:
    """It has a margin, except where the prior ends."""
    values = [*points, *(end for posterior in posteriors for end in contours.span(posterior.samples[name]))]
    low, high = min(values), max(values)
    margin = 0.12 * (high - low) or 1e-3
    edges = [edge for posterior in posteriors for edge in _bounds(posterior, name)]
    floor, ceiling = min(edges), max(edges)
    return (
        low - margin if low < floor else max(low - margin, floor),
        high + margin if high > ceiling else min(high + margin, ceiling),
    )


def add_legend(grid: Grid, handles: Sequence[Any], raised: float = 0.0) -> None:
    """In the empty corner, `raised` by so many inches, or beside a lone panel."""
    place: dict[str, Any] = {"loc": "lower left" if grid.reverse else "upper right"}
    if raised:
        place["bbox_to_anchor"] = 1, 1 + raised / inches_of(grid.axes[0])[1]
    if len(grid.axes) == 1:
        side, edge = ("upper right", 0) if grid.reverse else ("upper left", 1)
        place = {"loc": side, "bbox_to_anchor": (edge, 1)}
    if handles:
        grid.panels[0, -1].legend(handles=handles, fontsize=0.9 * grid.size, borderaxespad=0.1, **place)
