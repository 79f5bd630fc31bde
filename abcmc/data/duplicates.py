"""Data that would count twice: a TOA in one pulsar, or a pulsar in an array."""

import logging
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from abcmc.conventions import DAY, Array
from abcmc.data.positions import FROM_B1950
from abcmc.data.pulsar import Pulsar, Source
from abcmc.errors import InputError

log = logging.getLogger(__name__)

ARCSECOND = np.pi / 648_000
# Releases give positions at different epochs, and pulsars move by up to 0.15 arcseconds a year.
SAME_PULSAR = 10 * ARCSECOND
# Pulsars of a globular cluster can be less than an arcsecond apart.
SAME_POSITION = 0.01 * ARCSECOND
NEIGHBOURS = 120 * ARCSECOND  # more than the error of a position that is taken from a name
NAMESAKES = 3600 * ARCSECOND  # more than a B1950 position is off
DOUBLE_PULSAR = {("0737-3039", "a"), ("0737-3039", "b")}
# Two pulsars have the same data if they share this many fingerprints, and this share of the smaller one's.
FEWEST_SHARED, LEAST_SHARE = 10, 0.2

_COORDINATES = re.compile(r"(?:(B)|J)?(\d{4}[+-]\d{2}(?:\d{2})?)", re.IGNORECASE)
# The pulsars of a cluster are A to Z, and then aa, ab and so on.
_LETTER = re.compile(r"(?:[ab]?[a-z])(?![a-z])", re.IGNORECASE)
_LAST_LETTER = re.compile(r"(?<=[a-z\d])[A-Z]$|(?<=\d)[ab]?[a-z]$")


def repeated_toas(pulsar: Pulsar) -> tuple[int, str]:
    """How many TOAs are copies of others, and a sentence on them. Residuals of zero have not been timed."""
    rows = np.column_stack([pulsar.residuals, pulsar.errors, pulsar.radio_frequencies, pulsar.toas])
    rows = rows[np.lexsort(rows.T)]
    copies = rows[1:][(rows[1:] == rows[:-1]).all(axis=1) & (rows[1:, 0] != 0)]
    if not len(copies):
        return 0, ""
    return len(copies), (
        f"{len(copies)} of its {len(rows)} TOAs are copies of others, and would count twice. The first is at MJD "
        f"{copies[0, 3] / DAY:.5f} and {copies[0, 2]:g} MHz"
    )


def fingerprints(pulsar: Pulsar) -> dict[str, Array]:
    """Of its residuals and of its errors: a number for each run of three TOAs, so that rounded values seldom match."""
    order = np.lexsort((pulsar.residuals, pulsar.radio_frequencies, pulsar.toas))
    series = {"residuals": pulsar.residuals[order], "errors": pulsar.errors[order]}
    return {key: np.unique(x[:-2] + np.e * x[1:-1] + np.pi * x[2:]) for key, x in series.items()}


def check_distinct(sources: Sequence[Source]) -> None:
    """A pulsar's copy correlates perfectly with it, which looks like Hellings-Downs correlations at zero angle."""
    positions = np.array([source.position for source in sources])
    apart = _distances(positions, positions)
    precessed = _distances(positions @ FROM_B1950.T, positions)
    nearest = np.minimum(apart, np.minimum(precessed, precessed.T))
    _, names = np.unique(["|".join(_parts(source.name)) for source in sources], return_inverse=True)
    doubts = []
    for a, b in np.argwhere(np.triu((nearest < NEIGHBOURS) | (names[:, None] == names), 1)):
        first, second = sources[a], sources[b]
        if cause := twice(first, second):
            raise InputError(f"{first.origin} and {second.origin} {cause}. Leave one of them out.")
        if not _in_one_cluster(first.name, second.name):
            doubts.append(f"{first.name} and {second.name}")
    for first, second in _sharing(sources, "residuals"):
        raise InputError(
            f"{first.origin} and {second.origin} hold the same residuals twice, as {first.name} and "
            f"{second.name}. Leave one of them out."
        )
    copies = [f"{first.name} and {second.name}" for first, second in _sharing(sources, "errors")]
    for pairs, cause in (
        (doubts, "nearly one position, or one name"),
        (copies, "the same run of TOA errors"),
    ):
        if pairs:
            log.warning(
                "%s have %s%s. If they are one pulsar, it counts twice: leave one of them out.",
                *(pairs[0], cause, f", and so have {len(pairs) - 1} more pairs" * (len(pairs) > 1)),
            )


def twice(first: Source, second: Source) -> str | None:
    """Why two pulsars cannot both be in an array, by their names and positions."""
    both, parts = f"{first.name} and {second.name}", (_parts(first.name), _parts(second.name))
    if first.name == second.name:
        return f"both hold {first.name}: the same pulsar twice"
    p, q = first.position, second.position
    apart, *precessed = np.linalg.norm([p - q, FROM_B1950 @ p - q, p - FROM_B1950 @ q], axis=1)
    if parts[0] == parts[1] and apart < NAMESAKES:
        return f"hold the same pulsar twice, as {both}"
    if min(apart, *precessed) < SAME_PULSAR and not _in_one_cluster(first.name, second.name):
        return f"hold the same pulsar twice, as {both}, at one position"
    if apart < SAME_POSITION and set(parts) != DOUBLE_PULSAR:
        return f"put {both} at one position"
    return None


def _parts(name: str) -> tuple[str, str]:
    """Its coordinates and its letter in a cluster, without a label such as _EPTA.

    A name with no coordinates, such as 47TucG, stands for them itself, and ends in its letter.
    """
    if not (found := _COORDINATES.search(name)):
        return name, "".join(_LAST_LETTER.findall(name)).lower()
    letter = _LETTER.match(name, found.end())
    return f"{found[1] or ''}{found[2]}".upper(), letter[0].lower() if letter else ""


def _in_one_cluster(first: str, second: str) -> bool:
    letters = _parts(first)[1], _parts(second)[1]
    return all(letters) and letters[0] != letters[1]


def _distances(left: Array, right: Array) -> Array:
    return np.array([np.linalg.norm(right - position, axis=1) for position in left])


def _sharing(sources: Sequence[Source], key: str) -> list[tuple[Source, Source]]:
    """Pairs that have many of these fingerprints in common."""
    marks = [source.fingerprints.get(key, np.empty(0)) for source in sources]
    everyones, owners = np.concatenate(marks), np.repeat(np.arange(len(marks)), list(map(len, marks)))
    order = np.argsort(everyones, kind="stable")
    (same,) = np.nonzero(np.diff(everyones[order]) == 0)
    counts = Counter(zip(owners[order[same]].tolist(), owners[order[same + 1]].tolist(), strict=True))
    return [
        (sources[a], sources[b])
        for (a, b), count in sorted(counts.items())
        if count >= max(FEWEST_SHARED, LEAST_SHARE * min(len(marks[a]), len(marks[b])))
    ]
