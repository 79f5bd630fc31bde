"""The signals that a pulsar's noise values, and its par file's noise lines, speak of."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import count

from abcmc.config.model import PROCESS_NAMES
from abcmc.data.noise_keys import indexed_prefix, meaning, spellings
from abcmc.data.partim.par import WHITE_NOISE, Par
from abcmc.data.partim.parameters import number
from abcmc.data.pulsar import Source
from abcmc.errors import InputError
from abcmc.signals.delays import DELAYS
from abcmc.signals.shapes import SHAPES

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
