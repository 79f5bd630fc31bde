"""Γ has one value in each bin of the angle between two pulsars. A bin includes its lower edge."""

import numpy as np

from abcmc.conventions import Array, cosines
from abcmc.signals.correlations import hd
from abcmc.signals.parameter import Option, Parameter

TITLE = "free binned"
OPTIONS = (Option("edges", limits=(0, 180), default=(0, 30, 50, 80, 100, 120, 150, 180)),)  # degrees
MOST_BINS = 30
NATURAL = (-1, 1)


def parameters(edges: tuple[float, ...]) -> tuple[Parameter, ...]:
    if not (
        2 <= len(edges) <= MOST_BINS + 1 and (edges[0], edges[-1]) == (0, 180) and min(np.diff(edges)) > 0
    ):
        raise ValueError(f"edges are angles in degrees that rise from 0 to 180, for at most {MOST_BINS} bins")
    return tuple(
        Parameter(f"orf_bin_{k}", limits=(-1, 1), default=(-1, 1), guess=0) for k in range(len(edges) - 1)
    )


def terms(positions: Array, edges: tuple[float, ...]) -> Array:
    numbers = np.digitize(np.degrees(np.arccos(cosines(positions))), edges[1:-1])
    return 1.0 * (numbers == np.arange(len(edges) - 1)[:, None, None])


def pairs(positions: Array, edges: tuple[float, ...]) -> Array:
    """(bins, pairs) 1 where a pair is in a bin."""
    return terms(positions, edges)[:, np.triu(np.ones((len(positions),) * 2, bool), 1)]


def hellings_downs(positions: Array, edges: tuple[float, ...]) -> Array:
    """Its mean over each bin's pairs. NaN for a bin that has none."""
    inside = pairs(positions, edges)
    counts = np.where(inside.any(axis=1), inside.sum(axis=1), np.nan)
    return inside @ hd.matrix(positions)[np.triu_indices(len(positions), 1)] / counts
