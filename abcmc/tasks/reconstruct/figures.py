"""The signals against time, and the check. All are drawn from the stored results, and need no data."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from abcmc.conventions import YEAR
from abcmc.disk.outputs import replacing
from abcmc.parallel.base import Workers
from abcmc.parallel.processes import side_by_side
from abcmc.plots.style import ALERT, COLOURS, Heading, figure, lean_fonts, literal, styled
from abcmc.tasks.reconstruct.checks import OUTLIER, SCATTER, STRETCH
from abcmc.tasks.reconstruct.result import CHECK, DRAWS, OVERVIEW, PAGES
from abcmc.tasks.reconstruct.signals import DrawsFile
from abcmc.tasks.reconstruct.stored import LEVEL, Comparison, Family, Reconstructed, severity
from abcmc.tasks.reconstruct.strips import Strip, draw_key, draw_strips

# In inches.
WIDTH, STRIP, FOOT, GUTTER = 9.0, 0.85, 1.0, 0.5
PAGE_ROWS, MOST_IN_OVERVIEW, FEWEST_OF_EACH, MOST_NAMED = 12, 12, 4, 70
LEAST_SHOWN = 1e-8  # of the p-values
MARKERS = {
    SCATTER: ("o", COLOURS[0], "χ²"),
    OUTLIER: ("^", COLOURS[2], "furthest TOA"),
    STRETCH: ("s", COLOURS[3], "furthest stretch of time"),
}


def plot_reconstruction(found: Reconstructed, folder: Path, workers: Workers | None = None) -> None:
    file = DrawsFile(folder / DRAWS)
    jobs = [
        lambda: _pages(found, file, folder / PAGES),
        lambda: overview(found, file, folder / OVERVIEW),
        lambda: check(found, folder / CHECK),
    ]
    side_by_side(jobs, workers)


def _pages(found: Reconstructed, file: DrawsFile, path: Path) -> None:
    columns = list(_columns([_strips_of(found, file, pulsar) for pulsar in found.signals]))
    heading, span = _heading(found, "Each pulsar's signals"), _span([s for column in columns for s in column])
    rows = max(map(len, columns))
    with styled(), lean_fonts(), replacing(path) as partial, PdfPages(partial) as pages:
        for first in range(0, len(columns), 2):
            heading.draw(page := Figure((WIDTH, _height(rows) + heading.height(WIDTH))))
            _fill(page, columns[first : first + 2], rows, span, min(2, len(columns)))
            pages.savefig(page)


def overview(found: Reconstructed, file: DrawsFile, stem: Path | None) -> Figure:
    """Each common process in the pulsars that measure it best. With none, the best measured of all signals."""
    sizes = [(pulsar, name, size) for pulsar, own in found.signals.items() for name, size in own.items()]
    common = list(dict.fromkeys(name for _, name, size in sizes if size.common))
    sizes.sort(key=lambda entry: -entry[2].rms / (entry[2].sd or np.inf))
    most = max(MOST_IN_OVERVIEW // len(common), FEWEST_OF_EACH) if common else MOST_IN_OVERVIEW
    groups = [[entry for entry in sizes if entry[1] == name] for name in common] or [sizes]
    strips = [
        Strip(f"{pulsar}: {name}", next(own for own in file.curves(pulsar) if own.name == name))
        for group in groups
        for pulsar, name, _ in group[:most]
    ]
    what = f"The common signal{'s' * (len(common) > 1)}" if common else "The pulsars' own signals"
    if len(strips) < sum(map(len, groups)):
        what += ", where best measured"
    if not strips:
        what = "The model has no signal to draw, only white noise"
        strips = [_strips_of(found, file, pulsar)[0] for pulsar in list(found.signals)[:most]]
    rows = -(-len(strips) // 2) if len(strips) > FEWEST_OF_EACH else len(strips)
    return _figure(stem, _heading(found, what), [strips[:rows], strips[rows:]])


def pulsar_page(found: Reconstructed, file: DrawsFile, pulsar: str) -> Figure:
    failed = [test.sentence for test in _tests_of(found, pulsar) if not test.fits]
    heading = _heading(found, f"The signals in {pulsar}", failed)
    return _figure(None, heading, [_strips_of(found, file, pulsar)])


def _tests_of(found: Reconstructed, pulsar: str) -> list[Comparison]:
    return [test for test in found.checks["residuals"].tests if test.pulsar == pulsar]


def _strips_of(found: Reconstructed, file: DrawsFile, pulsar: str) -> list[Strip]:
    fails = not all(test.fits for test in _tests_of(found, pulsar))
    first = Strip(f"{pulsar}: whitened residuals{', which do NOT fit' * fails}", file.whitened(pulsar), fails)
    return [first, *(Strip(f"{pulsar}: {own.name}", own) for own in file.curves(pulsar))]


def _columns(pulsars: Sequence[list[Strip]]) -> Iterator[list[Strip]]:
    """A pulsar is split only if it is longer than a column."""
    column: list[Strip] = []
    for part in (
        own[first : first + PAGE_ROWS] for own in pulsars for first in range(0, len(own), PAGE_ROWS)
    ):
        if len(column) + len(part) > PAGE_ROWS:
            yield column
            column = []
        column += part
    yield column


def _heading(found: Reconstructed, what: str, alerts: Sequence[str] = ()) -> Heading:
    misfit = ["The model does NOT fit the data"] * (not found.fits and not alerts)
    lines = [f"{what}, over {found.draws} draws", *found.caption]
    return Heading(lines, [*found.alerts, *found.cuts, *misfit, *alerts], size=9)


def _span(strips: Sequence[Strip]) -> tuple[float, float]:
    return min(own.content.mjd.min() for own in strips), max(own.content.mjd.max() for own in strips)


def _height(rows: int) -> float:
    return FOOT + STRIP * rows + 0.05


def _figure(stem: Path | None, heading: Heading, columns: Sequence[list[Strip]]) -> Figure:
    columns, rows = [column for column in columns if column], len(columns[0])
    with figure(stem, WIDTH, _height(rows), None, heading, dpi=150) as drawing:
        _fill(drawing, columns, rows, _span([strip for column in columns for strip in column]), len(columns))
    return drawing


def _fill(
    drawing: Figure, columns: Sequence[list[Strip]], rows: int, span: tuple[float, float], across: int
) -> None:
    height, share = drawing.get_figheight(), (1 - 0.2 / WIDTH) / across
    for number, strips in enumerate(columns):
        box = number * share + GUTTER / WIDTH, FOOT / height, share - GUTTER / WIDTH, STRIP * rows / height
        draw_strips(drawing.add_axes(box), strips, rows, span)
    draw_key(drawing)


def check(found: Reconstructed, stem: Path | None) -> Figure:
    families = found.checks
    lines = [f"The data against {found.replicas} replicas from {found.checked_draws} draws", *found.caption]
    alerts = [*found.alerts, *found.cuts, *(own.sentence for own in families.values() if not own.fits)]
    below = [kind for kind in ("power", "correlations") if kind in families]
    layout: Any = [["residuals"] * max(len(below), 1), *[below] * bool(below)]
    with figure(stem, 11, 3.7 * len(layout), heading=Heading(lines, alerts, size=9), dpi=150) as drawing:
        panels = drawing.subplot_mosaic(layout)
        _residuals(panels["residuals"], families["residuals"], len(families))
        if "power" in panels:
            _power(panels["power"], families["power"])
        if "correlations" in panels:
            _correlations(panels["correlations"], families["correlations"], found.correlation_unit)
    return drawing


def _title(axes: Any, what: str, family: Family) -> None:
    outcome = f"{'passed' if family.fits else 'FAILED'}, adjusted p = {family.p_value:.2g}"
    axes.set_title(f"{what}: {outcome}", fontsize=10, color="black" if family.fits else ALERT)


def _residuals(axes: Any, family: Family, families: int) -> None:
    places = {name: k for k, name in enumerate(dict.fromkeys(test.pulsar or "" for test in family.tests))}
    for k, (name, (marker, colour, label)) in enumerate(MARKERS.items()):
        if tests := [test for test in family.tests if test.name == name]:
            heights = [max(test.p_value, LEAST_SHOWN) for test in tests]
            columns = [places[test.pulsar or ""] + 0.2 * (k - 1) for test in tests]
            axes.plot(columns, heights, marker, color=colour, markersize=4.5, alpha=0.85, label=label)
    threshold = LEVEL / families / len(family.tests)
    axes.axhline(threshold, color=ALERT, linestyle="--", linewidth=1, label="a test below this fails")
    least = max(min(threshold, *(test.p_value for test in family.tests)), LEAST_SHOWN)
    floor = f", or {LEAST_SHOWN:g} if less" * (least == LEAST_SHOWN)
    axes.set(yscale="log", ylim=(least / 4, 2), xlim=(-0.7, len(places) - 0.3), ylabel=f"p-value{floor}")
    axes.minorticks_off()
    # A large array has room to name only its worst pulsars.
    named: dict[str, int] = {}
    for test in sorted(family.tests, key=severity):
        place = places[name := test.pulsar or ""]
        if all(abs(place - other) >= len(places) / MOST_NAMED for other in named.values()):
            named[name] = place
    style = {"rotation": 90, "fontsize": 7} if len(places) > 8 else {"fontsize": 9}
    axes.set_xticks(list(named.values()), list(map(literal, named)), **style)
    for label, name in zip(axes.get_xticklabels(), named, strict=True):
        if any(test.pulsar == name and not test.fits for test in family.tests):
            label.set(color=ALERT, fontweight="bold")
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=4, fontsize=8, handletextpad=0.3, borderaxespad=0
    )
    _title(axes, "Whitened residuals", family)
    axes.title.set(x=0, ha="left")


def _against_replicas(axes: Any, places: Sequence[Any], tests: Sequence[Comparison], width: float) -> None:
    observed, low, median, high = np.reshape([(t.observed, t.q05, t.q50, t.q95) for t in tests], (-1, 4)).T
    x, fits = np.array(places, float), np.array([test.fits for test in tests], bool)
    axes.use_sticky_edges = False
    axes.bar(x, high - low, width, low, color=COLOURS[5], alpha=0.45, label="90% of replicas")
    axes.hlines(median, x - width / 2, x + width / 2, color=COLOURS[0], linewidth=1, label="median replica")
    axes.plot(x[fits], observed[fits], "o", color="black", markersize=4, label="data")
    if not fits.all():
        axes.plot(x[~fits], observed[~fits], "X", color=ALERT, markersize=7, label="data that fail")


def _power(axes: Any, family: Family) -> None:
    tests = [test for test in family.tests if test.frequency_hz]
    nanohertz = [1e9 * (test.frequency_hz or 0.0) for test in tests]
    _against_replicas(axes, nanohertz, tests, 0.8 * nanohertz[0])
    if nanohertz[0] < 1e9 / YEAR < nanohertz[-1]:
        axes.axvline(1e9 / YEAR, color="0.4", linestyle=":", linewidth=1, label="1/yr")
    axes.set(xlabel="frequency (nHz)", ylabel="power / the model's", xlim=(0, None))
    if max(test.observed for test in family.tests) > 10:
        axes.set_yscale("log")
    _legend(axes)
    _title(axes, "Power", family)


def _correlations(axes: Any, family: Family, unit: str) -> None:
    bins = [test for test in family.tests if test.angle_deg is not None]
    axes.axhline(0, color="0.6", linewidth=0.8)
    _against_replicas(axes, [test.angle_deg for test in bins], bins, 4.0)
    axes.set(xlim=(0, 180), xticks=range(0, 181, 30), xlabel="angle between pulsars (degrees)")
    axes.set_ylabel(f"cross-power / {unit}")
    axes.yaxis.set_major_locator(MaxNLocator(6))
    _legend(axes)
    _title(axes, "Correlations", family)


def _legend(axes: Any) -> None:
    """In room of its own above the points."""
    scale = axes.yaxis.get_transform()
    low, high = scale.transform(np.array(axes.get_ylim()))
    axes.set_ylim(scale.inverted().transform(np.array([low, high + 0.2 * (high - low)])))
    axes.legend(
        loc="upper center",
        ncols=4,
        fontsize=8,
        columnspacing=1,
        handlelength=1.4,
        frameon=True,
        edgecolor="none",
        framealpha=1,
    )
