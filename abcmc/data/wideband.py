"""Wideband TOAs: the DM that is measured with each becomes one more row of the pulsar's data.

A DM in pc/cm³ is the delay in seconds that it causes at `UNIT_DM_MHZ`. So its row is like that of a TOA at this
frequency, with a backend of its own, on which only dispersion acts. The solvers need not know of it.
"""

import hashlib
import logging
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from abcmc.config.settings import Wideband
from abcmc.conventions import DAY, DISPERSION, DM_SUFFIX
from abcmc.data.array import source_of
from abcmc.data.pulsar import Loader, Pulsar, Source
from abcmc.errors import InputError
from abcmc.signals.selection import Mask
from abcmc.text import parse_number, some

log = logging.getLogger(__name__)

UNIT_DM_MHZ = DISPERSION**0.5
# A DM this far from the timing model's, both in pc/cm³ and in its own errors, would move its TOA by whole turns.
FAR_DM, FAR_ERRORS = 1.0, 100
MOST_NAMED = 20


def wideband_array(sources: Sequence[Source], settings: Wideband | None) -> list[Source]:
    """The pulsars with their DMs as rows, if `settings`, which are data.wideband, ask for that."""
    if settings is None:
        if names := [source.name for source in sources if source.has_dms]:
            log.warning(
                "The TOAs of these are wideband, and their DMs are not used unless data.wideband is on: %s.",
                some(names),
            )
        return list(sources)
    result = [
        _wideband(source, settings.dm_jumps == "fit") if source.has_dms else source for source in sources
    ]
    narrow = [source.name for source in result if not source.dm_backends]
    advice = (
        "A pulsar needs a tim file with the flags -pp_dm and -pp_dme, or what this abcmc converts that to"
    )
    if len(narrow) == len(result):
        notes = "".join(f" {source.name}: {source.notes[-1]}." for source in result if source.has_dms)
        raise InputError(f"data.wideband: no TOA comes with a DM that can be used. {advice}.{notes}")
    if narrow:
        log.warning(
            "data.wideband: these have no DMs, and only their TOAs are used: %s. %s.", some(narrow), advice
        )
    return result


def _wideband(source: Source, fit_jumps: bool) -> Source:
    load = partial(_load, source.load, fit_jumps)
    digest = hashlib.sha256(f"{source.digest} wideband {fit_jumps}".encode()).hexdigest()
    backends = source_of(load(design=False), source.origin, digest, load).dm_backends
    notes = (*source.notes, *_unusable(source.load(design=False)))
    return replace(source, digest=digest, load=load, dm_backends=backends, notes=notes)


def _load(load: Loader, fit_jumps: bool, flags: Collection[str] = (), design: bool = True) -> Pulsar:
    return with_dm_rows(load(flags, design), fit_jumps)


def _usable(pulsar: Pulsar) -> Mask:
    residuals, errors = pulsar.dms["residuals"], pulsar.dms["errors"]
    return (errors > 0) & np.isfinite(errors) & (np.abs(residuals) <= np.maximum(FAR_DM, FAR_ERRORS * errors))


def _unusable(pulsar: Pulsar) -> Iterator[str]:
    lacking = np.isnan(pulsar.dms["residuals"]) | np.isnan(pulsar.dms["errors"])
    faults = {
        "lack a DM or its error": lacking,
        "have an impossible DM (no number, an error that is not positive, or over "
        f"{FAR_DM:g} pc/cm³ from the timing model's)": ~lacking & ~_usable(pulsar),
    }
    for fault, rows in faults.items():
        pairs = zip(pulsar.toas[rows] / DAY, pulsar.radio_frequencies[rows], strict=True)
        if named := [f"MJD {date:.4f} ({mhz:.0f} MHz)" for date, mhz in pairs]:
            yield f"{len(named)} of its TOAs {fault}, and are used without one: {some(named, MOST_NAMED)}"


def with_dm_rows(pulsar: Pulsar, fit_jumps: bool = False) -> Pulsar:
    """Each DMJUMP that is fitted gets a column of the design matrix. `fit_jumps` fits them all."""
    count, (chosen,) = len(pulsar.toas), np.nonzero(_usable(pulsar))
    both = replace(pulsar.rows(np.append(np.arange(count), chosen)), dm_rows=chosen)
    is_toa, dms = both.is_toa, both.dms
    fitted = {label: mask for label, mask in both.dm_jumps(not fit_jumps).items() if mask.any()}
    design, about = both.design_matrix, both.other_metadata
    if design.size:
        design = np.column_stack([np.where(is_toa[:, None], design, dms["design_matrix"]), *fitted.values()])
        about = {**about, "fitpars": [*pulsar.timing_parameters, *(f"DMJUMP {label}" for label in fitted)]}
    return replace(
        both,
        residuals=np.where(is_toa, both.residuals, dms["residuals"]),
        errors=np.where(is_toa, both.errors, dms["errors"]),
        radio_frequencies=np.where(is_toa, both.radio_frequencies, UNIT_DM_MHZ),
        backends=np.where(is_toa, both.backends, np.char.add(dms["backends"], DM_SUFFIX)),
        design_matrix=design,
        ecorr_groups={label: mask & is_toa for label, mask in both.ecorr_groups.items()},
        other_metadata=about,
    )


def without_dm_rows(pulsar: Pulsar) -> Pulsar:
    """As its file holds it, with whatever those rows' residuals are now."""
    if pulsar.dm_rows is None:
        return pulsar
    toas = replace(pulsar, dm_rows=None).rows(pulsar.is_toa)
    own = np.arange(pulsar.design_matrix.shape[1]) < toas.dms["design_matrix"].shape[1]
    about = {**toas.other_metadata, "fitpars": pulsar.timing_parameters[: own.sum()]}
    residuals, flags = toas.dms["residuals"].copy(), dict(toas.flags)
    residuals[pulsar.dm_rows] = pulsar.residuals[~pulsar.is_toa]
    if "pp_dm" in flags:  # enterprise reads the DMs from this
        words, shifts = (
            flags["pp_dm"].tolist(),
            residuals[pulsar.dm_rows] - toas.dms["residuals"][pulsar.dm_rows],
        )
        for row, shift in zip(pulsar.dm_rows[shifts != 0], shifts[shifts != 0], strict=True):
            words[row] = repr(parse_number(words[row]) + float(shift))
        flags["pp_dm"] = np.array(words)
    return replace(
        toas,
        design_matrix=toas.design_matrix[:, own],
        dms={**toas.dms, "residuals": residuals},
        flags=flags,
        other_metadata=about,
    )
