"""`data.toas`: each pulsar with only the TOAs that are kept, and without what that leaves empty."""

import hashlib
import logging
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress, groupby

import numpy as np

from abcmc.config.toas import KeptToas
from abcmc.conventions import DAY
from abcmc.data.array import source_of
from abcmc.data.checks import has_freedom
from abcmc.data.pulsar import Loader, Pulsar, Source
from abcmc.data.wideband import with_dm_rows
from abcmc.errors import InputError
from abcmc.signals.chromatic import check_radio
from abcmc.signals.selection import Mask, Selection

log = logging.getLogger(__name__)


def cut_array(sources: Sequence[Source], kept: KeptToas, wideband: bool) -> list[Source]:
    """A pulsar that loses no TOA stays as it is, and so keeps its identity."""
    left, emptied, hint = [], [], ""
    lacking: dict[str, list[str]] = {}  # the pulsars without each flag
    seen: set[str] = set()
    idle: dict[tuple[str, str], bool] = {}  # whether each flag's value has matched nothing
    for source in sources:
        if (selection := kept.of(source.name)) == Selection():
            left.append(source)
            continue
        pulsar = source.load(flags=selection.flag_names)
        if selection.mhz:
            check_radio(pulsar.name, "data.toas.mhz", pulsar.radio_frequencies)
        seen |= pulsar.flags.keys()
        for flag in set(selection.flag_names) - pulsar.flags.keys():
            lacking.setdefault(flag, []).append(source.name)
        for entry, matched in selection.matches(pulsar.flags).items():
            idle[entry] = idle.get(entry, True) and not matched
        mask = pulsar.selected(selection)
        if mask.all():
            left.append(source)
        elif cut := _cut(source, pulsar, mask, selection, wideband):
            left.append(cut)
        else:
            emptied.append(f"{source.name} ({mask.sum()} TOAs left)" if mask.any() else source.name)
            hint = hint or selection.choices(pulsar.name, pulsar.toas, pulsar.radio_frequencies, pulsar.flags)
    for flag in sorted(lacking.keys() - seen):
        raise InputError(f"data.toas: no pulsar that it is for has the TOA flag {flag!r}.")
    if not left:
        raise InputError(f"data.toas leaves no pulsar enough TOAs to fit its timing model.{hint}")
    for flag, names in lacking.items():
        log.warning("data.toas: no TOA of these pulsars has the flag -%s: %s.", flag, ", ".join(names))
    if unmatched := [f"-{flag} {value}" for (flag, value), nowhere in idle.items() if nowhere]:
        log.warning("data.toas: these match no TOA: %s.", ", ".join(unmatched))
    if emptied:
        log.warning(
            "data.toas leaves these pulsars no TOA, or too few for their timing models, and they are dropped: %s.",
            ", ".join(emptied),
        )
    return left


def _cut(source: Source, whole: Pulsar, mask: Mask, selection: Selection, wideband: bool) -> Source | None:
    """None where nothing is left once the timing model is fitted."""
    pulsar = whole.rows(mask)
    if not mask.any() or np.ptp(pulsar.toas) < DAY:
        return None
    if not has_freedom(with_dm_rows(pulsar) if wideband and pulsar.dms else pulsar):
        return None
    emptied = np.asarray(whole.design_matrix.any(axis=0) & ~pulsar.design_matrix.any(axis=0))
    # By the settings, since rounding can change the order of the TOAs from one machine to the next.
    digest = hashlib.sha256(f"{source.digest} {selection}".encode()).hexdigest()
    cut = source_of(pulsar, source.origin, digest, partial(_kept, source.load, mask, ~emptied))
    lost = {
        "backends": [backend or "(none)" for backend in source.backends if backend not in cut.backends],
        "timing parameters": _in_runs(list(compress(whole.timing_parameters, emptied))),
    }
    said = " and ".join(f"the {what} {', '.join(names)}" for what, names in lost.items() if names)
    return replace(
        cut,
        noise=source.noise,
        further_noise=source.further_noise,
        notes=(*cut.notes, *[f"data.toas leaves no TOA to {said}, which are dropped"] * bool(said)),
        assumptions=(*cut.assumptions, f"data.toas keeps {mask.sum()} of its {len(mask)} TOAs"),
        uncut=source,
    )


def _kept(
    load: Loader, rows: Mask, columns: Mask, flags: Collection[str] = (), design: bool = True
) -> Pulsar:
    pulsar = load(flags, design).rows(rows)
    return pulsar.columns(columns) if design else pulsar


def _in_runs(names: Sequence[str]) -> list[str]:
    """With "DMX_0001 to DMX_0040" for names whose numbers follow each other."""

    def run_of(item: tuple[int, str]) -> object:
        match = re.fullmatch(r"(\D+)(\d{1,9})", item[1])
        return (match[1], int(match[2]) - item[0]) if match else item

    runs = [[name for _, name in run] for _, run in groupby(enumerate(names), run_of)]
    return [f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(run) for run in runs]
