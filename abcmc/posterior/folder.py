"""Writing a run folder. Every file is replaced whole, so a kill at any instant leaves the last checkpoint."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from abcmc.disk.ledger import Standing, standing
from abcmc.disk.outputs import readable, remove, with_figures, write_text
from abcmc.errors import Conflict, InputError
from abcmc.posterior.caveats import alerts
from abcmc.posterior.correlation import CURVE, SKY
from abcmc.posterior.stored import Record, Summary
from abcmc.posterior.summary import Statistics, summarise
from abcmc.sampling.chain import Chain
from abcmc.store.adoption import adopt, adopt_config, adopt_log, is_ours
from abcmc.store.chain_file import CHAIN, Checkpoint, read_checkpoint, write_checkpoint
from abcmc.store.writer import CONFIG, ELSEWHERE, Layout, writing_to
from abcmc.text import read_text

SUMMARY, LOG = "summary.json", "run.log"
# The folder of `abcmc noise` has a summary too, and a run folder for each pulsar.
NOISE_KIND, PULSAR_KIND = "noise", "pulsar noise"
PICTURES = with_figures("corner", "trace")
SPECTRUM, PATTERNS = with_figures("spectrum"), with_figures(CURVE, SKY)
# The chain goes last, so that a kill while they are being removed leaves a run that opens.
RESULTS = (*PICTURES, SUMMARY, CHAIN)
# What `abcmc correlations` works out from the chain, and leaves beside it.
CORRELATIONS = (
    "correlations.json",
    *(f"correlations-{name}.csv" for name in ("pairs", "bins", "frequencies", "pulsars", "draws")),
    *with_figures("correlations", *(f"correlations-{name}" for name in ("snr", "frequencies", "pulsars"))),
)
# And what `abcmc reconstruct` does.
RECONSTRUCTION = (
    *("reconstruction.json", "reconstruction.h5", "reconstruction-pulsars.pdf"),
    *with_figures("reconstruction", "reconstruction-check"),
)
DROPOUT = (*with_figures("dropout"), "dropout.json", "dropout.npz")
DERIVED = CORRELATIONS + RECONSTRUCTION + DROPOUT


class RunFiles:
    """The checkpoints of a run, or of one pulsar's noise, and the files that show them. The caller holds the lock."""

    def __init__(self, path: Path, pictures: tuple[str, ...] = PICTURES + SPECTRUM + PATTERNS) -> None:
        self._path, self._pictures = path, pictures
        self._statistics: Statistics | None = None
        # The steps and the verdict that the pictures and the derived files in the folder can be showing.
        self._steps: int | None = None
        self._alerts: list[str] | None = None
        self._growing = False

    def previous(self) -> tuple[Chain, Record] | None:
        if not (self._path / CHAIN).exists():
            return None
        checkpoint = read_checkpoint(readable(self._path / CHAIN))
        self._steps = len(checkpoint.chain.coords)
        self._alerts = alerts(Summary.read(self._path / CHAIN, checkpoint.summary))
        return checkpoint.chain, Record.read(self._path / CHAIN, checkpoint.record)

    def summary(self, chain: Chain, record: Record) -> Summary:
        self._statistics = Statistics.of(chain, record, self._statistics)
        return summarise(chain, record, self._statistics)

    def save(self, chain: Chain, record: Record) -> Summary:
        summary = self.summary(chain, record)
        with writing_to(self._path):
            self._remove_outdated(summary)
            write_checkpoint(self._path / CHAIN, Checkpoint(chain, record.as_json(), summary.as_json()))
            write_text(self._path / SUMMARY, summary.as_text())
        return summary

    def _remove_outdated(self, summary: Summary) -> None:
        """What is made while the chain grows is a look at a run in progress, and stays until it stops."""
        steps, going = summary.sampling.steps, summary.status == "running"
        if self._steps is None:
            self._steps, self._alerts = steps, alerts(summary)
        if steps != self._steps and not (going and self._growing):
            remove(self._path / name for name in self._pictures + DERIVED)
            self._steps, self._growing = steps, True
        if alerts(summary) != self._alerts:
            remove(self._path / name for name in self._pictures)
            self._alerts = alerts(summary)


def _refuse_foreign(folder: Path, force: bool) -> None:
    if json_in(folder / SUMMARY).get("kind"):  # only the summaries of `abcmc noise` have one
        raise Conflict(f"{folder} is from abcmc noise, and is no place for a run.", ELSEWHERE)
    if (folder / CONFIG).exists():
        foreign = [] if is_ours(folder / CONFIG) else [CONFIG]
    else:  # a damaged chain cannot show whose it is, so the summary may vouch for it
        vouched = is_ours(folder / SUMMARY) or is_ours(folder / CHAIN, read_checkpoint)
        foreign = [name for name in RESULTS if not vouched and (folder / name).exists()]
    if foreign:
        cause = f"{folder / foreign[-1]} was not written by abcmc, and a run would replace it."
        raise Conflict(cause, ELSEWHERE)


def adopt_run(folder: Path) -> None:
    """Enter in the ledger the files of a run by a release that kept none."""
    if standing(folder / CHAIN) is not Standing.FOREIGN:
        return
    summary = json_in(folder / SUMMARY)
    with suppress(InputError):
        stored, summary = summary, read_checkpoint(folder / CHAIN).summary
        adopt([folder / SUMMARY] * (stored == summary), checked=True)
    if "versions" not in summary:
        return
    adopt_log(folder / LOG)
    adopt_config(folder / CONFIG)
    names = PICTURES + SPECTRUM * ("spectrum" in summary) + (SUMMARY,) * is_ours(folder / SUMMARY)
    adopt(folder / name for name in names)
    adopt_correlations(folder)
    adopt([folder / CHAIN], checked=True)


def adopt_correlations(folder: Path) -> None:
    path = folder / CORRELATIONS[0]
    if standing(path) is Standing.FOREIGN and {"hd", "alerts"} <= json_in(path).keys():
        adopt(folder / name for name in reversed(CORRELATIONS))


def is_noise(folder: Path) -> bool:
    return json_in(folder / SUMMARY).get("kind") == NOISE_KIND


def json_in(path: Path) -> dict[str, Any]:
    """Empty if the file is missing, or holds anything but a JSON object."""
    try:
        return {**json.loads(read_text(path, "result", 2**30))}
    except (ValueError, TypeError):
        return {}


RUN = Layout(
    LOG,
    (CHAIN, SUMMARY),
    DERIVED + SPECTRUM + PATTERNS + RESULTS,
    RESULTS,
    _refuse_foreign,
    adopt_run,
    "a run",
)
