"""The tiled Cholesky factorisation, at sizes on both sides of each edge of a tile, a panel and a block."""

import numpy as np
import pytest

from abcmc.numerics.panels import HEIGHT
from abcmc.numerics.tiles import WIDTH, cholesky


@pytest.mark.parametrize("size", [1, 3, 5, HEIGHT - 1, HEIGHT, HEIGHT + 1, WIDTH, WIDTH + 1, 2 * WIDTH + 37])
def test_it_gives_the_factor_and_ignores_the_upper_triangle(size):
    root = np.random.default_rng(size).standard_normal((size, 20))
    covariance = root @ root.T + np.eye(size)
    columns = np.where(np.tri(size, k=-1, dtype=bool), np.nan, covariance)
    assert cholesky(columns)
    np.testing.assert_allclose(np.tril(columns.T), np.linalg.cholesky(covariance), atol=1e-11)


@pytest.mark.parametrize("row", [0, WIDTH, WIDTH + 20])
@pytest.mark.parametrize("pivot", [-1.0, 0.0, np.nan])
def test_it_says_when_it_fails(row, pivot):
    matrix = np.eye(WIDTH + 21)
    matrix[row, row] = pivot
    assert not cholesky(matrix)
