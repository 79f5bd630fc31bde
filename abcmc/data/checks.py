"""Checks on one pulsar and on an array. Each names the file, the pulsar and the cause."""

import re
from collections.abc import Sequence
from string import ascii_letters

import numpy as np
from numpy.typing import NDArray

from abcmc.conventions import DAY, EPOCH_SECONDS, Array, backend_prefix
from abcmc.data.pulsar import Pulsar, Source
from abcmc.errors import InputError

LARGEST_SECONDS = 0.01  # of a typical TOA error: one this large was meant as microseconds
FIRST_MJD = 39_000  # no pulsar was known before
ARCSECOND = np.pi / 648_000
# Releases give positions at different epochs, and pulsars move by up to 0.15 arcseconds a year.
SAME_PULSAR = 10 * ARCSECOND
# Pulsars of a globular cluster can be less than an arcsecond apart.
SAME_POSITION = 0.01 * ARCSECOND
# Precession from B1950 to J2000. enterprise stores B1950 positions for some pulsars with B names.
_FROM_B1950 = np.array(
    [
        [0.9999257, -0.0111789, -0.0048590],
        [0.0111789, 0.9999375, -0.0000272],
        [0.0048590, -0.0000272, 0.9999882],
    ]
)


def check_pulsar(pulsar: Pulsar, origin: str) -> None:
    if not isinstance(pulsar.name, str) or not pulsar.name.strip():
        raise InputError(f"{origin}: the pulsar has no name.")
    if cause := _shape_fault(pulsar) or _value_fault(pulsar) or _unit_fault(pulsar):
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
        return f"its TOAs span only {span:.6g} seconds. They look like days, and must be in seconds (MJD × 86400)"
    if (error := np.median(pulsar.errors)) > LARGEST_SECONDS:
        return f"its median TOA error is {error:.3g} s. That looks like microseconds, and must be in seconds"
    if (residual := np.median(np.abs(pulsar.residuals))) > max(LARGEST_SECONDS, 1e5 * error):
        return (
            f"its median residual is {residual:.3g} s. That looks like microseconds, and must be in seconds"
        )
    return None


def has_b1950_position(source: Source) -> bool:
    """Whether a B name gives the right ascension of the position as it is stored, and not as it was in 1950."""
    if not (match := re.match(r"B(\d\d)(\d\d)[+-]", source.name)):
        return False
    named = 60 * int(match[1]) + int(match[2])
    stored, earlier = (
        int(np.arctan2(y, x) % (2 * np.pi) * 720 / np.pi)
        for x, y, _ in (source.position, source.position @ _FROM_B1950)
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
    early, late = (pick(sources, key=lambda source: source.toas[0]) for pick in (min, max))
    if early.toas[0] < FIRST_MJD * DAY / 2 and late.toas[0] > FIRST_MJD * DAY:
        raise InputError(
            f"{early.origin}: {early.name}: its times start at {early.toas[0]:.6g} s, and those of {late.name} at "
            f"{late.toas[0]:.6g} s. They need one origin (MJD × 86400)."
        )
    positions = np.array([source.position for source in sources])
    names = np.array([source.name for source in sources])
    apart = _distances(positions, positions)
    precessed = _distances(positions @ _FROM_B1950.T, positions)
    close = np.minimum(apart, np.minimum(precessed, precessed.T)) < SAME_PULSAR
    for a, b in np.argwhere(np.triu(close | (names[:, None] == names), 1)):
        first, second = sources[a], sources[b]
        if first.name == second.name:
            cause = f"both hold {first.name}: the same pulsar twice"
        elif _aliases(first.name, second.name):
            cause = f"hold the same pulsar twice, as {first.name} and {second.name}, at one position"
        elif apart[a, b] < SAME_POSITION:
            cause = f"put {first.name} and {second.name} at one position"
        else:
            continue
        raise InputError(f"{first.origin} and {second.origin} {cause}. Leave one of them out.")


def _distances(left: Array, right: Array) -> Array:
    return np.array([np.linalg.norm(right - position, axis=1) for position in left])


def _aliases(first: str, second: str) -> bool:
    """Whether two names could be one pulsar's. In a cluster the last letters differ; ao and gbt are telescopes."""
    letters = [name[len(name.rstrip(ascii_letters)) :] for name in (first, second)]
    return letters[0] == letters[1] or not all(letters) or bool({"ao", "gbt"} & set(letters))
