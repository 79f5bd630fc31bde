"""A draw from a Gaussian of precision I + Aᵀ Y A by conjugate gradients, with no joint factorisation.

Y is block-diagonal, in the layout of `fronts`. In each of the members' columns, A is L with a weight on each mode.
The right-hand side is random, with the precision as its covariance, so the solution is a draw.
"""

import numpy as np

from abcmc.conventions import Array
from abcmc.numerics.lanes import aligned_empty, aligned_zeros, factorise, multiply, position, strip_start
from abcmc.numerics.simd import load, plus, plus_product, reciprocal, splat, store, times
from abcmc.numerics.target import LANES, compiled
from abcmc.parallel.crew import spread

# The rms error of a draw is under this many of its own standard deviations.
TOLERANCE = 1e-6
MOST_ITERATIONS = 1000
MANY_MODES = 150
# The series of √(1 - x). It is within the tolerance up to the x that follows.
ROOT_SERIES, SERIES_REACH = (1, -1 / 2, -1 / 8, -1 / 16, -5 / 128), 0.1
WIDTH = 2 * LANES


class Conjugate:
    def __init__(self, mixing: Array, orthogonal: bool = True) -> None:
        """`mixing` is L (by lane, modes). `orthogonal` says that its columns are, and that every weight is 1."""
        self._modes = mixing.shape[1]
        mixing = np.hstack([mixing, np.zeros((len(mixing), -self._modes % LANES))])
        self._to_modes, self._to_members, self._squares = map(RightFactor, (mixing, mixing.T, mixing**2))
        self._strengths = np.sum(mixing**2, axis=0)
        self._gram = None if orthogonal else mixing.T @ mixing
        # Y may be singular, so it borrows from the identity before its root is taken.
        self._loan = (
            0.5 / self._strengths.max()
            if self._gram is None
            else SERIES_REACH / np.linalg.norm(self._gram, 1)
        )

    def draw(
        self,
        matrices: Array,
        vectors: Array,
        rng: np.random.Generator,
        memory: float = 0.0,
        weights: Array | float = 1.0,
    ) -> Array:
        """A unit normal ξ (columns, modes), weighted by exp(xᵀu - uᵀYu / 2) for u = (weights · ξ) Lᵀ.

        x and u are (columns, by lane), and no weight is above 1. With `memory`, adding that much of an earlier draw
        makes the result a draw. It is NaN where that fails.
        """
        pulls, diagonal = np.empty_like(vectors), np.empty_like(vectors)
        weights, given = np.ones((len(vectors), len(self._strengths))), weights
        weights[:, : self._modes] = given
        fresh = np.sqrt(1 - memory**2)
        normals = fresh * rng.standard_normal(vectors.shape)
        _perturbed(matrices, (1 - memory) * vectors, self._loan, normals, pulls, diagonal)
        residual = self._to_modes(pulls) * weights
        residual += fresh * self._repaid(rng.standard_normal(residual.shape), weights)
        result = np.zeros_like(residual)
        if len(self._strengths) >= MANY_MODES and self._gram is None:
            error = self._solve_large(matrices, residual, result)
        else:
            scale = 1 / (1 + self._squares(diagonal) * weights**2)
            panels = self._to_members.panels, self._to_modes.panels
            error = _iterate(
                matrices,
                *panels,
                weights,
                scale,
                residual,
                first := scale * residual,
                weights * first,
                result,
            )
        return result[:, : self._modes] * (1.0 if error <= TOLERANCE else np.nan)

    def _repaid(self, normals: Array, weights: Array) -> Array:
        """A draw from N(0, I - loan · AᵀA)."""
        if self._gram is None:
            return np.sqrt(1 - self._loan * self._strengths) * normals
        result, lent = ROOT_SERIES[-1] * normals, self._loan * weights
        for coefficient in ROOT_SERIES[-2::-1]:
            result = coefficient * normals + (result * weights) @ self._gram * lent
        return result

    def _solve_large(self, matrices: Array, residual: Array, result: Array) -> float:
        """Each mode averages over many members, so the preconditioner puts all of Y's blocks at their mean."""
        mean = dense(matrices.sum(axis=(0, 2))[None, :, None].repeat(LANES, axis=2), len(residual))[0]
        levels, axes = np.linalg.eigh(mean / (members := len(matrices) * LANES))
        scale = 1 / (1 + np.maximum(levels, 0.0)[:, None] * self._strengths)
        direction, pulls, before = np.zeros_like(residual), np.empty((len(result), members)), 1.0
        for _ in range(MOST_ITERATIONS):
            guess = axes @ (scale * (axes.T @ residual))
            after = np.vdot(guess, residual)
            direction, before = guess + after / before * direction, after
            apply(matrices, self._to_members(direction), pulls)
            image = direction + self._to_modes(pulls)
            length = after / np.vdot(direction, image)
            result += length * direction
            residual -= length * image
            if not (error := np.sqrt(np.vdot(residual, residual) / residual.size)) > TOLERANCE:
                break
        return float(error)


@compiled()
def _iterate(
    matrices: Array,
    to_members: Array,
    to_modes: Array,
    weights: Array,
    scale: Array,
    residual: Array,
    direction: Array,
    weighted: Array,
    result: Array,
) -> float:
    """With the diagonal as the preconditioner. For few members, Python would take longer than the work."""
    mixed = np.empty((len(result), len(matrices) * LANES))
    pulls, back, error = np.empty(mixed.shape), np.empty(residual.shape), np.nan
    for _ in range(MOST_ITERATIONS):
        multiply_panels(np.int64(0), len(to_members), weighted, to_members, mixed)
        apply(matrices, mixed, pulls)
        multiply_panels(np.int64(0), len(to_modes), pulls, to_modes, back)
        error = _step(back, weights, scale, residual, direction, weighted, result)
        if not error > TOLERANCE:
            break
    return error


