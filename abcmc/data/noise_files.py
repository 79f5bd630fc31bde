"""Noise files as they are published: JSON, flat or by pulsar, NANOGrav's text files, or a folder of them."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from abcmc.config.paths import as_paths
from abcmc.data.noise_keys import DM_KEY, PULSAR_NAME, WHITE_KEY
from abcmc.errors import InputError
from abcmc.text import parse_number, read_text, shortened

MAX_BYTES = 32 * 2**20
Entries = dict[str, float | None]

# PAL2 wrote the 9-year files, and adds EQUAD after scaling by EFAC: their T2EQUADs in the par files are
# these EQUADs over the EFACs.
_PAL2_WHITE = {"efac": "efac", "equad": "log10_tnequad", "jitter_q": "log10_ecorr"}
_PAL2_LAWS = {
    "rn-amplitude": "red_noise_log10_A",
    "rn-spectral-index": "red_noise_gamma",
    "dm-amplitude": "pal2_dm_amplitude",  # on a scale of its own
    "dm-spectral-index": "dm_gp_gamma",
}
# The EPTA's release has each process's numbers of frequencies in a file of its own, by pulsar.
_EPTA_COUNTS = {"red_dict.json": "red", "dm_dict.json": "dm_gp", "chrom_dict.json": "chrom"}


def read_noise_files(given: Path | Sequence[Path]) -> dict[Path, Entries]:
    """Each file's numbers and nulls, under enterprise's keys. Some keys may lack their pulsar's name."""
    files = (file for path in as_paths(given) for file in (_files_in(path) if path.is_dir() else [path]))
    return {file: _read_file(file) for file in files}


def _files_in(folder: Path) -> list[Path]:
    try:
        visible = sorted(file for file in folder.iterdir() if not file.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot read this folder ({error.strerror}).") from None
    for ending in (".json", "_noise.txt"):
        if files := [file for file in visible if file.name.lower().endswith(ending)]:
            return files
    raise InputError(
        f"{folder}: this folder of noise dictionaries has no .json or _noise.txt file (data.noise)."
    )


def _read_file(path: Path) -> Entries:
    text = read_text(path, "noise dictionary", MAX_BYTES)
    if path.suffix.lower() == ".txt" and not text.lstrip().startswith("{"):
        if not (lines := _unique(path, _lines(path, text))):
            raise InputError(f"{path}: this noise file has no values. Was it cut short?")
        return entries(lines, str(path))
    try:
        content = json.loads(text, object_pairs_hook=lambda pairs: _unique(path, pairs))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this noise dictionary is not valid JSON ({error}).") from None
    if isinstance(content, dict):
        content = _unique(path, _flattened(content))
        if process := _EPTA_COUNTS.get(path.name.lower()):
            content = {key + f"_{process}_components" * ("_" not in key): n for key, n in content.items()}
    return entries(content, str(path))


def _unique(path: Path, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    seen: dict[str, Any] = {}
    for spelled, value in pairs:
        if (key := spelled.strip()) in seen and seen[key] != value:
            raise InputError(f"{path}: the key {key!r} is a duplicate, with another value.")
        seen[key] = value
    return seen


def _lines(path: Path, text: str) -> Iterator[tuple[str, float]]:
    """Lines such as `efac-430_ASP 1.14`."""
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := line.partition("#")[0].split()):
            continue
        try:
            key, word = words
            value = parse_number(word)
        except ValueError:
            raise InputError(
                f"{path}: line {number}, {shortened(line)}, is not a name and a number."
            ) from None
        kind, _, backend = key.partition("-")
        if kind in _PAL2_WHITE:
            key = f"{backend}_{_PAL2_WHITE[kind]}" if backend else _PAL2_WHITE[kind]
        yield _PAL2_LAWS.get(key.lower(), key), value


def _flattened(content: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    by_pulsar = all(isinstance(value, dict) for value in content.values())
    for name, inner in content.items():
        if isinstance(inner, dict) and (by_pulsar or PULSAR_NAME.match(name)):
            for key, value in inner.items():
                yield f"{name}_{_respelled(key.removeprefix(f'{name}_'), inner)}", value
        else:
            yield name, inner


def _respelled(key: str, neighbours: Mapping[str, Any]) -> str:
    """The IPTA's second mock challenge has keys of its own. Its EQUAD was drawn apart from its EFAC."""
    if "rn_spec_ind" not in neighbours:
        return key
    return re.sub(r"(^|_)equad$", r"\1log10_tnequad", key).replace("rn_spec_ind", "rn_gamma")


def entries(content: Any, origin: str) -> Entries:
    """Those that are numbers or null. Others are left alone, unless they stand for white noise."""
    if not isinstance(content, Mapping):
        raise InputError(f"{origin}: a noise dictionary maps names to numbers; this is {shortened(content)}.")
    found: Entries = {}
    for key, value in content.items():
        try:
            # A null says that there is no EQUAD or ECORR, but there is no such thing as no EFAC.
            kept = value == -math.inf or (value is None and not key.strip().endswith("efac"))
            found[key.strip()] = value if kept else parse_number(value)
        except ValueError as error:
            if WHITE_KEY.fullmatch(key.strip()) or DM_KEY.fullmatch(key.strip()):
                raise InputError(f"{origin}: {key}: {error}.") from None
    return found


def numbers(found: Mapping[str, float | None]) -> dict[str, float]:
    return {key: value for key, value in found.items() if value is not None}
