"""The folder of `abcmc noise`: the dictionary, the summary, and a run folder for each pulsar."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from abcmc.config.dump import HEADER
from abcmc.errors import InputError
from abcmc.files import json_text, write_text
from abcmc.results.folder import CHAIN, CONFIG, PICTURES, SUMMARY, kind_of
from abcmc.results.writer import Writer
from abcmc.text import file_stem, read_text

FORMAT, KIND, PULSAR_KIND = 1, "noise", "pulsar noise"
DICTIONARY, MODEL, LOG, PULSARS, PAGE = "noise.json", "model.yaml", "noise.log", "pulsars", "noise"
PULSAR_FILES = (*PICTURES, f"{PAGE}.png", f"{PAGE}.pdf", SUMMARY, CHAIN)
POINT = (
    "each pulsar's point of highest posterior density, with near ties settled towards the medians. Those values fit "
    "well together, which medians need not where two parameters trade off"
)


def pulsar_folder(name: str) -> Path:
    return Path(PULSARS) / file_stem(name)


class NoiseWriter(Writer):
    def __init__(self, path: Path, *, force: bool) -> None:
        super().__init__(path, resume=False, force=force)

    def start(self, config: str, summary: Mapping[str, Any]) -> None:
        """The summary goes first, since it shows whose folder this is."""
        with self._writing():
            if self._force:
                (self._path / LOG).unlink(missing_ok=True)
                for folder in filter(Path.is_dir, list((self._path / PULSARS).glob("*"))):
                    clear(folder)
                    if not any(folder.iterdir()):
                        folder.rmdir()
            write_text(self._path / SUMMARY, json_text(summary))
            write_text(self._path / CONFIG, config)
        self._log.start(self._path / LOG)

    def save(self, summary: Mapping[str, Any], section: str) -> None:
        each = *summary["earlier"].values(), *(own.get("values", {}) for own in summary["pulsars"].values())
        values = {key: value for own in each for key, value in own.items()}
        with self._writing():
            write_text(self._path / DICTIONARY, json_text(values))
            write_text(self._path / MODEL, section)
            write_text(self._path / SUMMARY, json_text(summary))

    def _refuse_to_overwrite(self) -> None:
        if is_noise(self._path):
            return
        for name in (SUMMARY, CHAIN, DICTIONARY, MODEL, CONFIG, PULSARS):
            if (self._path / name).exists() and not (self._force and _was_ours(self._path)):
                raise InputError(
                    f"{self._path / name} is not from abcmc noise, and would be replaced. Use another folder (-o)."
                )


def clear(folder: Path, keep: Sequence[str] = ()) -> None:
    """Of one pulsar's results."""
    for name in PULSAR_FILES:
        if name not in keep:
            (folder / name).unlink(missing_ok=True)


def _was_ours(folder: Path) -> bool:
    """For a folder whose summary is damaged."""
    try:
        return (folder / LOG).exists() and read_text(folder / MODEL, "config", 2**26).startswith(HEADER)
    except InputError:
        return False


def is_noise(folder: Path) -> bool:
    return kind_of(folder / SUMMARY) == KIND


def read_summary(folder: Path) -> dict[str, Any]:
    if not is_noise(folder):
        raise InputError(f"{folder} holds no summary of abcmc noise.")
    summary = json.loads(read_text(folder / SUMMARY, "summary", 2**30))
    if summary["format"] > FORMAT:
        raise InputError(f"{folder} has format {summary['format']}, from a newer abcmc. Upgrade to open it.")
    return summary
