"""What evidence.json holds, and how it reads."""

from collections.abc import Iterable
from pathlib import Path
from textwrap import wrap
from typing import Any

import numpy as np

from abcmc.posterior.caveats import two_models_only
from abcmc.posterior.cuts import CUT_OFF, cut_warnings
from abcmc.posterior.stored import Cut
from abcmc.posterior.tables import aligned, at_most, shown
from abcmc.status import Status
from abcmc.store.stored import Input, Maybe, Real, Stored

RESULT = "evidence.json"
MOST_PROBLEMS_SHOWN = 6
_ADVICE: dict[Status, str] = {
    "stuck": "Check that the priors cover the data, and the units of the TOA errors.",
    "no overlap": "The ladder has no room for more rungs. Narrower priors may help.",
    "too compressed": "Allow more in resources.memory_gb and go on, or compress less and start again.",
    "ill-conditioned": "Lower the priors' greatest amplitudes, and start again.",
}
UNLINKED = "The models differ in too many parameters at once. Compare each with one that lies between them."
OCCAM = (
    "ln BF = fit + prior width. A model's Occam factor is the share of the prior of its common parameters that the "
    "data leave, and its prior width is ln of that over the first model's. A prior ten times as wide costs 2.3."
)


class RungEntry(Stored):
    name: str
    kappa: float
    steps: int
    draws: int
    effective_draws: Real
    error: Real


class BridgeEntry(Stored):
    ln: Real
    overlap: Real
    tension: Real
    warped: bool


class Correction(Stored):
    """From the compressed likelihoods to the exact ones."""

    ln: Real
    error: Real
    draws: int


class ModelEntry(Stored):
    """One model against the first."""

    ln_bayes_factor: Maybe  # None until there is an estimate that means something
    error: Real
    status: Status
    problems: list[str]
    # The posterior's mean of ln(prior / posterior) of its common parameters. It is its own, and not against the first.
    ln_occam_factor: Maybe = None
    parameters: dict[str, dict[str, float]] = {}  # the `mean` and `sd` of each common one
    cut_by_prior: dict[str, Cut] = {}
    chains: list[str] = []  # the names of those that it rests on
    overlap: Real = np.nan  # the least in its link to the first
    batches: int = 0

    @property
    def cut_off(self) -> bool:
        return any(cut.common for cut in self.cut_by_prior.values())


class ModelSource(Stored):
    run: str | None  # the folder whose chain was used
    config: dict[str, Any]
    inputs: dict[str, Input]
    versions: dict[str, str]


class Compared(Stored):
    """Models against the first, by name. Both mappings are empty for a Bayes factor between two correlations."""

    models: dict[str, ModelEntry] = {}
    converged: bool
    status: Status
    problems: list[str]
    warnings: list[str]
    target_error: float
    seed: int
    versions: dict[str, str]
    sources: dict[str, ModelSource] = {}


class BayesFactor(Compared):
    """Of the config over `against`. Of two models, `against` is the first among `models`."""

    ln_bayes_factor: Maybe  # None until there is an estimate that means something
    error: Real
    correlation: str
    against: str
    rungs: list[RungEntry]
    bridges: list[BridgeEntry]
    correction: Correction | None
    config: dict[str, Any]
    inputs: dict[str, Input]
    cut_by_prior: dict[str, Cut] | None = None  # None from a release that did not look

    @property
    def subject(self) -> str:
        """The name of what is set against `against`."""
        return list(self.models)[-1] if self.models else self.correlation


def estimated(record: BayesFactor | ModelEntry) -> str:
    value, error = record.ln_bayes_factor, record.error
    if value is None:
        return "no estimate yet"
    digits = int(np.clip(1 - np.floor(np.log10(max(error, 1e-9))), 1, 4))
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def headline(record: BayesFactor) -> str:
    return "ln BF = " * (record.ln_bayes_factor is not None) + estimated(record)


