"""A search's figures: where the binary is, and the limits against frequency and over the sky."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from abcmc.conventions import YEAR, Array
from abcmc.errors import InputError
from abcmc.plots.style import COLOURS, Heading, figure, literal
from abcmc.posterior.run import Run
from abcmc.signals.sky import directions
from abcmc.tasks.binaries.result import LOG10_MASS, Search, headline

_MASS = rf"$\mathcal{{M}} = 10^{{{LOG10_MASS:g}}}\,M_\odot$"
_PRIOR = "95% upper limits, with a prior that is uniform in the strain"
MOST_DOTS = 4000
NAMED = 3  # of the pulsars that gain most by a candidate


def _heading(record: Search, *lines: str) -> Heading:
    return Heading(
        [f"{len(record.positions)} pulsars; {headline(record)}", *lines],
        ["NOT CONVERGED"] * (not record.converged),
    )


def _on_map(vectors: Array) -> tuple[Array, Array]:
    """As the sky is seen: 12h in the middle, and east to the left."""
    x, y, z = np.transpose(vectors)
    return np.pi - np.arctan2(y, x) % (2 * np.pi), np.arcsin(np.clip(z, -1, 1))


def _sky(drawing: Figure, record: Search) -> Any:
    axes, hours = drawing.add_subplot(projection="mollweide"), np.arange(21, 0, -3)
    axes.set_xticks(np.pi - np.radians(15.0 * hours), [f"{hour}h" for hour in hours])
    axes.set_yticks(np.radians(np.arange(-60, 61, 30)))
    axes.tick_params(labelsize=8, labelcolor="0.25")
    axes.grid(color="0.8", linewidth=0.5)
    style: dict[str, Any] = {
        "marker": "*",
        "c": "white",
        "edgecolors": "black",
        "linewidths": 0.7,
        "zorder": 4,
        "clip_on": False,
    }
    axes.scatter(*_on_map(np.array(list(record.positions.values()))), 70, label="pulsars", **style)
    return axes


def sky_map(record: Search, posterior: Run, stem: Path | None = None) -> Figure:
    names, known = (
        [f"{record.binary}_{key}" for key in ("costheta", "phi")],
        posterior.stored.fixed | posterior.samples,
    )
    draws = directions(*(np.atleast_1d(known[name]) for name in names))
    draws = draws[:: 1 + len(draws) // MOST_DOTS]
    heading = _heading(record, "The direction of the binary, by right ascension and declination")
    with figure(stem, 8.0, 4.5, heading=heading) as drawing:
        axes = _sky(drawing, record)
        size, shade = np.clip(4000 / len(draws), 5, 40), np.clip(500 / len(draws), 0.3, 0.8)
        axes.scatter(
            *_on_map(draws),
            size,
            COLOURS[0],
            alpha=shade,
            linewidths=0,
            rasterized=True,
            zorder=3,
            label="draws of the posterior",
        )
        if all(name in record.injected for name in names):
            truth = _on_map(directions(*(np.array([record.injected[name]]) for name in names)))
            axes.scatter(*truth, 90, COLOURS[1], marker="+", zorder=5, label="injected")
        for name in list(record.candidate.gains)[:NAMED] if record.candidate else ():
            place = _on_map(np.array(record.positions[name]))
            axes.annotate(literal(name), place, (5, 5), textcoords="offset points", fontsize=8, zorder=6)
        drawing.legend(loc="outside lower center", ncols=3)
    return drawing


def limit_curve(record: Search, stem: Path | None = None) -> Figure:
    if not record.best_limit:
        raise InputError("This search has no upper limits.")
    rows = [
        (1e9 * own.frequency, own.strain, own.error, own.distance, own.cut_by_prior) for own in record.limits
    ]
    nanohertz, strains, errors, distances, cut = np.array(rows).T
    with figure(stem, 7.0, 6.0, heading=_heading(record, _PRIOR)) as drawing:
        upper, lower = drawing.subplots(2, sharex=True)
        for axes, values, edge in ((upper, strains, 0.97), (lower, distances, 0.03)):
            good, beyond = np.where(cut, np.nan, values), nanohertz[cut > 0]
            axes.errorbar(nanohertz, good, good * errors / strains, color=COLOURS[0], marker="o", ms=3)
            if len(beyond):
                style = {
                    "color": COLOURS[1],
                    "transform": axes.get_xaxis_transform(),
                    "label": "no limit within the prior",
                }
                axes.plot(beyond, np.full(len(beyond), edge), "x", **style)
            if nanohertz.min() < 1e9 / YEAR < nanohertz.max():
                axes.axvline(1e9 / YEAR, color="0.5", ls=":", lw=1, label="1/yr")
            axes.set(xscale="log", yscale="log")
        for axis, values in ((lower.xaxis, nanohertz), (lower.yaxis, distances[cut == 0])):
            _plain_ticks(axis, (1, 2, 5) if values.max() < 1e3 * values.min() else (1,))
        upper.set_ylabel("limit on the strain $h$")
        lower.set(xlabel="frequency of the wave (nHz)", ylabel=f"distance excluded (Mpc)\nfor {_MASS}")
        if upper.get_legend_handles_labels()[0]:
            upper.legend()
    return drawing


def _plain_ticks(axis: Any, digits: tuple[float, ...]) -> None:
    """On a logarithmic axis, at these multiples of the powers of ten."""
    axis.set_major_locator(LogLocator(subs=digits))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def limit_map(record: Search, stem: Path | None = None) -> Figure:
    if not (patches := [own for own in record.sky_limits if not own.cut_by_prior]):
        raise InputError("This search has no upper limits over the sky.")
    x, y = np.linspace(-np.pi, np.pi, 361), np.linspace(-np.pi / 2, np.pi / 2, 181)
    phi, costheta = np.pi - (x[1:] + x[:-1]) / 2, np.sin((y[1:] + y[:-1]) / 2)[:, None]
    strains = np.full((len(costheta), len(phi)), np.nan)
    for own in patches:
        assert own.costheta and own.phi
        along = (phi - own.phi[0]) % (2 * np.pi) <= own.phi[1] - own.phi[0]
        strains[along & (own.costheta[0] <= costheta) & (costheta <= own.costheta[1])] = own.strain
    unit, reach = 10 ** np.floor(np.log10(np.nanmin(strains))), patches[0].strain * patches[0].distance
    heading = _heading(record, f"{_PRIOR}, at {1e9 * patches[0].frequency:.3g} nHz")
    with figure(stem, 8.0, 5.4, heading=heading) as drawing:
        axes = _sky(drawing, record)
        mesh = axes.pcolormesh(x, y, strains / unit, norm=LogNorm(), cmap="YlOrBr", rasterized=True, zorder=0)
        bar = drawing.colorbar(mesh, location="bottom", shrink=0.6, aspect=35, pad=0.03)
        bar.set_label(f"limit on the strain $h$, in units of $10^{{{np.log10(unit):.0f}}}$")

        def inverted(value: Any) -> Any:
            return reach / unit / np.maximum(value, 1e-300)

        above = bar.ax.secondary_xaxis("top", functions=(inverted, inverted))
        above.set_xlabel(f"distance excluded (Mpc) for {_MASS}")
        for axis in (bar.ax.xaxis, above.xaxis):
            _plain_ticks(axis, (1, 1.5, 2, 3, 5, 7))
        axes.legend(loc="upper right", bbox_to_anchor=(1.02, 1.02))
    return drawing
