"""One large Gaussian density, factorised in place.

The data goes in a spare last row of the covariance, so the Cholesky factorisation whitens it on the way.
"""

import numpy as np
from scipy.linalg import blas, lapack

from abcmc.conventions import Array
from abcmc.numerics import tiles
from abcmc.numerics.target import LANES

# The last pivot is this less χ², so it only has to be out of any χ²'s reach.
CORNER = 1e150
# The tiled factorisation works on a copy of the triangle, which past this side would count against the memory allowed.
SMALLEST_TILED, LARGEST_TILED = 100, 4000


def bordered_matrix(size: int) -> Array:
    return np.zeros((size + 1, size + 1), order="F")


def _factorised(matrix: Array) -> bool:
    if LANES < 8 or not SMALLEST_TILED <= len(matrix) <= LARGEST_TILED:
        return not lapack.dpotrf(matrix, lower=True, clean=False, overwrite_a=True)[1]
    return tiles.cholesky(matrix.T)


def log_density(matrix: Array, data: Array) -> float:
    """ln N(data; 0, C) without its 2π, or NaN. C is the lower triangle of `matrix`, which becomes its factor."""
    matrix[-1, :-1], matrix[-1, -1] = data, CORNER
    if not _factorised(matrix):
        return np.nan
    whitened = matrix[-1, :-1]
    return float(-0.5 * (whitened @ whitened) - np.log(matrix.diagonal()[:-1]).sum())


def row_terms(factor: Array) -> Array:
    """What each row adds to `log_density`, given those before it, from the factor that it left."""
    return -0.5 * factor[-1, :-1] ** 2 - np.log(factor.diagonal()[:-1])


def solve(factor: Array, vector: Array) -> Array:
    """C⁻¹ vector, from the factor that `log_density` left."""
    half = blas.dtrsv(factor, np.append(vector, 0.0), lower=True)
    half[-1] = 0.0
    return blas.dtrsv(factor, half, lower=True, trans=True)[:-1]


def correlate(matrix: Array, normals: Array, pivot: bool) -> Array | None:
    """Turn unit normals into a draw from N(0, C), spoiling `matrix`.

    None if C is singular, unless `pivot`, which is slower and takes any positive semi-definite C.
    """
    size = len(normals)
    matrix[-1] = 0.0
    if not pivot:
        matrix[-1, -1] = 1.0
        if not _factorised(matrix):
            return None
        return blas.dtrmv(matrix, np.append(normals, 0.0), lower=True)[:-1]
    factor, order, rank, _ = lapack.dpstrf(matrix, lower=True, overwrite_a=True)
    draw = np.empty(size + 1)
    draw[order - 1] = np.tril(factor[:, :rank]) @ normals[:rank]
    return draw[:-1]