def odds(ln_bayes_factor: float) -> str:
    """For whichever model is favoured."""
    size = abs(ln_bayes_factor)
    return f"{np.exp(size):.3g} to 1" if size < 6.9 else f"10^{size / np.log(10):.1f} to 1"


def ranked(record: Compared) -> list[tuple[str, ModelEntry]]:
    """The best first."""
    values = {name: own.ln_bayes_factor for name, own in record.models.items()}
    return sorted(record.models.items(), key=lambda item: np.inf if (v := values[item[0]]) is None else -v)


def prior_part(record: Compared, name: str) -> float | None:
    """The part of a model's ln BF that is the width of its priors, against that of the first model's."""
    own, first = record.models[name].ln_occam_factor, next(iter(record.models.values())).ln_occam_factor
    return None if own is None or first is None else own - first


def model_table(record: Compared) -> list[str]:
    rows, first = [["model", "ln BF", "fit", "prior width", "ln Occam factor", ""]], next(iter(record.models))
    for name, own in ranked(record):
        value, part = own.ln_bayes_factor, prior_part(record, name)
        parts = (None, None) if value is None or part is None else (value - part, part)
        cells = [shown(number, ".1f") for number in (*parts, own.ln_occam_factor)]
        remarks = ["NOT CONVERGED"] * (own.status != "converged" and name != first) + [CUT_OFF] * own.cut_off
        rows.append([name, "0" if name == first else estimated(own), *cells, ", ".join(remarks)])
    return [*aligned(rows), "", *wrap(OCCAM, 110)]


def closing_lines(record: Compared, warnings: Iterable[str], wrote: str) -> list[str]:
    lines = [f"  {problem}" for problem in at_most(record.problems, MOST_PROBLEMS_SHOWN)]
    lines += [*(f"Warning: {warning}" for warning in dict.fromkeys(warnings)), "", wrote]
    if record.status == "no overlap" and record.models:
        return [*lines, UNLINKED]
    return lines + ([_ADVICE[record.status]] if record.status in _ADVICE else [])


def _correlations(record: BayesFactor) -> tuple[str, str]:
    """Those of the two backgrounds. Both are empty where they are the same."""
    if not record.sources:
        return record.correlation, record.against
    gwb = record.sources[record.against].config["model"]["gwb"]
    other = str(gwb["correlation"]) if isinstance(gwb, dict) else "none"
    return ("", "") if other == record.correlation else (record.correlation, other)


def report(record: BayesFactor, folder: Path) -> str:
    first = f"{record.subject} against {record.against}: {headline(record)}"
    if (value := record.ln_bayes_factor) is not None:
        first += f", or {odds(value)} for {record.subject if value >= 0 else record.against}"
    lines = [first + ("" if record.converged else f". NOT CONVERGED ({record.status})")]
    cuts, wrote = record.cut_by_prior or {}, f"Wrote {folder / RESULT}."
    if any(cut.common for cut in cuts.values()):
        lines[0] += f". The background is {CUT_OFF}, and this depends on where"
    if value is not None and (caution := two_models_only(*_correlations(record), value)):
        lines.append(caution)
    if record.models:
        return "\n".join([*lines, "", *model_table(record), *closing_lines(record, record.warnings, wrote)])
    if record.rungs:
        width = max(11, *(len(rung.name) for rung in record.rungs))
        lines += ["", f"{'correlation':{width}}    steps    draws   ln BF over the last   overlap"]
        for rung, bridge in zip(record.rungs, [None, *record.bridges], strict=True):
            joined = f"{bridge.ln:22.2f}{bridge.overlap:10.2f}" if bridge else ""
            lines.append(f"{rung.name:{width}}{rung.steps:9}{rung.draws:9}{joined}")
    if found := record.correction:
        lines.append(f"The correction to the exact likelihood adds {found.ln:.2f} ± {found.error:.2f}.")
    return "\n".join(lines + closing_lines(record, [*record.warnings, *cut_warnings(cuts)], wrote))
