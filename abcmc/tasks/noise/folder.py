"""The folder of `abcmc noise`: the dictionary, the summary, and a run folder for each pulsar."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from abcmc.config.dump import HEADER
from abcmc.config.settings import Settings
from abcmc.disk.ledger import Standing, standing
from abcmc.disk.outputs import json_text, remove, with_figures, write_text
from abcmc.errors import InputError
from abcmc.posterior.folder import CHAIN, PICTURES, PULSARS, SUMMARY, adopt_run, is_noise
from abcmc.store.adoption import adopt, adopt_config, adopt_log
from abcmc.store.writer import CONFIG, Writer
from abcmc.text import file_stem, read_text

FORMAT = 1
DICTIONARY, MODEL, LOG, PAGE = "noise.json", "model.yaml", "noise.log", "noise"
PULSAR_FILES = (*PICTURES, *with_figures(PAGE), SUMMARY, CHAIN)
POINT = (
    "each pulsar's point of highest posterior density, with near ties settled towards the medians. Those values fit "
    "well together, which medians need not where two parameters trade off"
)


def pulsar_folder(name: str) -> Path:
    return Path(PULSARS) / file_stem(name)


class NoiseWriter(Writer):
    LOG, RECORDS = LOG, (SUMMARY,)

    _dictionary_is_input = False

    def start(self, settings: Settings, summary: Mapping[str, Any], dictionary_is_input: bool) -> None:
        """The summary goes first, since it shows whose folder this is."""
        self._dictionary_is_input = dictionary_is_input
        self._begin()
        with self.writing():
            write_text(self._path / SUMMARY, json_text(summary))
        self._save_config(settings)

    def save(self, summary: Mapping[str, Any], section: str) -> None:
        with self.writing():
            write_text(self._path / DICTIONARY, json_text(dictionary_of(summary)))
            write_text(self._path / MODEL, section)
            write_text(self._path / SUMMARY, json_text(summary))

    def _pulsar_folders(self) -> list[Path]:
        return list(filter(Path.is_dir, (self._path / PULSARS).glob("*")))

    def _outputs(self) -> list[Path]:
        pulsars = [folder / name for folder in self._pulsar_folders() for name in PULSAR_FILES]
        own = (*[DICTIONARY] * (not self._dictionary_is_input), MODEL, SUMMARY)
        return [*pulsars, *(self._path / name for name in own)]

    def _adopt(self) -> None:
        if standing(self._path / SUMMARY) is not Standing.FOREIGN:
            return
        for folder in self._pulsar_folders():
            adopt_run(folder)
            adopt(folder / name for name in with_figures(PAGE))
        adopt_log(self._path / LOG)
        adopt_config(self._path / CONFIG)
        # model.yaml becomes abcmc's when it is next saved, if that leaves it as it is.
        with suppress(ValueError, KeyError):
            text = read_text(self._path / DICTIONARY, "noise file", 2**30)
            if text == json_text(dictionary_of(read_summary(self._path))):
                adopt([self._path / DICTIONARY], checked=True)
        adopt([self._path / SUMMARY])

    def _refuse_to_overwrite(self) -> None:
        if is_noise(self._path) or _was_ours(self._path, self._force):
            return
        for name in (SUMMARY, CHAIN, DICTIONARY, MODEL, CONFIG, PULSARS):
            if (self._path / name).exists():
                raise InputError(
                    f"{self._path / name} is not from abcmc noise, and would be replaced. Use another folder (-o)."
                )


def dictionary_of(summary: Mapping[str, Any]) -> dict[str, Any]:
    each = *summary["earlier"].values(), *(own.get("values", {}) for own in summary["pulsars"].values())
    return {key: value for own in each for key, value in own.items()}


def clear(folder: Path, keep: Sequence[str] = ()) -> None:
    """Of one pulsar's results."""
    remove(folder / name for name in PULSAR_FILES if name not in keep)


def _was_ours(folder: Path, force: bool) -> bool:
    """For a folder whose summary is damaged or gone."""
    if standing(folder / LOG) is Standing.OURS:
        return not (folder / CHAIN).exists()
    try:
        return (
            force
            and (folder / LOG).exists()
            and read_text(folder / MODEL, "config", 2**26).startswith(HEADER)
        )
    except InputError:
        return False


def read_summary(folder: Path) -> dict[str, Any]:
    if not is_noise(folder):
        raise InputError(f"{folder} holds no summary of abcmc noise.")
    summary = json.loads(read_text(folder / SUMMARY, "summary", 2**30))
    if summary["format"] > FORMAT:
        raise InputError(f"{folder} has format {summary['format']}, from a newer abcmc. Upgrade to open it.")
    return summary
