"""Which tim file is a par file's, and what a run must be told so that it pairs them alike."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from abcmc.data.partim.pairing import tim_of
from abcmc.errors import InputError
from abcmc.tasks.init.notes import Notes, listed
from abcmc.tasks.init.overview import Overview
from abcmc.tasks.init.paths import tidy
from abcmc.tasks.init.tree import pulsars_in


def tim_for(par: Path, name: str, tims: list[Path], pars: list[Path]) -> Path:
    """Where a run would look, or else in the nearest folder that has one of the pulsar's name.

    `pars` are all that lie as deep as this one.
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
        try:
            return tim_of(par, name, [tim for tim in near if tim.parent == place] or [place])
        except InputError as error:
            if "could be" in str(error):
                raise
    if len(pars) == len(near) == 1:
        return near[0]
    raise InputError(f"{par}: no tim file near it has its name, or {name} in its own.")


def tims_to_name(overviews: Sequence[Overview], notes: Notes) -> list[Path]:
    """The value of `data.tim`. A run offers these to every par file, ahead of the tim file beside it."""
    tims = {overview: overview.tim for overview in overviews if overview.tim}

    def is_paired(overview: Overview, given: Sequence[Path]) -> bool:
        with suppress(InputError):
            found = tim_of(tidy(overview.path), overview.name, list(map(tidy, given)), len(tims) == 1)
            return tidy(found) == tidy(tims[overview])
        return False

    apart = {overview: tim for overview, tim in tims.items() if not is_paired(overview, [])}
    named = list(apart.values())
    for overview, tim in tims.items():
        if list(tims.values()).count(tim) > 1 or not is_paired(overview, named):
            raise InputError(
                f"{overview.path}: its tim file seems to be {tim}, but the names do not tell it from another "
                "pulsar's. Put each tim file beside its par file, under the same name."
            )
    if apart:
        pairs = listed(f"{tim} for {overview.name}" for overview, tim in apart.items())
        notes.doubt("tim", f"The nearest tim file that suits is taken to hold all a pulsar's TOAs: {pairs}.")
    return named
