"""What `abcmc noise` prints."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

from abcmc.posterior.folder import CHAIN
from abcmc.posterior.run import open_run
from abcmc.posterior.stored import SignalNeed
from abcmc.posterior.summary import lacks_cut_marks
from abcmc.posterior.tables import aligned, paragraphs
from abcmc.posterior.text import matching, parameter_table
from abcmc.store.chain_file import PULSARS
from abcmc.tasks.noise.flags import with_cut_flags
from abcmc.tasks.noise.folder import DICTIONARY, MODEL, NoiseSummary, PulsarEntry
from abcmc.text import some


def stated_factor(need: SignalNeed) -> str:
    """The one that decided."""
    entry = need.once_others_are_dropped or need
    if entry.lower_bound:
        return f"> {math.floor(entry.ln_bayes_factor)}"
    return f"{entry.ln_bayes_factor:.1f} ± {max(entry.error, 0.1):.1f}"


def report(summary: NoiseSummary, folder: Path, patterns: Sequence[str] = ()) -> str:
    pulsars, parameters = dict(summary.pulsars), dict(summary.parameters)
    for name, own in pulsars.items() if lacks_cut_marks(parameters) else ():
        if own.folder and (folder / own.folder / CHAIN).is_file():
            parameters |= (marked := open_run(folder / own.folder).stored).parameters
            pulsars[name] = own.model_copy(update={"flags": with_cut_flags(own.flags, marked.cuts)})
    counts = Counter(own.status for own in pulsars.values())
    verdict = ", ".join(f"{count} {status}" for status, count in counts.items())
    return paragraphs(
        [f"{folder}: {'' if summary.converged else 'NOT CONVERGED: '}{verdict}, of {len(pulsars)} pulsars"],
        _table(pulsars),
        parameter_table({name: parameters[name] for name in matching(patterns, parameters, folder)}, {}),
        [*_remarks(pulsars, summary.earlier)],
        [f"Warning: {warning}" for warning in summary.warnings],
        [
            f"{folder / DICTIONARY} is for data.noise. It holds {summary.point}.",
            f"{folder / MODEL} turns off what is not needed. The chains and figures are in {folder / PULSARS}.",
        ],
    )


def _table(pulsars: Mapping[str, PulsarEntry]) -> list[str]:
    keys = list(dict.fromkeys(key for own in pulsars.values() for key in own.processes))
    rows = [["pulsar", "TOAs", "least ESS", *keys, "flags"]]
    for name, own in pulsars.items():
        if own.values:
            tested = (own.processes.get(key) for key in keys)
            factors = [f"{'* ' * entry.needed}{stated_factor(entry)}" if entry else "" for entry in tested]
            kinds = ", ".join(dict.fromkeys(flag.kind for flag in own.flags))
            rows.append([name, str(own.toas), f"{own.least_ess:.0f}", *factors, kinds])
    legend = ["Under each signal is ln of its Bayes factor against its absence, with * where it is kept."]
    return [*aligned(rows), *legend * bool(keys)] if len(rows) > 1 else []


def _remarks(pulsars: Mapping[str, PulsarEntry], earlier: Collection[str]) -> Iterator[str]:
    for name, own in pulsars.items():
        yield from own.flag_texts(name)
    for name, own in pulsars.items():
        left_out = "" if own.values or name in earlier else f", and is not in {DICTIONARY}"
        if own.status == "failed":
            yield f"{name} FAILED{left_out}. {own.error}"
        elif own.status != "converged":
            yield f"{name} has NOT CONVERGED{left_out}: {'; '.join(own.problems)}."
    if earlier:
        yield f"These have no new result, so {DICTIONARY} keeps an earlier call's values: {some(list(earlier))}."
