"""The times at which the continuous kernel is evaluated, and interpolation from them to the TOAs."""

from collections.abc import Sequence

import numpy as np

from abcmc.conventions import DAY, Array, group_starts

AUTOMATIC_DAYS = (0.0, 0.01, 0.5, 1.0, 2.0, 4.0, 7.0, 14.0, 28.0)
# The exact likelihood factorises a matrix of side Σ nodes, and the spline tables hold Σ nodes² / 2 a knot.
MOST_NODES = 8000
MOST_SQUARED_NODES = 1.5e6
FEWEST_NODES = 16


def choose_nodes(toas: Array, days: float) -> Array:
    """Those of the sorted TOAs that serve as nodes: none in a gap, and at least `days` apart."""
    if days == 0:
        return np.unique(toas)
    span = toas[-1] - toas[0]
    spacing = min(days * DAY, span / FEWEST_NODES)
    nodes = toas[group_starts(toas, spacing)]
    # Extrapolation would magnify a rough signal, so the last TOA is a node too.
    if toas[-1] - nodes[-1] < spacing / 2:
        nodes = nodes[:-1]
    return np.append(nodes, toas[-1])


def automatic_days(toas: Sequence[Array]) -> float:
    """The finest spacing that an array of this size can afford. 0 is every TOA."""
    for days in AUTOMATIC_DAYS:
        counts = np.array([len(choose_nodes(times, days)) for times in toas], dtype=float)
        if counts.sum() <= MOST_NODES and (counts**2).sum() <= MOST_SQUARED_NODES:
            break
    return days


def interpolation_matrix(nodes: Array, points: Array) -> Array:
    """(points, nodes) weights of the cubic through the four nodes around each point.

    It is exact for quadratics, so what the timing model removes at the TOAs it removes at the nodes too.
    """
    order = min(4, len(nodes))
    first = np.clip(np.searchsorted(nodes, points, "right") - 2, 0, len(nodes) - order)
    matrix = np.zeros((len(points), len(nodes)))
    for i in range(order):
        weight = np.ones(len(points))
        for j in set(range(order)) - {i}:
            weight *= (points - nodes[first + j]) / (nodes[first + i] - nodes[first + j])
        matrix[np.arange(len(points)), first + i] = weight
    return matrix


def less_quadratics(times: Array, columns: Array) -> Array:
    """Series (times, any) less their least-squares fits of 1, t and t²."""
    basis = np.linalg.qr(np.vander((times - times.mean()) / (np.ptp(times) or 1.0), 3))[0]
    return columns - basis @ (basis.T @ columns)
