"""One pulsar's page: whitened residuals, their distribution, each signal's course, and the noise's posterior."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import norm

from abcmc.conventions import DAY
from abcmc.data.noise_keys import meaning
from abcmc.plots.array import draw_entries
from abcmc.plots.corner import draw_corner
from abcmc.plots.style import ALERT, COLOURS, Heading, figure, label, literal
from abcmc.posterior.array_noise import NoiseEntry
from abcmc.posterior.captions import caption, lone_pulsar
from abcmc.posterior.draws import Posterior
from abcmc.posterior.run import Run, verdict
from abcmc.tasks.noise.flags import Residuals
from abcmc.tasks.noise.residuals import Course

# In inches.
WIDTH, RESIDUALS, COURSE, BACKEND, CORNER = 11.0, 2.9, 1.5, 0.24, 9.0
MOST_IN_CORNER, MOST_IN_LEGEND, MOST_FLAGS = 6, 12, 5
MARKERS = "os^"
WHITE = ("efac", "equad", "ecorr", "dmefac", "dmequad")
Backends = dict[str, dict[str, str]]  # the names of white-noise parameters, by quantity and backend


def plot_page(run: Run, residuals: Residuals, courses: Sequence[Course], stem: Path) -> None:
    pulsar, found = lone_pulsar(run), run.stored.noise
    assert found is not None
    white = _white(run, residuals.names)
    names = _for_corner(run, white, residuals)
    flags = [flag.text for flag in found.flags]
    if len(flags) > MOST_FLAGS:
        flags[MOST_FLAGS:] = [f"{len(flags) - MOST_FLAGS} more flags are in the summary."]
    heading = Heading(caption(run, names), [verdict(run)] * (not run.stored.converged) + flags)
    backends = {backend for own in white.values() for backend in own}
    heights = [
        heading.height(WIDTH),
        RESIDUALS + COURSE * len(courses),
        (0.9 + BACKEND * len(backends)) * bool(white) + 0.01,
        CORNER * min(1.0, 0.3 + len(names) / MOST_IN_CORNER),
    ]
    with figure(stem, WIDTH, sum(heights), None, dpi=110) as drawing:
        head, top, middle, bottom = drawing.subfigures(4, 1, squeeze=False, height_ratios=heights)[:, 0]
        heading.draw(head)
        _draw_time(top, heights[1], residuals, courses)
        if white:
            _draw_white(middle, heights[2], white, run, found.values)
        posterior = Posterior.of(run, names)
        draw_corner(bottom, posterior, marks=found.values, marks_label="in noise.json", pulsar=pulsar)


def _white(run: Run, backends: Sequence[str]) -> Backends:
    found: Backends = {quantity: {} for quantity in WHITE}
    for name in run.samples:
        backend, quantity = meaning(name.removeprefix(f"{lone_pulsar(run)}_"))
        if quantity in found and backend in backends:
            found[quantity][backend] = name
    return {quantity: own for quantity, own in found.items() if own}


def _for_corner(run: Run, white: Backends, residuals: Residuals) -> list[str]:
    """The signals' parameters, and if all of them fit beside those, the white noise's of the backend with most TOAs."""
    busiest = residuals.names[int(np.argmax(np.bincount(residuals.backends)))]
    own = [names[busiest] for names in white.values() if busiest in names]
    every = {name for names in white.values() for name in names.values()}
    others = [name for name in run.samples if name not in every]
    chosen = others + own if len(others + own) <= MOST_IN_CORNER else others[:MOST_IN_CORNER]
    return chosen or list(run.samples)[:MOST_IN_CORNER]


def _draw_time(part: Any, height: float, residuals: Residuals, courses: Sequence[Course]) -> None:
    ratios = {"width_ratios": [4.5, 1], "height_ratios": [RESIDUALS - 0.6, *[COURSE] * len(courses)]}
    margins = {"left": 0.08, "right": 0.98, "top": 1 - 0.05 / height, "bottom": 0.5 / height}
    cells = part.add_gridspec(1 + len(courses), 2, wspace=0.02, hspace=0.06, **ratios, **margins)
    panels = [part.add_subplot(cells[0, 0])]
    _draw_residuals(panels[0], part.add_subplot(cells[0, 1], sharey=panels[0]), residuals)
    for row, course in enumerate(courses, 1):
        panels[-1].tick_params(labelbottom=False)
        panels.append(axes := part.add_subplot(cells[row, 0], sharex=panels[0]))
        scale, unit = (1.0, "cm$^{-3}$") if course.density else (1e6, "µs at 1400 MHz")
        days, mean, sd = course.times / DAY, scale * course.mean, scale * course.sd
        axes.fill_between(days, mean - sd, mean + sd, color=COLOURS[0], alpha=0.25, linewidth=0)
        axes.plot(days, mean, color=COLOURS[0], linewidth=1.2)
        axes.set_ylabel(unit, fontsize=9)
        note = "\nmean ± sd, less its\nbest quadratic" * bool(sd.any())
        axes.text(1.02, 0.5, literal(course.name) + note, transform=axes.transAxes, va="center", fontsize=9)
    panels[-1].set_xlabel("MJD")


def _draw_residuals(axes: Any, beside: Any, residuals: Residuals) -> None:
    days, whitened, limit = residuals.times / DAY, residuals.whitened, residuals.threshold
    size = float(np.clip(120 / np.sqrt(len(days)), 1.2, 4.0))
    for number, name in enumerate(residuals.names):
        mine, (turn, colour) = residuals.backends == number, divmod(number, len(COLOURS))
        style = {"color": COLOURS[colour], "marker": MARKERS[turn % len(MARKERS)], "markeredgewidth": 0}
        axes.plot(days[mine], whitened[mine], ls="", ms=size, rasterized=True, label=literal(name), **style)
    far = np.abs(whitened) > limit
    axes.plot(days[far], whitened[far], "o", color=ALERT, markerfacecolor="none", markersize=8)
    for edge in (-limit, limit):
        axes.axhline(edge, color="0.4", linestyle=":", linewidth=0.9)
    reach = 1.05 * max(limit, np.abs(residuals.measured).max(initial=0))
    axes.set(ylabel="whitened residual (sd)", ylim=(-reach, 1.35 * reach))
    if 1 < len(residuals.names) <= MOST_IN_LEGEND:
        axes.legend(loc="upper left", ncols=6, fontsize=7.5, markerscale=5 / size, columnspacing=0.6)

    edges = np.linspace(-reach, reach, int(np.clip(np.sqrt(len(days)), 12, 60)))
    counts, points = np.histogram(residuals.measured, edges)[0], np.linspace(-reach, reach, 200)
    beside.stairs(counts, edges, orientation="horizontal", fill=True, color=COLOURS[0], alpha=0.45)
    beside.plot(counts.sum() * np.ptp(edges[:2]) * norm.pdf(points), points, "k", lw=1, label="unit Gaussian")
    beside.set(xscale="log", xlim=(0.5, 2 * max(1, counts.max())))
    beside.tick_params(labelleft=False, labelsize=8)
    beside.set_xlabel("TOAs", fontsize=8, labelpad=0)
    beside.legend(loc="upper right", fontsize=7.5)


def _draw_white(part: Any, height: float, white: Backends, run: Run, values: Mapping[str, Any]) -> None:
    backends = sorted({backend for own in white.values() for backend in own})
    margins = {"left": 0.2, "right": 0.98, "top": 1 - 0.3 / height, "bottom": 0.5 / height, "wspace": 0.06}
    panels = part.subplots(1, len(white), sharey=True, squeeze=False, gridspec_kw=margins)[0]
    for axes, (quantity, names) in zip(panels, white.items(), strict=True):
        rows = [backends.index(backend) for backend in names]
        estimates = Posterior.of(run, list(names.values())).estimates
        entries = (NoiseEntry(name, "alone", found) for name, found in estimates.items())
        draw_entries(axes, list(zip(rows, entries, strict=True)), COLOURS[0])
        axes.plot([values[name] for name in names.values()], rows, "|", color=ALERT, ms=11, mew=1.5)
        axes.set_xlabel(label(next(iter(names.values()))).rpartition("\n")[2])
        if quantity.endswith("efac"):
            axes.axvline(1.0, color="0.4", linestyle=":", linewidth=0.9)
    ticks = [literal(backend or "all TOAs") for backend in backends]
    panels[0].set_yticks(range(len(backends)), ticks, fontsize=8)
    panels[0].set_ylim(len(backends) - 0.4, -0.6)
    key = "White noise: the median and 90% interval, or as a triangle a 95% limit. The bar is the value in noise.json"
    panels[0].set_title(key, loc="left", fontsize=9)
