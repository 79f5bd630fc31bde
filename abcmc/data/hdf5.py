"""NANOGrav's HDF5 files."""

from collections.abc import Collection
from pathlib import Path

import h5py
import numpy as np

from abcmc.conventions import Array
from abcmc.data.flags import Words, backends_from_flags
from abcmc.data.positions import EARTH, known
from abcmc.data.pulsar import Pulsar, stated_distance
from abcmc.errors import InputError

_DATASETS = {
    "position": "Pulsar sky position",
    "toas": "TOAs in seconds",
    "residuals": "Residuals",
    "errors": "TOA uncertainties",
    "radio_frequencies": "Radio frequencies",
}
_DESIGN, _FITTED = "Design matrix", "Fit parameters"
MOST_NUMBERS = 2 * 10**9  # in one dataset; a small file can declare any size


def read_hdf5(path: Path, flag: str | None, design: bool, flags: Collection[str] = ()) -> Pulsar:
    # Given a stream, HDF5 takes no lock, and does not mind how the caller may have opened the same file.
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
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

        def vectors(name: str, planet: int | None = None) -> Array | None:
            shape = file[name].shape if name in file else ()
            if len(shape) != (2 if planet is None else 3) or min(shape[1:]) < 3:
                return None
            states = numbers(name) if planet is None else numbers(name)[:, planet]
            return known(states[:, :3].copy(), count)

        arrays = {field: numbers(name) for field, name in _DATASETS.items()}
        name, count = str(words("Name")[0]), arrays["toas"].size
        names = list(file.get("Flags", ()))
        backends = backends_from_flags(names, lambda f: words(f"Flags/{f}"), count, flag, f"{path}: {name}")
        return Pulsar(
            name=name,
            backends=backends,
            design_matrix=numbers(_DESIGN) if design else np.empty((count, 0)),
            flags={f: words(f"Flags/{f}") for f in names if f in flags},
            sun=vectors("Sun positions"),
            earth=vectors("Planet positions", EARTH),
            directions=vectors("Pulsar sky position as a function of time"),
            other_metadata={"fitpars": words(_FITTED).tolist() if _FITTED in file else []},
            distance=stated_distance(file.get("Estimated distance")),
            **arrays,  # type: ignore[arg-type]
        )
