"""Whether an event's date lies among a pulsar's TOAs, for any kind of delay."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, product

import numpy as np

from abcmc.conventions import DAY, Array
from abcmc.errors import InputError
from abcmc.signals.delays import Delay

LEAST_INSIDE = 0.1  # the share of a date's range that must lie among the TOAs
LEAST_SEEN = 1e-3  # of the delay's sd over the TOAs, against that of the same event in their midst
MOST_POINTS = 256


@dataclass(frozen=True)
class StrayDate:
    text: str  # the date and the TOAs' own, for a message
    seen: bool  # whether any TOA feels the event all the same, as it does a dip's tail


def stray_date(kind: Delay, ranges: Sequence[tuple[float, float]], toas: Array) -> StrayDate | None:
    """`ranges` are each parameter's least and greatest value, and `toas` are sorted seconds."""
    first, last = toas[0] / DAY, toas[-1] / DAY
    strays = []
    for number, (parameter, (low, high)) in enumerate(zip(kind.parameters, ranges, strict=True)):
        inside = min(high, last) - max(low, first)
        if inside >= LEAST_INSIDE * (high - low):
            continue
        if parameter.default == "span" or _moves_the_event(kind, ranges, number, toas):
            value = f"{low:.8g}" if low == high else f"{low:.8g} to {high:.8g}"
            where = "outside" if inside <= 0 else "almost all outside"
            text = f"{parameter.name} is MJD {value}, {where} the TOAs' {first:.0f} to {last:.0f}"
            strays.append(StrayDate(text, inside > 0 or _is_seen(kind, ranges, number, toas)))
    return min(strays, key=lambda stray: stray.seen, default=None)


def _is_seen(kind: Delay, ranges: Sequence[tuple[float, float]], number: int, toas: Array) -> bool:
    """At the date that is nearest to the TOAs, and at any corner of the other ranges.

    A delay that is the same at every TOA, as after a step, is not seen: the timing model takes it up.
    """
    middle = toas[len(toas) // 2] / DAY
    choices = [set(ends) for ends in ranges]
    choices[number] = {float(np.clip(middle, *ranges[number]))}
    return any(
        np.std(_delay(kind, toas, point, number, point[number]))
        > LEAST_SEEN * np.std(_delay(kind, toas, point, number, middle))
        for point in islice(product(*choices), MOST_POINTS)
    )


def _moves_the_event(kind: Delay, ranges: Sequence[tuple[float, float]], number: int, toas: Array) -> bool:
    """Whether a parameter is an MJD, whatever its name: a day more of it gives the same delay a day later."""
    middle, (low, high) = toas[len(toas) // 2] / DAY, kind.parameters[number].limits
    if not low <= middle <= high - 1:
        return False
    point, times = [(a + b) / 2 for a, b in ranges], toas + DAY / 7  # clear of a jump at `middle`
    delay = _delay(kind, times, point, number, middle)
    later = _delay(kind, times + DAY, point, number, middle + 1)
    return bool(np.abs(later - delay).max() < 1e-6 * np.ptp(delay))


def _delay(kind: Delay, toas: Array, point: Sequence[float], number: int, date: float) -> Array:
    try:
        with np.errstate(all="ignore"):
            return kind.delay(toas, *point[:number], date, *point[number + 1 :])
    except InputError:  # a user's delay may well fail with an MJD for a parameter that is no date
        return np.full(len(toas), np.nan)
