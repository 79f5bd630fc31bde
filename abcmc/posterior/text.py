"""A run's summary, as text."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from abcmc.errors import InputError
from abcmc.posterior.amplitude import hertz, quoted
from abcmc.posterior.captions import names_processes, processes
from abcmc.posterior.caveats import caveats, reweighted_limit, two_models_only
from abcmc.posterior.correlation import allowed_share, patterns_in, points
from abcmc.posterior.cuts import remark
from abcmc.posterior.draws import Posterior
from abcmc.posterior.estimates import NO_NUMBER
from abcmc.posterior.run import Run, verdict
from abcmc.posterior.stored import Bin, Marginal, Points, Summary
from abcmc.posterior.tables import aligned, decimals, mean_and_sd, paragraphs, shown
from abcmc.store.stored import NOT_SET_UP
from abcmc.text import suggestion

FEW = 6
_REMAINDERS = {"keep": ", remainder kept", "discard": ", remainder discarded"}
SKY_KEY = "A limit on C_l says something only where it differs from the prior's own."
BIN_KEY = (
    "Bins give the median and the 90% interval, or < the 95% upper limit where they have no lower bound."
)


def chosen_parameters(run: Run, patterns: Sequence[str] = ()) -> list[str]:
    """Those that match the globs. With none, the common processes'; where those are fixed, the first few."""
    names = list(run.samples)
    common = [name for name in names if name in run.stored.roles]
    return matching(patterns, names, run.path) if patterns else common or names[:FEW]


def matching(patterns: Sequence[str], names: Collection[str], folder: Path) -> list[str]:
    chosen = []
    for pattern in patterns:
        if not (matches := [name for name in names if name == pattern or fnmatchcase(name, pattern)]):
            raise InputError(
                f"--params: no parameter of {folder} matches {pattern!r}.{suggestion(pattern, names)}"
            )
        chosen += matches
    return list(dict.fromkeys(chosen))


def report(run: Run, patterns: Sequence[str] = (), reference_frequency: float | str | None = None) -> str:
    summary, names = run.stored, chosen_parameters(run, patterns)
    return paragraphs(
        [f"{run.path}: {verdict(run)}"],
        processes(run) if names_processes(summary) else [],
        _parameters(summary, names) if summary.parameters else [],
        *(_free_correlation(run, name) for name in summary.common),
        [] if reference_frequency is None else quoted(run, hertz(reference_frequency)),
        [*_costs(summary), *_verification(summary, names)],
        [f"Warning: {warning}" for warning in dict.fromkeys([*summary.warnings, *caveats(summary)])],
    )


def _parameters(summary: Summary, names: list[str]) -> list[str]:
    bins = [entry for entry in summary.spectrum if entry.parameter in names]
    others = [name for name in names if name not in {entry.parameter for entry in bins}]
    table = parameter_table({name: summary.parameters[name] for name in others}, summary.injected)
    return [*_spectrum(summary, bins), *table, *_notes(summary, names, others)]


def _free_correlation(run: Run, process: str) -> list[str]:
    """Its parameters beside their prior and Hellings-Downs, or for a sky its C_l beside theirs."""
    summary = run.stored
    if not (free := summary.common[process].free_correlation):
        return []
    rows = [[f"C_l / C_0 of {process}", "median", "95% limit", "prior's median", "prior's 95% limit"]]
    for entry in summary.angular_power:
        if entry.process == process:
            numbers = entry.posterior.q50, entry.posterior.q95, entry.prior.q50, entry.prior.q95
            rows.append([f"l = {entry.l}", *(shown(number, ".3f") for number in numbers)])
    if len(rows) > 1:
        return [*aligned(rows), SKY_KEY]
    rows = [["median [90% interval]", "posterior", "prior", "Hellings-Downs", ""]]
    if summary.parameters:
        hd = {
            name: None if np.isnan(value) else value
            for own in patterns_in(run.record, run.samples)
            for name, value in zip(own.names, own.hellings_downs, strict=True)
        }
        for name, found in Posterior.of(run, list(free.prior)).estimates.items():
            both = stated_bin(points(run.samples[name])), stated_bin(free.prior[name])
            rows.append([name, *both, shown(hd.get(name), ".2f"), found.kind * (found.kind in NO_NUMBER)])
    return [*(aligned(rows) if len(rows) > 1 else []), allowed_share(process, free)]


def stated_bin(points: Points) -> str:
    if points.q50 is None:
        return f"< {points.q95:.2f}"
    return f"{points.q50:.2f} [{points.q05:.2f}, {points.q95:.2f}]"


