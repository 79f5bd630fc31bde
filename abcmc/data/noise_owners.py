"""Giving each pulsar its entries of the noise files, over those stored with it."""

import logging
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from abcmc.config.paths import as_paths
from abcmc.conventions import backend_prefix
from abcmc.data.noise_files import Entries, numbers
from abcmc.data.noise_keys import BOOKKEEPING, DM_KEY, LOOKS_WHITE, PULSAR_NAME, WHITE_KEY, meaning
from abcmc.data.pulsar import Source
from abcmc.errors import InputError

log = logging.getLogger(__name__)

_ANYONE = ""  # the owner of a file that names no pulsar


class _Pool:
    """Entries by their owner. Files must agree on each."""

    def __init__(self) -> None:
        self.entries: dict[str, Entries] = {}
        self._files: dict[tuple[str, str], Path] = {}

    def add(self, owner: str, key: str, value: float | None, file: Path) -> None:
        mine = self.entries.setdefault(owner, {})
        if (earlier := mine.get(key)) is None:
            mine[key], self._files[owner, key] = value, file
        elif value is not None and value != earlier:
            raise InputError(f"{self._files[owner, key]} and {file} give different values for {key}.")


class _Layers:
    """Each pulsar's entries in the items of data.noise. The first item that speaks of a thing gives it."""

    def __init__(self, names: Collection[str]) -> None:
        self.named: dict[str, Entries] = {name: {} for name in names}
        self.loose: dict[str, Entries] = {name: {} for name in names}  # keys that lacked the pulsar's name
        self.filed: set[str] = set()  # the pulsars that have loose keys in a file of their own
        self.idle: list[Path] = []  # items that name no pulsar at all

    def add(self, path: Path, files: Mapping[Path, Entries]) -> None:
        named, unnamed = _pools(files, self.named)
        self.filed |= unnamed.entries.keys()
        self.idle += [path] * (bool(files) and not named.entries and not unnamed.entries)
        overruled = []
        for name in self.named:
            prefix, earlier = f"{name}_", self.loose[name] | self.named[name]
            taken = {meaning(key.removeprefix(prefix)) for key in earlier}
            loose = unnamed.entries.get(_ANYONE, {}) | unnamed.entries.get(name, {})
            for kept, offered in (
                (self.named[name], named.entries.get(name, {})),
                (self.loose[name], {prefix + end: value for end, value in loose.items()}),
            ):
                for key, value in offered.items():
                    backend, quantity = meaning(key.removeprefix(prefix))
                    if not taken & {(backend, quantity), ("", quantity)}:
                        kept[key] = value
                    elif (key, value) not in earlier.items():
                        overruled.append(key)
        if overruled:
            log.warning(
                "%s: %d of its values, such as %s, give way to others that come earlier in data.noise.",
                *(path, len(overruled), overruled[0]),
            )

    def check_coverage(self, path: str, sources: Sequence[Source], partial: bool) -> None:
        covered = self.filed | {name for name, mine in self.named.items() if mine.keys() - {name}}
        absent = [name for name in self.named if name not in covered]
        if len(absent) == len(sources):
            raise InputError(
                f"{path} has no value for any of the pulsars (data.noise). Its keys must start with a pulsar's "
                f"name, as in {absent[0]}_efac, or else the file's name must, as in {absent[0]}_noise.txt."
            )
        if absent and not partial:
            log.warning(
                "%s has no values for %s. Their own files' values are used, or else their TOA errors.",
                *(path, ", ".join(absent)),
            )
        for source in sources:
            _check_fit(path, numbers(self.named[source.name]), source)


def with_noise(
    sources: Sequence[Source],
    paths: Path | Sequence[Path] | None,
    files: Mapping[Path, Entries],
    partial: bool = False,
) -> list[Source]:
    """`files` are those of `paths`, which is data.noise. If `partial`, they are known to leave some pulsars out."""
    layers, left = _Layers([source.name for source in sources]), dict(files)
    for path in as_paths(paths):
        layers.add(path, {file: left.pop(file) for file in list(left) if path in (file, file.parent)})
    if paths:
        layers.check_coverage(" + ".join(map(str, as_paths(paths))), sources, partial)
    for path in layers.idle:
        log.warning("%s is not used: neither its keys nor its name start with a pulsar's (data.noise).", path)
    merged = []
    for source in sources:
        mine = layers.named[source.name]
        further = {key: value for key, value in layers.loose[source.name].items() if key not in mine}
        further |= {key: None for key, value in mine.items() if value is None}
        stored = {key: value for key, value in source.further_noise.items() if key not in mine}
        noise, given = over_stored(source.name, source.noise, mine), frozenset({*mine, *further})
        merged.append(replace(source, noise=noise, further_noise=stored | further, given_keys=given))
    return merged


