"""Which noise values in a folder are the pulsars', and which TOA flag names the backends that they are for."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from abcmc.data.flags import BACKEND_FLAGS
from abcmc.data.noise_files import Entries, read_noise_files
from abcmc.data.noise_keys import LOOKS_WHITE, meaning
from abcmc.data.noise_owners import with_noise
from abcmc.data.pulsar import Source
from abcmc.errors import InputError
from abcmc.tasks.init.notes import Notes, counted, listed, overheard
from abcmc.tasks.init.overview import Overview, overview_of
from abcmc.tasks.init.pulsars import FORMS
from abcmc.tasks.init.tree import ending_in

_ENDINGS = (".json", "noise.txt")
MOST_NEXT_DOOR = 200
_OTHER_VALUE = re.compile(r"_(log10_(A|Amp|ecorr|rho_\d+)|components|n_earth)$")


@dataclass(frozen=True)
class Dictionary:
    """A file or folder of noise values. With no path, it stands for those in the pulsars' own files."""

    path: Path | None
    files: Mapping[Path, Entries]
    values: Mapping[str, Entries]  # by pulsar, for those that it speaks of
    flag: str | None  # None is the files' own backends
    fitting: int  # pulsars that have a value for each backend
    matched: int  # backends that have a value

    @property
    def keys(self) -> set[str]:
        return {key for values in self.values.values() for key in values}


def find_noise(
    files: list[Path], given: Path | None, overviews: list[Overview], notes: Notes
) -> tuple[Dictionary, list[Overview], list[Source]]:
    """The best, the pulsars with the backends that it fits, and their sources with its values."""
    best = _opened(given, overviews) if given else _best(files, overviews, notes)
    best = best or _dictionary(None, {}, overviews)
    if best.flag:
        overviews = [overview_of(overview.path, overview.tim, best.flag) for overview in overviews]
    with overheard():  # values that fit no backend come to light when the config is tried
        merged = with_noise([replace(g.source, backends=()) for g in overviews], best.path, best.files)
    sources = [replace(new, backends=old.source.backends) for new, old in zip(merged, overviews, strict=True)]
    _describe(best, sources, notes)
    if not best.path and not any(map(_has_white_noise, sources)):
        _point_next_door(overviews, notes)
    return best, overviews, sources


def _has_white_noise(source: Source) -> bool:
    return bool(_backends_in(source.name, source.noise))


def _backends_in(name: str, keys: Collection[str]) -> set[str]:
    """Those that have an EFAC or an EQUAD. An ECORR may be for something else than a backend."""
    meanings = (meaning(key.removeprefix(f"{name}_")) for key in keys if key.startswith(f"{name}_"))
    return {backend for backend, quantity in meanings if quantity in ("efac", "equad")}


def _opened(path: Path, overviews: list[Overview]) -> Dictionary:
    return _dictionary(path, read_noise_files(path), overviews)


def _dictionary(path: Path | None, files: Mapping[Path, Entries], overviews: list[Overview]) -> Dictionary:
    bare = [replace(overview.source, backends=(), noise={}, further_noise={}) for overview in overviews]
    values: dict[str, Entries] = {}
    with overheard():
        for source in with_noise(bare, path, files):
            further = {key: value for key, value in source.further_noise.items() if _OTHER_VALUE.search(key)}
            if further or _has_white_noise(source) or any(map(_OTHER_VALUE.search, source.noise)):
                values[source.name] = {**source.noise, **further}
    keyed = {
        overview: backends
        for overview in overviews
        if (backends := _backends_in(overview.name, values.get(overview.name, {})))
        or (backends := _backends_in(overview.name, overview.source.noise))
    }
    flag, score = None, _fit(keyed, None)
    if score[0] < len(keyed):
        shared = set.intersection(*(set(overview.flags) for overview in overviews))
        for other in sorted(shared, key=lambda name: (name not in BACKEND_FLAGS, name)):
            if (tried := _fit(keyed, other)) > score:
                flag, score = other, tried
    return Dictionary(path, files, values, flag, *score)


def _fit(keyed: Mapping[Overview, set[str]], flag: str | None) -> tuple[int, int]:
    fitting = matched = 0
    for overview, keys in keyed.items():
        backends = set(overview.source.backends if flag is None else overview.flags[flag])
        backends = {backend if backend in keys else backend.partition(" ")[0] for backend in backends}
        fitting += backends <= keys or keys == {""} or ("" in keys and bool(backends & keys))
        matched += keys == {""} or len(backends & keys)
    return fitting, matched


