"""Pulsars as users hold them in Python, with enterprise's names for their arrays, and noise values likewise.

They become files, so that a result can be resumed and checked. Each file is named by its content. None is ever
replaced, and the same arrays are the same input to a stored run.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from abcmc.conventions import Array
from abcmc.data import pulsar as internal
from abcmc.data.checks import check_pulsar
from abcmc.data.feather import write_feather
from abcmc.data.flags import backends_from_flags
from abcmc.data.noise_files import entries, numbers
from abcmc.data.noise_keys import DM_KEY
from abcmc.data.positions import EARTH, known
from abcmc.data.wideband import without_dm_rows
from abcmc.disk.atomic import atomically
from abcmc.disk.outputs import make_folder
from abcmc.errors import InputError
from abcmc.text import file_stem

_REQUIRED = ("name", "toas", "residuals", "toaerrs", "freqs", "Mmat", "pos")
PLANETS = 9
DIGITS = 16


@dataclass(repr=False, eq=False)
class Pulsar:
    """One pulsar's n TOAs, in any order. It is checked when a call uses it.

    Any object with these attributes does as well, as enterprise's and discovery's pulsars do. An array with astropy's
    units is converted.

    Attributes:
        name: As in "J1713+0747". The names of its parameters and noise values start with it.
        toas: (n,) barycentric arrival times, in seconds since MJD 0.
        residuals: (n,) timing residuals, in seconds.
        toaerrs: (n,) the TOAs' errors, in seconds.
        freqs: (n,) radio frequencies, in MHz.
        Mmat: (n, m) the timing model's design matrix. Its columns may have any scale.
        pos: (3,) the unit vector towards the pulsar, in ICRS.
        backend_flags: (n,) each TOA's backend. None takes them from `flags`, as enterprise does.
        flags: (n,) values by flag, with "" for a TOA that lacks the flag.
        noisedict: Noise values by enterprise's keys, as in {"J1713+0747_efac": 1.1}.
        sunssb: (n, 3 or more) the Sun from the barycentre, in light seconds. Only the solar wind needs it.
        planetssb: (n, 9, 3 or more) the same for the planets, of which only the Earth, at index 2, is read.
        pos_t: (n, 3) the unit vector towards the pulsar at each TOA, in the frame of those two.
        ecorr_groups: (n,) masks by label, for a par file's ECORRs that span backends.
        dms: Wideband DMs in pc/cm³, as `read_pulsars` gives them: "residuals" against the timing model, "errors" and
            "backends", each (n,); "design_matrix" (n, m), to go with `Mmat`; and a mask for each DMJUMP.
        injected: A simulation's true values, by parameter.
        notes: Warnings from the making of its file, which are repeated whenever it is used.
        pdist: Its distance and that distance's error, in kpc. Only a binary's wave needs it.
    """

    name: str
    toas: Array
    residuals: Array
    toaerrs: Array
    freqs: Array
    Mmat: Array
    pos: Array
    backend_flags: Array | None = None
    flags: dict[str, Array] = field(default_factory=dict)
    noisedict: dict[str, float | None] = field(default_factory=dict)
    sunssb: Array | None = None
    planetssb: Array | None = None
    pos_t: Array | None = None
    ecorr_groups: dict[str, Array] = field(default_factory=dict)
    injected: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    dms: dict[str, Array] = field(default_factory=dict)
    pdist: tuple[float, float] | None = None

    def __repr__(self) -> str:
        return f"<abcmc pulsar {self.name}: {np.size(self.toas)} TOAs>"


def published(pulsar: internal.Pulsar, noise: Mapping[str, float | None]) -> Pulsar:
    pulsar, planets = without_dm_rows(pulsar), None
    if pulsar.earth is not None:
        planets = np.full((len(pulsar.toas), PLANETS, 3), np.nan)
        planets[:, EARTH] = pulsar.earth
    return Pulsar(
        name=pulsar.name,
        toas=pulsar.toas,
        residuals=pulsar.residuals,
        toaerrs=pulsar.errors,
        freqs=pulsar.radio_frequencies,
        Mmat=pulsar.design_matrix,
        pos=pulsar.position,
        backend_flags=pulsar.backends,
        flags=dict(pulsar.flags),
        # The DMs go with it even where they were not in use, and so must their values.
        noisedict={key: value for key, value in pulsar.noise.items() if DM_KEY.fullmatch(key)} | dict(noise),
        sunssb=pulsar.sun,
        planetssb=planets,
        pos_t=pulsar.directions,
        ecorr_groups=dict(pulsar.ecorr_groups),
        dms=dict(pulsar.dms),
        injected=dict(pulsar.injected),
        notes=pulsar.notes,
        pdist=pulsar.distance,
    )


def _checked(given: Any, origin: str) -> internal.Pulsar:
    """From any object with the attributes of `Pulsar`. `origin` names it in errors."""
    if missing := [name for name in _REQUIRED if getattr(given, name, None) is None]:
        raise InputError(
            f"{origin}: this {type(given).__name__} is no pulsar. It lacks {', '.join(missing)}."
        )
    where = f"{origin}: {given.name}"
    if np.asarray(given.toas).dtype in (np.float32, np.float16):
        raise InputError(f"{where}: the TOAs are stored in single precision, which rounds them to minutes.")

    def numeric(name: str, unit: str | None = None) -> Array:
        values = getattr(given, name)
        try:
            values = values.to_value(unit) if unit and hasattr(values, "to_value") else values
            return np.ma.filled(np.ma.asarray(values).astype(float, casting="same_kind"), np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{where}: {name} is not an array of real numbers{f' in {unit}' * bool(unit)} ({error})."
            ) from None

    def vectors(name: str, *index: int) -> Array | None:
        if np.ndim(getattr(given, name, 0)) != 2 + len(index):
            return None
        return known(np.squeeze(numeric(name)[:, *(slice(i, i + 1) for i in index), :3]), len(toas))

    def mapping(name: str) -> dict[str, Any]:
        if not isinstance(values := getattr(given, name, None) or {}, Mapping):
            raise InputError(f"{where}: {name} must be a mapping by name, not a {type(values).__name__}.")
        return {str(key): value for key, value in values.items()}

    toas, noise = np.atleast_1d(numeric("toas", "s")), entries(mapping("noisedict"), where)
    flags = {name: np.asarray(values).astype(str) for name, values in mapping("flags").items()}
    groups = {label: np.asarray(mask, dtype=bool) for label, mask in mapping("ecorr_groups").items()}
    if any(column.shape != toas.shape for column in (*flags.values(), *groups.values())):
        raise InputError(f"{where}: its TOAs, flags and ECORR groups do not all have {len(toas)} rows.")
    if (backends := getattr(given, "backend_flags", None)) is None:
        backends = backends_from_flags(flags, flags.__getitem__, len(toas), None, where)
    pulsar = internal.Pulsar(
        name=given.name,
        position=numeric("pos"),
        toas=toas,
        residuals=numeric("residuals", "s"),
        errors=numeric("toaerrs", "s"),
        radio_frequencies=numeric("freqs", "MHz"),
        backends=np.asarray(backends).astype(str),
        design_matrix=numeric("Mmat"),
        noise=numbers(noise),
        nulls=tuple(key for key, value in noise.items() if value is None),
        injected=numbers(entries(mapping("injected"), where)),
        flags=flags,
        notes=tuple(map(str, getattr(given, "notes", ()))),
        sun=vectors("sunssb"),
        earth=vectors("planetssb", EARTH),
        directions=vectors("pos_t"),
        ecorr_groups=groups,
        dms={key: np.asarray(values) for key, values in mapping("dms").items()},
        distance=internal.stated_distance(getattr(given, "pdist", None)),
    )
    check_pulsar(pulsar, origin)
    if not pulsar.design_matrix.shape[1]:
        raise InputError(f"{where}: its design matrix has no columns. Give it at least a column of ones.")
    return pulsar


def save_pulsars(given: Iterable[Any], folder: Path) -> list[Path]:
    """All are checked before any is written."""
    pulsars = [_checked(pulsar, f"pulsars[{number}]") for number, pulsar in enumerate(given)]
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


def _digest(pulsar: internal.Pulsar) -> str:
    def hashed(array: np.ndarray) -> list[Any]:
        return [array.shape, hashlib.sha256(np.ascontiguousarray(array).tobytes()).hexdigest()]

    content = [getattr(pulsar, field.name) for field in fields(pulsar)]
    text = json.dumps(content, default=hashed, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:DIGITS]