@compiled(fastmath={"reassoc", "contract"})
def _step(
    back: Array,
    weights: Array,
    scale: Array,
    residual: Array,
    direction: Array,
    weighted: Array,
    result: Array,
) -> float:
    """One iteration, in place, given the weighted direction's image under Lᵀ Y L. Gives the rms residual."""
    p, q, m, r = direction.ravel(), back.ravel(), scale.ravel(), residual.ravel()
    w, wp, x = weights.ravel(), weighted.ravel(), result.ravel()
    before = curvature = after = squares = 0.0
    for i in range(len(p)):
        before += m[i] * r[i] ** 2
        curvature += p[i] * (p[i] + w[i] * q[i])
    length = before / curvature
    for i in range(len(p)):
        r[i] -= length * (p[i] + w[i] * q[i])
        after += m[i] * r[i] ** 2
        squares += r[i] ** 2
    for i in range(len(p)):
        x[i] += length * p[i]
        p[i] = m[i] * r[i] + after / before * p[i]
        wp[i] = w[i] * p[i]
    return np.sqrt(squares / len(p))


@compiled()
def apply(matrices: Array, vectors: Array, out: Array) -> None:
    """out = Y · vectors."""
    size, groups = len(vectors), len(matrices)
    vector, product = aligned_empty(size), aligned_empty(size)
    for group in range(groups):
        for i in range(size):
            store(vector, i, load(vectors, i * groups + group))
        multiply(matrices[group], size // 4, vector, product)
        for i in range(size):
            store(out, i * groups + group, load(product, i))


@compiled()
def _perturbed(
    matrices: Array, vectors: Array, loan: float, normals: Array, out: Array, diagonal: Array
) -> None:
    """out = vectors + a draw from N(0, Y + loan · I), and Y's diagonal."""
    size, groups = len(vectors), len(matrices)
    work, inverse, variances = aligned_empty(strip_start(size // 4)), aligned_empty(size), aligned_empty(size)
    for i in range(size):
        store(variances, i, splat(1 / loan))
    for group in range(groups):
        factorise(matrices[group], variances, work, size // 4, size // 4, inverse)
        for i in range(size):
            at = i * groups + group
            total = times(reciprocal(load(inverse, i)), load(normals, at))
            for j in range(i):
                total = plus_product(total, load(work, position(i, j)), load(normals, j * groups + group))
            store(out, at, plus(total, load(vectors, at)))
            store(diagonal, at, load(matrices[group], position(i, i)))


@compiled()
def dense(matrices: Array, size: int) -> Array:
    """Y as (by lane, size, size)."""
    result = np.empty((len(matrices) * LANES, size, size))
    for group in range(len(matrices)):
        for i in range(size):
            for j in range(size):
                for lane in range(LANES):
                    result[group * LANES + lane, i, j] = matrices[group, position(max(i, j), min(i, j)), lane]
    return result


class RightFactor:
    """Called with rows, a multiple of four, it gives rows · matrix. The result has whole vectors of columns.

    The matrix is laid out once for the vector unit.
    """

    def __init__(self, matrix: Array) -> None:
        self._matrix, self.columns = matrix, -(-matrix.shape[1] // LANES) * LANES
        padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % WIDTH)))
        self.panels = aligned_zeros(padded.size // LANES).reshape(-1, 2 * len(matrix), LANES)
        self.panels[:] = padded.reshape(len(matrix), -1, WIDTH).transpose(1, 0, 2).reshape(self.panels.shape)

    def __reduce__(self) -> tuple[type, tuple[Array]]:
        return RightFactor, (self._matrix,)  # a pickled copy would lose its alignment

    def __call__(self, rows: Array) -> Array:
        result = np.empty((len(rows), self.columns))
        cost = len(rows) * self.panels.size / LANES
        spread(multiply_panels, len(self.panels), cost, rows, self.panels, results=(result,))
        return result


@compiled(makes_arrays=False)
def multiply_panels(first: int, stop: int, rows: Array, panels: Array, result: Array) -> None:
    vectors, zero = result.shape[1] // LANES, splat(0.0)
    for number in range(first, stop):
        panel = panels[number]
        for i in range(0, len(rows), 4):
            r0, r1, r2, r3 = rows[i], rows[i + 1], rows[i + 2], rows[i + 3]
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero
            for p in range(len(panel) // 2):
                a, b, q = load(panel, 2 * p), load(panel, 2 * p + 1), np.uint64(p)
                x0, x1, x2, x3 = splat(r0[q]), splat(r1[q]), splat(r2[q]), splat(r3[q])
                a0, b0 = plus_product(a0, a, x0), plus_product(b0, b, x0)
                a1, b1 = plus_product(a1, a, x1), plus_product(b1, b, x1)
                a2, b2 = plus_product(a2, a, x2), plus_product(b2, b, x2)
                a3, b3 = plus_product(a3, a, x3), plus_product(b3, b, x3)
            at = i * vectors + 2 * number
            store(result, at, a0)
            store(result, at + vectors, a1)
            store(result, at + 2 * vectors, a2)
            store(result, at + 3 * vectors, a3)
            if 2 * number + 1 < vectors:
                store(result, at + 1, b0)
                store(result, at + vectors + 1, b1)
                store(result, at + 2 * vectors + 1, b2)
                store(result, at + 3 * vectors + 1, b3)