def _best(files: list[Path], overviews: list[Overview], notes: Notes) -> Dictionary | None:
    """Among the files, and the folders of them."""
    found, foreign = [], []
    for path in ending_in(files, *_ENDINGS):
        try:
            content = read_noise_files(path)
        except InputError as error:
            notes.doubt(f"Left out: {error}")
            continue
        with suppress(InputError):  # it is about something else
            if (candidate := _dictionary(path, content, overviews)).values:
                found.append(candidate)
        foreign += [path] * any(map(LOOKS_WHITE.search, content[path]))
    if foreign and not found:
        notes.doubt(f"Left out, as no key starts with the name of a pulsar here: {listed(foreign)}.")
    found += _folders(found, overviews)
    if unfit := [candidate for candidate in found if _fits_nothing(candidate, overviews)]:
        paths = listed(_outermost(unfit))
        notes.doubt(f"Left out, since under no TOA flag do their keys fit the backends: {paths}.")
    found = sorted((candidate for candidate in found if candidate not in unfit), key=_rank)
    if not found:
        return None
    best, *others = found
    others = [other for other in others if not _holds(best, other)]
    if rivals := [other for other in others if other.keys & best.keys]:
        notes.doubt(
            f"{best.path} is used: the most complete, then the nearest, then the first by name. Other values are "
            f"in {listed(_outermost(rivals))}. Choose with --noise."
        )
    if further := [other for other in others if other not in rivals]:
        notes.doubt(
            f"Only {best.path} is used, and not the further values in {listed(_outermost(further))}. To use them "
            "all, copy the files into a folder that holds nothing else, and name it with --noise."
        )
    if place := _other_set(next(iter(best.files)), files, overviews):
        notes.doubt(f"{best.path} may be for other data: the pulsar files in {place} are not those used.")
    return best


def _other_set(path: Path, files: list[Path], overviews: list[Overview]) -> Path | None:
    """The nearest folder around a file that holds pulsars, if none of them is used."""
    pulsars = ending_in(files, *FORMS)
    place = next(place for place in path.parents if any(file.is_relative_to(place) for file in pulsars))
    return None if any(overview.path.is_relative_to(place) for overview in overviews) else place


def _folders(singles: Sequence[Dictionary], overviews: list[Overview]) -> list[Dictionary]:
    """Those whose files can be read together, and then hold more values than any one of them."""
    most: dict[Path, int] = defaultdict(int)
    for single in singles:
        (path,) = single.files
        most[path.parent] = max(most[path.parent], len(single.keys))
    folders = []
    for folder, count in most.items():
        with suppress(InputError):
            if len((whole := _opened(folder, overviews)).keys) > count:
                folders.append(whole)
    return folders


def _fits_nothing(candidate: Dictionary, overviews: list[Overview]) -> bool:
    keyed = {g: keys for g in overviews if (keys := _backends_in(g.name, candidate.values.get(g.name, {})))}
    return bool(keyed) and not _fit(keyed, candidate.flag)[1]


def _rank(candidate: Dictionary) -> tuple[object, ...]:
    assert candidate.path
    white = sum(bool(_backends_in(name, values)) for name, values in candidate.values.items())
    depth, size = len(next(iter(candidate.files)).parts), sum(map(len, candidate.values.values()))
    return -candidate.fitting, -white, -len(candidate.values), depth, -size, candidate.path


def _holds(whole: Dictionary, part: Dictionary) -> bool:
    return all(values.items() <= whole.values.get(name, {}).items() for name, values in part.values.items())


def _outermost(candidates: Sequence[Dictionary]) -> list[Path]:
    paths = {candidate.path for candidate in candidates if candidate.path}
    return sorted(path for path in paths if path.parent not in paths)


def _describe(best: Dictionary, sources: list[Source], notes: Notes) -> None:
    lacking = [source.name for source in sources if not _has_white_noise(source)]
    given = [s.name for s in sources if _backends_in(s.name, best.values.get(s.name, {}))]
    stored = len(sources) - len(lacking) - len(given)
    if best.path:
        pulsars = counted(len(best.values), "pulsar")
        notes.say(f"Noise values for {pulsars}, which win over any in the pulsar files.")
    if stored:
        notes.say(f"The pulsar files hold the white noise of {counted(stored, 'pulsar')}.")
    if len(lacking) < len(sources):
        notes.say("EFAC, EQUAD and ECORR stay fixed at these values.")
    if lacking:
        who = "were found" if len(lacking) == len(sources) else f"are set for {listed(lacking)}"
        notes.doubt(
            f"No white-noise values {who}. `abcmc analyse` and `abcmc noise` measure them, but `abcmc run` takes "
            "the TOA errors as they are. If you have values, name them with --noise."
        )
    names = sorted({backend for source in sources for backend in source.backends} - {""})
    notes = notes.on("backend_flag")
    if best.flag:
        notes.say(f"The noise values fit the flag -{best.flag} better than the files' own backends.")
    elif names:
        notes.say(f"The files name {counted(len(names), 'backend')}: {listed(names)}.")
    else:
        notes.say("The files name no backend, so all TOAs of a pulsar share their white noise.")


def _point_next_door(overviews: list[Overview], notes: Notes) -> None:
    """Values outside the folder may be for another set of the same pulsars, so they are only named."""
    parent = notes.folder.parent
    places = [place for pattern in ("*[Nn]oise*", "*.json") for place in sorted(parent.glob(pattern))]
    for path in [*(place / notes.folder.name for place in places), *places][:MOST_NEXT_DOOR]:
        with suppress(InputError, OSError):
            if (path.is_dir() or path.is_file()) and _opened(path, overviews).fitting:
                notes.doubt(f"Values that fit these pulsars lie outside the folder: try --noise {path}.")
                return
