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

from abcmc.compression.frame import Frame
from abcmc.compression.reduced import Reduced
from abcmc.compression.reduction import Columns, reduce_pulsar
from abcmc.compression.rest import RestSums, rest_terms
from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.model.white import Toas, white_amplitudes

LARGEST_WHOLE = 300
REFITS = 2


def widened_size(model: Model, a: int, toas: Array, whole: bool) -> int:
    """A bound on the size of z, from the sorted TOAs alone."""
    if whole or len(toas) <= LARGEST_WHOLE:
        return len(toas)
    epochs = np.count_nonzero(np.diff((np.diff(toas) < 1.0).astype(int), prepend=0) == 1)
    pulsar = model.pulsars[a]
    extra = 0 if pulsar.white.jitter is None else pulsar.white.jitter.shape[1]
    return min(len(toas), pulsar.all_columns + int(epochs) + extra)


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


def _widen(model: Model, a: int, columns: Columns, narrow: Reduced, keep_all: bool) -> Reduced:
    toas, backends, frame = columns.toas, len(narrow.reference), Frame(columns, narrow)
    epochs, epoch_backend = _jitter_epochs(model, a, toas)
    if keep_all:
        frame.vectors = np.hstack([frame.vectors, qr(frame.vectors)[0][:, frame.vectors.shape[1] :]])
    elif len(epoch_backend) or toas.jitter is not None:
        indicators = epochs.T if toas.jitter is None else sparse.hstack([epochs.T, toas.jitter])
        means = frame.whitener.whiten(indicators.toarray())
        frame.extend(means / np.linalg.norm(means, axis=0), None)

    filters, rest = frame.whitener.filters(frame.directions), frame.leftover()
    means, size = epochs @ filters, filters.shape[1]
    units = np.zeros((backends, 3, size, size))
    for b in range(backends):
        mine = toas.backend == b
        parts = filters[mine] * toas.errors[mine, None], filters[mine], means[epoch_backend == b]
        for kind, part in enumerate(parts):
            units[b, kind] = part.T @ part
    sums = RestSums(toas, frame.whitener, filters, backends)
    return replace(
        frame.reduced(),
        units=units.reshape(3 * backends, size, size),
        shifts=sums.shifts(rest),
        rest_errors=sums.errors,
        rest_counts=sums.collected(1 - np.einsum("ij,ij->i", frame.vectors, frame.vectors)),
        rest_squares=sums.collected(rest**2),
    )


def _jitter_epochs(model: Model, a: int, toas: Toas) -> tuple[sparse.csr_array, np.ndarray]:
    """The (epochs, TOAs) indicators of the epochs that have their backend's ECORR, and their backends."""
    n = len(toas.order)
    indicators = sparse.csr_array((np.ones(n), np.arange(n), np.append(toas.starts, n)))
    has_jitter = np.isfinite(model.template[model.pulsars[a].white.slots[:, 2]])
    backend = toas.backend[toas.starts]
    chosen = np.flatnonzero((np.diff(indicators.indptr) > 1) & has_jitter[backend])
    return indicators[chosen], backend[chosen]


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
