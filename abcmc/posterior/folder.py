"""Writing a run folder. Every file is replaced whole, so a kill at any instant leaves the last checkpoint."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from abcmc.config.dump import HEADER, dump_settings
from abcmc.config.settings import Settings
from abcmc.disk.ledger import Standing, standing
from abcmc.disk.outputs import json_text, remove, with_figures, write_text
from abcmc.errors import InputError
from abcmc.posterior.caveats import alerts
from abcmc.posterior.summary import Statistics, summarise
from abcmc.sampling.chain import Chain
from abcmc.store.adoption import adopt, adopt_config, adopt_log
from abcmc.store.chain_file import Checkpoint, read_checkpoint, write_checkpoint
from abcmc.store.writer import CONFIG, Writer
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


class RunWriter(Writer):
    LOG, RECORDS = LOG, (CHAIN, SUMMARY)

    def __init__(self, path: Path, *, resume: bool, force: bool) -> None:
        super().__init__(path, resume=resume, force=force)
        self._statistics: Statistics | None = None
        # The steps and the verdict that the pictures and the derived files in the folder can be showing.
        self._steps: int | None = None
        self._alerts: list[str] | None = None
        self._growing = False

    def previous(self) -> tuple[Chain, dict[str, Any]] | None:
        if not (self._path / CHAIN).exists():
            return None
        checkpoint = read_checkpoint(self._path / CHAIN)
        self._steps, self._alerts = len(checkpoint.chain.coords), alerts(checkpoint.summary)
        return checkpoint.chain, checkpoint.record

    def start(self, settings: Settings | None) -> None:
        """None keeps the config that is there."""
        had_run, there = (self._path / CHAIN).exists(), self._path / CONFIG
        first = not had_run and not self._force
        if settings and first and there.exists() and _text(there) != dump_settings(settings):
            raise InputError(
                f"{there} holds other settings. Replace it with --force, or choose another folder."
            )
        self._begin()
        if settings:
            self._save_config(settings)

    def save(self, chain: Chain, record: dict[str, Any]) -> None:
        if self._statistics is None or not self._statistics.describe(chain, record):
            self._statistics = Statistics.of(chain, record)
        summary = summarise(chain, record, self._statistics)
        with self.writing():
            self._remove_outdated(summary)
            write_checkpoint(self._path / CHAIN, Checkpoint(chain, record, summary))
            write_text(self._path / SUMMARY, json_text(summary))

    def _remove_outdated(self, summary: dict[str, Any]) -> None:
        """What is made while the chain grows is a look at a run in progress, and stays until it stops."""
        steps, going = summary["sampling"]["steps"], summary["status"] == "running"
        pictures = [self._path / name for name in PICTURES + SPECTRUM]
        if self._steps is None:
            self._steps, self._alerts = steps, alerts(summary)
        if steps != self._steps and not (going and self._growing):
            remove([*pictures, *(self._path / name for name in CORRELATIONS)])
            self._steps, self._growing = steps, True
        if alerts(summary) != self._alerts:
            remove(pictures)
            self._alerts = alerts(summary)

    def _outputs(self) -> list[Path]:
        return [self._path / name for name in (*CORRELATIONS, *SPECTRUM, *RESULTS)]

    def _will_write(self) -> list[Path]:
        return [self._path / name for name in RESULTS]

    def _adopt(self) -> None:
        adopt_run(self._path)

    def _refuse_to_overwrite(self) -> None:
        if kind_of(self._path / SUMMARY):
            raise InputError(
                f"{self._path} is from abcmc noise, and is no place for a run. Choose another folder."
            )
        found = [name for name in RESULTS if (self._path / name).exists()]
        resuming = self._resume and CHAIN in found
        if (self._path / CONFIG).exists():
            foreign = [] if _is_ours(self._path / CONFIG) else [CONFIG]
        else:  # a damaged chain cannot show whose it is, so the summary may vouch for it
            foreign = [] if any(_is_ours(self._path / name) for name in (SUMMARY, CHAIN)) else found
        if foreign:
            raise InputError(
                f"{self._path / foreign[-1]} was not written by abcmc, and a run would replace it. "
                "Choose another folder."
            )
        if found and not self._force and not resuming:
            advice = "Go on with it with --resume, replace" if CHAIN in found else "Replace"
            raise InputError(
                f"{self._path} already holds a run ({found[-1]}). {advice} it with --force, or choose another "
                "folder with -o."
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
    names = PICTURES + SPECTRUM * ("spectrum" in summary) + (SUMMARY,) * _is_ours(folder / SUMMARY)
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


def _text(path: Path) -> str:
    return read_text(path, "file of a run", 2**26)


def _is_ours(path: Path) -> bool:
    """Whether abcmc wrote it, whatever has become of it since."""
    if standing(path) not in (Standing.FOREIGN, Standing.ABSENT):
        return True
    try:
        if path.name == CHAIN:
            return bool(read_checkpoint(path))
        return _text(path).startswith(HEADER) if path.name == CONFIG else '"abcmc":' in _text(path)
    except InputError:
        return False
