"""The feather files of enterprise and discovery."""

import json
import os
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import feather

from abcmc.data.flags import Words, backends_from_flags
from abcmc.data.noise_files import entries, numbers
from abcmc.data.partim.outdated import outdated_notes
from abcmc.data.positions import EARTH, known
from abcmc.data.pulsar import ALL_FLAGS, UNKNOWN_DISTANCE, Pulsar, stated_distance
from abcmc.disk.atomic import atomically
from abcmc.errors import InputError

# Of the metadata that abcmc adds, under the key "abcmc". Only a file with ECORR groups is marked as
# format 2, because a reader of format 1 would drop them. Wideband DMs need no mark: older readers never use them.
FORMAT = 2
_POSITIONS = {"sun": "sunssb", "earth": f"planetssb_{EARTH}", "directions": "pos_t"}
# What enterprise stores for a pulsar whose dispersion it does not know.
_UNKNOWN: dict[str, Any] = {"dm": None, "dmx": None, "setpars": []}
_COLUMNS = {"toas": "toas", "residuals": "residuals", "errors": "toaerrs", "radio_frequencies": "freqs"}


def read_feather(path: Path, flag: str | None, design: bool, flags: Collection[str] = ()) -> Pulsar:
    schema, about = _header(path)
    matrix = sorted(filter(re.compile(r"Mmat_\d+").fullmatch, schema.names), key=lambda name: int(name[5:]))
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
        with _opened(path) as stream:
            return feather.read_table(stream, columns=names, memory_map=False, use_threads=False)

    table, origin = read(list(_COLUMNS.values())), f"{path}: {about['name']}"
    if table["toas"].type == pa.float32():
        raise InputError(f"{origin}: the TOAs are stored in single precision, which rounds them to minutes.")

    def stacked(names: list[str]) -> np.ndarray:
        return np.column_stack([_numbers(column) for column in read(names).columns])

    def words(name: str) -> Words:
        return _words(read([name])[0])

    def first_values(name: str) -> Words:
        """Of a flag that a TOA of a converted pulsar carries twice."""
        values = words(f"flags_{name}")
        return np.char.partition(values, " ")[:, 0] if ours and values.size else values

    def vectors(field: str) -> np.ndarray | None:
        names = [f"{_POSITIONS[field]}_{axis}" for axis in range(3)]
        return known(stacked(names), len(table)) if set(names) <= set(schema.names) else None

    present = [name.removeprefix("flags_") for name in schema.names if name.startswith("flags_")]
    if flag is None and "backend_flags" in schema.names:
        backends = words("backend_flags")
    else:
        backends = backends_from_flags(present, first_values, len(table), flag, origin)

    def of_dms(number: int, key: str) -> np.ndarray:
        if key == "design_matrix":
            return stacked([f"dm_{name}" for name in matrix]) if design else np.empty((len(table), 0))
        column = read([f"dms_{number}"])[0]
        return _words(column) if key == "backends" else column.to_numpy()

    # Only a pulsar that is read whole can be written again, and needs these for enterprise.
    whole = design and flags is ALL_FLAGS
    passed_on = [
        name for name in schema.names if whole and re.fullmatch(r"stoas|(sun|planet)ssb_[\d_]+", name)
    ]
    noise = entries(about.get("noisedict") or {}, str(path))
    groups = [str(label) for label in ours.get("ecorr_groups", ())]
    pulsar = Pulsar(
        name=about["name"],
        position=np.array(about["pos"], dtype=float),
        backends=backends,
        design_matrix=stacked(matrix) if design else np.empty((len(table), 0)),
        noise=numbers(noise),
        injected=numbers(entries(ours.get("injected", {}), str(path))),
        notes=tuple(map(str, ours.get("notes", ()))),
        assumptions=tuple(map(str, ours.get("assumptions", ()))),
        toas=_numbers(table["toas"]),
        residuals=_numbers(table["residuals"]),
        errors=_numbers(table["toaerrs"]),
        radio_frequencies=_numbers(table["freqs"]),
        flags={name: words(f"flags_{name}") for name in present if name in flags},
        sun=vectors("sun"),
        earth=vectors("earth"),
        directions=vectors("directions"),
        ecorr_groups={label: _numbers(read([f"ecorr_group_{i}"])[0]) > 0 for i, label in enumerate(groups)},
        dms={key: of_dms(number, key) for number, key in enumerate(ours.get("dms", ()))},
        nulls=tuple(key for key, value in noise.items() if value is None),
        other_columns={name: _numbers(read([name])[0]) for name in passed_on},
        other_metadata={key: about[key] for key in ("dm", "dmx") if about.get(key) is not None}
        | {"fitpars": list(map(str, about.get("fitpars") or ()))},
        distance=stated_distance(about.get("pdist") or about.get("_pdist")),
    )
    if not ours:
        return pulsar
    sites = set(words("telescope").tolist()) if "telescope" in schema.names else set()
    return replace(pulsar, notes=(*pulsar.notes, *outdated_notes(pulsar, about, sites, "cut" in present)))


