"""Checks on one pulsar and on an array. Each names the file, the pulsar and the cause."""

import logging
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from abcmc.conventions import DAY, EPOCH_SECONDS, YEAR, Array
from abcmc.data.duplicates import check_distinct, repeated_toas
from abcmc.data.positions import FROM_B1950
from abcmc.data.pulsar import Pulsar, Source
from abcmc.errors import InputError

LARGEST_SECONDS = 0.01  # of a typical TOA error: one this large was meant as microseconds
MOST_COPIES = 0.25  # of the TOAs: a release may repeat a few, but not so many
log = logging.getLogger(__name__)

# No pulsar was known before the first, and the last is in 2132, which leaves room for forecasts.
FIRST_MJD, LAST_MJD = 39_000, 100_000
# Other origins, by their MJD.
ORIGINS = {"Julian dates": -2_400_000.5, "Unix times": 40_587, "GPS times": 44_244}
# So many TOAs' epochs at an end of the data are strays if they lie this far off, in years and in mean intervals.
MOST_STRAYS, STRAY_YEARS, STRAY_INTERVALS = 3, 2, 15
# They are a mistake if no pulsar has TOAs for this long, in years and in spans of all the others.
WRONG_YEARS, WRONG_SPANS = 10, 2


def check_pulsar(pulsar: Pulsar, origin: str) -> None:
    if not isinstance(pulsar.name, str) or not pulsar.name.strip():
        raise InputError(f"{origin}: the pulsar has no name.")
    if cause := _shape_fault(pulsar) or _value_fault(pulsar) or _unit_fault(pulsar) or _copy_fault(pulsar):
        raise InputError(f"{origin}: {pulsar.name}: {cause}.")


def _shape_fault(pulsar: Pulsar) -> str | None:
    count, design = pulsar.toas.size, pulsar.design_matrix
    columns = [pulsar.toas, pulsar.residuals, pulsar.errors, pulsar.radio_frequencies, pulsar.backends]
    columns += pulsar.flags.values()
    if not count:
        return "it has no TOAs"
    if any(column.shape != (count,) for column in columns) or design.ndim != 2 or len(design) != count:
        return f"its residuals, errors, frequencies, flags and design matrix do not all have {count} rows"
    shapes = dict.fromkeys(("residuals", "errors", "backends", *pulsar.dms), (count,))
    if pulsar.dms and shapes | {"design_matrix": design.shape} != {k: v.shape for k, v in pulsar.dms.items()}:
        return (
            "its wideband DMs do not have residuals, errors, backends and a design matrix to match its TOAs'"
        )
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
    if not (pulsar.dms or has_freedom(pulsar)):
        return f"it has {count} TOAs and {parameters} timing parameters, so nothing is left after the fit"
    return None


def has_freedom(pulsar: Pulsar) -> bool:
    """Whether anything is left once its timing model is fitted."""
    design = pulsar.design_matrix
    if len(design) > design.shape[1]:
        return True
    norms = np.linalg.norm(design, axis=0)
    return bool(np.linalg.matrix_rank(design / np.where(norms > 0, norms, 1), rtol=1e-12) < len(design))


def _unit_fault(pulsar: Pulsar) -> str | None:
    if (span := np.ptp(pulsar.toas)) < DAY:
        return (
            f"its TOAs, from {pulsar.toas.min():.8g} to {pulsar.toas.max():.8g}, span only {span:.6g} seconds. "
            "They look like days, and must be in seconds (MJD × 86400)"
        )
    advice = "That looks like microseconds, and must be in seconds"
    if (error := np.median(pulsar.errors)) > LARGEST_SECONDS:
        return f"its median TOA error is {error:.3g} s. {advice}"
    if (residual := np.median(np.abs(pulsar.residuals))) > max(LARGEST_SECONDS, 1e5 * error):
        return f"its median residual is {residual:.3g} s. {advice}"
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


