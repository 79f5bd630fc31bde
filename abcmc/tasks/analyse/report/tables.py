"""The tables of a report."""

import csv
from collections.abc import Collection, Iterator, Mapping, Sequence

from abcmc.conventions import DAY, YEAR
from abcmc.disk.outputs import readable
from abcmc.plots.array import coordinates
from abcmc.posterior.array_noise import NoiseEntry
from abcmc.posterior.captions import title_of
from abcmc.posterior.cuts import CUT_OFF
from abcmc.posterior.draws import Posterior
from abcmc.posterior.estimates import CUT, Estimate
from abcmc.posterior.stored import Marginal, Summary
from abcmc.posterior.tables import decimals
from abcmc.posterior.text import SKY_KEY, worst_rhat
from abcmc.tasks.analyse.plan import (
    BACKGROUND,
    COMMON_SIGNAL,
    CORRELATIONS,
    DROPOUT,
    EVIDENCE,
    FIT,
    FREE_SPECTRUM,
    NOISE,
)
from abcmc.tasks.analyse.report.contents import Contents
from abcmc.tasks.analyse.report.support import common_model, failed_tests
from abcmc.tasks.analyse.report.table import Cell, Number, Table
from abcmc.tasks.analyse.report.verdict import rivalry
from abcmc.tasks.analyse.result import stated
from abcmc.tasks.correlations.result import STEM, TITLES
from abcmc.tasks.evidence.result import prior_part
from abcmc.tasks.reconstruct.stored import LEVEL

QUANTILES = {"q05": "5%", "q50": "median", "q95": "95%"}
NOISE_COLUMNS = {"parameter": "parameter", "origin": "from", "kind": "kind", **QUANTILES, "fixed": "fixed at"}
P_VALUES = {"log10_p_value": "log10 p", "log10_mean_p_value": "log10 mean p"}
LIMITS = (
    "A limit has only its 95% or its 5% point, and what its prior cuts off or leaves unconstrained has none."
)


def tables(contents: Contents) -> dict[str, Table]:
    """By name, and only those that have rows."""
    makers = (
        _background,
        _spectrum,
        _angular_power,
        _statistic,
        _curve,
        _evidence,
        _common_signal,
        _dropout,
        _fit,
        _pulsars,
        _noise,
        _stages,
    )
    return {table.name: table for make in makers for table in make(contents) if table.rows}


def _quantiles(found: Estimate, style: str) -> list[Cell]:
    shown = {"interval": QUANTILES, "upper limit": ["q95"], "lower limit": ["q05"]}.get(found.kind, ())
    return [Number(getattr(found, key) if key in shown else None, style) for key in QUANTILES]


def _background(contents: Contents) -> Iterator[Table]:
    rows: list[list[Cell]] = []
    for stage, run in contents.runs.items():
        names = [] if stage == FREE_SPECTRUM else run.stored.common_names
        title = "No correlations" if stage == CORRELATIONS else contents.stages[stage].title
        doubts = contents.doubts(stage) + [CUT_OFF] * any(name in contents.cuts(stage) for name in names)
        title += "".join(f" ({doubt})" for doubt in doubts)
        for name, found in Posterior.of(run, names).estimates.items():
            entry = run.stored.parameters[name]
            style = ".2f" if entry.sd >= 0.1 else decimals(entry.sd)
            rows.append([title, name, found.kind, *_quantiles(found, style)])
    columns = {"run": "run", "parameter": "parameter", "kind": "kind", **QUANTILES}
    caption = f"The common signal. A is its power law's characteristic strain at 1/yr. {LIMITS}"
    yield Table("background", caption, columns, rows)


def _spectrum(contents: Contents) -> Iterator[Table]:
    if FREE_SPECTRUM not in contents.runs:
        return
    rows: list[list[Cell]] = []
    for entry in contents.runs[FREE_SPECTRUM].stored.bins:
        kind = CUT if entry.cut_by_prior else "upper limit" if entry.upper_limit else "interval"
        points = [getattr(unit, key) for unit in (entry.log10_rho, entry.log10_strain) for key in QUANTILES]
        cells = [Number(None if entry.cut_by_prior else point, ".2f") for point in points]
        rows.append([Number(1e9 * entry.frequency, ".2f"), kind, *cells])
    columns = {"frequency_nhz": "nHz", "kind": "kind"}
    for unit, symbol in (("log10_rho", "ρ"), ("log10_strain", "strain")):
        columns |= {f"{unit}_{key}": f"{symbol} {title}" for key, title in QUANTILES.items()}
    caption = "The free spectrum: log10 of each bin's rms ρ in seconds, and of its characteristic strain."
    yield Table("spectrum", caption, columns, rows, contents.doubts(FREE_SPECTRUM))


