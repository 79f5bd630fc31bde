"""What `abcmc noise` prints."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from abcmc.errors import InputError
from abcmc.model.remarks import some
from abcmc.posterior.cuts import Cut, cuts_of, remark
from abcmc.posterior.folder import CHAIN, PULSARS
from abcmc.posterior.run import open_run
from abcmc.posterior.tables import aligned, mean_and_sd, shown
from abcmc.tasks.noise.flags import with_cut_flags
from abcmc.tasks.noise.folder import DICTIONARY, MODEL
from abcmc.text import suggestion


def stated_factor(entry: Mapping[str, Any]) -> str:
    """The one that decided."""
    entry = entry.get("once_others_are_dropped", entry)
    if entry["lower_bound"]:
        return f"> {math.floor(entry['ln_bayes_factor'])}"
    return f"{entry['ln_bayes_factor']:.1f} ± {max(entry['error'], 0.1):.1f}"


def report(summary: Mapping[str, Any], folder: Path, patterns: Sequence[str] = ()) -> str:
    pulsars, cuts = dict(summary["pulsars"]), cuts_of(summary)
    if not all("cut_by_prior" in entry for entry in summary["parameters"].values()):
        for name, own in pulsars.items():
            if "folder" in own and (folder / own["folder"] / CHAIN).is_file():
                cuts |= (found := cuts_of(open_run(folder / own["folder"]).summary))
                pulsars[name] = own | {"flags": with_cut_flags(own["flags"], found)}
    counts = Counter(own["status"] for own in pulsars.values())
    verdict = ", ".join(f"{count} {status}" for status, count in counts.items())
    parts = [
        [
            f"{folder}: {'' if summary['converged'] else 'NOT CONVERGED: '}{verdict}, of {len(pulsars)} pulsars"
        ],
        _table(pulsars),
        _parameters(summary["parameters"], patterns, cuts),
        [*_remarks(pulsars, summary["earlier"])],
        [f"Warning: {warning}" for warning in summary["warnings"]],
        [
            f"{folder / DICTIONARY} is for data.noise. It holds {summary['point']}.",
            f"{folder / MODEL} turns off what is not needed. The chains and figures are in {folder / PULSARS}.",
        ],
    ]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _table(pulsars: Mapping[str, Any]) -> list[str]:
    keys = list(dict.fromkeys(key for own in pulsars.values() for key in own.get("processes", ())))
    rows = [["pulsar", "TOAs", "least ESS", *keys, "flags"]]
    for name, own in pulsars.items():
        if "values" in own:
            tested = (own["processes"].get(key) for key in keys)
            factors = [f"{'* ' * entry['needed']}{stated_factor(entry)}" if entry else "" for entry in tested]
            kinds = ", ".join(dict.fromkeys(flag["kind"] for flag in own["flags"]))
            rows.append([name, str(own["toas"]), f"{own['least_ess']:.0f}", *factors, kinds])
    legend = ["Under each signal is ln of its Bayes factor against its absence, with * where it is kept."]
    return [*aligned(rows), *legend * bool(keys)] if len(rows) > 1 else []


def _parameters(parameters: Mapping[str, Any], patterns: Sequence[str], cuts: Mapping[str, Cut]) -> list[str]:
    rows = [["parameter", "mean ± sd", "5%", "50%", "95%", "ESS", "R-hat", ""]]
    for pattern in patterns:
        if not (names := [name for name in parameters if name == pattern or fnmatchcase(name, pattern)]):
            raise InputError(f"--params: no parameter matches {pattern!r}.{suggestion(pattern, parameters)}")
        for name in names:
            own = parameters[name]
            points = [f"{own[key]:.3f}" for key in ("q05", "q50", "q95")]
            rows.append(
                [
                    name,
                    mean_and_sd(own),
                    *points,
                    f"{own['ess']:.0f}",
                    shown(own["rhat"], ".3f"),
                    remark(cuts.get(name)),
                ]
            )
    return aligned(rows) if patterns else []


def _remarks(pulsars: Mapping[str, Any], earlier: Collection[str]) -> Iterator[str]:
    for name, own in pulsars.items():
        for flag in own.get("flags", ()):
            yield flag["text"] if flag["text"].startswith(name) else f"{name}: {flag['text']}"
    for name, own in pulsars.items():
        left_out = "" if "values" in own or name in earlier else f", and is not in {DICTIONARY}"
        if own["status"] == "failed":
            yield f"{name} FAILED{left_out}. {own['error']}"
        elif own["status"] != "converged":
            yield f"{name} has NOT CONVERGED{left_out}: {'; '.join(own['problems'])}."
    if earlier:
        yield f"These have no new result, so {DICTIONARY} keeps an earlier call's values: {some(list(earlier))}."
