"""The lossless step: whiten [M | B | residuals] and take its QR, a slab of TOAs at a time."""

from collections.abc import Iterator
from copy import copy
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack, qr, svd

from abcmc.compression.reduced import Reduced
from abcmc.conventions import Array, Indices
from abcmc.data.pulsar import Pulsar
from abcmc.errors import InputError
from abcmc.model.events import ALL_ROWS
from abcmc.model.model import Model
from abcmc.model.white import Toas, Whitener
from abcmc.signals.chromatic import check_radio

# Real directions of a normalised design matrix go down to 1e-7 of the largest; dependent ones are at 1e-16.
DESIGN_CUT = 1e-12
# A polynomial this close to the design matrix is in it already. F0 and F1 typically miss t and t² by 1e-10, and
# adding those beside them would cost two residuals for nothing.
QUADRATIC_CUT = 1e-7
# A direction of the basis this weak holds 1e-20 of the strongest signal's variance.
BASIS_CUT = 1e-10
SLAB = 2048


class Columns:
    """[M | B | residuals] of one pulsar, with its fixed delays subtracted."""

    def __init__(self, model: Model, a: int, pulsar: Pulsar) -> None:
        self._model, self._a, self.pulsar, self.modelled = model, a, pulsar, model.pulsars[a]
        own = self.modelled
        if any(process.name == "dm_gp" for process in own.noise):
            check_radio(pulsar.name, "DM noise (dm_noise)", pulsar.radio_frequencies)
        self.toas = own.toas or Toas.of(pulsar, own.white, by_time=False)
        self.residuals = pulsar.residuals - sum(own.fixed_delays.values())
        self.basis = own.all_columns
        self.weights = np.concatenate([np.full(basis.count, 1 / basis.size) for basis in own.bases])
        self._lacking = _lacking(pulsar.design_matrix, self._marginalised(np.arange(len(pulsar.toas))))
        self.design = pulsar.design_matrix.shape[1] + self._lacking.shape[1]

    def without_events(self, values: Array) -> "Columns":
        """With the free events and the shared delays subtracted too."""
        other, pulsar = copy(self), self.pulsar
        other.residuals = self.residuals - self.modelled.event_delay(
            pulsar.toas, pulsar.radio_frequencies, values, ALL_ROWS
        )
        other.residuals -= self._model.shared_delay(self._a, pulsar.toas, values) * pulsar.is_toa
        return other

    def rows(self, where: Indices) -> Array:
        """The rows of these TOAs, numbered as in the pulsar."""
        pulsar = self.pulsar
        basis = self._model.basis(self._a, where, pulsar.toas[where], pulsar.radio_frequencies[where])
        extra = self._marginalised(where) @ self._lacking
        return np.hstack([pulsar.design_matrix[where], extra, basis, self.residuals[where, None]])

    def design_matrix(self) -> Array:
        """M, whole."""
        given = self.pulsar.design_matrix
        if not self._lacking.shape[1]:
            return given
        return np.hstack([given, self._marginalised(np.arange(len(given))) @ self._lacking])

    def spans(self, other: "Columns", mine: Indices, theirs: Indices) -> bool:
        """Whether its M can make what the spectrum has added to the other's, with the rows of each in these orders."""
        added = other._marginalised(theirs) @ other._lacking
        return not _lacking(self.design_matrix()[mine], added).size

    def timing_terms(self, parameters: Array) -> Array:
        """M · parameters."""
        pulsar, given = self.pulsar, self.pulsar.design_matrix.shape[1]
        extra = self._marginalised(np.arange(len(pulsar.toas)))
        return pulsar.design_matrix @ parameters[:given] + extra @ (self._lacking @ parameters[given:])

    def slabs(self, amplitudes: Array) -> Iterator[tuple[Array, Whitener]]:
        """Runs of whole epochs."""
        toas = self.toas
        firsts = np.unique(toas.breaks // SLAB, return_index=True)[1]
        for low, high in pairwise([*toas.breaks[firsts], len(toas.order)]):
            yield self.rows(toas.order[low:high]), toas.whitener(amplitudes, low, high)

    def _marginalised(self, where: Indices) -> Array:
        pulsar = self.pulsar
        return self._model.marginalised(self._a, where, pulsar.toas[where], pulsar.radio_frequencies[where])


def _lacking(design: Array, wanted: Array) -> Array:
    """The combinations of the wanted columns that the design matrix cannot make, as columns of weights."""
    if not wanted.size:
        return np.empty((0, 0))
    both, m = np.hstack([design, wanted]), design.shape[1]
    norms = np.linalg.norm(both, axis=0)
    norms[norms == 0] = 1.0
    triangle = qr(np.divide(both, norms, order="F"), overwrite_a=True, mode="raw")[1]
    left, singular, _ = singular_vectors(triangle[:, :m])
    spanned = left[:, singular > DESIGN_CUT * singular.max(initial=0)]
    _, distances, right = singular_vectors(triangle[:, m:] - spanned @ (spanned.T @ triangle[:, m:]))
    return right[distances > QUADRATIC_CUT].T / norms[m:, None]


def reduce_pulsar(columns: Columns, amplitudes: Array, rank: int | None = None) -> Reduced:
    """Reduce at fixed white noise. `rank` is that of the design matrix, where it is known already."""
    m, pulsar = columns.design, columns.pulsar
    width = m + columns.basis + 1
    triangle, squares, white_log_determinant = np.zeros((width, width), order="F"), np.zeros(m), 0.0
    for rows, whitener in columns.slabs(amplitudes):
        squares += np.einsum("ij,ij->j", rows[:, :m], rows[:, :m])
        white_log_determinant += whitener.log_determinant
        whitened = np.asfortranarray(whitener.whiten(rows))
        triangle = lapack.dtpqrt(0, min(32, width), triangle, whitened, overwrite_a=True, overwrite_b=True)[0]

    # The scale of the columns does not depend on the white noise, so determinants at different noise compare.
    norms = np.sqrt(np.where(squares > 0, squares, 1.0))
    left, singular, right = singular_vectors(triangle[:m, :m] / norms)
    if rank is None:
        rank = int(np.count_nonzero(singular > DESIGN_CUT * singular.max(initial=0)))
    rotated = left.T @ triangle[:m, m:]
    fit = right[:rank].T @ (rotated[:rank, -1] / singular[:rank]) / norms
    after = np.vstack([rotated[rank:], triangle[m:, m:]])

    residuals = len(pulsar.toas) - rank
    directions, strengths, _ = singular_vectors(after[:, :-1] * columns.weights)
    size = min(
        residuals, int(np.sum(strengths > BASIS_CUT * np.linalg.norm(triangle[:, m:-1] * columns.weights)))
    )
    if size < 1:
        raise InputError(
            f"{pulsar.name}: nothing is left of its {len(pulsar.toas)} TOAs once {rank} timing parameters are "
            "fitted. Leave it out with data.pulsars."
        )
    directions = directions[:, :size]
    data = after[:, -1] @ directions

    postfit = columns.residuals - columns.timing_terms(fit)
    return Reduced(
        response=directions.T @ after[:, : columns.modelled.columns],
        terms=directions.T @ after[:, columns.modelled.columns : -1],
        data=data,
        reference=amplitudes,
        toas=len(pulsar.toas),
        residuals=residuals,
        white_log_determinant=white_log_determinant,
        timing_log_determinant=2 * float(np.log(singular[:rank]).sum()),
        rest=float(np.sum((after[:, -1] - directions @ data) ** 2)),
        rms=float(np.sqrt(np.average(postfit**2, weights=pulsar.is_toa / pulsar.errors**2))),
    )


def singular_vectors(matrix: Array) -> tuple[Array, Array, Array]:
    try:
        return svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the fast driver now and then fails to converge
        return svd(matrix, full_matrices=False, lapack_driver="gesvd")
