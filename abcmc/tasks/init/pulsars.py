"""Which files of a folder make one array, with each pulsar once."""

import filecmp
import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, groupby
from pathlib import Path

from abcmc.conventions import DAY, YEAR
from abcmc.data.duplicates import twice
from abcmc.data.partim.pairing import nearest_tim, pulsars_in
from abcmc.data.partim.par import read_par
from abcmc.data.readers import HDF5_SUFFIXES, PICKLE_SUFFIXES, check_kind
from abcmc.errors import InputError
from abcmc.progress import Report
from abcmc.tasks.init.notes import MOST_NAMES, Notes, counted, listed
from abcmc.tasks.init.overview import Overview, overview_of
from abcmc.tasks.init.tree import MOST_LEVELS, ending_in

# In order of preference: the first two need no timing.
FORMS = {".feather": "feather", **dict.fromkeys(HDF5_SUFFIXES, "HDF5"), ".par": "par/tim"}


@dataclass(frozen=True)
class _File:
    path: Path
    name: str
    tim: Path | None = None
    overview: Overview | None = None  # a tim file is read only if its par file is chosen

    @property
    def form(self) -> int:
        return list(FORMS.values()).index(FORMS[self.path.suffix.lower()])


def find_pulsars(files: list[Path], notes: Notes, report: Report) -> list[Overview]:
    """Those nearest to the top of the folder, sorted by name."""
    folder = notes.folder
    closed = [path for path in files if path.is_dir() or not (path.suffix or path.exists())]
    faults = [f"{path}: this folder cannot be read, or is a link to nothing." for path in closed]
    candidates, tims = ending_in(files, *FORMS, *PICKLE_SUFFIXES), ending_in(files, ".tim")
    for depth, group in groupby(candidates, key=lambda path: len(path.parts)):
        found = _one_set(_opened(list(group), tims, faults, report), notes)
        if overviews := _without_aliases(_one_of_each(found, faults, notes, report), notes):
            _describe(overviews, notes)
            deeper = [path for path in candidates if len(path.parts) > depth]
            _remark_on_others(deeper, tims, overviews, notes)
            break
    else:
        if faults:
            raise InputError("\n".join([f"{folder} holds no pulsar that can be read.", *faults[:MOST_NAMES]]))
        raise InputError(
            f"{folder} holds no pulsar: no .feather, .hdf5, .h5 or .par file is in it, or up to "
            f"{MOST_LEVELS - 1} folders down."
        )
    for fault in faults[:MOST_NAMES]:
        notes.doubt(f"Left out: {fault}")
    if len(faults) > MOST_NAMES:
        notes.doubt(f"Left out: {counted(len(faults) - MOST_NAMES, 'more file')} that cannot be read.")
    return overviews


def _opened(paths: list[Path], tims: list[Path], faults: list[str], report: Report) -> list[_File]:
    files, pars = [], ending_in(paths, ".par")
    for done, path in enumerate(paths, 1):
        try:
            check_kind(path)
            if path.suffix.lower() == ".par":
                name = read_par(path).name
                files.append(_File(path, name, nearest_tim(path, name, tims, pars)))
            else:
                overview = overview_of(path)
                files.append(_File(path, overview.name, overview=overview))
                report("Reading", done / len(paths), overview.name)
        except InputError as error:
            faults.append(str(error))
    return files


def _one_set(files: list[_File], notes: Notes) -> list[_File]:
    """Folders with different pulsars add up. One that repeats another's must be a copy, or another form of it."""
    by_folder: dict[Path, list[_File]] = defaultdict(list)
    for file in files:
        by_folder[file.path.parent].append(file)
    kept: list[_File] = []
    for place, group in sorted(
        by_folder.items(), key=lambda item: (-len({f.name for f in item[1]}), min(f.form for f in item[1]))
    ):
        taken = {file.name: file for file in kept}
        if not any(file.name in taken for file in group):
            kept += group
        elif all(file.name in taken and _is_twin(file, taken[file.name]) for file in group):
            notes.say(f"Left out, as a copy or another format of pulsars that are used: {place}.")
        else:
            sets = sorted({str(file.path.parent) for file in files})
            raise InputError(
                f"{notes.folder} holds several sets with pulsars in common, in "
                f"{listed(os.path.relpath(place, notes.folder) for place in sets)}. Name the folder of one."
            )
    sizes = Counter(file.path.parent for file in kept)
    if len(large := [place for place, count in sizes.items() if count > 2]) > 1:
        notes.doubt(f"The pulsars of these folders are taken as one array: {listed(large)}.")
    return kept


