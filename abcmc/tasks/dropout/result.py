"""What dropout.json holds, and how it reads."""

from pathlib import Path
from textwrap import wrap
from typing import Any

import numpy as np

from abcmc.posterior.tables import aligned, at_most
from abcmc.status import Status
from abcmc.store.arrays_file import ArraysFolder
from abcmc.store.stored import Maybe, Real, Stored

FEWEST_EFFECTIVE = 25
CLEAR = 3.0  # the factor from which a pulsar is counted for or against
MOST_PROBLEMS_SHOWN = 6


class Factor(Stored):
    factor: Maybe  # None past 1e308, where only its logarithm is given
    error: Maybe
    ln_factor: Real
    ln_error: Real
    effective_draws: Real

    @classmethod
    def fields_of(cls, ln: float, error: float, effective: float) -> dict[str, Any]:
        with np.errstate(over="ignore", invalid="ignore"):
            factor = np.exp(ln)
            numbers = factor, factor * error, ln, error, effective
        return dict(zip(Factor.model_fields, map(float, numbers), strict=True))

    @property
    def reliable(self) -> bool:
        return self.effective_draws >= FEWEST_EFFECTIVE

    def shown(self) -> str:
        if abs(self.ln_factor) > 9 or self.factor is None or self.error is None:
            return f"10^({self.ln_factor / np.log(10):.2f} ± {self.ln_error / np.log(10):.2f})"
        digits = int(np.clip(1 - np.floor(np.log10(max(self.error, 1e-3 * self.factor))), 0, 7))
        return f"{self.factor:.{digits}f} ± {self.error:.{digits}f}"


class PulsarFactor(Factor):
    uncorrelated: Factor | None = None  # in the same model with no correlations, if the run has any


class DropoutFactors(Stored):
    pulsars: dict[str, PulsarFactor]
    converged: bool
    status: Status
    problems: list[str]
    warnings: list[str]
    alerts: list[str]  # about the run, for the head of a figure
    correlations: str  # the run's, in words
    target_error: float
    draws: int
    run: str
    steps: int  # of the run's chain
    chain_sha256: str
    seed: int
    versions: dict[str, str]

    @property
    def ranked(self) -> list[tuple[str, PulsarFactor]]:
        return sorted(self.pulsars.items(), key=lambda item: -item[1].ln_factor)


FOLDER = ArraysFolder("dropout", DropoutFactors, drawn=True)


def headline(record: DropoutFactors) -> str:
    if not record.pulsars:
        return "No dropout factors yet"
    logs = np.array([own.ln_factor for own in record.pulsars.values()])
    return (
        f"Of {len(logs)} pulsars, {np.sum(logs > np.log(CLEAR))} have a dropout factor over {CLEAR:g}, and "
        f"{np.sum(logs < -np.log(CLEAR))} under 1/{CLEAR:g}"
    )


def report(record: DropoutFactors, folder: Path) -> str:
    lines = [headline(record) + ("." if record.converged else f". NOT CONVERGED ({record.status})")]
    if record.pulsars:
        both = any(own.uncorrelated for own in record.pulsars.values())
        rows = [["pulsar", "dropout factor", "without correlations" * both, ""]]
        for name, own in record.ranked:
            plain = own.uncorrelated.shown() if own.uncorrelated and own.uncorrelated.reliable else "-" * both
            rows.append([name, own.shown(), plain, "" if own.reliable else "UNRELIABLE"])
        meaning = (
            f"A factor is the Bayes factor of the run's model, with {record.correlations}, against the same with no "
            "common process in that one pulsar. Near 1, the pulsar says nothing either way."
        )
        lines += ["", *aligned(rows), "", *wrap(meaning, 110)]
    lines += [f"  {problem}" for problem in at_most(record.problems, MOST_PROBLEMS_SHOWN)]
    lines += [f"Warning: {warning}" for warning in record.warnings]
    return "\n".join(
        [*lines, "", f"Wrote {FOLDER.result}, and {FOLDER.command} as PNG and PDF, in {folder}."]
    )
