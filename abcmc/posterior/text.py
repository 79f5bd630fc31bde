"""A run's summary, as text."""

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any

from abcmc.conventions import is_background
from abcmc.errors import InputError
from abcmc.posterior.caveats import caveats, is_exact, measured, reweighted_limit, two_models_only
from abcmc.posterior.cuts import cuts_of, remark
from abcmc.posterior.run import Run, verdict
from abcmc.posterior.spectrum import is_limit
from abcmc.posterior.tables import aligned, decimals, mean_and_sd, shown
from abcmc.text import suggestion

FEW = 6
BIN_KEY = (
    "Bins give the median and the 90% interval, or < the 95% upper limit where they have no lower bound."
)


def chosen_parameters(run: Run, patterns: Sequence[str] = ()) -> list[str]:
    """Those that match the globs. With none, the GWB's; where that is fixed, the first few."""
    names = list(run.samples)
    if not patterns:
        return [name for name in names if is_background(name)] or names[:FEW]
    chosen = []
    for pattern in patterns:
        if not (matches := [name for name in names if name == pattern or fnmatchcase(name, pattern)]):
            raise InputError(
                f"--params: no parameter of {run.path} matches {pattern!r}.{suggestion(pattern, names)}"
            )
        chosen += matches
    return list(dict.fromkeys(chosen))


def report(run: Run, patterns: Sequence[str] = ()) -> str:
    summary, names = run.summary, chosen_parameters(run, patterns)
    parts = [[f"{run.path}: {verdict(run)}"]]
    if summary["parameters"]:
        bins = [entry for entry in summary.get("spectrum", ()) if entry["parameter"] in names]
        others = [name for name in names if name not in {entry["parameter"] for entry in bins}]
        parts.append([*_spectrum(summary, bins), *_table(summary, others), *_notes(summary, names, others)])
    parts.append([*_costs(summary), *_verification(summary, names)])
    parts.append(
        [f"Warning: {warning}" for warning in dict.fromkeys([*summary["warnings"], *caveats(summary)])]
    )
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def stated_bin(points: dict[str, Any]) -> str:
    if points["q50"] is None:
        return f"< {points['q95']:.2f}"
    return "{q50:.2f} [{q05:.2f}, {q95:.2f}]".format(**points)


def _spectrum(summary: dict[str, Any], bins: list[dict[str, Any]]) -> list[str]:
    rows = [["parameter", "nHz", "log10 (rho / s)", "log10 strain", "ESS", "R-hat", ""]]
    for entry in bins:
        own = summary["parameters"][entry["parameter"]]
        figures = [stated_bin(entry[key]) for key in ("log10_rho", "log10_strain")]
        rows.append(
            [
                entry["parameter"],
                f"{1e9 * entry['frequency']:.2f}",
                *figures,
                f"{own['ess']:.0f}",
                shown(own["rhat"], ".3f"),
                remark(own.get("cut_by_prior")),
            ]
        )
    return [*aligned(rows), BIN_KEY] if bins else []


def _table(summary: dict[str, Any], names: list[str]) -> list[str]:
    injected = summary["injected"]
    rows = [
        ["parameter", "mean ± sd", "5%", "50%", "95%", "ESS", "R-hat", "injected" if injected else "", ""]
    ]
    for name in names:
        entry = summary["parameters"][name]
        style = decimals(entry["sd"])
        quantiles = [format(entry[key], style) for key in ("q05", "q50", "q95")]
        truth = shown(injected.get(name), style) if injected else ""
        rows.append(
            [
                name,
                mean_and_sd(entry),
                *quantiles,
                f"{entry['ess']:.0f}",
                shown(entry["rhat"], ".3f"),
                truth,
                remark(entry.get("cut_by_prior")),
            ]
        )
    return aligned(rows) if names else []


def _notes(summary: dict[str, Any], names: list[str], tabled: list[str]) -> Iterator[str]:
    if others := [entry for name, entry in summary["parameters"].items() if name not in names]:
        rhats = [entry["rhat"] for entry in others]
        worst = shown(None if None in rhats else max(rhats), ".3f")
        least = min(entry["ess"] for entry in others)
        yield f"{len(others)} more (--params '*' lists them): least ESS {least:.0f}, greatest R-hat {worst}"
    for name in tabled:
        if limit := summary["parameters"][name].get("upper_limit_95"):
            exact = reweighted_limit(summary, name)
            beside = f" as sampled, {exact:.3g} reweighted" if exact else ""
            yield f"95% upper limit on {name.replace('log10_', '')}: {limit:.3g}{beside}"


def _costs(summary: dict[str, Any]) -> Iterator[str]:
    compression, sampling, seconds = summary["compression"], summary["sampling"], summary["seconds"]
    if not compression["kept"]:
        yield f"Time: {seconds['setup']:.1f} s of a set-up that was not finished"
        return
    remainder = {"keep": ", remainder kept", "discard": ", remainder discarded"}.get(
        compression["remainder"], ""
    )
    yield (
        f"Compression: {compression['toas']} TOAs of {len(compression['pulsars'])} pulsars to {compression['kept']} "
        f"generalised residuals ({compression['level']}{remainder})"
    )
    yield (
        f"Sampling: {sampling['walkers']} walkers, {sampling['steps']} steps ({sampling['warmup']} of warm-up); "
        f"{sampling['failed_factorisations']} of {sampling['evaluations']} factorisations failed"
    )
    yield (
        f"Time: {seconds['setup']:.1f} s of set-up, {seconds['sampling']:.1f} s of sampling, "
        f"{1e3 * seconds['call']:.3g} ms a call"
    )


def _verification(summary: dict[str, Any], names: list[str]) -> Iterator[str]:
    cuts = cuts_of(summary)
    if verify := measured(summary):
        yield f"Exact likelihood: reweighting efficiency {verify['efficiency']:.3f} on {verify['samples']} draws"
        for name in names:
            exact, sampled = (
                f"< {own['q95']:.2f}" if is_limit(summary, name) else mean_and_sd(own)
                for own in (verify["parameters"][name], summary["parameters"][name])
            )
            yield f"  {name} reweighted: {exact} (sampled: {sampled})  {remark(cuts.get(name))}".rstrip()
    elif is_exact(summary):
        yield "Exact likelihood: sampled with no lossy step, so there is nothing to reweight"
    elif summary["parameters"]:
        yield "Exact likelihood: not checked yet (abcmc verify)"
    if factor := summary.get("verify", {}).get("bayes_factor"):
        if factor["reliable"]:
            value = f"{factor['ln']:.2f} ± {factor['error']:.2f}"
            value += ", with the background CUT OFF by the prior" * any(map(is_background, cuts))
        else:
            lack = "not computed" if factor.get("samples") == 0 else "the weights cannot support one"
            value = f"{lack} ({factor['reason']})"
        yield f"ln Bayes factor, {factor['correlation']} against no correlation: {value}"
        if factor["reliable"] and (caution := two_models_only(factor["correlation"], "none", factor["ln"])):
            yield f"  {caution}"
