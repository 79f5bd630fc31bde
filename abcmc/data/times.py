"""Whether the TOAs of an array can be dates, counted from one origin."""

import logging
from collections.abc import Sequence

import numpy as np

from abcmc.conventions import DAY, YEAR, Array
from abcmc.data.pulsar import Source
from abcmc.errors import InputError

log = logging.getLogger(__name__)

# No pulsar was known before the first, and the last is in 2132, which leaves room for forecasts.
FIRST_MJD, LAST_MJD = 39_000, 100_000
# Other origins, by their MJD.
ORIGINS = {"Julian dates": -2_400_000.5, "Unix times": 40_587, "GPS times": 44_244}
# So many TOAs' epochs at an end of the data are strays if they lie this far off, in years and in mean intervals.
MOST_STRAYS, STRAY_YEARS, STRAY_INTERVALS = 3, 2, 15
# They are a mistake if no pulsar has TOAs for this long, in years and in spans of all the others.
WRONG_YEARS, WRONG_SPANS = 10, 2


def check_times(sources: Sequence[Source]) -> None:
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