def backends_share_epochs(toas: Array, backends: NDArray[np.str_]) -> bool:
    order = np.argsort(toas, kind="stable")
    toas, backends = toas[order], backends[order]
    return bool(((np.diff(toas) < EPOCH_SECONDS) & (backends[1:] != backends[:-1])).any())


def check_array(sources: Sequence[Source]) -> None:
    """The TOAs must be dates that count from one origin, and no pulsar may come twice."""
    start, end = min(s.toas[0] for s in sources), max(s.toas[-1] for s in sources)
    if abs(start) < YEAR and end < FIRST_MJD * DAY:  # as some simulators write them
        log.warning(
            "The times of all pulsars count from about 0, not from MJD 0. That is right only if they share that "
            "origin, and an event's date must then count from it too."
        )
    else:
        for source in sources:
            _check_range(source)
    for source in sources:
        others = [other for other in sources if other is not source]
        _check_strays(source, others)
        first, last = source.toas[[0, -1]]
        if others and not any(other.toas[0] < last and other.toas[-1] > first for other in others):
            log.warning(
                "%s: %s: its TOAs, of %s, overlap those of no other pulsar. Do they count from another origin?",
                *(source.origin, source.name, _dates(source.toas)),
            )
    check_distinct(sources)


def _dates(toas: Array) -> str:
    first, last = (f"{time / DAY:.1f}" if abs(time) < 1e15 else f"{time / DAY:.6g}" for time in toas[[0, -1]])
    return f"MJD {first}" if first == last else f"MJD {first} to {last}"


def _possible(toas: Array) -> np.ndarray:
    return (toas >= FIRST_MJD * DAY) & (toas <= LAST_MJD * DAY)


def _check_range(source: Source) -> None:
    toas, possible = source.toas, _possible(source.toas)
    if possible.all():
        return
    if possible.any():
        cause = (
            f"{np.count_nonzero(~possible)} of its {len(toas)} TOAs are at {_dates(toas[~possible])}, and the rest "
            f"at {_dates(toas[possible])}. Is a date mistyped?"
        )
    else:
        fitting = [name for name, mjd in ORIGINS.items() if _possible(toas + mjd * DAY).all()]
        hint = f" Are they {' or '.join(fitting)}?" if fitting and abs(toas[0]) > YEAR else ""
        cause = f"its TOAs are at {_dates(toas)}.{hint}"
    raise InputError(
        f"{source.origin}: {source.name}: {cause} All times need one origin and unit, MJD × 86400 seconds, and "
        f"must be from MJD {FIRST_MJD} to {LAST_MJD}."
    )


def _check_strays(source: Source, others: Sequence[Source]) -> None:
    """A few TOAs far from the rest stretch the span, and so move every frequency of the model."""
    days = np.unique(np.floor(source.toas / DAY)) * DAY
    for gap in np.flatnonzero(np.diff(days) > STRAY_YEARS * YEAR):
        strays, rest = sorted((days[: gap + 1], days[gap + 1 :]), key=len)
        width = days[gap + 1] - days[gap]
        if len(strays) > MOST_STRAYS or len(rest) <= MOST_STRAYS:
            continue
        if width < STRAY_INTERVALS * np.ptp(rest) / (len(rest) - 1):
            continue
        astray = np.isin(np.floor(source.toas / DAY) * DAY, strays)
        cause = (
            f"{source.origin}: {source.name}: {np.count_nonzero(astray)} of its {len(astray)} TOAs are at "
            f"{_dates(source.toas[astray])}, {width / YEAR:.1f} years from the rest, which are at "
            f"{_dates(source.toas[~astray])}. Is a date mistyped?"
        )
        # An archive may hold an early TOA, so only one that is far from the whole array is refused.
        ends = np.concatenate([rest[[0, -1]], *(other.toas[[0, -1]] for other in others)])
        distance = max(ends.min() - strays[-1], strays[0] - ends.max())
        if distance > max(WRONG_YEARS * YEAR, WRONG_SPANS * np.ptp(ends)):
            raise InputError(f"{cause} Correct it, or leave it out.")
        log.warning("%s", cause)