def _angular_power(contents: Contents) -> Iterator[Table]:
    rows: list[list[Cell]] = [
        [
            entry.process,
            Number(entry.l, "d"),
            *(Number(value, ".3f") for own in (entry.posterior, entry.prior) for value in (own.q50, own.q95)),
        ]
        for entry in (contents.runs[BACKGROUND].stored.angular_power if BACKGROUND in contents.runs else ())
    ]
    columns = {"process": "process", "l": "l", "q50": "median", "q95": "95%"}
    columns |= {"prior_q50": "prior's median", "prior_q95": "prior's 95%"}
    caption = f"The sky's angular power over its isotropic part. {SKY_KEY}"
    yield Table("angular-power", caption, columns, rows, contents.doubts(BACKGROUND))


def _statistic(contents: Contents) -> Iterator[Table]:
    if not (found := contents.correlations):
        return
    rows: list[list[Cell]] = []
    for how, fits in (("alone", found.alone), ("joint", found.joint or {})):
        for name, fit in fits.items():
            snr = (Number(value, ".2f") for value in (fit.snr.mean, fit.snr.sd))
            medians = (Number(own.q50, ".2e") for own in (fit.amplitude2, fit.sigma))
            chances = (Number(getattr(fit, key, None), ".2f") for key in P_VALUES)
            rows.append([TITLES[name], how, *snr, *medians, *chances])
    columns = {"pattern": "pattern", "fit": "fit", "snr": "S/N", "snr_sd": "sd"}
    columns |= {"amplitude2": "Â²", "sigma": "σ", **P_VALUES}
    caption = (
        f"The optimal statistic over {found.draws} draws of a run without correlations; Â² and σ are medians."
    )
    for title, trials in found.hd.tried.items():
        caption += f" Of {trials.trials:,} {title}, {trials.beyond:,} reach the Hellings-Downs S/N."
    yield Table("optimal-statistic", caption, columns, rows, contents.test_doubts(CORRELATIONS))


def _curve(contents: Contents) -> Iterator[Table]:
    path = readable(contents.place(CORRELATIONS) / f"{STEM}-bins.csv")
    if not (contents.correlations and path.exists()):
        return
    columns = {"angle_deg": "angle (°)", "pairs": "pairs", "correlation": "correlation", "error": "error"}
    columns["hd"] = "Hellings-Downs"
    styles = {"angle_deg": ".1f", "pairs": ".0f"}
    rows = [
        [Number(float(row[key]) if row[key] else None, styles.get(key, ".3f")) for key in columns]
        for row in csv.DictReader(path.read_text("utf-8").splitlines())
    ]
    caption = "The correlation between pulsars, in bins of angle. The errors allow for the covariance between pairs."
    yield Table("hd-curve", caption, columns, rows, contents.test_doubts(CORRELATIONS))


def _evidence(contents: Contents) -> Iterator[Table]:
    if (found := contents.evidence) and found.ln_bayes_factor is not None:
        style = ".2f" if found.error >= 0.01 else ".4f"
        numbers = Number(found.ln_bayes_factor, style), Number(found.error, style)
        columns = {"correlation": "correlation", "against": "against"}
        columns |= {"ln_bayes_factor": "ln BF", "error": "error"}
        caption = "The Bayes factor, with its Monte Carlo error."
        row: list[Cell] = [title_of(found.correlation), found.against, *numbers]
        yield Table("evidence", caption, columns, [row], contents.test_doubts(EVIDENCE) + rivalry(contents))


def _common_signal(contents: Contents) -> Iterator[Table]:
    if (found := contents.common_signal) and (value := found.ln_bayes_factor) is not None:
        style = ".2f" if found.error >= 0.01 else ".4f"
        columns = {"model": "model", "against": "against", "ln_bayes_factor": "ln BF", "error": "error"}
        columns["prior_width"] = "prior width"
        width = Number(prior_part(found, found.subject), ".1f")
        row: list[Cell] = [
            common_model(found),
            "none",
            Number(value, style),
            Number(found.error, style),
            width,
        ]
        caption = (
            "The Bayes factor of the common signal, with its Monte Carlo error, and the part of ln BF that is the "
            "width of its priors."
        )
        yield Table("common-signal", caption, columns, [row], contents.test_doubts(COMMON_SIGNAL))


def _dropout(contents: Contents) -> Iterator[Table]:
    if not (found := contents.dropout):
        return
    rows: list[list[Cell]] = [
        [
            name,
            Number(own.factor, ".3g"),
            *(Number(value, ".2f") for value in (own.ln_factor, own.ln_error)),
            "yes" if own.reliable else "NO",
        ]
        for name, own in found.ranked
    ]
    columns = {"pulsar": "pulsar", "factor": "factor", "ln_factor": "ln factor", "ln_error": "its error"}
    caption = f"The dropout factors, in the model with {found.correlations}."
    yield Table("dropout", caption, columns | {"reliable": "reliable"}, rows, contents.doubts(DROPOUT))


