"""The folder of `abcmc noise`: the dictionary, the summary, and a run folder for each pulsar."""

from contextlib import suppress
from pathlib import Path
from typing import Literal

from abcmc.disk.ledger import Standing, standing
from abcmc.disk.outputs import json_text, with_figures
from abcmc.errors import Conflict, InputError
from abcmc.posterior.folder import CHAIN, PICTURES, SUMMARY, adopt_run, is_noise
from abcmc.posterior.stored import Marginal, NoiseFindings
from abcmc.status import Status
from abcmc.store.adoption import adopt, adopt_config, adopt_log, is_generated
from abcmc.store.chain_file import PULSARS
from abcmc.store.stored import Stored
from abcmc.store.writer import CONFIG, ELSEWHERE, Layout
from abcmc.text import file_stem, read_text

Values = dict[str, float | None]
DICTIONARY, MODEL, LOG, PAGE = "noise.json", "model.yaml", "noise.log", "noise"
PULSAR_FILES = (*PICTURES, *with_figures(PAGE), SUMMARY, CHAIN)
POINT = (
    "each pulsar's point of highest posterior density, with near ties settled towards the medians. Those values fit "
    "well together, which medians need not where two parameters trade off"
)


class PulsarEntry(NoiseFindings):
    """It has no `values` until its chain has been analysed."""

    status: Status
    problems: list[str] = []
    error: str = ""  # why it failed
    bad_input: bool = False
    folder: str = ""
    toas: int = 0
    least_ess: float = 0.0

    def flag_texts(self, name: str) -> list[str]:
        """Each starts with the pulsar's name."""
        return [flag.text if flag.text.startswith(name) else f"{name}: {flag.text}" for flag in self.flags]


class NoiseSummary(Stored):
    format: int
    kind: Literal["noise"]
    converged: bool
    point: str
    warnings: list[str]
    parameters: dict[str, Marginal]
    pulsars: dict[str, PulsarEntry]
    seconds: dict[str, float]
    versions: dict[str, str]
    earlier: dict[str, Values]  # what an earlier call found, for pulsars that have no values now

    @property
    def dictionary(self) -> Values:
        """What noise.json holds."""
        each = *self.earlier.values(), *(own.values for own in self.pulsars.values())
        return {key: value for own in each for key, value in own.items()}


def pulsar_folder(name: str) -> Path:
    return Path(PULSARS) / file_stem(name)


def _adopt(folder: Path) -> None:
    if standing(folder / SUMMARY) is not Standing.FOREIGN:
        return
    for own in filter(Path.is_dir, (folder / PULSARS).glob("*")):
        adopt_run(own)
        adopt(own / name for name in with_figures(PAGE))
    adopt_log(folder / LOG)
    adopt_config(folder / CONFIG)
    # model.yaml becomes abcmc's when it is next saved, if that leaves it as it is.
    with suppress(InputError):
        if read_text(folder / DICTIONARY, "noise file", 2**30) == json_text(read_summary(folder).dictionary):
            adopt([folder / DICTIONARY], checked=True)
    adopt([folder / SUMMARY])


def _refuse_foreign(folder: Path, force: bool) -> None:
    if is_noise(folder) or _was_ours(folder, force):
        return
    for name in (SUMMARY, CHAIN, DICTIONARY, MODEL, CONFIG, PULSARS):
        if (folder / name).exists():
            raise Conflict(f"{folder / name} is not from abcmc noise, and would be replaced.", ELSEWHERE)


def layout(dictionary_is_input: bool = False) -> Layout:
    """Even --force must not empty a dictionary that the config reads."""
    dictionary = () if dictionary_is_input else (DICTIONARY,)
    files = (*(f"{PULSARS}/*/{name}" for name in PULSAR_FILES), *dictionary, MODEL, SUMMARY)
    return Layout(LOG, (SUMMARY,), files, files, _refuse_foreign, _adopt)


def _was_ours(folder: Path, force: bool) -> bool:
    """For a folder whose summary is damaged or gone."""
    if standing(folder / LOG) is Standing.OURS:
        return not (folder / CHAIN).exists()
    return force and (folder / LOG).exists() and is_generated(folder / MODEL)


def read_summary(folder: Path) -> NoiseSummary:
    return NoiseSummary.read(folder / SUMMARY, read_text(folder / SUMMARY, "summary", 2**30))
