"""Which tim file belongs to a par file."""

import re
from collections.abc import Sequence
from pathlib import Path

from abcmc.data.partim.par import read_par
from abcmc.errors import InputError

_ADVICE = "Name it, or its folder, with --tim (data.tim in a config)."


def tim_of(par: Path, pulsar: str, given: Sequence[Path] = (), alone: bool = False) -> Path:
    """Among the `given` files and folders, or else beside the par file. A par file `alone` takes any one file."""
    if alone and len(given) == 1 and not given[0].is_dir():
        return given[0]
    stems = [par.stem]
    while "." in stems[-1]:
        stems.append(stems[-1].rpartition(".")[0])
    names = [stem + ending for stem in stems for ending in (".tim", ".TIM", "_all.tim")]
    offered = sorted({file for path in given for file in (_tims_in(path) if path.is_dir() else [path])})
    offered = [file for file in offered if not _is_anothers(file, par, pulsar)]
    # J1824-2452 is not J1824-2452A.
    named = re.compile(rf"(?<!\d){re.escape(pulsar.lstrip('JB'))}(?![0-9A-Za-z])")
    matches = [[file for file in offered if file.name == name] for name in names]
    if found := next(filter(None, [*matches, [file for file in offered if named.search(file.name)]]), None):
        if len(found) > 1:
            raise InputError(
                f"{par}: its tim file could be {' or '.join(map(str, found[:4]))}. Name only one."
            )
        return found[0]
    for file in (folder / name for folder in (par.parent, par.parent.parent / "tim") for name in names):
        if file.is_file():
            return file
    if given:
        raise InputError(
            f"{par}: its tim file is missing. None of those given with --tim (data.tim) is {par.stem}.tim or has "
            f"{pulsar} in its name. One that is named otherwise must be converted with its par file alone."
        )
    raise InputError(f"{par}: its tim file is missing. It is not beside it, as {par.stem}.tim. {_ADVICE}")


def _is_anothers(tim: Path, par: Path, pulsar: str) -> bool:
    """Where each pulsar's folder has the same file names, only the par file there tells whose TOAs they are."""
    if re.search(r"\d{4}[+-]\d\d", tim.name):  # it names a pulsar
        return False
    # Beside it, or as par/ beside tim/.
    for owner in (tim.with_name(par.name), tim.parent.parent / "par" / par.name):
        if owner.is_file():
            try:
                return read_par(owner).name != pulsar
            except InputError:
                return not owner.samefile(par)
    return False


def _tims_in(folder: Path) -> list[Path]:
    return [path for path in folder.glob("*") if path.suffix.lower() == ".tim"]
