"""What `abcmc correlations` finds, as JSON, as CSV and as text."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri_exp

from abcmc.config.model import key_of_common
from abcmc.conventions import YEAR, Array
from abcmc.disk.outputs import readable, write_text
from abcmc.errors import InputError
from abcmc.optimal_statistic.findings import Findings, Fit, Significance
from abcmc.optimal_statistic.joint import LEFT_OUT
from abcmc.optimal_statistic.pairs import PATTERNS, ratio
from abcmc.posterior.captions import title_of
from abcmc.posterior.caveats import alerts
from abcmc.posterior.cuts import CUT_OFF, background_amplitudes, listed, split
from abcmc.posterior.run import Run
from abcmc.posterior.tables import aligned, shown, write_csv
from abcmc.store.stored import FORMAT, plain
from abcmc.tasks.correlations.significance import Assessment
from abcmc.tasks.correlations.stored import CORRELATED_RUN, LoneFit, OptimalStatistic, PatternFit

STEM = "correlations"
FIGURES = (STEM, f"{STEM}-snr", f"{STEM}-frequencies", f"{STEM}-pulsars")
TITLES = {name: title_of(name) for name in PATTERNS}
FEWEST_BINS = 3  # that make a curve
FAINT = 0.5  # the S/N that Hellings-Downs would give
FEWEST_COVERED = 0.95  # of the information, in the bands


def _spread(values: Array) -> dict[str, float]:
    low, median, high = np.quantile(values, [0.05, 0.5, 0.95])
    return {"mean": values.mean(), "sd": values.std(), "q05": low, "q50": median, "q95": high}


def _fit(fit: Fit) -> dict[str, Any]:
    return {
        "snr": _spread(fit.snr),
        "amplitude2": _spread(fit.estimate * fit.scale),
        "sigma": _spread(fit.error * fit.scale),
    }


def _significance(found: Significance) -> dict[str, float]:
    return {
        "p_value": np.exp(found.log_p),
        "log10_p_value": found.log_p / np.log(10),
        "gaussian_sigmas": -ndtri_exp(found.log_p),
        "mean_p_value": np.exp(found.log_mean_p),
        "log10_mean_p_value": found.log_mean_p / np.log(10),
    }


def _trials(snr: Array, observed: float) -> dict[str, Any] | None:
    """The data count as one more trial, so p is never 0."""
    if not len(snr):
        return None
    beyond = int(np.count_nonzero(snr >= observed))
    p_value = (beyond + 1) / (len(snr) + 1)
    return {"trials": len(snr), "beyond": beyond, "p_value": p_value, "mean": snr.mean(), "sd": snr.std()}


def _notes(found: Findings) -> list[str]:
    notes, pairs, bins = [], len(found.bins), len(found.curve.angles)
    if found.correlated:
        notes.append(
            f"{CORRELATED_RUN}, so its draws lean to noise values that fit them, which raises "
            "the S/N. For a p-value to quote, "
            f"use abcmc run with --set model.{key_of_common(found.background)}.correlation=none, as papers do."
        )
    if found.others:
        notes.append(
            f"The statistic has the spectrum of {found.background}. The power of {', '.join(found.others)} counts "
            "as each pulsar's own noise, and the p-values hold only if none of it is correlated."
        )
    if not found.has_amplitude:
        notes.append("This spectrum has no amplitude, so Â² and σ are multiples of each draw's own spectrum.")
    if pairs > 1 and np.mean(1 / found.alone["hd"].error) < FAINT:
        notes.append(
            "The run has no background strong enough to show Hellings-Downs correlations in this array. The "
            "S/N and p still hold, but the curve, which is relative to that background, says nothing."
        )
    if pairs == 1:
        notes.append(
            "Two pulsars make one pair, which cannot tell one pattern from another: there is no joint fit, no "
            "curve and no sky scramble, and each S/N says only whether the two are correlated."
        )
    else:
        if not found.together:
            notes.append("There is no joint fit: these pairs' angles cannot tell the three patterns apart.")
        if bins < FEWEST_BINS:
            notes.append(f"{pairs} pairs in {bins} bin{'s' * (bins > 1)} are too few to trace a curve.")
    notes += [f"No pair is sensitive to a {TITLES[name]}." for name in PATTERNS if name not in found.alone]
    if found.left_out > 10 * LEFT_OUT:
        notes.append(
            f"The array is too large for the joint matrix to hold {found.left_out:.0%} of the information. That "
            "part is taken as Gaussian and independent between pairs, so error bars and p-values are too small."
        )
    if (covered := found.by_band["information"].sum(axis=1).mean()) < FEWEST_COVERED:
        notes.append(
            f"The {len(found.frequencies)} frequency bands hold {covered:.0%} of the information. The S/N by "
            "frequency and the phase shifts leave out the rest, which lies above them."
        )
    return notes


def summarise(found: Findings) -> OptimalStatistic:
    summary: dict[str, Any] = {
        "format": FORMAT,
        "pulsars": len(found.names),
        "pairs": len(found.bins),
        "draws": found.draws,
        "studied_draws": found.studied,
        "correlated": found.correlated,
        "amplitude2_unit": "strain squared at 1/yr" if found.has_amplitude else "each draw's own spectrum",
        **dict.fromkeys(PATTERNS),
    }
    for name, fit in found.alone.items():
        summary[name] = _fit(fit) | _significance(found.significance[name])
    hd, curve = found.alone["hd"], found.curve
    summary["hd"] |= {
        "expected_snr": _spread(1 / hd.error),
        "sigma_widening": found.widening,
        "phase_shifts": _trials(found.shifted, hd.snr.mean()),
        "sky_scrambles": _trials(found.scrambled, hd.snr.mean()),
    }
    summary["joint"] = {name: _fit(fit) for name, fit in found.together.items()} or None
    summary["curve"] = {
        "bins": len(curve.angles),
        "chi_squared": curve.chi_squared(),
        "covariance": curve.covariance.tolist(),
        "left_out": found.left_out,
    }
    return OptimalStatistic(**summary, notes=_notes(found))


def tables(found: Findings) -> dict[str, dict[str, Any]]:
    """Each table's columns."""
    sky, pairs, curve, names = found.sky, found.pairs, found.curve, np.array(found.names)
    angles, numbers = sky.angles, range(len(curve.angles))
    draws = {}
    for prefix, fits in (("", found.alone), ("joint_", found.together)):
        for name, fit in fits.items():
            draws[f"{prefix}{name}_amplitude2"] = fit.estimate * fit.scale
            draws[f"{prefix}{name}_sigma"] = fit.error * fit.scale
            draws[f"{prefix}{name}_snr"] = fit.snr
    return {
        "pairs": {
            "pulsar_a": names[sky.first],
            "pulsar_b": names[sky.second],
            "angle_deg": angles,
            "correlation": ratio(pairs.products, pairs.information),
            "sigma": ratio(1.0, np.sqrt(pairs.information)),
            "hd": sky.hd,
            "bin": found.bins,
        },
        "bins": {
            "bin": numbers,
            "pairs": np.bincount(found.bins),
            "angle_deg": curve.angles,
            "least_angle_deg": [angles[found.bins == k].min() for k in numbers],
            "greatest_angle_deg": [angles[found.bins == k].max() for k in numbers],
            "correlation": curve.correlations,
            "error": curve.errors,
            "error_if_independent": curve.independent_errors,
            "hd": curve.predicted,
        },
        "frequencies": {
            "frequency_hz": found.frequencies,
            "frequency_per_year": found.frequencies * YEAR,
            **_over_draws(found.by_band),
            **_ranges(found, "snr", "snr_up_to"),
        },
        "pulsars": {"pulsar": names, **_over_draws(found.by_pulsar), **_ranges(found, "part")},
        "draws": draws,
    }


