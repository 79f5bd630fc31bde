"""Which tim files belong to a par file."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from abcmc.data.noise_keys import PULSAR_NAME
from abcmc.data.partim.par import read_par
from abcmc.errors import InputError

_ADVICE = "Name it, or its folder, with --tim (data.tim in a config)."
_WHOLE_NAME = re.compile(PULSAR_NAME.pattern + r"\d*(?:[A-Z](?![A-Za-z]))?")


class _Missing(InputError):
    """No tim file suits, as against several."""


def tims_of(par: Path, pulsar: str, given: Sequence[Path] = (), alone: bool = False) -> tuple[Path, ...]:
    """All the files among those `given` that are the pulsar's, where there are several. A folder gives only one."""
    own = pulsars_in(f"{pulsar} {par.name}")

    def is_mine(tim: Path) -> bool:
        if (other := par.with_name(f"{tim.stem}{par.suffix}")) != par and other.is_file():
            return False
        named = pulsars_in(tim.name)
        return bool(_naming(pulsar).search(tim.name)) or (alone and (not named or bool(named & own)))

    mine = [tim for tim in given if not tim.is_dir() and is_mine(tim) and not _is_anothers(tim, par, pulsar)]
    return tuple(mine) if len(mine) > 1 else (tim_of(par, pulsar, given, alone),)


def _naming(pulsar: str) -> re.Pattern[str]:
    """J1824-2452 is not J1824-2452A."""
    return re.compile(rf"(?<!\d){re.escape(pulsar.lstrip('JB'))}(?![0-9A-Za-z])")


def tim_of(par: Path, pulsar: str, given: Sequence[Path] = (), alone: bool = False) -> Path:
    """Among the `given` files and folders, or else beside the par file. A par file `alone` takes any one file."""
    if alone and len(given) == 1 and not given[0].is_dir():
        return given[0]
    stems = [par.stem]
    while "." in stems[-1]:
        stems.append(stems[-1].rpartition(".")[0])
    names = [stem + ending for stem in stems for ending in (".tim", ".TIM", "_all.tim")]
    listed = {file for path in given for file in (path.glob("*.[Tt][Ii][Mm]") if path.is_dir() else [path])}
    offered = [file for file in sorted(listed) if not _is_anothers(file, par, pulsar)]
    named = _naming(pulsar)
    matches = [[file for file in offered if file.name == name] for name in names]
    if found := next(filter(None, [*matches, [file for file in offered if named.search(file.name)]]), None):
        if len(found) > 1:
            choices = " or ".join(map(str, found[:4]))
            raise InputError(
                f"{par}: its tim file could be {choices}. Name the one to use, or each of several, in place of "
                "their folder."
            )
        return found[0]
    for file in (folder / name for folder in (par.parent, par.parent.parent / "tim") for name in names):
        if file.is_file():
            return file
    if given:
        raise _Missing(
            f"{par}: its tim file is missing. None of those given with --tim (data.tim) is {par.stem}.tim or has "
            f"{pulsar} in its name. One that is named otherwise must be converted with its par file alone."
        )
    raise _Missing(f"{par}: its tim file is missing. It is not beside it, as {par.stem}.tim. {_ADVICE}")


def nearest_tim(par: Path, name: str, tims: list[Path], pars: list[Path]) -> Path:
    """For `abcmc init`: where a run would look, or else among the `tims`, in the nearest folder that has one
    of the pulsar's name. `pars` are all that lie as deep as this one.
    """
    with suppress(InputError):
        return tim_of(par, name)
    top, own = par.parent.parent, pulsars_in(f"{name} {par.parent.name} {par.name}")

    def is_anothers(tim: Path) -> bool:
        """A name such as timing.tim may stand in each pulsar's folder."""
        if named := pulsars_in(str(tim.relative_to(top))):
            return not named & own
        return tim.parent != par.parent and tim.with_suffix(".par") in pars

    near = [tim for tim in tims if tim.is_relative_to(top) and not is_anothers(tim)]
    folders = {tim.parent for tim in near} | set(filter(Path.is_dir, [top / "tim"]))
    for place in sorted(folders, key=lambda place: (len(Path(os.path.relpath(place, par)).parts), place)):
        with suppress(_Missing):
            return tim_of(par, name, [tim for tim in near if tim.parent == place] or [place])
    if len(pars) == len(near) == 1:
        return near[0]
    raise InputError(f"{par}: no tim file near it has its name, or {name} in its own.")


def pulsars_in(text: str) -> set[str]:
    """The names in a path."""
    return set(_WHOLE_NAME.findall(text))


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
