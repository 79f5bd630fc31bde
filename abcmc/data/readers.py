"""Reading one pulsar's file, whatever its kind, into a checked `Pulsar`."""

from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from abcmc.data.checks import check_pulsar
from abcmc.data.positions import with_sound_positions
from abcmc.data.pulsar import Pulsar
from abcmc.errors import InputError

PICKLE_SUFFIXES = (".pkl", ".pickle", ".pck")
HDF5_SUFFIXES = (".hdf5", ".h5")


def check_kind(path: Path) -> None:
    """By the name and the first bytes."""
    suffix = path.suffix.lower()
    try:
        with path.open("rb") as stream:
            start = stream.read(64)
    except OSError as error:
        raise InputError(f"{path}: cannot read this file ({error.strerror}).") from None
    if suffix in PICKLE_SUFFIXES or start[:2] in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"):
        raise InputError(
            f"{path} is a pickle, and abcmc never loads one, because that can run any code. If you trust it, "
            "load it where enterprise is installed and call psr.to_feather(f'{psr.name}.feather') on each pulsar."
        )
    if suffix == ".tim":
        raise InputError(
            f"{path}: name only the .par files; each one's .tim is found beside it, or by data.tim."
        )
    if suffix not in (".feather", ".par", *HDF5_SUFFIXES):
        raise InputError(f"{path}: a pulsar's file ends in .feather, .hdf5, .h5 or .par.")
    if not start:
        raise InputError(f"{path}: the file is empty.")
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is only a Git LFS pointer. Fetch the data with `git lfs pull`.")


def read_pulsar(
    path: Path, flag: str | None = None, flags: Collection[str] = (), design: bool = True
) -> Pulsar:
    """A feather or HDF5 file, with `flag` as its backend. The other arguments are a `Loader`'s."""
    if path.suffix.lower() in HDF5_SUFFIXES:
        from abcmc.data.hdf5 import read_hdf5 as read
    else:
        from abcmc.data.feather import read_feather as read  # type: ignore[assignment]
    try:
        pulsar = read(path, flag, design, flags)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Arrow, HDF5 and JSON each have their own errors for a damaged file
        raise InputError(
            f"{path}: this is truncated, damaged or no {path.suffix[1:]} file of a pulsar ({error})."
        ) from None
    check_pulsar(pulsar, str(path))
    return in_order(with_sound_positions(pulsar))


def in_order(pulsar: Pulsar) -> Pulsar:
    """With its TOAs in an order of their own, so that even rounding does not depend on the file's."""
    return pulsar.rows(np.lexsort((pulsar.residuals, pulsar.errors, pulsar.radio_frequencies, pulsar.toas)))


def narrowed(whole: Callable[[], Pulsar], flags: Collection[str] = (), design: bool = True) -> Pulsar:
    """The `Loader` of a pulsar that is made whole."""
    pulsar = whole()
    kept = {name: values for name, values in pulsar.flags.items() if name in flags}
    matrix = pulsar.design_matrix if design else np.empty((len(pulsar.toas), 0))
    return in_order(replace(pulsar, flags=kept, design_matrix=matrix))
