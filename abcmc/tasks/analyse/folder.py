"""Writing the folder of an analysis, around those of its stages."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from abcmc.config.dump import HEADER
from abcmc.config.settings import Settings
from abcmc.disk.atomic import PARTIAL_SUFFIX
from abcmc.disk.ledger import Standing, standing
from abcmc.disk.outputs import json_text, remove, with_figures, write_text
from abcmc.errors import InputError
from abcmc.posterior import folder
from abcmc.store.adoption import adopt, adopt_config, adopt_log
from abcmc.store.writer import CONFIG, Writer
from abcmc.tasks.analyse import result as analysis
from abcmc.tasks.analyse.result import (
    FIGURES,
    FOLDERS,
    LOG,
    NOISE_VALUES,
    RECORD,
    REPORT,
    TABLES,
    read_record,
)
from abcmc.tasks.evidence import folder as evidence
from abcmc.tasks.noise import folder as noise
from abcmc.text import read_text

# All that a report may leave beside itself. Other files in those folders are the user's.
FIGURE_NAMES = (
    *(
        "sky",
        "time",
        "corner",
        "fixed-gamma",
        "spectrum",
        "hd-curve",
        "snr",
        "snr-frequencies",
        "snr-pulsars",
    ),
    *("red-noise", "white-noise", "trace"),
)
TABLE_NAMES = (
    "background",
    "spectrum",
    "optimal-statistic",
    "hd-curve",
    "evidence",
    "pulsars",
    "noise",
    "stages",
)


_STAGE_WRITERS: dict[str, type[Writer]] = {
    analysis.NOISE: noise.NoiseWriter,
    analysis.EVIDENCE: evidence.EvidenceWriter,
}


class AnalysisWriter(Writer):
    LOG, RECORDS = LOG, (RECORD, NOISE_VALUES)

    def __init__(self, path: Path, force: bool) -> None:
        super().__init__(path, resume=not force, force=force)

    def previous(self) -> dict[str, Any] | None:
        """None where there is nothing to go on from, and so nothing that other settings could spoil."""
        if self._force or not (self._path / RECORD).exists():
            return None
        try:
            record = read_record(self._path)
        except InputError as error:
            raise InputError(f"{error} Start again with --force.") from None
        return record if any(map(self._holds_results, FOLDERS.values())) else None

    def start(self, record: dict[str, Any], settings: Settings) -> None:
        """The old record stands until all that it describes is gone."""
        if self._force:
            self.clear_stages(FOLDERS)
        self._begin()
        if self.previous() is None:
            self.withdraw_report()
            self.save(record)
        with self.writing():
            for place in (self._path, self._path / FIGURES, self._path / TABLES):
                for partial in place.glob(f".*{PARTIAL_SUFFIX}"):
                    partial.unlink()
        self._save_config(settings)

    def save(self, record: dict[str, Any]) -> None:
        with self.writing():
            write_text(self._path / RECORD, json_text(record))

    def save_noise_values(self, text: str | None) -> None:
        with self.writing():
            if text is None:
                remove([self._path / NOISE_VALUES])
            else:
                write_text(self._path / NOISE_VALUES, text)

    def withdraw_report(self) -> None:
        """Before anything that it shows can change."""
        with self.writing():
            remove(self._report_files())

    def clear_stages(self, stages: Iterable[str]) -> None:
        """Remove what abcmc wrote in these stages' folders."""
        with self.writing():
            self._adopt()
        self.withdraw_report()
        for name in stages:
            if (place := self._path / FOLDERS[name]).is_dir():
                kind = _STAGE_WRITERS.get(name, folder.RunWriter)
                kind(place, resume=False, force=self._force).clear()

    def _report_files(self) -> list[Path]:
        figures = [self._path / FIGURES / name for name in with_figures(*FIGURE_NAMES)]
        tables = [self._path / TABLES / f"{name}.{kind}" for name in TABLE_NAMES for kind in ("csv", "tex")]
        return [self._path / REPORT, *figures, *tables]

    def _outputs(self) -> list[Path]:
        """The record is replaced, and never removed: it shows whose folder this is."""
        return [*self._report_files(), self._path / NOISE_VALUES]

    def _will_write(self) -> list[Path]:
        return [*self._outputs(), self._path / RECORD]

    def _adopt(self) -> None:
        if standing(self._path / RECORD) is not Standing.FOREIGN:
            return
        for name in FOLDERS.values():
            folder.adopt_run(self._path / name)
        adopt_config(self._path / FOLDERS[analysis.EVIDENCE] / CONFIG)
        adopt_config(self._path / CONFIG)
        adopt_log(self._path / LOG)
        adopt([*self._outputs(), self._path / RECORD])

    def _holds_results(self, stage: str) -> bool:
        patterns = (folder.CHAIN, evidence.CHECKPOINT, f"pulsars/*/{folder.CHAIN}")
        return any(any((self._path / stage).glob(pattern)) for pattern in patterns)

    def _refuse_to_overwrite(self) -> None:
        names = (RECORD, REPORT, CONFIG, LOG, NOISE_VALUES, FIGURES, TABLES, *FOLDERS.values())
        if (found := [name for name in names if (self._path / name).exists()]) and not self._is_ours():
            raise InputError(
                f"{self._path / found[0]} is no part of an analysis by abcmc, and one would write there. Choose "
                "another folder with -o."
            )

    def _is_ours(self) -> bool:
        if standing(self._path / LOG) is Standing.OURS:
            return True
        with suppress(InputError):
            return bool(read_record(self._path))
        with suppress(InputError):  # the config and the log vouch for a damaged record
            config = read_text(self._path / CONFIG, "config", 2**26)
            return config.startswith(HEADER) and (self._path / LOG).exists()
        return False
