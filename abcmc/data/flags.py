"""Which TOA flag names the backend."""

from collections.abc import Callable, Collection

import numpy as np
from numpy.typing import NDArray

from abcmc.errors import InputError
from abcmc.text import suggestion

Words = NDArray[np.str_]
# enterprise's order of preference. Where a TOA has none of them, its backend is `fe`_`be`.
BACKEND_FLAGS = ("group", "g", "sys", "i", "f")


def backends_from_flags(
    names: Collection[str], read: Callable[[str], Words], count: int, flag: str | None, origin: str
) -> Words:
    """`read` gives the values of one of the flags in `names`, "" for a TOA without it."""
    if flag is not None:
        if flag not in names:
            have = f"It has {', '.join(sorted(names))}." if names else "It has none."
            raise InputError(
                f"{origin} has no TOA flag {flag!r} (data.backend_flag).{suggestion(flag, names)} {have}"
            )
        return read(flag)
    backends = np.full(count, "")
    for name in BACKEND_FLAGS:
        if name in names and (backends == "").any():
            backends = np.where(backends == "", read(name), backends)
    if "fe" in names and "be" in names and (backends == "").any():
        front, back = read("fe"), read("be")
        backends = np.where((backends == "") & (front != "") & (back != ""), front + "_" + back, backends)
    return backends
