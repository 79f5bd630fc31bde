"""How well the other pulsars' data predict each pulsar's, through the correlations.

Let each pulsar's data x_a be whitened as if it were alone, so that all have the covariance C = I + K, in which K is the
correlations. For P = C⁻¹ and g = P x, ln p(x_a | the others) is (ln det P_aa - g_aᵀ P_aa⁻¹ g_a) / 2, and without the
correlations it is -x_aᵀ x_a / 2.

Each class is called with the values (slots,). It gives what the correlations add to ln L of the array, and then to that
of each pulsar given the others (1 + pulsars,). They are NaN where a factorisation fails.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, cg

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.numerics import bordered, conjugate
from abcmc.numerics.fronts import LEAST_VARIANCE
from abcmc.solvers.dense import Dense, WhitenedPulsar
from abcmc.solvers.gibbs.front import FrontVariances
from abcmc.solvers.gibbs.nested import Nested

# Shares of a direction's variance that are the common processes'. Under the first it counts for nothing. Under the
# second it counts in g, but not in P_aa, which it would change only to the second order.
NOTHING, FAINT = 1e-7, 5e-3
TOLERANCE, MOST_ITERATIONS = 1e-5, 200


class FourierGains:
    def __init__(self, model: Model, pulsars: Nested) -> None:
        self._model, self._pulsars = model, pulsars
        self._numbers = [number for number, common in enumerate(model.common) if not common.own_spans]
        self._variances = FrontVariances(model, pulsars.fronts, [[number] for number in self._numbers])

    def __reduce__(self) -> tuple[type, tuple[Model, Nested]]:
        return FourierGains, (self._model, self._pulsars)  # another rank's processor may have other lanes

    def __call__(self, values: Array) -> Array:
        failed = np.full(1 + len(self._model.pulsars), np.nan)
        if not (heard := self._heard(values)):
            return failed
        shares, rows, data, terms = heard
        loud = shares >= np.minimum(FAINT, shares[:, -1:])
        owners, matrix = np.nonzero(loud)[0], np.eye(int(loud.sum()))
        for between, weights in terms:
            scaled = rows[loud] * np.sqrt(weights)
            matrix += between[owners][:, owners] * (scaled @ scaled.T)
        factor, singular = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if singular:
            return failed
        log_determinant = 2 * np.log(factor.diagonal()).sum()
        inverse = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        pulled = _solved(rows, terms, loud, inverse, data)
        given = _given_the_others(inverse, pulled[loud], loud.sum(axis=1))
        given += 0.5 * np.sum(data**2 - pulled**2 * ~loud, axis=1)
        return np.append(0.5 * (np.vdot(data, data - pulled) - log_determinant), given)

    def means(self, values: Array) -> Array:
        """(pulsars, k) what the others add to each pulsar's coefficients, over their rms. It takes no joint matrix."""
        if not (heard := self._heard(values)):
            return np.zeros((len(self._model.pulsars), self._pulsars.fronts.common))
        shares, rows, data, terms = heard
        return _means(rows, terms, _solved(rows, terms, np.zeros(shares.shape, bool), np.eye(0), data))

    def _heard(self, values: Array) -> tuple[Array, Array, Array, list[tuple[Array, Array]]] | None:
        """Of each direction: its share, its response to the coefficients over their rms, and its x.

        And of each process: Γ - I, and its share of each coefficient's variance.
        """
        fronts, shared, size = self._pulsars.fronts, self._variances(values), len(self._model.pulsars)
        total, whole = shared.variances.sum(axis=0), fronts.by_lane(np.ones((len(self._numbers), size)))
        matrices, vectors, _ = fronts.responses(
            self._pulsars.noise(values).fronts, shared, whole, np.sqrt(total)
        )
        if not np.isfinite(precisions := conjugate.dense(matrices, fronts.common)[fronts.lanes]).all():
            return None
        shares, axes = np.linalg.eigh(precisions)
        roots = np.sqrt(np.maximum(shares, NOTHING))
        rows = axes.transpose(0, 2, 1) * (roots * (shares > NOTHING))[:, :, None]
        data = np.einsum("aij,ja->ai", rows, vectors[: fronts.common, fronts.lanes]) / roots**2
        terms = [
            (self._model.common[number].correlation_at(values) - np.eye(size), own / (total + LEAST_VARIANCE))
            for number, own in zip(self._numbers, shared.variances, strict=True)
        ]
        return shares, rows, data, terms


def _means(rows: Array, terms: Sequence[tuple[Array, Array]], vector: Array) -> Array:
    pulls = (vector.reshape(len(rows), 1, -1) @ rows)[:, 0]
    return np.sum([between @ pulls * weights for between, weights in terms], axis=0)


def _solved(
    rows: Array, terms: Sequence[tuple[Array, Array]], loud: Array, inverse: Array, data: Array
) -> Array:
    """g, by conjugate gradients. `inverse` is that of the factor of the loud directions' C."""

    def covariance(vector: Array) -> Array:
        return vector + (rows @ _means(rows, terms, vector)[:, :, None]).ravel()

    def roughly(vector: Array) -> Array:
        result = vector.copy()
        result[loud.ravel()] = inverse @ vector[loud.ravel()] @ inverse
        return result

    matrix, guess = (LinearOperator((data.size,) * 2, own, dtype=float) for own in (covariance, roughly))
    found, failed = cg(matrix, data.ravel(), atol=TOLERANCE, maxiter=MOST_ITERATIONS, M=guess)
    return found.reshape(data.shape) * (np.nan if failed else 1.0)


class DenseGains:
    """For the continuous spectrum."""

    def __init__(self, solver: Dense) -> None:
        self._solver = solver

    def __call__(self, values: Array) -> Array:
        solver, heard, alone = self._solver, [], []
        failed = np.full(1 + len(solver.model.pulsars), np.nan)
        for a in range(len(solver.model.pulsars)):
            try:
                pulsar = solver.whitened(a, values)
                variances, axes = np.linalg.eigh(solver.signal(a, pulsar, values))
            except np.linalg.LinAlgError:
                return failed
            kept = variances >= min(FAINT**2, variances[-1])
            heard.append(
                own := WhitenedPulsar(axes[:, kept].T @ pulsar.response, pulsar.data @ axes[:, kept], 0.0)
            )
            alone.append(-0.5 * np.sum(own.data**2 / (1 + variances[kept]) + np.log1p(variances[kept])))
        joint, factor = solver.joint(heard, values)
        if not np.isfinite(joint):
            return failed
        pulled = bordered.solve(factor, np.concatenate([pulsar.data for pulsar in heard]))
        inverse = lapack.dtrtri(np.tril(factor[:-1, :-1]), lower=True)[0]
        given = _given_the_others(inverse, pulled, [len(pulsar.data) for pulsar in heard])
        return np.append(joint - sum(alone), given - alone)


def _given_the_others(inverse: Array, pulled: Array, sizes: Sequence[int] | Array) -> Array:
    """(pulsars,) from the inverse of C's factor, g, and how many rows each pulsar has."""
    found, first = [], 0
    for size in sizes:
        columns, block = inverse[first:, first : first + size], bordered.bordered_matrix(size)
        block[:-1, :-1] = columns.T @ columns
        density = bordered.log_density(block, pulled[first : (first := first + size)])
        found.append(density + 2 * np.log(block.diagonal()[:-1]).sum())
    return np.array(found)
