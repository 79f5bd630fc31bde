"""NANOGrav's HDF5 files."""

from pathlib import Path

import h5py
import numpy as np

from abcmc.conventions import Array
from abcmc.data.flags import Words, backends_from_flags
from abcmc.data.pulsar import Pulsar
from abcmc.errors import InputError

_DATASETS = {
    "position": "Pulsar sky position",
    "toas": "TOAs in seconds",
    "residuals": "Residuals",
    "errors": "TOA uncertainties",
    "radio_frequencies": "Radio frequencies",
}
_DESIGN = "Design matrix"
MOST_NUMBERS = 2 * 10**9  # in one dataset; a small file can declare any size


def read_hdf5(path: Path, flag: str | None, design: bool) -> Pulsar:
    """Without `design`, the design matrix is left with no columns."""
    with h5py.File(path, "r", locking=False) as file:
        if missing := [name for name in ("Name", *_DATASETS.values(), _DESIGN) if name not in file]:
            raise InputError(f"{path}: this is not a pulsar's HDF5 file. It lacks {', '.join(missing)}.")

        def dataset(name: str) -> np.ndarray:
            if file[name].size > MOST_NUMBERS:
                raise InputError(f"{path}: {name!r} passes the limit of {MOST_NUMBERS} numbers.")
            return np.asarray(file[name][()])

        def numbers(name: str) -> Array:
            return dataset(name).astype(float, copy=False)

        def words(name: str) -> Words:
            distinct, which = np.unique(dataset(name).ravel().astype(bytes), return_inverse=True)
            return np.array([word.decode() for word in distinct], dtype=str)[which]

        arrays = {field: numbers(name) for field, name in _DATASETS.items()}
        name, count = str(words("Name")[0]), arrays["toas"].size
        flags = list(file.get("Flags", ()))
        return Pulsar(
            name=name,
            backends=backends_from_flags(
                flags, lambda f: words(f"Flags/{f}"), count, flag, f"{path}: {name}"
            ),
            design_matrix=numbers(_DESIGN) if design else np.empty((count, 0)),
            **arrays,  # type: ignore[arg-type]
        )
