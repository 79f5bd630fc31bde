"""The signals that a pulsar's noise values and its par file's noise lines speak of, and the TOAs that the name of
a signal stands for. Noise values never state those.
"""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from abcmc.config.model import PROCESS_NAMES
from abcmc.data.flags import BACKEND_FLAGS
from abcmc.data.noise_keys import indexed_prefix, meaning, spellings
from abcmc.data.partim.par import WHITE_NOISE, Par
from abcmc.data.partim.parameters import number
from abcmc.data.pulsar import Source
from abcmc.errors import InputError
from abcmc.signals.delays import DELAYS
from abcmc.signals.shapes import SHAPES
from abcmc.tasks.init.overview import Overview

_PARAMETERS = {p.name for shape in SHAPES.values() for p in shape.parameters}
_PARAMETERS |= {p.name for delay in DELAYS.values() for p in delay.parameters}
_KEY = re.compile(
    rf"(?:(.+?)_)??({'|'.join(sorted(_PARAMETERS))}|components|idx|sign_param|lf0)(?:_\d+)?", re.DOTALL
)
# enterprise's and enterprise_extensions' other words.
_SYNONYMS = {"lf0": "log10_fbend", "chromatic": "chrom_gp", "chromatic_gp": "chrom_gp"}
_TEMPONEST = {
    f"TN{stem}{word}": (name, key)
    for stem, name in (("DM", "dm_gp"), ("CHROM", "chrom_gp"))
    for word, key in (("AMP", "log10_A"), ("GAM", "gamma"), ("C", "components"), ("IDX", "idx"))
}
_UNREAD_LINES = ("TNBAND", "TNGROUP", "TNSCAT", "TNSHAPELET", "TNDMEVENT")
# The bands of the PPTA's third release, and those of enterprise's `by_freq_band`, in MHz.
_LOW, _MID, _HIGH = [0, 960], [960, 2048], [2048, 4032]
_ECORR_BANDS = {"40CM": _LOW, "20CM": _MID, "10CM": _HIGH}
_BANDS = {"band_noise_low": _LOW, "band_noise_mid": _MID, "band_noise_high": [2048, 1_000_000]}
_BANDS |= {"Band.1": [0, 1000], "Band.2": [1000, 2000], "Band.3": [2000, 3000], "Band.4": [3000, 10_000]}
_BY_RECEIVER = re.compile(r"basis_ecorr_(?:([124]0CM)(_uwl)?|all(_uwl|_dr2))")
_UWL = {"group": "*UWL*"}


@dataclass
class Mention:
    values: dict[str, float | None] = field(default_factory=dict)  # by parameter; None is a null
    in_par: bool = False  # on lines of a par file that are no noise values, so that `noise` cannot read them
    window: tuple[float, float] | None = None  # MJD, of a dip
    index_is_stated: bool = False  # in a key's name or a par file, and so no result of a fit

    @property
    def absent(self) -> bool:
        """The values say outright that the pulsar has no such process."""
        return "components" in self.values and not self.values["components"]


@dataclass(frozen=True)
class Mentions:
    signals: dict[str, Mention]  # by their names in the model's parameters
    ecorrs: list[str]  # the names of those that are no backend's own
    n_earth: float | None
    unread_lines: list[str]  # keys of the par file


def mentions_of(source: Source, par: Par | None) -> Mentions:
    prefix = f"{source.name}_"
    merged = {**source.noise, **source.further_noise}
    keys = sorted(merged, key=lambda key: key in source.given_keys)  # data.noise comes last, and wins
    values = {key.removeprefix(prefix): merged[key] for key in keys}
    names, signals = _own_names(values), defaultdict[str, Mention](Mention)
    given = defaultdict[str, set[str]](set)
    for ending, value in values.items():
        if (match := _KEY.fullmatch(ending)) and (value is not None or match[2] == "components"):
            name = names.get(f"{match[1]}_" if match[1] else "") or _undoubled(match[1])
            signals[name].values[_SYNONYMS.get(match[2], match[2])] = value
            if prefix + ending in source.given_keys:
                given[name].add(match[2])
    for name, parameters in given.items():
        if signals[name].absent and "components" not in parameters:  # only the pulsar's file denies it
            del signals[name].values["components"]
    for name, mention in signals.items():
        if stated := indexed_prefix(name, values):
            mention.index_is_stated = mention.values.setdefault("idx", stated[1]) == stated[1]
            if name != "chrom_gp":
                mention.window = float(stated[0].split("_")[1]), float(stated[0].split("_")[2])
    lines = [line for line in (par.noise if par else ()) if line[0] not in WHITE_NOISE and len(line) > 1]
    known = set(signals)
    for key, word, *_ in lines:
        if key in _TEMPONEST and (name := _TEMPONEST[key][0]) not in known:
            try:
                signals[name].values[_TEMPONEST[key][1]], signals[name].in_par = number(key, word), True
                signals[name].index_is_stated = True
            except InputError:
                continue
    unread = sorted({line[0] for line in lines if line[0].startswith(_UNREAD_LINES)})
    return Mentions(dict(signals), _ecorrs(source, values), values.get("n_earth"), unread)


def _own_names(endings: Collection[str]) -> dict[str, str]:
    """The model's name for each way that a key can start."""
    names = {prefix: name for name in PROCESS_NAMES.values() for prefix in spellings(name, "", endings)}
    for name in (f"dmexp_{k}" for k in count(1)):
        if not (dip := indexed_prefix(name, endings)):
            break
        names[dip[0]] = name
    return names


def _undoubled(name: str) -> str:
    """band_noise_mid_mid is band_noise_mid."""
    return _SYNONYMS.get(name) or re.sub(r"(_[^_]+)\1$", r"\1", name)


def _ecorrs(source: Source, values: dict[str, float | None]) -> list[str]:
    read = {"", *source.backends, *source.ecorr_groups}
    # That of a backend which has an EFAC is the backend's, though these TOAs may have none of it.
    read |= {backend for backend, quantity in map(meaning, values) if quantity == "efac"}
    return [
        ending.removesuffix("_log10_ecorr")
        for ending, value in values.items()
        if ending.endswith("_log10_ecorr") and value is not None and meaning(ending)[0] not in read
    ]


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
    values = {flag: set(" ".join(texts).split()) for flag, texts in overview.flags.items()}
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
