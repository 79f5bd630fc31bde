"""Writing the folder of an analysis, around those of its stages."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

from abcmc.config.dump import HEADER
from abcmc.errors import InputError
from abcmc.files import PARTIAL_SUFFIX, json_text, write_text
from abcmc.results import analysis, evidence, folder, noise
from abcmc.results.analysis import FIGURES, FOLDERS, LOG, NOISE_VALUES, RECORD, REPORT, TABLES, read_record
from abcmc.results.writer import Writer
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


class AnalysisWriter(Writer):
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

    def start(self, record: dict[str, Any], config: str) -> None:
        """The old record stands until all that it describes is gone."""
        if self._force:
            self.clear(FOLDERS)
            self.save_noise_values(None)
            with self._writing():
                (self._path / LOG).unlink(missing_ok=True)
        if self.previous() is None:
            self.withdraw_report()
            self.save(record)
        with self._writing():
            for place in (self._path, self._path / FIGURES, self._path / TABLES):
                for partial in place.glob(f".*{PARTIAL_SUFFIX}"):
                    partial.unlink()
            write_text(self._path / folder.CONFIG, config)
        self._log.start(self._path / LOG)

    def save(self, record: dict[str, Any]) -> None:
        with self._writing():
            write_text(self._path / RECORD, json_text(record))

    def save_noise_values(self, text: str | None) -> None:
        with self._writing():
            if text is None:
                (self._path / NOISE_VALUES).unlink(missing_ok=True)
            else:
                write_text(self._path / NOISE_VALUES, text)

    def writing(self) -> AbstractContextManager[None]:
        return self._writing()

    def withdraw_report(self) -> None:
        """Before anything that it shows can change."""
        paths = [self._path / REPORT, *(self._path / FIGURES / f"{name}.pdf" for name in FIGURE_NAMES)]
        paths += [self._path / FIGURES / f"{name}.png" for name in FIGURE_NAMES]
        paths += [self._path / TABLES / f"{name}.{kind}" for name in TABLE_NAMES for kind in ("csv", "tex")]
        with self._writing():
            for path in paths:
                path.unlink(missing_ok=True)

    def clear(self, stages: Iterable[str]) -> None:
        """Remove what abcmc wrote in these stages' folders."""
        self.withdraw_report()
        for name in stages:
            if not (place := self._path / FOLDERS[name]).is_dir():
                continue
            if name == analysis.NOISE:
                with noise.NoiseWriter(place, force=True), self._writing():
                    _clear_noise(place)
            elif name == analysis.EVIDENCE:
                with evidence.EvidenceWriter(place, resume=False, force=True) as writer:
                    writer.start()
            else:
                with folder.RunWriter(place, resume=False, force=True) as run_writer:
                    run_writer.start(None)
            with self._writing():
                for leftover in (folder.CONFIG, folder.LOG, evidence.LOG, noise.LOG):
                    (place / leftover).unlink(missing_ok=True)
            with suppress(OSError):
                place.rmdir()

    def _holds_results(self, stage: str) -> bool:
        patterns = (folder.CHAIN, evidence.CHECKPOINT, f"pulsars/*/{folder.CHAIN}")
        return any(any((self._path / stage).glob(pattern)) for pattern in patterns)

    def _refuse_to_overwrite(self) -> None:
        names = (RECORD, REPORT, folder.CONFIG, LOG, NOISE_VALUES, FIGURES, TABLES, *FOLDERS.values())
        if (found := [name for name in names if (self._path / name).exists()]) and not self._is_ours():
            raise InputError(
                f"{self._path / found[0]} is no part of an analysis by abcmc, and one would write there. Choose "
                "another folder with -o."
            )

    def _is_ours(self) -> bool:
        with suppress(InputError):
            return bool(read_record(self._path))
        with suppress(InputError):  # the config and the log vouch for a damaged record
            config = read_text(self._path / folder.CONFIG, "config", 2**26)
            return config.startswith(HEADER) and (self._path / LOG).exists()
        return False


def _clear_noise(place: Path) -> None:
    """The summary goes last, since it shows whose folder this is."""
    for pulsar in filter(Path.is_dir, list((place / noise.PULSARS).glob("*"))):
        noise.clear(pulsar)
        with suppress(OSError):
            pulsar.rmdir()
    with suppress(OSError):
        (place / noise.PULSARS).rmdir()
    for name in (noise.DICTIONARY, noise.MODEL, folder.CONFIG, folder.SUMMARY):
        (place / name).unlink(missing_ok=True)
