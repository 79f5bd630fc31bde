"""The TOAs that the name of a signal stands for. Noise values never state them."""

import re
from collections.abc import Collection
from typing import Any

from abcmc.data.flags import BACKEND_FLAGS
from abcmc.tasks.init.overview import Overview

# The bands of the PPTA's third release, and those of enterprise's `by_freq_band`, in MHz.
_LOW, _MID, _HIGH = [0, 960], [960, 2048], [2048, 4032]
_ECORR_BANDS = {"40CM": _LOW, "20CM": _MID, "10CM": _HIGH}
_BANDS = {"band_noise_low": _LOW, "band_noise_mid": _MID, "band_noise_high": [2048, 1_000_000]}
_BANDS |= {"Band.1": [0, 1000], "Band.2": [1000, 2000], "Band.3": [2000, 3000], "Band.4": [3000, 10_000]}
_BY_RECEIVER = re.compile(r"basis_ecorr_(?:([124]0CM)(_uwl)?|all(_uwl|_dr2))")
_UWL = {"group": "*UWL*"}


def toas_of(name: str, overview: Overview, ecorrs: Collection[str]) -> dict[str, Any] | None:
    """The value of its `toas`: empty for all, and None if the name does not tell. `ecorrs` are the pulsar's."""
    if name in ("hf_noise", "basis_ecorr_all", "ecorr_all"):
        return {}
    if match := _BY_RECEIVER.fullmatch(name):
        band, uwl = {"mhz": _ECORR_BANDS[match[1]]} if match[1] else {}, "_uwl" in (match[2], match[3])
        if "group" in overview.flags:
            return band | {"flags" if uwl else "not_flags": _UWL}
        return None if uwl or any(other.endswith("_uwl") for other in ecorrs) else band
    if bands := [mhz for word, mhz in _BANDS.items() if f"_{name}".endswith(f"_{word}")]:
        return {"mhz": bands[0]}
    return _by_flag(name, overview, any(map(_BY_RECEIVER.fullmatch, ecorrs)))


def _by_flag(name: str, overview: Overview, by_part: bool) -> dict[str, Any] | None:
    """The longest value of a flag that ends the name. The PPTA's code takes every group that contains it."""
    values = {
        flag: {word for text in texts for word in text.split()} for flag, texts in overview.flags.items()
    }
    named = set(name.split("_"))
    found = [
        (flag, value)
        for flag, words in values.items()
        for value in words
        # A mere number, as in noise_1, is no evidence unless the flag is named too.
        if name.endswith(f"_{value}") and (flag in named or re.search("[A-Za-z]", value))
    ]
    if not found:
        return None
    flag, value = min(
        found, key=lambda it: (-len(it[1]), it[0] not in named, it[0] not in BACKEND_FLAGS, it[0])
    )
    chosen = sorted(word for word in values[flag] if word == value or (by_part and value in word))
    return {"flags": {flag: chosen}}