def _is_twin(file: _File, other: _File) -> bool:
    pairs = ((file.path, other.path), (file.tim, other.tim))
    return file.form != other.form or all(filecmp.cmp(a, b, shallow=False) for a, b in pairs if a and b)


def _one_of_each(files: list[_File], faults: list[str], notes: Notes, report: Report) -> list[Overview]:
    """A file that cannot be read gives way to the pulsar's next."""
    first: dict[str, _File] = {}
    overviews, forms, rivals = [], [], []
    for done, file in enumerate(sorted(files, key=lambda it: (it.form, len(it.path.name), it.path)), 1):
        if not (kept := first.get(file.name)):
            try:
                overviews.append(file.overview or overview_of(file.path, file.tim))
                first[file.name] = file
            except InputError as error:
                faults.append(str(error))
            if file.tim:
                report("Reading TOAs", done / len(files), file.name)
        elif kept.form == file.form:
            rivals.append(f"{kept.path}, not {file.path}")
        else:
            forms.append(file.path)
    if forms:
        notes.say(f"Left out, as another format of a pulsar that is used: {listed(forms)}.")
    if rivals:
        notes.doubt(
            f"Of several files for one pulsar, that with the shortest name is used: {listed(rivals)}."
        )
    return overviews


def _without_aliases(overviews: list[Overview], notes: Notes) -> list[Overview]:
    """A release may hold a pulsar under its B and its J name, or whole and by telescope."""
    left_out: dict[Overview, Overview] = {}
    for kept, other in combinations(sorted(overviews, key=lambda g: (-len(g.source.toas), g.name)), 2):
        if kept not in left_out and twice(kept.source, other.source):
            left_out.setdefault(other, kept)
    if left_out:
        pairs = (f"{kept.name}, not {other.name}" for other, kept in left_out.items())
        notes.doubt(
            f"Of pulsars at one position or of one name, that with the most TOAs is used: {listed(pairs)}."
        )
    return sorted(set(overviews) - left_out.keys(), key=lambda overview: overview.name)


def extent(overviews: Sequence[Overview]) -> tuple[float, float]:
    """The array's first and last TOA."""
    return min(g.source.toas[0] for g in overviews), max(g.source.toas[-1] for g in overviews)


def _describe(overviews: list[Overview], notes: Notes) -> None:
    (start, end), toas = extent(overviews), sum(len(overview.source.toas) for overview in overviews)
    forms = " and ".join(sorted({FORMS[overview.path.suffix.lower()] for overview in overviews}))
    notes.comments["files"].insert(
        0,
        f"{counted(len(overviews), 'pulsar')} in {forms} files: {counted(toas, 'TOA')} over "
        f"{(end - start) / YEAR:.1f} years, from MJD {start / DAY:.0f} to {end / DAY:.0f}.",
    )
    if len(overviews) == 1:
        notes.doubt("One pulsar has no correlations, so a background cannot be told from its noise.")


def _remark_on_others(deeper: list[Path], tims: list[Path], overviews: list[Overview], notes: Notes) -> None:
    """Files that were not opened are judged by their names."""
    known = pulsars_in(" ".join(f"{overview.name} {overview.path.name}" for overview in overviews))

    def named(path: Path) -> set[str]:
        return pulsars_in(str(path.relative_to(notes.folder)))

    if deeper:
        remark = notes.say if all(named(path) & known for path in deeper) else notes.doubt
        places = listed(sorted({path.parent for path in deeper}))
        remark(f"Left out: {counted(len(deeper), 'file')} in deeper folders ({places}).")
    used = {overview.tim or overview.path for overview in overviews}
    depth = max(len(path.parts) for path in used)
    idle = [tim for tim in tims if len(tim.parts) <= depth and tim not in used]
    if lone := [tim for tim in idle if named(tim) and not named(tim) & known]:
        notes.doubt(f"Left out, for want of a par file that can be read: {listed(lone)}.")
