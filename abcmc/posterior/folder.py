"""Writing a run folder. Every file is replaced whole, so a kill at any instant leaves the last checkpoint."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from abcmc.config.dump import dump_settings
from abcmc.config.settings import Settings
from abcmc.disk.ledger import Standing, standing
from abcmc.disk.outputs import with_figures
from abcmc.errors import Conflict, InputError
from abcmc.posterior.caveats import alerts
from abcmc.posterior.stored import Summary
from abcmc.posterior.summary import Statistics, summarise
from abcmc.sampling.chain import Chain
from abcmc.store.adoption import adopt, adopt_config, adopt_log, is_ours
from abcmc.store.chain_file import Checkpoint, read_checkpoint, write_checkpoint
from abcmc.store.writer import CONFIG, ELSEWHERE, Layout, Writer
from abcmc.text import read_text

CHAIN, SUMMARY, LOG = "chain.h5", "summary.json", "run.log"
# The folder of `abcmc noise` has a summary too, and a run folder for each pulsar.
NOISE_KIND, PULSAR_KIND, PULSARS = "noise", "pulsar noise", "pulsars"
PICTURES = with_figures("corner", "trace")
SPECTRUM = with_figures("spectrum")  # of a free spectrum
# The chain goes last, so that a kill while they are being removed leaves a run that opens.
RESULTS = (*PICTURES, SUMMARY, CHAIN)
# What `abcmc correlations` works out from the chain, and leaves beside it.
CORRELATIONS = (
    "correlations.json",
    *(f"correlations-{name}.csv" for name in ("pairs", "bins", "frequencies", "pulsars", "draws")),
    *with_figures("correlations", *(f"correlations-{name}" for name in ("snr", "frequencies", "pulsars"))),
)


class RunFiles:
    """A run's checkpoints, and the files that show them."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._path = writer, writer.path
        self._statistics: Statistics | None = None
        # The steps and the verdict that the pictures and the derived files in the folder can be showing.
        self._steps: int | None = None
        self._alerts: list[str] | None = None
        self._growing = False

    def previous(self) -> tuple[Chain, dict[str, Any]] | None:
        if not (self._path / CHAIN).exists():
            return None
        checkpoint = read_checkpoint(self._path / CHAIN)
        self._steps = len(checkpoint.chain.coords)
        self._alerts = alerts(Summary.read(self._path / CHAIN, checkpoint.summary))
        return checkpoint.chain, checkpoint.record

    def start(self, settings: Settings) -> None:
        first, there = not (self._path / CHAIN).exists() and not self._writer.force, self._path / CONFIG
        if first and there.exists() and read_text(there, "config", 2**26) != dump_settings(settings):
            raise Conflict(
                f"{there} holds other settings.", "Replace it with --force, or choose another folder."
            )
        self._writer.begin()
        self._writer.save_config(settings)

    def save(self, chain: Chain, record: dict[str, Any]) -> None:
        self._statistics = Statistics.of(chain, record, self._statistics)
        summary = summarise(chain, record, self._statistics)
        self._remove_outdated(summary)
        with self._writer.writing():
            write_checkpoint(self._path / CHAIN, Checkpoint(chain, record, summary.as_json()))
        self._writer.write(SUMMARY, summary)

    def _remove_outdated(self, summary: Summary) -> None:
        """What is made while the chain grows is a look at a run in progress, and stays until it stops."""
        steps, going = summary.sampling.steps, summary.status == "running"
        if self._steps is None:
            self._steps, self._alerts = steps, alerts(summary)
        if steps != self._steps and not (going and self._growing):
            self._writer.remove(PICTURES + SPECTRUM + CORRELATIONS)
            self._steps, self._growing = steps, True
        if alerts(summary) != self._alerts:
            self._writer.remove(PICTURES + SPECTRUM)
            self._alerts = alerts(summary)


def _refuse_foreign(folder: Path, force: bool) -> None:
    if kind_of(folder / SUMMARY):
        raise Conflict(f"{folder} is from abcmc noise, and is no place for a run.", ELSEWHERE)
    if (folder / CONFIG).exists():
        foreign = [] if is_ours(folder / CONFIG) else [CONFIG]
    else:  # a damaged chain cannot show whose it is, so the summary may vouch for it
        vouched = is_ours(folder / SUMMARY) or is_ours(folder / CHAIN, read_checkpoint)
        foreign = [name for name in RESULTS if not vouched and (folder / name).exists()]
    if foreign:
        raise Conflict(
            f"{folder / foreign[-1]} was not written by abcmc, and a run would replace it.", ELSEWHERE
        )


def adopt_run(folder: Path) -> None:
    """Enter in the ledger the files of a run by a release that kept none."""
    if standing(folder / CHAIN) is not Standing.FOREIGN:
        return
    summary = _json(folder / SUMMARY)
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
    if (
        standing(path := folder / CORRELATIONS[0]) is Standing.FOREIGN
        and {"hd", "alerts"} <= _json(path).keys()
    ):
        adopt(folder / name for name in reversed(CORRELATIONS))


def is_noise(folder: Path) -> bool:
    return kind_of(folder / SUMMARY) == NOISE_KIND


def kind_of(summary: Path) -> str | None:
    """Only the summaries of `abcmc noise` have one."""
    return _json(summary).get("kind")


def _json(path: Path) -> dict[str, Any]:
    """Empty if the file is missing, or holds anything but a JSON object."""
    try:
        return {**json.loads(read_text(path, "result", 2**30))}
    except (ValueError, TypeError):
        return {}


RUN = Layout(
    LOG, (CHAIN, SUMMARY), CORRELATIONS + SPECTRUM + RESULTS, RESULTS, _refuse_foreign, adopt_run, "a run"
)
