"""What `abcmc binaries` stores, in binaries.json and its checkpoint, and how that reads as text."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from abcmc.disk.cache import Arrays
from abcmc.disk.outputs import replacing, with_figures
from abcmc.errors import Conflict
from abcmc.posterior.caveats import LEANING, STRONG
from abcmc.posterior.stored import Marginal
from abcmc.posterior.tables import aligned, paragraphs
from abcmc.posterior.text import parameter_table
from abcmc.status import Status
from abcmc.store.adoption import is_ours
from abcmc.store.stored import Input, Maybe, Real, Stored
from abcmc.store.writer import ELSEWHERE, Layout, Writer, writing_to

RESULT, CHECKPOINT, REPORT, POSTERIOR = "binaries.json", "binaries.npz", "report.html", "posterior"
FIGURES = SKY, LIMITS, SKY_LIMITS = "sky", "limits", "sky-limits"
TABLES = "limits.csv", "sky-limits.csv"
SHOWN = (REPORT, *TABLES, *with_figures(*FIGURES))
LOG10_MASS = 9.0  # the chirp mass, in solar masses, that the excluded distances are for


class Limit(Stored):
    """A 95% upper limit on the strain, with a prior that is uniform in it."""

    frequency: float  # Hz
    strain: float
    error: float  # of that, from the sampling
    ess: float
    distance: float  # Mpc: a binary of LOG10_MASS that is nearer would be louder
    cut_by_prior: bool  # the strain's prior ends too near for this to be a limit
    costheta: tuple[float, float] | None = None  # the patch of sky, if it is for one
    phi: tuple[float, float] | None = None


class Candidate(Stored):
    """The band of frequencies in which the posterior most often has a binary that the data can hear."""

    frequency: float  # Hz
    share: float  # of the posterior
    snr: float
    gains: dict[str, float]  # by pulsar, the greatest first: the binary's mean gain in its ln L, taken alone
    doubts: list[str]


class RungEntry(Stored):
    scale: float
    draws: int
    ln: Maybe = None  # of the bridge down to the next rung, as is the overlap
    overlap: Maybe = None


class Search(Stored):
    format: int
    ln_bayes_factor: Maybe
    error: Real
    parameters: dict[str, Marginal]
    binary: str  # its name
    converged: bool
    status: Status
    problems: list[str]
    warnings: list[str]
    candidate: Candidate | None
    limits: list[Limit]  # over the whole sky, by frequency
    sky_limits: list[Limit]
    notes: list[str]  # why there are no limits, where there are none
    rungs: list[RungEntry]
    shown: list[str]  # the parameters that are not of one pulsar
    injected: dict[str, float]
    positions: dict[str, tuple[float, float, float]]  # of the pulsars
    chain: str  # a hash of the posterior's draws, which all the rest follows from
    versions: dict[str, str]
    config: dict[str, Any]
    inputs: dict[str, Input]

    @property
    def best_limit(self) -> Limit | None:
        """The lowest, with its error added, so that a rough one does not win by chance."""
        return min(
            (own for own in self.limits if not own.cut_by_prior),
            key=lambda own: own.strain + own.error,
            default=None,
        )


def save(writer: Writer, record: Search, arrays: Arrays) -> None:
    text = np.frombuffer(record.as_text().encode(), np.uint8)
    with (
        writing_to(writer.path),
        replacing(writer.path / CHECKPOINT) as partial,
        partial.open("wb") as stream,
    ):
        np.savez(stream, record=text, **arrays)  # type: ignore[arg-type]
    writer.write(RESULT, record)


def read(path: Path) -> tuple[Search, Arrays]:
    """Of a checkpoint."""
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            arrays = dict(archive)
        text = arrays.pop("record").tobytes()
    except Exception as error:  # damage shows as any of a dozen zip, NumPy and OS errors
        raise Conflict(f"{path} is damaged ({error}).", "Start again, with abcmc binaries --force.") from None
    return Search.read(path, text), arrays


def _refuse_foreign(folder: Path, force: bool) -> None:
    for name, reader in ((RESULT, None), (CHECKPOINT, read)):
        if (folder / name).exists():
            if is_ours(folder / name, reader):
                return
            raise Conflict(f"{folder / name} was not written by abcmc, and would be replaced.", ELSEWHERE)
    for name in ("chain.h5", "summary.json", "analysis.json", REPORT):
        if (folder / name).exists():
            raise Conflict(f"{folder} holds the results of something else ({name}).", ELSEWHERE)


_RECORDS = CHECKPOINT, RESULT
LAYOUT = Layout(
    "binaries.log", _RECORDS, (*SHOWN, *_RECORDS), _RECORDS, _refuse_foreign, lambda _: None, "a search"
)


def headline(record: Search) -> str:
    if record.ln_bayes_factor is None:
        return "no Bayes factor yet"
    return f"ln Bayes factor {record.ln_bayes_factor:.2f} ± {record.error:.2f}"


def findings(record: Search) -> list[str]:
    """The result in sentences, the verdict first."""
    ln, candidate, lines = record.ln_bayes_factor, record.candidate, []
    if ln is not None:
        sure = ln - 2 * record.error
        verdict = (
            "give no evidence of a binary" if ln < LEANING else "lean towards a binary, which is no detection"
        )
        verdict = "favour a binary" if sure > STRONG else verdict
        lines.append(f"The data {verdict}: {headline(record)} against the same model without one.")
    if candidate:
        lines.append(
            f"The best candidate is at {1e9 * candidate.frequency:.3g} nHz, with a signal-to-noise ratio of "
            f"{candidate.snr:.1f}, in {math.floor(100 * candidate.share)}% of the posterior."
        )
        lines += candidate.doubts
    if best := record.best_limit:
        lines.append(
            f"The lowest 95% upper limit on the strain is {best.strain:.2g} ± {best.error / best.strain:.0%}, at "
            f"{1e9 * best.frequency:.3g} nHz. There it excludes a "
            f"chirp mass of 10^{LOG10_MASS:g} solar masses within {best.distance:.3g} Mpc."
        )
    if patches := [own for own in record.sky_limits if not own.cut_by_prior]:
        strains, distances = [own.strain for own in patches], [own.distance for own in patches]
        lines.append(
            f"Over the sky at that frequency the limit goes from {min(strains):.2g} to {max(strains):.2g}, and the "
            f"distance from {max(distances):.3g} to {min(distances):.3g} Mpc."
        )
    return lines + record.notes


def limit_rows(record: Search) -> list[list[str]]:
    rows = [["nHz", "95% limit on the strain", "excluded within (Mpc)", "ESS"]]
    for own in record.limits:
        figures = f"{own.strain:.2e} ± {100 * own.error / own.strain:.0f}%", f"{own.distance:.3g}"
        rows.append(
            [
                f"{1e9 * own.frequency:.3g}",
                *(("CUT OFF by the prior", "-") if own.cut_by_prior else figures),
                f"{own.ess:.0f}",
            ]
        )
    return rows


def verdict(record: Search) -> str:
    return (
        "converged" if record.converged else f"NOT CONVERGED: {'; '.join(record.problems) or record.status}"
    )


def text(record: Search, folder: Path) -> str:
    return paragraphs(
        [f"{folder}: {verdict(record)}"],
        findings(record),
        parameter_table({name: record.parameters[name] for name in record.shown}, record.injected),
        aligned(limit_rows(record)) if record.limits else [],
        [f"Warning: {warning}" for warning in record.warnings],
        [f"The report is {folder / REPORT}."] * (folder / REPORT).exists(),
    )
