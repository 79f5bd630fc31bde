"""Pulsars and noise values that were given in memory become files, so that a result can be resumed and checked.

Each file is named by its content. None is ever replaced, and the same arrays are the same input to a stored run.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from abcmc.data.feather import write_feather
from abcmc.data.in_memory import checked
from abcmc.data.noise_files import entries
from abcmc.data.pulsar import Pulsar
from abcmc.disk.atomic import atomically
from abcmc.disk.outputs import make_folder
from abcmc.errors import InputError
from abcmc.text import file_stem

DIGITS = 16


def save_pulsars(given: Iterable[Any], folder: Path) -> list[Path]:
    """All are checked before any is written."""
    pulsars = [checked(pulsar, f"pulsars[{number}]") for number, pulsar in enumerate(given)]
    if not pulsars:
        raise InputError("pulsars: the list is empty.")
    names = [pulsar.name for pulsar in pulsars]
    for number, name in enumerate(names):
        if (first := names.index(name)) != number:
            raise InputError(
                f"pulsars[{first}] and pulsars[{number}] both hold {name}: the same pulsar twice."
            )
    make_folder(folder)
    paths = [folder / f"{file_stem(pulsar.name)}-{_digest(pulsar)}.feather" for pulsar in pulsars]
    for pulsar, path in zip(pulsars, paths, strict=True):
        if not path.exists():
            write_feather(pulsar, path)
    return paths


def save_noise(given: Mapping[str, Any], folder: Path) -> Path:
    """Flat or by pulsar, as a noise file may be."""
    entries({str(key): value for key, value in given.items() if not isinstance(value, Mapping)}, "noise")
    try:
        text = json.dumps(
            dict(given), indent=1, default=lambda value: np.asarray(value, dtype=float).tolist()
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"noise: a noise dictionary maps names to numbers ({error}).") from None
    path = folder / f"noise-{hashlib.sha256(text.encode()).hexdigest()[:DIGITS]}.json"
    make_folder(folder)
    if not path.exists():
        with atomically(path) as partial:
            partial.write_text(text, encoding="utf-8")
    return path


def _digest(pulsar: Pulsar) -> str:
    def hashed(array: np.ndarray) -> list[Any]:
        return [array.shape, hashlib.sha256(np.ascontiguousarray(array).tobytes()).hexdigest()]

    text = json.dumps(
        [getattr(pulsar, field.name) for field in fields(pulsar)], default=hashed, sort_keys=True
    )
    return hashlib.sha256(text.encode()).hexdigest()[:DIGITS]
