"""Feather files that an older abcmc converted from par/tim files, and may have timed wrongly."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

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


def outdated_note(path: Path) -> str | None:
    import pyarrow as pa
    from pyarrow import feather

    with path.open("rb") as stream:
        schema = pa.ipc.open_file(stream).schema
        about = json.loads((schema.metadata or {}).get(b"json", "{}"))
        if "abcmc" not in about or "telescope" not in schema.names or REVISION_KEY in about:
            return None
        sites = feather.read_table(stream, columns=["telescope"], use_threads=False)[0].unique()
    if causes := list(_causes(about, schema.names, set(sites.to_pylist()))):
        return (
            f"an older abcmc converted it, and may have mistimed it: it has {'; '.join(causes)}. Convert its "
            "par/tim files again (docs/partim.md, Upgrading)"
        )
    return None


def _causes(about: dict[str, Any], columns: list[str], sites: set[str]) -> Iterator[str]:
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
        "TOAs with the flag -cut": "flags_cut" in columns,
        "times that were rounded, if this machine converted it": has_short_long_double(),
    }
    yield from (cause for cause, holds in signs.items() if holds)