def _fit(contents: Contents) -> Iterator[Table]:
    rows: list[list[Cell]] = [
        [
            kind,
            Number(len(family.tests), "d"),
            Number(len(failed_tests(family)), "d"),
            Number(family.p_value, ".2g"),
            "passed" if family.fits else "FAILED",
        ]
        for kind, family in (contents.fit.checks.items() if contents.fit else ())
    ]
    columns = {"family": "family", "tests": "tests", "failed": "failed", "p_value": "adjusted p"}
    caption = (
        f"The check of the fit. A test fails if its p-value, adjusted for their number, is under {LEVEL:g}."
    )
    yield Table("fit", caption, columns | {"outcome": "outcome"}, rows, contents.doubts(FIT) if rows else ())


def _pulsars(contents: Contents) -> Iterator[Table]:
    rows: list[list[Cell]] = [
        [
            source.name,
            *(Number(angle, ".2f") for angle in coordinates(source.position)),
            Number(len(source.toas), "d"),
            Number(len(source.backends), "d"),
            *(Number(float(source.toas[end] / DAY), ".0f") for end in (0, -1)),
            Number(float((source.toas[-1] - source.toas[0]) / YEAR), ".1f"),
        ]
        for source in contents.sources
    ]
    columns = {"pulsar": "pulsar", "ra_deg": "RA (°)", "dec_deg": "Dec (°)", "toas": "TOAs"}
    columns |= {"backends": "backends", "first_mjd": "first MJD", "last_mjd": "last MJD", "years": "years"}
    yield Table("pulsars", "The pulsars.", columns, rows)


def noise_table(entries: Sequence[NoiseEntry]) -> Table:
    """One pulsar's, for the page alone."""
    return Table("", "", NOISE_COLUMNS, list(map(_noise_row, entries)))


def _noise_row(entry: NoiseEntry) -> list[Cell]:
    found, fixed = entry.estimate, Number(entry.fixed, ".3f")
    if found is None:
        return [entry.parameter, entry.origin, "", *[Number(None, "")] * len(QUANTILES), fixed]
    style = ".2f" if found.q95 - found.q05 >= 0.3 else decimals((found.q95 - found.q05) / 3)
    return [entry.parameter, entry.origin, found.kind, *_quantiles(found, style), fixed]


def _noise(contents: Contents) -> Iterator[Table]:
    rows = [
        [name, *_noise_row(entry)] for name, entries in contents.pulsar_noise.items() for entry in entries
    ]
    caption = f"Each pulsar's noise{contents.noise_units}: measured alone, sampled with the array, or fixed. {LIMITS}"
    yield Table("noise", caption, {"pulsar": "pulsar", **NOISE_COLUMNS}, rows, contents.noise_doubts)


def _stages(contents: Contents) -> Iterator[Table]:
    summaries = {name: run.stored for name, run in contents.runs.items()}
    mixing = {name: _mixing(own.parameters, own.roles) for name, own in summaries.items()}
    mixing[NOISE] = _mixing(contents.noise.parameters if contents.noise else {}, ())
    rows: list[list[Cell]] = [
        [
            stage.title,
            stated(stage.status),
            *mixing.get(name, _mixing({}, ())),
            _exactness(summaries[name]) if name in contents.runs else "",
            Number(stage.seconds if stage.folder else None, ".0f"),
        ]
        for name, stage in contents.stages.items()
    ]
    columns = {"stage": "stage", "status": "status", "gwb_ess": "GWB's ESS", "noise_ess": "noise's ESS"}
    columns |= {"rhat": "R-hat", "likelihood": "likelihood", "seconds": "seconds"}
    caption = "The stages, with the least ESS and the greatest R-hat of their parameters."
    caption += " The status of the check is not its outcome." * bool(contents.fit)
    yield Table("stages", caption, columns, rows)


def _mixing(parameters: Mapping[str, Marginal], common: Collection[str]) -> list[Cell]:
    shared = min((entry.ess for name, entry in parameters.items() if name in common), default=None)
    noise = min((entry.ess for name, entry in parameters.items() if name not in common), default=None)
    return [Number(shared, ".0f"), Number(noise, ".0f"), Number(worst_rhat(parameters.values()), ".3f")]


def _exactness(summary: Summary) -> str:
    if summary.compression.exact:
        return "exact"
    return f"efficiency {verify.efficiency:.3f}" if (verify := summary.measured) else "not checked"
