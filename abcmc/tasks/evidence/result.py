"""What evidence.json holds, and how it reads."""

from pathlib import Path
from typing import Any

import numpy as np

from abcmc.posterior.caveats import two_models_only
from abcmc.posterior.cuts import CUT_OFF, cut_warnings
from abcmc.posterior.stored import Cut
from abcmc.posterior.tables import at_most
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


class BayesFactor(Stored):
    ln_bayes_factor: Maybe  # None until there is an estimate that means something
    error: Real
    correlation: str
    against: str
    converged: bool
    status: Status
    rungs: list[RungEntry]
    bridges: list[BridgeEntry]
    correction: Correction | None
    problems: list[str]
    versions: dict[str, str]
    seed: int
    config: dict[str, Any]
    inputs: dict[str, Input]
    target_error: float
    warnings: list[str]
    cut_by_prior: dict[str, Cut] | None = None  # None from a release that did not look


def headline(record: BayesFactor) -> str:
    value, error = record.ln_bayes_factor, record.error
    if value is None:
        return "no estimate yet"
    digits = int(np.clip(1 - np.floor(np.log10(max(error, 1e-9))), 1, 4))
    return f"ln BF = {value:.{digits}f} ± {error:.{digits}f}"


def odds(ln_bayes_factor: float) -> str:
    """For whichever model is favoured."""
    size = abs(ln_bayes_factor)
    return f"{np.exp(size):.3g} to 1" if size < 6.9 else f"10^{size / np.log(10):.1f} to 1"


def report(record: BayesFactor, folder: Path) -> str:
    first = f"{record.correlation} against {record.against}: {headline(record)}"
    if (value := record.ln_bayes_factor) is not None:
        first += f", or {odds(value)} for {record.correlation if value >= 0 else record.against}"
    lines = [first + ("" if record.converged else f". NOT CONVERGED ({record.status})")]
    cuts = record.cut_by_prior or {}
    if any(cut.common for cut in cuts.values()):
        lines[0] += f". The background is {CUT_OFF}, and this depends on where"
    if value is not None and (caution := two_models_only(record.correlation, record.against, value)):
        lines.append(caution)
    lines += [f"  {problem}" for problem in at_most(record.problems, MOST_PROBLEMS_SHOWN)]
    if record.rungs:
        width = max(11, *(len(rung.name) for rung in record.rungs))
        lines += ["", f"{'correlation':{width}}    steps    draws   ln BF over the last   overlap"]
        for rung, bridge in zip(record.rungs, [None, *record.bridges], strict=True):
            joined = f"{bridge.ln:22.2f}{bridge.overlap:10.2f}" if bridge else ""
            lines.append(f"{rung.name:{width}}{rung.steps:9}{rung.draws:9}{joined}")
    if found := record.correction:
        lines.append(f"The correction to the exact likelihood adds {found.ln:.2f} ± {found.error:.2f}.")
    lines += [f"Warning: {warning}" for warning in dict.fromkeys([*record.warnings, *cut_warnings(cuts)])]
    lines += ["", f"Wrote {folder / RESULT}."]
    if record.status in _ADVICE:
        lines.append(_ADVICE[record.status])
    return "\n".join(lines)
