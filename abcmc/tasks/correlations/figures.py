"""The Hellings-Downs curve, the S/N against its null distribution, and where the S/N comes from."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import log_ndtr

from abcmc.conventions import YEAR, Array
from abcmc.optimal_statistic.findings import Findings, Fit
from abcmc.optimal_statistic.null import log_tails
from abcmc.parallel.base import Workers
from abcmc.parallel.processes import side_by_side
from abcmc.plots.style import COLOURS, Heading, figure, line, literal
from abcmc.posterior.captions import caption, correlation, findings
from abcmc.posterior.cuts import cut_alerts
from abcmc.posterior.run import Run
from abcmc.signals.correlations import CORRELATIONS
from abcmc.tasks.correlations.result import FIGURES, TITLES, p_text, unquotable
from abcmc.tasks.correlations.significance import HINT, Assessment
from abcmc.tasks.correlations.stored import OptimalStatistic

MOST_PULSARS_SHOWN = 40
MEASURED: dict[str, Any] = {"fmt": "o", "color": COLOURS[0], "markersize": 4.5, "linewidth": 1.3}
BEHIND: dict[str, Any] = {"fmt": "none", "color": COLOURS[5], "linewidth": 5, "alpha": 0.55, "zorder": 1}
EXPECTED = "mean with Hellings-Downs"
RANGES: dict[str, dict[str, Any]] = {
    "none": {"color": "0.5", "alpha": 0.22, "linewidth": 0, "label": "90% range without correlations"},
    "hd": {"color": COLOURS[1], "alpha": 0.22, "linewidth": 0, "label": "90% range with Hellings-Downs"},
}


def plot_correlations(
    found: Findings, summary: OptimalStatistic, folder: Path, run: Run, workers: Workers | None = None
) -> None:
    side_by_side([partial(draw, name, found, summary, run, folder / name) for name in FIGURES], workers)


def draw(name: str, found: Findings, summary: OptimalStatistic, run: Run, stem: Path | None) -> Figure:
    """One of FIGURES. `run` is the one whose draws were used."""
    source = f"over {found.draws} draws of a model with {correlation(run)}"
    lines = [f"Optimal statistic of {len(found.names)} pulsars, {source}", *caption(run)[1:], *findings(run)]
    heading = Heading(lines, summary.alerts + cut_alerts(run.stored), size=9)
    tall = 1.6 + 0.19 * min(len(found.names), MOST_PULSARS_SHOWN)
    sizes = {_curve: (7, 4.6), _significance: (10.5, 4.4), _frequencies: (7, 5.6), _pulsars: (6.5, tall)}
    fill, (width, height) = list(sizes.items())[FIGURES.index(name)]
    with figure(stem, width, height, heading=heading) as drawing:
        fill(drawing, found, summary)
    return drawing


def _curve(drawing: Figure, found: Findings, summary: OptimalStatistic) -> None:
    curve, hd, angles = found.curve, summary.hd, np.radians(np.linspace(0, 180, 361))
    places = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    axes = drawing.subplots()
    axes.axhline(0, color="0.6", linewidth=0.8)
    prediction = CORRELATIONS["hd"].matrix(np.vstack([places[0], places]))[0, 1:]
    axes.plot(np.degrees(angles), prediction, color="black", linewidth=1.3, label="Hellings-Downs")
    axes.plot(curve.angles, curve.predicted, "x", color="black", markersize=5, label="its mean in each bin")
    bars: dict[str, Any] = {"x": curve.angles, "y": curve.correlations}
    axes.errorbar(
        **bars, yerr=curve.errors, capsize=3, label="measured, ±1σ with the pairs' covariance", **MEASURED
    )
    axes.errorbar(**bars, yerr=curve.independent_errors, label="±1σ if pairs were independent", **BEHIND)
    axes.set(xlim=(0, 180), xticks=range(0, 181, 30), xlabel="angle between pulsars (degrees)")
    axes.set_ylabel("correlation (cross-power / common power)")
    pairs, bins = len(found.bins), len(curve.angles)
    what = (
        "One pair, which makes no curve" if pairs == 1 else f"{pairs} pairs in {bins} bin{'s' * (bins > 1)}"
    )
    snr = f"S/N {hd.snr.mean:.1f} ± {hd.snr.sd:.1f} (mean ± sd)"
    axes.set_title(f"{what}: {snr}\n{_claim(summary)}", fontsize=10)
    drawing.legend(loc="outside lower center", ncols=2)


def _claim(summary: OptimalStatistic) -> str:
    """The verdict, in a line."""
    found = Assessment.of(summary)
    if found.rival:
        return f"A {found.rival} fits better: S/N {found.snr[found.rival]:.1f} in a joint fit"
    if unquotable(summary):
        return "No p-value can be quoted from this run" + ": it has correlations" * summary.correlated
    if found.untested:
        return "Not tested against a monopole or a dipole"
    return found.size if found.sigmas >= HINT else "Not significant"


def _significance(drawing: Figure, found: Findings, summary: OptimalStatistic) -> None:
    panels: dict[Any, Any] = drawing.subplot_mosaic(
        [["alone", "tail"], ["together" if found.together else "alone", "tail"]]
    )
    _histograms(panels["alone"], found.alone, f"Each pattern alone, over {found.draws} draws")
    panels["alone"].legend(loc="upper center", ncols=3)
    if found.together:
        _histograms(panels["together"], found.together, "Fitted together")
        panels["together"].sharex(panels["alone"])
        panels["alone"].autoscale(axis="x")
    panels.get("together", panels["alone"]).set_xlabel("S/N")
    _tail(panels["tail"], found, summary)


def _histograms(axes: Any, fits: Mapping[str, Fit], title: str) -> None:
    everything = np.concatenate([fit.snr for fit in fits.values()])
    edges = np.linspace(min(everything.min(), 0) - 0.2, max(everything.max(), 0) + 0.2, 60)
    tallest = 0.0
    for name, fit in fits.items():
        shares = np.histogram(fit.snr, edges)[0] / len(fit.snr)
        axes.stairs(shares, edges, label=TITLES[name], linewidth=1.5, **line(list(TITLES).index(name)))
        tallest = max(tallest, shares.max())
    axes.set(ylim=(0, 1.3 * tallest), ylabel="share of draws")
    axes.set_title(title, fontsize=10)


def _tail(axes: Any, found: Findings, summary: OptimalStatistic) -> None:
    """Drawn as log10, since p can be less than any float."""
    observed = found.alone["hd"].snr.mean()
    trials = {"phase shifts": found.shifted, "sky scrambles": found.scrambled}
    low, high = min(-2.0, observed - 0.5), max(6.0, 1.15 * observed)
    xs = np.union1d(np.linspace(low, 6, 25), np.linspace(6, high, 10))
    tail = log_tails(found.significance["hd"].nulls, xs) / np.log(10)
    axes.plot(xs, tail, color="black", label="null distribution")
    for number, (name, snr) in enumerate(trials.items(), 3):
        if len(snr):
            beyond = np.log10(np.arange(len(snr), 0, -1) / len(snr))
            axes.step(np.sort(snr), beyond, label=f"{len(snr)} {name}", linewidth=1.5, color=COLOURS[number])
    fine = np.linspace(low, high, 400)
    axes.plot(fine, log_ndtr(-fine) / np.log(10), ":", color="0.5", label="a Gaussian, which does not apply")
    if unquotable(summary):
        axes.axvline(observed, color=COLOURS[0], linewidth=0.8, label="measured: no p can be quoted")
    else:
        log10_p = summary.hd.log10_p_value
        axes.axvline(observed, color=COLOURS[0], linewidth=0.8)
        axes.plot(observed, log10_p, "o", color=COLOURS[0], label=f"measured: p = {p_text(log10_p)}")
    bottom = min(tail[-1], -5.0)
    axes.set(xlim=(low, high), ylim=(bottom, -0.03 * bottom), xlabel="Hellings-Downs S/N")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(lambda power, _: f"$10^{{{power:.0f}}}$" if power else "1")
    axes.set_ylabel("chance of a higher S/N")
    axes.set_title("Without correlations", fontsize=10)
    axes.legend(loc="lower left", frameon=True, edgecolor="none", framealpha=0.9)


def _mean_and_sd(values: Array) -> tuple[Array, Array]:
    return values.mean(axis=0), values.std(axis=0)


def _frequencies(drawing: Figure, found: Findings, summary: OptimalStatistic) -> None:
    nanohertz, bands = 1e9 * found.frequencies, found.by_band
    middles = (np.append(0, nanohertz[:-1]) + nanohertz) / 2
    edges = np.column_stack([middles, np.append(middles[1:], 2 * nanohertz[-1] - middles[-1])]).ravel()
    panels = drawing.subplots(2, 1, sharex=True)
    titles = {"snr": "S/N of each frequency alone", "snr_up_to": "S/N of all up to it"}
    for axes, (key, title) in zip(panels, titles.items(), strict=True):
        axes.axhline(0, color="0.6", linewidth=0.8)
        for kind, style in RANGES.items():
            axes.fill_between(edges, *np.repeat(found.ranges[kind][key], 2, axis=1), **style)
        axes.plot(nanohertz, bands[f"expected_{key}"].mean(axis=0), marker="x", label=EXPECTED, **line(1))
        axes.errorbar(nanohertz, *_mean_and_sd(bands[key]), label="measured, ± sd over draws", **MEASURED)
        axes.set_ylabel(title)
        if nanohertz[0] < 1e9 / YEAR < nanohertz[-1]:
            axes.axvline(1e9 / YEAR, color="0.4", linestyle=":", linewidth=1, label="1/yr")
    panels[1].set(xlabel="frequency (nHz)", xlim=(0, None))
    drawing.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _pulsars(drawing: Figure, found: Findings, summary: OptimalStatistic) -> None:
    part, sd = _mean_and_sd(found.by_pulsar["part"])
    expected = found.by_pulsar["expected_part"].mean(axis=0)
    shown = np.argsort(-np.maximum(np.abs(part), expected))[:MOST_PULSARS_SHOWN]
    shown = shown[np.argsort(part[shown])]
    rows, others = np.arange(len(shown)), len(part) - len(shown)
    axes = drawing.subplots()
    for kind, style in RANGES.items():
        low, high = found.ranges[kind]["part"][:, shown]
        axes.barh(rows, high - low, 0.8, low, **style)
    axes.use_sticky_edges = False
    axes.errorbar(part[shown], rows, xerr=sd[shown], label="measured, ± sd over draws", **MEASURED)
    axes.plot(expected[shown], rows, "x", color=COLOURS[1], label=EXPECTED)
    axes.axvline(0, color="0.6", linewidth=0.8)
    axes.set_yticks(rows, [literal(found.names[a]) for a in shown], fontsize=8)
    axes.tick_params(axis="y", length=0)
    axes.set(ylim=(-0.7, len(shown) - 0.3), xlabel=f"part of the Hellings-Downs S/N of {part.sum():.2f}")
    if others:
        axes.set_title(f"The other {others} pulsars add {part.sum() - part[shown].sum():.2f}", fontsize=10)
    drawing.legend(loc="outside lower center", ncols=2)
