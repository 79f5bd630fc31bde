"""Feather files that an older abcmc converted from par/tim files, and may have timed wrongly."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from abcmc.conventions import backend_prefix
from abcmc.data.checks import backends_share_epochs
from abcmc.data.pulsar import Pulsar

# Of the reading of par/tim files. Converted pulsars and stored runs say which they have, from 2 on.
REVISION, REVISION_KEY = 2, "par/tim reading"
# Observatories, by PINT's names, that tempo2 gives another place or clock, or that were taken for another's code.
_SITES = {"srt", "hobart", "dss_43", "jodrellm4", "jb_42ft", "gmrt", "vla", "vla_site", "meerkat"}
_SITES |= {"quabbin", "princeton", "ps1"}
_REMARKS = {
    r"out of range in clock file '(?!leap2effix|tai2tt|time_)": "TOAs near or past the end of a clock file",
    r"CLK names no year.*as tempo2 does|as tempo2 does.*CLK names no year": "a CLK with no year",
    r"NE_SW is not given, so 9\.961": "tempo2's emulation of tempo",
    r"start with a C and so are comments": "TOAs whose names start with a C",
}


def has_short_long_double() -> bool:
    """Without a revision, such a machine rounded each TOA to a fraction of a microsecond."""
    return bool(np.finfo(np.longdouble).eps > 1e-18)


def outdated_notes(pulsar: Pulsar, about: dict[str, Any], sites: set[str], has_cuts: bool) -> Iterator[str]:
    """`about` is the metadata of abcmc's file, `sites` its observatories, and `has_cuts` that a TOA has -cut."""
    # Files that lack this key were converted with one ECORR for each backend, whatever the par file said.
    if "ecorr_groups" not in about["abcmc"] and _has_ecorrs_in_one_epoch(pulsar):
        yield (
            "an older abcmc converted it, and cut up any ECORR that spans several backends. If its par file has one, "
            "convert it again"
        )
    if sites and REVISION_KEY not in about and (causes := list(_causes(about, sites, has_cuts))):
        yield (
            f"an older abcmc converted it, and may have mistimed it: it has {'; '.join(causes)}. Convert its "
            "par/tim files again (docs/partim.md, Upgrading)"
        )


def _has_ecorrs_in_one_epoch(pulsar: Pulsar) -> bool:
    """Whether any epoch holds two backends that each have an ECORR of their own."""
    backends = [
        backend
        for backend in np.unique(pulsar.backends)
        if pulsar.noise.get(f"{backend_prefix(pulsar.name, backend)}_log10_ecorr", -np.inf) > -np.inf
    ]
    chosen = np.isin(pulsar.backends, backends)
    return backends_share_epochs(pulsar.toas[chosen], pulsar.backends[chosen])


def _causes(about: dict[str, Any], sites: set[str], has_cuts: bool) -> Iterator[str]:
    ours, fitted = about["abcmc"], set(about.get("fitpars", ()))
    said = " ".join(map(str, [*ours.get("notes", ()), *ours.get("assumptions", ())]))
    yield from (cause for pattern, cause in _REMARKS.items() if re.search(pattern, said))
    # These show that the par file was tempo2's, which nearly all of tempo2's do.
    tempo2 = "as tempo2 does" in said or "TCB values" in said
    signs = {
        f"TOAs from {', '.join(sorted(sites & _SITES))}": tempo2 and sites & _SITES,
        "CLK UNCORR": tempo2 and "CLK UNCORR" in said and sites - {"axis", "barycenter", "geocenter"},
        "an orbit from MTOT": tempo2 and "MTOT" in fitted,
        "T0 fitted beside FB0": {"T0", "FB0"} <= fitted,
        "TOAs with the flag -cut": has_cuts,
        "times that were rounded, if this machine converted it": has_short_long_double(),
    }
    yield from (cause for cause, holds in signs.items() if holds)
