"""Writing a run folder. Every file is replaced whole, so a kill at any instant leaves the last checkpoint."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from abcmc.config.dump import HEADER
from abcmc.errors import InputError
from abcmc.files import PARTIAL_SUFFIX, json_text, write_text
from abcmc.results.caveats import alerts
from abcmc.results.chain_file import Checkpoint, read_checkpoint, write_checkpoint
from abcmc.results.summary import Statistics, summarise
from abcmc.results.writer import Writer
from abcmc.sampling.chain import Chain
from abcmc.text import read_text

CONFIG, CHAIN, SUMMARY, LOG = "config.yaml", "chain.h5", "summary.json", "run.log"
PICTURES = ("corner.png", "corner.pdf", "trace.png", "trace.pdf")
SPECTRUM = ("spectrum.png", "spectrum.pdf")  # ours only in the folder of a free spectrum
# The chain goes last, so that a kill while they are being removed leaves a run that opens.
RESULTS = (*PICTURES, SUMMARY, CHAIN)
# What other commands work out from the chain, and leave beside it.
DERIVED = tuple(f"correlations*.{kind}" for kind in ("json", "csv", "png", "pdf"))


class RunWriter(Writer):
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

    def start(self, config: str | None) -> None:
        """None keeps the config that is there."""
        had_run, there = (self._path / CHAIN).exists(), self._path / CONFIG
        if config and not had_run and not self._force and there.exists() and _text(there) != config:
            raise InputError(
                f"{there} holds other settings. Replace it with --force, or choose another folder."
            )
        with self._writing():
            if self._force and had_run:
                self._remove(DERIVED + SPECTRUM * _had_spectrum(self._path / SUMMARY))
            for name in (LOG,) * had_run + RESULTS if self._force else ():
                (self._path / name).unlink(missing_ok=True)
            for name in (CHAIN, SUMMARY, CONFIG):
                for partial in self._path.glob(f".{name}.*{PARTIAL_SUFFIX}"):
                    partial.unlink()
            if config is not None:
                write_text(self._path / CONFIG, config)
        self._log.start(self._path / LOG)

    def save(self, chain: Chain, record: dict[str, Any]) -> None:
        if self._statistics is None or not self._statistics.describe(chain, record):
            self._statistics = Statistics.of(chain, record)
        summary = summarise(chain, record, self._statistics)
        with self._writing():
            self._remove_outdated(summary)
            write_checkpoint(self._path / CHAIN, Checkpoint(chain, record, summary))
            write_text(self._path / SUMMARY, json_text(summary))

    def _remove_outdated(self, summary: dict[str, Any]) -> None:
        """What is made while the chain grows is a look at a run in progress, and stays until it stops."""
        steps, going = summary["sampling"]["steps"], summary["status"] == "running"
        pictures = PICTURES + SPECTRUM * ("spectrum" in summary)
        if self._steps is None:
            self._steps, self._alerts = steps, alerts(summary)
        if steps != self._steps and not (going and self._growing):
            self._remove(pictures + DERIVED)
            self._steps, self._growing = steps, True
        if alerts(summary) != self._alerts:
            self._remove(pictures)
            self._alerts = alerts(summary)

    def _remove(self, patterns: Sequence[str]) -> None:
        for pattern in patterns:
            for path in filter(Path.is_file, list(self._path.glob(pattern))):
                path.unlink(missing_ok=True)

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


def kind_of(summary: Path) -> str | None:
    """Only the summaries of `abcmc noise` have one."""
    try:
        return json.loads(read_text(summary, "summary", 2**30))["kind"]
    except (ValueError, KeyError, TypeError):
        return None


def _text(path: Path) -> str:
    return read_text(path, "file of a run", 2**26)


def _had_spectrum(summary: Path) -> bool:
    try:
        return '"spectrum": [' in _text(summary)
    except InputError:
        return False


def _is_ours(path: Path) -> bool:
    try:
        if path.name == CHAIN:
            return bool(read_checkpoint(path))
        return _text(path).startswith(HEADER) if path.name == CONFIG else '"abcmc":' in _text(path)
    except InputError:
        return False
