"""Reduction of a pulsar whose white noise is free: the paper's signals of unknown amplitude.

z is widened by the directions that measure white noise, and each backend's three unit covariances are
stored in that frame, so that cov(z) = I + Σ (amplitude - reference) · unit. A small pulsar keeps every
direction, and loses nothing. A large one keeps the slow signals and the means of its epochs, which is
where ECORR acts. The directions y that remain hold only EFAC and EQUAD, and enter as

    ln p(y) = -1/2 Σ_i [e_i² / ρ_i + (1 - h_i) ln ρ_i],

with e the whitened post-fit residuals, h the leverages and ρ the ratio of a TOA's variance to its
reference. ρ depends on a TOA only through its backend and error, so the sums are collected on a few nodes
in ln σ. Given y, z is shifted by Σ (amplitude - reference) · shift / mean ρ. Both are exact to first order
about the reference, which is therefore put at the best fit, and for a common scale of any size.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import qr

from abcmc.compression.reduced import Reduced
from abcmc.compression.reduction import Columns, reduce_pulsar, singular_vectors
from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.model.white import Whitener, white_amplitudes
from abcmc.signals.nodes import interpolation_matrix

LARGEST_WHOLE = 300
ERROR_NODES = 48
REFITS = 2


def widened_size(model: Model, a: int, toas: Array, whole: bool) -> int:
    """A bound on the size of z, from the sorted TOAs alone."""
    if whole or len(toas) <= LARGEST_WHOLE:
        return len(toas)
    epochs = np.count_nonzero(np.diff((np.diff(toas) < 1.0).astype(int), prepend=0) == 1)
    return min(len(toas), model.pulsars[a].columns + int(epochs))


def reduce_free_white(model: Model, a: int, columns: Columns, whole: bool) -> Reduced:
    """`whole` keeps every direction, however many there are."""
    white, values = model.pulsars[a].white, model.template.copy()
    for refit in range(REFITS + 1):
        narrow = reduce_pulsar(columns, white.amplitudes(values))
        keep_all = whole or narrow.residuals <= LARGEST_WHOLE
        reduced = _widen(model, a, columns, narrow, keep_all)
        if reduced.size == reduced.residuals or refit == REFITS:
            break
        for b, slots in enumerate(white.slots):
            values[slots] = _best_fit(model, reduced, b, slots, values[slots], white.scaled[b])
    return reduced


def rest_terms(
    errors: Array, counts: Array, squares: Array, reference: Array, amplitudes: Array
) -> tuple[Array, Array]:
    """For each backend, ln p(y) less its value at the reference, and the mean of ρ."""
    ratio = (amplitudes[:, :1] * errors**2 + amplitudes[:, 1:2]) / (
        reference[:, :1] * errors**2 + reference[:, 1:2]
    )
    change = -0.5 * (squares * (1 / ratio - 1) + counts * np.log(ratio)).sum(axis=1)
    weights = np.abs(counts) + 1e-12
    return change, (weights * ratio).sum(axis=1) / weights.sum(axis=1)


def _widen(model: Model, a: int, columns: Columns, narrow: Reduced, keep_all: bool) -> Reduced:
    m, backends = columns.design, len(narrow.reference)
    whitener = Whitener(columns.errors, columns.backend, columns.starts, narrow.reference)
    rows = whitener.whiten(columns.rows(columns.order))
    norms = np.linalg.norm(rows[:, :m], axis=0)
    frame = singular_vectors(rows[:, :m] / np.where(norms > 0, norms, 1.0))[0][
        :, : narrow.toas - narrow.residuals
    ]
    rank = frame.shape[1]
    frame = _extend(frame, rows[:, m:-1], narrow.size)
    epochs, epoch_backend = _jitter_epochs(model, a, columns)
    if keep_all:
        frame = np.hstack([frame, qr(frame)[0][:, frame.shape[1] :]])
    elif len(epoch_backend):
        means = whitener.whiten(epochs.T.toarray())
        frame = _extend(frame, means / np.linalg.norm(means, axis=0), None)

    directions = frame[:, rank:]
    rest = rows[:, -1] - frame @ (rows[:, -1] @ frame)
    freedom = 1 - np.einsum("ij,ij->i", frame, frame)
    filters = whitener.filters(directions)
    sums = epochs @ filters
    units = np.zeros((backends, 3, directions.shape[1], directions.shape[1]))
    shifts = np.zeros(units.shape[:3])
    errors, counts, squares = np.zeros((3, backends, ERROR_NODES))
    for b in range(backends):
        mine = columns.backend == b
        sigma, part, jitter = columns.errors[mine], filters[mine], sums[epoch_backend == b]
        for kind, scale in enumerate((sigma, np.ones_like(sigma))):
            scaled = part * scale[:, None]
            units[b, kind] = scaled.T @ scaled
            shifts[b, kind] = (rest[mine] * scale / np.sqrt(whitener.variances[mine])) @ scaled
        units[b, 2] = jitter.T @ jitter
        errors[b] = np.geomspace(sigma.min() / 1.01, sigma.max() * 1.01, ERROR_NODES)
        weights = interpolation_matrix(np.log(errors[b]), np.log(sigma))
        counts[b], squares[b] = freedom[mine] @ weights, rest[mine] ** 2 @ weights

    response = directions.T @ rows[:, m:-1]
    response[narrow.size :] = 0.0
    return replace(
        narrow,
        response=response,
        data=rows[:, -1] @ directions,
        rest=float(rest @ rest),
        units=units.reshape(3 * backends, *units.shape[2:]),
        shifts=shifts.reshape(3 * backends, -1),
        rest_errors=errors,
        rest_counts=counts,
        rest_squares=squares,
    )


def _jitter_epochs(model: Model, a: int, columns: Columns) -> tuple[sparse.csr_array, np.ndarray]:
    """The (epochs, TOAs) indicators of the epochs that have ECORR, and their backends."""
    n = len(columns.order)
    indicators = sparse.csr_array((np.ones(n), np.arange(n), np.append(columns.starts, n)))
    has_jitter = np.isfinite(model.template[model.pulsars[a].white.slots[:, 2]])
    backend = columns.backend[columns.starts]
    chosen = np.flatnonzero((np.diff(indicators.indptr) > 1) & has_jitter[backend])
    return indicators[chosen], backend[chosen]


def _extend(frame: Array, vectors: Array, count: int | None) -> Array:
    """Add the strongest `count` directions of `vectors` that an orthonormal frame lacks; None adds all."""
    directions, strengths, _ = singular_vectors(vectors - frame @ (frame.T @ vectors))
    directions = directions[:, : np.count_nonzero(strengths > 1e-8) if count is None else count]
    # Weak directions come out of the first projection with their rounding errors magnified.
    return np.hstack([frame, np.linalg.qr(directions - frame @ (frame.T @ directions))[0]])


def _best_fit(
    model: Model, reduced: Reduced, b: int, slots: np.ndarray, current: Array, scaled: bool
) -> Array:
    """The EFAC and EQUAD of backend b that y favours, from a grid that closes in on them."""
    if reduced.rest_counts[b].sum() < 10:
        return current
    limits = [model.slot_range(slot) for slot in slots[:2]]
    ranges, own = limits, slice(b, b + 1)
    sums = (
        reduced.rest_errors[own],
        reduced.rest_counts[own],
        reduced.rest_squares[own],
        reduced.reference[own],
    )
    for _ in range(3):
        axes = [np.linspace(low, high, 41) if low < high else np.array([low]) for low, high in ranges]
        grid = np.stack(np.meshgrid(*axes, current[2:]), axis=-1).reshape(-1, 3)
        best = grid[np.argmax(rest_terms(*sums, white_amplitudes(grid, np.array(scaled)))[0])]
        steps = [3 * (axis[1] - axis[0]) if len(axis) > 1 else 0.0 for axis in axes]
        ranges = [
            (max(low, value - step), min(high, value + step))
            for (low, high), value, step in zip(limits, best, steps, strict=False)
        ]
    return best
