"""ln ∫ N(ξ; 0, I) exp(xᵀu - uᵀYu / 2) dξ, for u = Σ weights · L ξ and a block-diagonal Y, with no joint matrix.

It is (bᵀA⁻¹b - ln det A) / 2, for the precision A of ξ. Conjugate gradients give the first term. The second is the
trace of ln A, which is estimated from random probes (Ubaru, Chen and Saad 2017). ξ is first turned to the principal
axes of its modes and of its columns. There A is nearly diagonal, and the probes are needed only for the little that is
not.
"""

from collections.abc import Sequence

import numpy as np

from abcmc.conventions import Array

# The sd of the result. It biases a mean of the integral itself by no more than half its square.
ERROR = 0.15
FIRST_PROBES, MOST_PROBES, PROBES_AT_ONCE = 4, 4096, 32
SETTLED = 0.01  # what an iteration may still add to a quadratic form
MOST_ITERATIONS = 500


def log_integral(
    blocks: Array, vectors: Array, groups: Sequence[tuple[Array, Array]], rng: np.random.Generator
) -> float:
    """`blocks` is Y (members, k, k) and `vectors` x (members, k). A group is its L (members, modes) and weights (k,).

    NaN where it fails.
    """
    if not (np.isfinite(blocks).all() and all(np.isfinite(mixing).all() for mixing, _ in groups)):
        return np.nan
    precision = _Precision(blocks, groups)
    shape = precision.scale.shape[::2]

    def probes(count: int) -> Array:
        return rng.integers(2, size=(shape[0], count, shape[1])) * 2.0 - 1.0

    first = np.concatenate([precision.to_modes(vectors[:, None]), probes(FIRST_PROBES)], axis=1)
    inverses, logs = _quadratures(precision, first)
    logs = logs[1:]
    while (wanted := min(np.var(logs, ddof=1) / (2 * ERROR) ** 2, MOST_PROBES)) > len(logs):
        more = int(np.clip(wanted - len(logs), FIRST_PROBES, PROBES_AT_ONCE))
        logs = np.append(logs, _quadratures(precision, probes(more))[1])
    return float(0.5 * (inverses[0] - logs.mean()) + np.log(precision.scale).sum())


class _Precision:
    """A in the principal axes, scaled to a unit diagonal. Vectors are (modes or members, count, k)."""

    def __init__(self, blocks: Array, groups: Sequence[tuple[Array, Array]]) -> None:
        self._blocks, self._groups, diagonals, first = blocks, [], [], 0
        for mixing, weights in groups:
            heard = np.einsum("aii,i->a", blocks, weights**2)
            mixing = mixing @ np.linalg.eigh((mixing.T * heard) @ mixing)[1]
            mean = np.tensordot(np.sum(mixing**2, axis=1), blocks, 1) * np.outer(weights, weights)
            columns = weights[:, None] * np.linalg.eigh(mean)[1]
            diagonals.append(1 + mixing.T**2 @ np.einsum("aij,ij->aj", _times(blocks, columns), columns))
            self._groups.append((slice(first, first := first + mixing.shape[1]), mixing, columns))
        self.scale = np.vstack(diagonals)[:, None] ** -0.5

    def to_modes(self, pulls: Array) -> Array:
        parts = [_times(_mixed(mixing.T, pulls), columns) for _, mixing, columns in self._groups]
        return self.scale * np.concatenate(parts)

    def __call__(self, vectors: Array) -> Array:
        scaled = self.scale * vectors
        signal = sum(_mixed(mixing, _times(scaled[own], columns.T)) for own, mixing, columns in self._groups)
        return self.scale * scaled + self.to_modes(signal @ self._blocks)


def _times(stack: Array, matrix: Array) -> Array:
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(stack.shape)


def _mixed(matrix: Array, stack: Array) -> Array:
    return (matrix @ stack.reshape(len(stack), -1)).reshape(-1, *stack.shape[1:])


def _quadratures(precision: _Precision, starts: Array) -> tuple[Array, Array]:
    """zᵀA⁻¹z and zᵀ(ln A - A + I)z for each z. The trace of A - I is zero, so that term only takes scatter out."""

    def dots(left: Array, right: Array) -> Array:
        return np.einsum("mpi,mpi->p", left, right) + 1e-300

    residual, direction, sizes, lengths = starts.copy(), starts, [dots(starts, starts)], []
    for _ in range(MOST_ITERATIONS):
        image = precision(direction)
        lengths.append(sizes[-1] / dots(direction, image))
        residual -= lengths[-1][:, None] * image
        sizes.append(dots(residual, residual))
        if not (sizes[-1] * lengths[-1]).max() > SETTLED:
            break
        direction = residual + (sizes[-1] / sizes[-2])[:, None] * direction
    alphas, squares = np.transpose(lengths), np.transpose(sizes[:-1])
    if len(lengths) == MOST_ITERATIONS or not (alphas > 0).all():
        return (np.full(len(alphas), np.nan),) * 2
    # The Lanczos matrix is B Bᵀ, for this bidiagonal B.
    factor, steps = np.zeros((len(alphas), len(lengths), len(lengths))), np.arange(len(lengths))
    factor[:, steps, steps] = alphas**-0.5
    factor[:, steps[1:], steps[:-1]] = np.sqrt(squares[:, 1:] / squares[:, :-1] / alphas[:, :-1])
    nodes, axes = np.linalg.eigh(factor @ factor.transpose(0, 2, 1))
    logs = squares[:, 0] * np.sum(axes[:, 0] ** 2 * (np.log(nodes) - nodes + 1), axis=1)
    return np.sum(alphas * squares, axis=1), logs
