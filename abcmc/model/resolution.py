"""Whether the TOAs can tell a process's frequencies apart, and whether a run can afford so many."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abcmc.config import model as settings
from abcmc.config.model import key_of_common
from abcmc.conventions import Array
from abcmc.data.pulsar import Source
from abcmc.errors import InputError
from abcmc.model.model import PulsarModel
from abcmc.signals.frequencies import MOST_FREQUENCIES
from abcmc.text import some

log = logging.getLogger(__name__)

# A call's cost grows as the cube of the frequencies. With more than these, the pilot alone takes minutes.
MANY_IN_BACKGROUND, MANY_IN_NOISE = 200, 500
EVEN_SHARE, EVEN_SLACK = 0.9, 0.05  # so many intervals must be this near a multiple of the cadence
# Noise models pass the mean rate of a sparse pulsar on purpose, to take up noise that is nearly white.
UNEVEN_NOISE_SLACK = 1.5


@dataclass(frozen=True)
class _Use:
    """One process in one pulsar."""

    pulsar: str
    count: int  # of its frequencies
    resolved: int  # the greatest count that the TOAs resolve
    even: bool  # whether those are evenly spaced


def highest_frequency(toas: Array) -> tuple[float, bool]:
    """In Hz, the highest that sorted TOAs resolve, and whether their epochs are evenly spaced.

    That is the Nyquist frequency of even epochs. Uneven ones have no such aliases, and published
    models go beyond half of their mean rate, so for them it is the whole of that rate.
    """
    span = toas[-1] - toas[0]
    # TOAs are one epoch where no allowed frequency tells them apart.
    _, firsts = np.unique(np.round((toas - toas[0]) / span * 5 * MOST_FREQUENCIES), return_index=True)
    intervals = np.diff(toas[firsts])
    cadences = intervals / np.median(intervals)
    multiples = np.maximum(np.round(cadences), 1)
    if np.mean(np.abs(cadences - multiples) < EVEN_SLACK) >= EVEN_SHARE:
        return float((multiples.sum() + 1) / (2 * span)), True
    return float(len(firsts) / span), False


def check_frequencies(
    config: settings.Model, pulsars: Sequence[tuple[PulsarModel, Source]], background: bool = True
) -> None:
    """`background` is whether the model has one, which that of a pulsar alone has not."""
    uses: dict[str, list[_Use]] = defaultdict(list)
    for pulsar, source in pulsars:
        keys = {name: key for key, name, _ in config.pulsars.get(source.name, config).processes()}
        own = [(keys[process.name], process) for process in pulsar.noise if process.name in keys]
        highest, even = highest_frequency(source.toas)
        for key, process in [(key_of_common(p.name), p) for p in pulsar.common] * background + own:
            if not process.continuous:  # n frequencies go from 1 / T to n / T, however they are spaced
                resolved = int(highest / process.frequencies[0] + 1e-6)
                uses[key].append(_Use(source.name, len(process.frequencies), resolved, even))
    for key, mine in uses.items():
        _check_cost(key, mine)
    for key, mine in uses.items():
        _warn_of_aliases(key, mine)


def _is_common(key: str) -> bool:
    return key.partition(".")[0] in ("gwb", "common")


def _check_cost(key: str, uses: list[_Use]) -> None:
    many = MANY_IN_BACKGROUND if _is_common(key) else MANY_IN_NOISE
    if not (large := [use for use in uses if use.count > many]):
        return
    best = max(large, key=lambda use: use.resolved / use.count)
    if best.count > 2 * best.resolved:
        raise InputError(
            f"model.{key}.frequencies: {best.count} is far past the Nyquist limit of the TOAs, which resolve "
            f"{best.resolved} at best ({best.pulsar}), and a run would hardly end. Give fewer."
        )
    log.warning(
        "model.%s.frequencies: with %d a run will be very slow, since its time grows as their cube.",
        *(key, best.count),
    )


def _warn_of_aliases(key: str, uses: list[_Use]) -> None:
    if _is_common(key):  # one pulsar that resolves them is enough
        best = max(uses, key=lambda use: use.resolved)
        beyond, whose = [best] * (best.count > best.resolved), "every pulsar, even"
    else:
        beyond = [use for use in uses if use.count > use.resolved * (1 if use.even else UNEVEN_NOISE_SLACK)]
        whose = "the TOAs of"
    if beyond:
        names = [f"{use.pulsar} ({use.count} frequencies, and it resolves {use.resolved})" for use in beyond]
        log.warning(
            "model.%s.frequencies: these pass the Nyquist limit of %s %s. The higher ones cost time, and cannot "
            "be told from lower ones or from white noise.",
            *(key, whose, some(names, 5)),
        )