def _spectrum(summary: Summary, bins: list[Bin]) -> list[str]:
    rows = [["parameter", "nHz", "log10 (rho / s)", "log10 strain", "ESS", "R-hat", ""]]
    for entry in bins:
        own = summary.parameters[entry.parameter]
        figures = stated_bin(entry.log10_rho), stated_bin(entry.log10_strain)
        frequency = f"{1e9 * entry.frequency:.2f}"
        rows.append([entry.parameter, frequency, *figures, *_mixing(own), remark(own.cut_by_prior)])
    return [*aligned(rows), BIN_KEY] if bins else []


def parameter_table(parameters: Mapping[str, Marginal], injected: Mapping[str, float]) -> list[str]:
    rows = [
        ["parameter", "mean ± sd", "5%", "50%", "95%", "ESS", "R-hat", "injected" if injected else "", ""]
    ]
    for name, entry in parameters.items():
        style = decimals(entry.sd)
        quantiles = [format(value, style) for value in (entry.q05, entry.q50, entry.q95)]
        truth = shown(injected.get(name), style) if injected else ""
        rows.append(
            [name, mean_and_sd(entry), *quantiles, *_mixing(entry), truth, remark(entry.cut_by_prior)]
        )
    return aligned(rows) if parameters else []


def _mixing(entry: Marginal) -> tuple[str, str]:
    return f"{entry.ess:.0f}", shown(entry.rhat, ".3f")


def worst_rhat(parameters: Collection[Marginal]) -> float | None:
    known = [entry.rhat for entry in parameters if entry.rhat is not None]
    return max(known) if known and len(known) == len(parameters) else None


def _notes(summary: Summary, names: list[str], tabled: list[str]) -> Iterator[str]:
    if others := [entry for name, entry in summary.parameters.items() if name not in names]:
        worst = shown(worst_rhat(others), ".3f")
        least = min(entry.ess for entry in others)
        more = f"{len(others)} more (abcmc summary --params '*' lists them)"
        yield f"{more}: least ESS {least:.0f}, greatest R-hat {worst}"
    for name in tabled:
        if limit := summary.parameters[name].upper_limit_95:
            exact = reweighted_limit(summary, name)
            beside = f" as sampled, {exact:.3g} reweighted" if exact else ""
            yield f"95% upper limit on {name.replace('log10_', '')}: {limit:.3g}{beside}"


def _costs(summary: Summary) -> Iterator[str]:
    compression, sampling, seconds = summary.compression, summary.sampling, summary.seconds
    if compression.level == NOT_SET_UP:
        yield f"Time: {seconds.setup:.1f} s of a set-up that was not finished"
        return
    remainder = _REMAINDERS.get(compression.remainder, "")
    array = f"{compression.toas} TOAs of {len(compression.pulsars)} pulsars"
    if summary.common or compression.kept:
        yield f"Compression: {array} to {compression.kept} generalised residuals ({compression.level}{remainder})"
    else:
        yield f"Data: {array}, with no common process"
    yield (
        f"Sampling: {sampling.walkers} walkers, {sampling.steps} steps ({sampling.warmup} of warm-up); "
        f"{sampling.failed_factorisations} of {sampling.evaluations} factorisations failed"
    )
    yield (
        f"Time: {seconds.setup:.1f} s of set-up, {seconds.sampling:.1f} s of sampling, "
        f"{1e3 * seconds.call:.3g} ms a call"
    )


def _verification(summary: Summary, names: list[str]) -> Iterator[str]:
    cuts = summary.cuts
    if verify := summary.measured:
        yield f"Exact likelihood: reweighting efficiency {verify.efficiency:.3f} on {verify.samples} draws"
        limits = {entry.parameter for entry in summary.spectrum if entry.upper_limit}
        for name in names:
            pair = verify.parameters[name], summary.parameters[name]
            exact, sampled = (f"< {own.q95:.2f}" if name in limits else mean_and_sd(own) for own in pair)
            yield f"  {name} reweighted: {exact} (sampled: {sampled})  {remark(cuts.get(name))}".rstrip()
    elif summary.compression.exact:
        yield "Exact likelihood: sampled with no lossy step, so there is nothing to reweight"
    elif summary.parameters:
        yield "Exact likelihood: not checked yet (abcmc verify)"
    if factor := summary.verify and summary.verify.bayes_factor:
        if factor.reliable:
            value = f"{factor.ln:.2f} ± {factor.error:.2f}"
            value += ", with the background CUT OFF by the prior" * any(cut.common for cut in cuts.values())
        else:
            lack = "not computed" if factor.samples == 0 else "the weights cannot support one"
            value = f"{lack} ({factor.reason})"
        yield f"ln Bayes factor, {factor.correlation} against no correlation: {value}"
        if factor.reliable and (caution := two_models_only(factor.correlation, "none", factor.ln)):
            yield f"  {caution}"
