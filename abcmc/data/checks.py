"""Checks on one pulsar and on an array. Each names the file, the pulsar and the cause."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from abcmc.conventions import DAY, EPOCH_SECONDS, Array, backend_prefix
from abcmc.data.duplicates import check_distinct, repeated_toas
from abcmc.data.positions import FROM_B1950
from abcmc.data.pulsar import Pulsar, Source
from abcmc.data.times import check_times
from abcmc.errors import InputError

LARGEST_SECONDS = 0.01  # of a typical TOA error: one this large was meant as microseconds
MOST_COPIES = 0.25  # of the TOAs: a release may repeat a few, but not so many


def check_pulsar(pulsar: Pulsar, origin: str) -> None:
    if not isinstance(pulsar.name, str) or not pulsar.name.strip():
        raise InputError(f"{origin}: the pulsar has no name.")
    if cause := _shape_fault(pulsar) or _value_fault(pulsar) or _unit_fault(pulsar) or _copy_fault(pulsar):
        raise InputError(f"{origin}: {pulsar.name}: {cause}.")


def _shape_fault(pulsar: Pulsar) -> str | None:
    count, design = pulsar.toas.size, pulsar.design_matrix
    columns: tuple[Array, ...] = (
        pulsar.toas,
        pulsar.residuals,
        pulsar.errors,
        pulsar.radio_frequencies,
        pulsar.backends,
    )
    columns += tuple(pulsar.flags.values())
    if not count:
        return "it has no TOAs"
    if any(column.shape != (count,) for column in columns) or design.ndim != 2 or len(design) != count:
        return f"its residuals, errors, frequencies, flags and design matrix do not all have {count} rows"
    if pulsar.position.shape != (3,) or not abs(np.linalg.norm(pulsar.position) - 1) < 1e-4:
        return f"its position {pulsar.position.tolist()} is not a unit vector"
    return None


def _value_fault(pulsar: Pulsar) -> str | None:
    faults = {
        "NaN or infinite times": ~np.isfinite(pulsar.toas),
        "NaN or infinite residuals": ~np.isfinite(pulsar.residuals),
        "NaN or infinite errors": ~np.isfinite(pulsar.errors),
        "zero or negative errors": pulsar.errors <= 0,
        "NaN or infinite entries in the design matrix": ~np.isfinite(pulsar.design_matrix).all(axis=1),
    }
    count, parameters = pulsar.design_matrix.shape
    for fault, where in faults.items():
        if where.any():
            return f"{where.sum()} of its {count} TOAs have {fault}, the first in row {np.argmax(where)} (from 0)"
    if count <= parameters:
        norms = np.linalg.norm(pulsar.design_matrix, axis=0)
        if np.linalg.matrix_rank(pulsar.design_matrix / np.where(norms > 0, norms, 1), rtol=1e-12) == count:
            return f"it has {count} TOAs and {parameters} timing parameters, so nothing is left after the fit"
    return None


def _unit_fault(pulsar: Pulsar) -> str | None:
    if (span := np.ptp(pulsar.toas)) < DAY:
        return (
            f"its TOAs, from {pulsar.toas.min():.8g} to {pulsar.toas.max():.8g}, span only {span:.6g} seconds. "
            "They look like days, and must be in seconds (MJD × 86400)"
        )
    if (error := np.median(pulsar.errors)) > LARGEST_SECONDS:
        return f"its median TOA error is {error:.3g} s. That looks like microseconds, and must be in seconds"
    if (residual := np.median(np.abs(pulsar.residuals))) > max(LARGEST_SECONDS, 1e5 * error):
        return (
            f"its median residual is {residual:.3g} s. That looks like microseconds, and must be in seconds"
        )
    return None


def _copy_fault(pulsar: Pulsar) -> str | None:
    count, sentence = repeated_toas(pulsar)
    return f"{sentence}. Take the copies out" if count > MOST_COPIES * len(pulsar.toas) else None


def has_b1950_position(source: Source) -> bool:
    """Whether a B name gives the right ascension of the position as it is stored, and not as it was in 1950."""
    if not (match := re.match(r"B(\d\d)(\d\d)[+-]", source.name)):
        return False
    named = 60 * int(match[1]) + int(match[2])
    stored, earlier = (
        int(np.arctan2(y, x) % (2 * np.pi) * 720 / np.pi)
        for x, y, _ in (source.position, source.position @ FROM_B1950)
    )
    return stored == named != earlier


def has_ecorrs_in_one_epoch(pulsar: Pulsar) -> bool:
    """Whether any epoch holds two backends that each have an ECORR of their own."""
    backends = [
        backend
        for backend in np.unique(pulsar.backends)
        if pulsar.noise.get(f"{backend_prefix(pulsar.name, backend)}_log10_ecorr", -np.inf) > -np.inf
    ]
    chosen = np.isin(pulsar.backends, backends)
    return backends_share_epochs(pulsar.toas[chosen], pulsar.backends[chosen])


def backends_share_epochs(toas: Array, backends: NDArray[np.str_]) -> bool:
    order = np.argsort(toas, kind="stable")
    toas, backends = toas[order], backends[order]
    return bool(((np.diff(toas) < EPOCH_SECONDS) & (backends[1:] != backends[:-1])).any())


def check_array(sources: Sequence[Source]) -> None:
    check_times(sources)
    check_distinct(sources)
