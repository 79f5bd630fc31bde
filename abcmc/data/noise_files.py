"""Noise dictionaries as they are published: one JSON file, or a folder of them."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from abcmc.errors import InputError
from abcmc.text import parse_number, read_text, shortened

MAX_BYTES = 32 * 2**20
WHITE_KEY = re.compile(r".+_(efac|(log10_)?(t2equad|tnequad|equad|ecorr))", re.DOTALL)
LAW_PREFIXES = {"red_noise": ("red_noise_", "red_", "rn_", ""), "dm_gp": ("dm_gp_", "dm_")}


def read_noise(path: Path) -> dict[str, float]:
    files = [path]
    if path.is_dir():
        files = sorted(
            f for f in path.iterdir() if f.suffix.lower() == ".json" and not f.name.startswith(".")
        )
        if not files:
            raise InputError(f"{path}: this folder of noise dictionaries has no .json file (data.noise).")
    values: dict[str, float] = {}
    origins: dict[str, Path] = {}
    for file in files:
        for key, value in _read_file(file).items():
            if values.setdefault(key, value) != value:
                raise InputError(f"{origins[key]} and {file} give different values for {key}.")
            origins[key] = file
    return values


def _read_file(path: Path) -> dict[str, float]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        seen: dict[str, Any] = {}
        for key, value in pairs:
            if key in seen and seen[key] != value:
                raise InputError(f"{path}: the key {key!r} is a duplicate, with another value.")
            seen[key] = value
        return seen

    try:
        content = json.loads(read_text(path, "noise dictionary", MAX_BYTES), object_pairs_hook=unique)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this noise dictionary is not valid JSON ({error}).") from None
    return numeric_entries(content, str(path))


def numeric_entries(content: Any, origin: str) -> dict[str, float]:
    """The entries that are numbers. Others are left alone, unless they stand for white noise."""
    if not isinstance(content, Mapping):
        raise InputError(f"{origin}: a noise dictionary maps names to numbers; this is {shortened(content)}.")
    entries = {}
    for key, value in content.items():
        try:
            entries[key.strip()] = value if value == -math.inf else parse_number(value)
        except ValueError as error:
            # A null says that there is no EQUAD or ECORR, but there is no such thing as no EFAC.
            if (value is not None or key.endswith("_efac")) and WHITE_KEY.fullmatch(key.strip()):
                raise InputError(f"{origin}: {key}: {error}.") from None
    return entries


def entries_of(name: str, stored: Mapping[str, float], given: Mapping[str, float]) -> dict[str, float]:
    """One pulsar's values. A given one replaces those stored for the same thing, however they are spelled."""
    prefix = f"{name}_"
    mine = {key: value for key, value in given.items() if key.startswith(prefix)}
    replaced = {meaning(key.removeprefix(prefix)) for key in mine}
    for key, value in stored.items():
        backend, quantity = meaning(key.removeprefix(prefix))
        if key.startswith(prefix) and not replaced & {(backend, quantity), ("", quantity)}:
            mine[key] = value
    return dict(sorted(mine.items()))


def meaning(ending: str) -> tuple[str, str]:
    """The backend ("" for all) and the quantity of a key, given without its pulsar's name."""
    if match := re.fullmatch(
        r"(?:basis_ecorr_)?(.*?)_?(?:log10_)?(?:t2|tn)?(efac|equad|ecorr)", ending, re.DOTALL
    ):
        return match[1], match[2]
    for process, prefixes in LAW_PREFIXES.items():
        for quantity in ("log10_A", "gamma", "components"):
            if ending in (prefix + quantity for prefix in prefixes):
                return "", f"{process}_{quantity}"
    return "", ending