def _opened(path: Path, mode: str = "r") -> Any:
    """Arrow takes a name that is not UTF-8 only as bytes."""
    return pa.OSFile(os.fsencode(path), mode)


def _header(path: Path) -> tuple[Any, dict[str, Any]]:
    with _opened(path) as stream:
        schema = pa.ipc.open_file(stream).schema
    return schema, json.loads((schema.metadata or {}).get(b"json", "{}"))


def written_by_abcmc(path: Path) -> bool:
    try:
        return "abcmc" in _header(path)[1]
    except (OSError, ValueError, TypeError):
        return False


def _numbers(column: Any) -> np.ndarray:
    return np.asarray(column.to_numpy(), dtype=float)


def _words(column: Any) -> Words:
    coded = column.cast(pa.string()).fill_null("").combine_chunks().dictionary_encode()
    return np.array(coded.dictionary.to_pylist(), dtype=str)[coded.indices.to_numpy()]


def write_feather(pulsar: Pulsar, path: Path) -> None:
    columns = {name: getattr(pulsar, field) for field, name in _COLUMNS.items()}
    columns["backend_flags"] = pulsar.backends
    columns |= {f"Mmat_{i}": column for i, column in enumerate(pulsar.design_matrix.T)}
    columns |= {f"flags_{name}": values for name, values in pulsar.flags.items()}
    columns |= {f"ecorr_group_{i}": mask for i, mask in enumerate(pulsar.ecorr_groups.values())}
    columns |= {f"dms_{i}": values for i, values in enumerate(pulsar.dms.values()) if values.ndim == 1}
    if pulsar.dms:
        columns |= {f"dm_Mmat_{i}": column for i, column in enumerate(pulsar.dms["design_matrix"].T)}
    columns = _placeholders(pulsar) | dict(pulsar.other_columns) | columns
    for field, name in _POSITIONS.items():
        if (vectors := getattr(pulsar, field)) is not None:
            columns |= {f"{name}_{axis}": vectors[:, axis] for axis in range(3)}
    x, y, z = pulsar.position
    about = {
        **dict.fromkeys(("pdist", "_pdist"), pulsar.distance or UNKNOWN_DISTANCE),
        **_UNKNOWN,
        **pulsar.other_metadata,
        "fitpars": pulsar.timing_parameters,
        "name": pulsar.name,
        "pos": pulsar.position.tolist(),
        "theta": float(np.arccos(z)),
        "phi": float(np.arctan2(y, x) % (2 * np.pi)),
        "noisedict": dict(pulsar.noise) | dict.fromkeys(pulsar.nulls),
        "abcmc": {
            "format": FORMAT if pulsar.ecorr_groups else 1,
            "ecorr_groups": list(pulsar.ecorr_groups),
            "injected": dict(pulsar.injected),
            "notes": pulsar.notes,
            "assumptions": pulsar.assumptions,
            **({"dms": list(pulsar.dms)} if pulsar.dms else {}),
        },
    }
    with atomically(path) as partial, _opened(partial, "w") as stream:
        feather.write_feather(pa.table(columns, metadata={"json": json.dumps(about)}), stream, "zstd")


def _placeholders(pulsar: Pulsar) -> dict[str, Any]:
    """The columns without which enterprise and discovery cannot open a file. NaN stands for the unknown."""
    vectors = ["sunssb", *(f"planetssb_{planet}" for planet in range(9))]
    states = [f"{name}_{axis}" for name in vectors for axis in range(6)]
    names = ["stoas", *states, "pos_t_0", "pos_t_1", "pos_t_2"]
    return dict.fromkeys(names, np.full(len(pulsar.toas), np.nan))