def _over_draws(found: Mapping[str, Array]) -> dict[str, Array]:
    """Means, and the sd of what was measured."""
    columns = {}
    for name, values in found.items():
        columns[name] = values.mean(axis=0)
        if name.startswith(("snr", "part")):
            columns[f"{name}_sd"] = values.std(axis=0)
    return columns


def _ranges(found: Findings, *keys: str) -> dict[str, Array]:
    return {
        f"{prefix}_{key}_{point}": values
        for kind, prefix in (("hd", "expected"), ("none", "null"))
        for key in keys
        for point, values in zip(("q05", "q95"), found.ranges[kind][key], strict=True)
    }


def write_results(found: Findings, summary: OptimalStatistic, folder: Path) -> None:
    for name, columns in tables(found).items():
        rows = [plain(dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
        write_csv(folder / f"{STEM}-{name}.csv", rows)
    write_text(folder / f"{STEM}.json", summary.as_text())


def read_results(folder: Path) -> OptimalStatistic | None:
    path = readable(folder / f"{STEM}.json")
    return OptimalStatistic.read(path, path.read_bytes()) if path.is_file() else None


def current_results(run: Run) -> OptimalStatistic | None:
    """Those in a run's folder, if they are whole and of the run as it is now."""
    with suppress(InputError, OSError):
        found = read_results(run.path)
        if found and found.steps == run.stored.sampling.steps and found.alerts == alerts(run.stored):
            return found
    return None


def p_text(log10_p: float) -> str:
    """Also of a p that no float can hold."""
    return f"{10**log10_p:.2g}" if log10_p > -300 else f"1e{log10_p:.0f}"


def unquotable(summary: OptimalStatistic) -> str | None:
    """Why the p-values are not to be quoted. An amplitude that is cut off is not that of the data's own noise."""
    if summary.correlated:
        return "the run's model has correlations"
    if cuts := background_amplitudes(summary.cut_by_prior):
        return listed(cuts)
    return f"the run is in doubt ({'; '.join(summary.alerts)})" if summary.alerts else None


def verdict_of(summary: OptimalStatistic) -> str:
    found = Assessment.of(summary)
    if reason := unquotable(summary):
        return f"No significance can be quoted, since {reason}. {found.objection() or 'Nothing is claimed.'}"
    return found.text()


def text(summary: OptimalStatistic) -> str:
    def row(title: str, fit: PatternFit) -> list[str]:
        medians = (f"{own.q50:.3g}" for own in (fit.amplitude2, fit.sigma))
        p_value = p_text(fit.log10_p_value) if isinstance(fit, LoneFit) else ""
        return [title, *medians, f"{fit.snr.mean:.2f} ± {fit.snr.sd:.2f}", p_value]

    hd, curve = summary.hd, summary.curve
    table = [["", "median Â²", "median σ", "S/N", "p"]]
    table += [row(TITLES[name], fit) for name, fit in summary.alone.items()]
    table += [row(f"{TITLES[name]}, in a joint fit", fit) for name, fit in (summary.joint or {}).items()]
    table[0][-1] += ", not to be quoted" * bool(unquotable(summary))
    sigmas = f" ({hd.gaussian_sigmas:.1f} Gaussian σ)" if hd.p_value < 0.5 else ""
    lines = [
        f"The optimal statistic of {summary.pulsars} pulsars, over {summary.draws} draws:",
        *aligned(table),
        "",
        f"{'Not to be quoted: w' if unquotable(summary) else 'W'}ithout correlations, the chance of so high a "
        "Hellings-Downs S/N is",
        f"  {p_text(hd.log10_p_value)}{sigmas} by its null distribution, or "
        f"{p_text(hd.log10_mean_p_value)} averaged over the draws",
    ]
    for title, trials in hd.tried.items():
        lines.append(
            f"  {'' if trials.beyond else 'below about '}{trials.p_value:.2g} by {title} ({trials.beyond} of "
            f"{trials.trials} reach it)"
        )
    lines.append(
        f"Hellings-Downs at the run's amplitude would give an S/N of {hd.expected_snr.mean:.2f} ± "
        f"{hd.sigma_widening:.2f}."
    )
    if curve.bins >= FEWEST_BINS:
        lines.append(
            f"Over the curve's {curve.bins} bins, χ² is {shown(curve.chi_squared.get('hd'), '.1f')} for "
            f"Hellings-Downs and {shown(curve.chi_squared.get('none'), '.1f')} for no correlation."
        )
    if cuts := split(summary.cut_by_prior)[0]:
        lines.append(f"All of this is at a background that is {CUT_OFF}: {listed(cuts)}.")
    return "\n".join([*lines, *summary.notes, "", verdict_of(summary), ""])
