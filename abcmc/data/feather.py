"""The feather files of enterprise and discovery."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import feather

from abcmc.data.flags import Words, backends_from_flags
from abcmc.data.noise_files import numeric_entries
from abcmc.data.pulsar import Pulsar
from abcmc.errors import InputError
from abcmc.files import replacing

FORMAT = 1  # of the metadata that abcmc adds, under the key "abcmc"
_COLUMNS = {"toas": "toas", "residuals": "residuals", "errors": "toaerrs", "radio_frequencies": "freqs"}


def read_feather(path: Path, flag: str | None, design: bool) -> Pulsar:
    """Without `design`, the design matrix is left with no columns."""
    schema, about = _header(path)
    matrix = sorted(
        (name for name in schema.names if re.fullmatch(r"Mmat_\d+", name)), key=lambda n: int(n[5:])
    )
    missing = [name for name in _COLUMNS.values() if name not in schema.names] + ["Mmat_0"] * (not matrix)
    missing += [f"metadata {key!r}" for key in ("name", "pos") if key not in about]
    if missing:
        raise InputError(f"{path}: this is not a pulsar's feather file. It lacks {', '.join(missing)}.")
    ours = about.get("abcmc", {})
    if ours.get("format", FORMAT) > FORMAT:
        raise InputError(
            f"{path} was written by a newer abcmc (format {ours['format']}). Upgrade to read it."
        )

    def read(names: list[str]) -> Any:
        return feather.read_table(path, columns=names, memory_map=False, use_threads=False)

    table, origin = read(list(_COLUMNS.values())), f"{path}: {about['name']}"
    if flag is None and "backend_flags" in schema.names:
        backends = _words(read(["backend_flags"])[0])
    else:
        flags = [name.removeprefix("flags_") for name in schema.names if name.startswith("flags_")]
        backends = backends_from_flags(
            flags, lambda f: _words(read([f"flags_{f}"])[0]), len(table), flag, origin
        )
    return Pulsar(
        name=about["name"],
        position=np.array(about["pos"], dtype=float),
        backends=backends,
        design_matrix=np.column_stack([_numbers(c) for c in read(matrix).columns])
        if design
        else np.empty((len(table), 0)),
        noise=numeric_entries(about.get("noisedict") or {}, str(path)),
        injected=numeric_entries(ours.get("injected", {}), str(path)),
        notes=tuple(map(str, ours.get("notes", ()))),
        assumptions=tuple(map(str, ours.get("assumptions", ()))),
        toas=_times(table["toas"], origin),
        residuals=_numbers(table["residuals"]),
        errors=_numbers(table["toaerrs"]),
        radio_frequencies=_numbers(table["freqs"]),
    )


def _header(path: Path) -> tuple[Any, dict[str, Any]]:
    with pa.OSFile(str(path)) as stream:
        schema = pa.ipc.open_file(stream).schema
    return schema, json.loads((schema.metadata or {}).get(b"json", "{}"))


def written_by_abcmc(path: Path) -> bool:
    try:
        return "abcmc" in _header(path)[1]
    except (OSError, ValueError, TypeError):
        return False


def _numbers(column: Any) -> np.ndarray:
    return np.asarray(column.to_numpy(), dtype=float)


def _times(column: Any, origin: str) -> np.ndarray:
    if column.type == pa.float32():
        raise InputError(f"{origin}: the TOAs are stored in single precision, which rounds them to minutes.")
    return _numbers(column)


def _words(column: Any) -> Words:
    coded = column.cast(pa.string()).fill_null("").combine_chunks().dictionary_encode()
    return np.array(coded.dictionary.to_pylist(), dtype=str)[coded.indices.to_numpy()]


def write_feather(pulsar: Pulsar, path: Path) -> None:
    columns = {name: getattr(pulsar, field) for field, name in _COLUMNS.items()}
    columns["backend_flags"] = pulsar.backends
    columns |= {f"Mmat_{i}": column for i, column in enumerate(pulsar.design_matrix.T)}
    columns |= {f"flags_{name}": values for name, values in pulsar.flags.items()}
    x, y, z = pulsar.position
    about = {
        "name": pulsar.name,
        "pos": pulsar.position.tolist(),
        "theta": float(np.arccos(z)),
        "phi": float(np.arctan2(y, x) % (2 * np.pi)),
        "noisedict": dict(pulsar.noise),
        "abcmc": {
            "format": FORMAT,
            "injected": dict(pulsar.injected),
            "notes": pulsar.notes,
            "assumptions": pulsar.assumptions,
        },
    }
    with replacing(path) as partial:
        feather.write_feather(pa.table(columns, metadata={"json": json.dumps(about)}), partial, "zstd")