def _pools(files: Mapping[Path, Entries], names: Collection[str]) -> tuple[_Pool, _Pool]:
    """The keys that start with a pulsar's name, and the others, which belong to the pulsars of their file."""
    named, unnamed = _Pool(), _Pool()
    for file, content in files.items():
        owners = {key: _owners(key, names) for key in content}
        present = {name for found in owners.values() for name in found}
        if not present and (in_file_name := _owners(file.stem, names)):
            present = {name := max(in_file_name, key=len)}
            if any(map(LOOKS_WHITE.search, content)):
                content = {f"{name}_{key}": value for key, value in content.items()}
                owners = dict.fromkeys(content, present)
        for key, value in content.items():
            for name in owners[key]:
                named.add(name, key, value, file)
            if not owners[key] and _may_be_a_pulsars(key):
                for name in present or [_ANYONE]:
                    unnamed.add(name, key, value, file)
    return named, unnamed


def _owners(key: str, names: Collection[str]) -> set[str]:
    """The pulsars of the run whose name starts the key, or else one that is not in the run."""
    starts = {key, *(key[: match.start()] for match in re.finditer("_", key[:300]))}
    foreign = {key.partition("_")[0]} if PULSAR_NAME.match(key) else set()
    return {start for start in starts if start in names} or foreign


def _may_be_a_pulsars(key: str) -> bool:
    """Beside other pulsars' keys, a bare `gamma` is the common signal's, and `x_efac` is pulsar x's."""
    foreign = LOOKS_WHITE.search(key) or BOOKKEEPING.fullmatch(key) or key.startswith("gw_")
    return not foreign and key not in ("log10_A", "gamma", "components")


def over_stored(
    name: str, stored: Mapping[str, float], given: Mapping[str, float | None]
) -> dict[str, float]:
    """A given value replaces those stored for the same thing, however they are spelled.

    So does a null for white noise. Other nulls take effect from `Source.further_noise`.
    """
    prefix = f"{name}_"
    mine = {key: value for key, value in numbers(given).items() if key.startswith(prefix)}
    replacing = {*mine, *filter(WHITE_KEY.fullmatch, given), *filter(DM_KEY.fullmatch, given)}
    replaced = {meaning(key.removeprefix(prefix)) for key in replacing}
    for key, value in stored.items():
        backend, quantity = meaning(key.removeprefix(prefix))
        if key.startswith(prefix) and not replaced & {(backend, quantity), ("", quantity)}:
            mine[key] = value
    return dict(sorted(mine.items()))


def _check_fit(path: str, given: Collection[str], source: Source) -> None:
    """Keys that look like white noise and fit no backend must not give way silently to other values."""
    white = {key: meaning(end) for key in given if LOOKS_WHITE.search(end := key[len(source.name) + 1 :])}
    fitting = {
        key: backend
        for key, (backend, quantity) in white.items()
        if quantity in ("efac", "equad", "ecorr") and backend in ("", *source.backends_before_cut)
    }
    white = {key: meant for key, meant in white.items() if not DM_KEY.fullmatch(key)}
    # Any other ECORR may be an extra one of the model. Those that are not are named when it is built.
    unfit = [key for key in white if key not in fitting and not key.endswith("_log10_ecorr")]
    bare = [b for b in source.backends if not {"", b} & set(fitting.values())]
    if unfit and bare:
        missing = ", ".join(f"{backend_prefix(source.name, backend)}_efac" for backend in bare)
        message = (
            f"{path}: {unfit[0]} fits no backend of {source.name}, and these are missing: {missing}. "
            "Mend the keys, or choose another data.backend_flag."
        )
        if not fitting:
            raise InputError(message)
        log.warning("%s", message)
