"""The delays that the array shares, from their settings. Their slots come after all others."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from abcmc.config import model as settings
from abcmc.config import shared
from abcmc.config.values import Prior
from abcmc.conventions import DAY, YEAR, Array, group_starts
from abcmc.data.pulsar import UNKNOWN_DISTANCE, Source
from abcmc.errors import InputError
from abcmc.model.shared import Binary, SharedDelay, Survives, UsersDelay
from abcmc.model.slots import Slots, first_guess
from abcmc.signals.binary import DISTANCE, OWN, time_to_merger
from abcmc.text import some

log = logging.getLogger(__name__)

FEWEST_CYCLES = 0.05  # in the array's span. The fit of each pulsar's spin absorbs a slower wave
# An interpolation follows a chirp up to this multiple of the prior's highest frequency. Its nodes crowd at the end of
# the data, so it does well far beyond that too.
CHIRP_ROOM = 1.3


def shared_delays(
    config: settings.Model, sources: Sequence[Source], slots: Slots, section: str = "model"
) -> tuple[SharedDelay, ...]:
    """`section` is where the config has them."""
    positions, distances = np.array([source.position for source in sources]), _distances(config, sources)
    start, end = min(source.toas[0] for source in sources), max(source.toas[-1] for source in sources)
    found: list[SharedDelay] = []
    for key, name, signal in config.shared_delays():
        span = Prior(low=start / DAY, high=end / DAY)
        given = {p: span if value == "span" else value for p, value in signal.parameters.items()}
        own = OWN if isinstance(signal, shared.Binary) and signal.pulsar_term else ()
        entries = {p.name: (value, first_guess(p, value)) for p, value in given.items() if p not in own}
        parts: dict[str, Any] = {"name": name, "key": f"{section}.{key}", "positions": positions}
        parts |= {"distances": distances, "slots": np.array(slots.add(None, name, entries), dtype=np.int64)}
        rows = [
            _own_slots(slots, a, f"{source.name}_{name}", signal, distances[a], parts["key"]) if own else []
            for a, source in enumerate(sources)
        ]
        parts["own_slots"] = np.array(rows, dtype=np.int64)
        if isinstance(signal, shared.UsersDelay):
            highest = 1 / (signal.shortest_period_days * DAY)
            found.append(UsersDelay(**parts, highest_frequency=highest, formula=signal.formula))
        else:
            highest = _highest_frequency(parts["key"], signal, sources, end - start, end)
            epoch, by_distance = signal.epoch * DAY, DISTANCE in given
            found.append(Binary(**parts, highest_frequency=highest, epoch=epoch, by_distance=by_distance))
    return tuple(found)


def survivals(delays: Sequence[SharedDelay], sources: Sequence[Source], slots: Slots) -> list[Survives]:
    """For the binaries that would merge within the data somewhere in their priors."""
    free, template = np.array(slots.free, dtype=np.int64), np.array(slots.template)
    highest = np.array([prior.high for prior in slots.priors.values()])
    end = max(source.toas[-1] for source in sources)
    binaries = (own for own in delays if isinstance(own, Binary))
    conditions = (Survives(own.slots[1:3], end - own.epoch, free, template) for own in binaries)
    return [condition for condition in conditions if not condition(highest)]


def check_array(config: settings.Model, sources: Sequence[Source], simulated: bool) -> None:
    """Refuse a binary in one pulsar, and say which distances nobody gave."""
    binaries = [(key, own) for key, _, own in config.shared_delays() if isinstance(own, shared.Binary)]
    if binaries and len(sources) == 1:
        raise InputError(
            f"model.{binaries[0][0]}: one pulsar, {sources[0].name}, cannot tell a binary from its own noise, or "
            "say where it is. Give at least two."
        )
    if config.distances and not any(source.name in config.distances for source in sources):
        raise InputError(
            f"model.distances: it has none of these pulsars. It names {some(list(config.distances), 3)}, and they "
            f"are {some([source.name for source in sources], 3)}."
        )
    unknown = [s.name for s in sources if s.name not in config.distances and s.distance is None]
    if unknown and not simulated and any(own.pulsar_term for _, own in binaries):
        log.warning(
            "The distance of %s is only the default, 1 ± 0.2 kpc. A binary's chirp mass rests on the distances; "
            "give them in model.distances.",
            "every pulsar" if len(unknown) == len(sources) else some(unknown, 100),
        )


def _distances(config: settings.Model, sources: Sequence[Source]) -> Array:
    rows = []
    for source in sources:
        given = config.distances.get(source.name)
        measured = (given and (given.distance or given.parallax)) or source.distance or UNKNOWN_DISTANCE
        rows.append((*measured, bool(given and given.parallax)))
    return np.array(rows, dtype=float)


def _own_slots(slots: Slots, a: int, signal: str, config: Any, distance: Array, key: str) -> list[int]:
    """The prior of p_dist ends where the distance, or the parallax, would be zero."""
    (value, error, is_parallax), p_dist = distance, config.p_dist
    low, high = _ends(p_dist)
    low, high = (low, min(high, value / error)) if is_parallax else (max(low, -value / error), high)
    if low > high or (isinstance(p_dist, Prior) and low == high):
        raise InputError(
            f"{key}.p_dist: it gives {signal}_p_dist no value at which the distance is positive."
        )
    if isinstance(p_dist, Prior):
        p_dist = p_dist.model_copy(update={"low": float(low), "high": float(high)})
    entries = {"p_phase": (config.p_phase, np.pi / 2), "p_dist": (p_dist, 0.0)}
    return slots.add(a, signal, entries)


def _ends(value: float | Prior) -> tuple[float, float]:
    return (value.low, value.high) if isinstance(value, Prior) else (value, value)


def _highest_frequency(key: str, config: Any, sources: Sequence[Source], span: float, end: float) -> float:
    """In Hz. It refuses a binary that the data cannot hold anywhere in its prior."""
    (low, high), (lightest, heaviest) = _ends(config.log10_fgw), _ends(config.log10_Mc)
    nyquist = max(len(group_starts(s.toas, DAY)) / (2 * max(np.ptp(s.toas), DAY)) for s in sources)
    reach = (
        f"The data reach from about {1 / span:.2g} Hz, one cycle in their {span / YEAR:.1f} years, to "
        f"{nyquist:.2g} Hz, two observations a cycle in the pulsar that is observed most often: log10_fgw from "
        f"{-np.log10(span):.2f} to {np.log10(nyquist):.2f}."
    )
    if 10**low > nyquist or 10**high * span < FEWEST_CYCLES:
        nearest = 10**low if 10**low > nyquist else 10**high
        raise InputError(f"{key}.log10_fgw: {nearest:.2g} Hz is beyond the data's reach. {reach}")
    if 10**high > nyquist:
        log.warning(
            "%s.log10_fgw goes beyond the data's reach, where a wave can pass for a slower one. %s",
            key,
            reach,
        )
    left = end - config.epoch * DAY
    if (lifetime := time_to_merger(low, lightest)) <= left:
        raise InputError(
            f"{key}: this binary merges within the data, by MJD {config.epoch + lifetime / DAY:.0f}, and they last to "
            f"MJD {end / DAY:.0f}. Lower log10_Mc or log10_fgw, which is the frequency at the epoch, MJD "
            f"{config.epoch:g}."
        )
    remaining = max(1 - max(left, 0.0) / time_to_merger(high, heaviest), 1e-9)
    return float(10**high * min(remaining**-0.375, CHIRP_ROOM))
