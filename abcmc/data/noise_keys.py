"""How the keys of noise dictionaries are spelled. An ending is a key without its pulsar's name."""

import re
from collections.abc import Collection

PULSAR_NAME = re.compile(r"[JB]\d{4}[+-]\d\d")
WHITE_KEY = re.compile(r"(.+_)?(efac|(log10_)?(t2equad|tnequad|equad|ecorr))", re.DOTALL)
DM_KEY = re.compile(r"(?:(.+?)_)??(?:log10_(dmequad)|(dmefac|dmjump))", re.DOTALL)  # of wideband DMs
LOOKS_WHITE = re.compile("efac|equad|ecorr", re.IGNORECASE)
# Columns of a sampler's chain, which are saved along with its best point.
BOOKKEEPING = re.compile(r"nmodel|(ln|log_?)(p|l|post(erior)?|like(lihood)?|prior)|(pt_)?(chain_)?accept")

_WHITE_ENDING = re.compile(r"(?:basis_ecorr_)?(.*?)_?(?:log10_)?(?:t2|tn)?(efac|equad|ecorr)", re.DOTALL)
_LAW_PREFIXES = {"red_noise": ("red_noise_", "red_", "rn_", ""), "dm_gp": ("dm_gp_", "dm_")}
_PREFIXES = _LAW_PREFIXES | {"chrom_gp": ("chrom_gp_", "chrom_", "cn_gp_"), "gp_sw": ("gp_sw_", "sw_gp_")}
# The EPTA writes the chromatic index into the name, and for a dip the range of its epoch too.
_CHROMATIC = re.compile(r"(cn_(\d+\.?\d*)_gp_).+")
_DIP = re.compile(r"(expd-(\d+\.?\d*)_(\d+\.?\d*)_\d+\.?\d*_).+")


def meaning(ending: str) -> tuple[str, str]:
    """The backend ("" for all) and the quantity."""
    if match := DM_KEY.fullmatch(ending):
        return match[1] or "", match[2] or match[3]
    if match := _WHITE_ENDING.fullmatch(ending):
        return match[1], match[2]
    for process, prefixes in _LAW_PREFIXES.items():
        for quantity in ("log10_A", "gamma", "components"):
            if ending in (prefix + quantity for prefix in prefixes):
                return "", f"{process}_{quantity}"
    return "", ending


def spellings(process: str, key: str, endings: Collection[str]) -> list[str]:
    """The endings that can stand for a parameter among a pulsar's `endings`, the model's own first."""
    if key == "n_earth":
        return [key]
    prefixes = _PREFIXES.get(process, (f"{process}_",))
    # enterprise adds the name of a selection to its signal's, as in the PPTA's band_noise_mid_mid.
    prefixes += (f"{process}_{process.rpartition('_')[2]}_",)
    if indexed := indexed_prefix(process, endings):
        prefixes += (indexed[0],)
    return [prefix + key for prefix in prefixes]


def indexed_prefix(process: str, endings: Collection[str]) -> tuple[str, float] | None:
    """The EPTA's name for a process, and the chromatic index in it. `dmexp_2` is the second dip in time."""
    if process == "chrom_gp":
        found = {(match[1], float(match[2])) for match in map(_CHROMATIC.fullmatch, endings) if match}
        return found.pop() if len(found) == 1 else None
    if not (named := re.fullmatch(r"\w*?(?:exp|dip)\w*?(\d{0,3})", process)):
        return None
    dips = sorted({(float(m[3]), m[1], float(m[2])) for m in map(_DIP.fullmatch, endings) if m})
    number = int(named[1]) if named[1] else int(len(dips) == 1)
    return dips[number - 1][1:] if 1 <= number <= len(dips) else None
