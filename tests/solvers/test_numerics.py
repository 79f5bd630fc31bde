import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

from abcmc.numerics import bordered
from abcmc.numerics.blocks import LARGEST_BATCHED, BlockLayout, pack
from abcmc.numerics.combine import Combination

sizes = st.lists(st.integers(1, 23), min_size=1, max_size=19)


def log_density(covariance, data):
    return -0.5 * (data @ np.linalg.solve(covariance, data) + np.linalg.slogdet(covariance)[1])


def random_blocks(rng, sizes):
    return [root @ root.T for root in (rng.normal(size=(size, size)) for size in sizes)]


def packed(blocks):
    return np.concatenate([pack(block) for block in blocks])


@given(sizes, st.booleans())
def test_block_operations_match_dense_ones(sizes, with_large):
    sizes = sizes + [LARGEST_BATCHED + 1] * with_large
    rng, layout = np.random.default_rng(sizes), BlockLayout(sizes)
    first, second = random_blocks(rng, sizes), random_blocks(rng, sizes)
    blocks = [np.eye(len(a)) + a + 0.3 * b for a, b in zip(first, second)]
    arguments, data = (packed(first), packed(second), 0.3), rng.normal(size=sum(sizes))
    expected = [log_density(block, part) for block, part in zip(blocks, np.split(data, layout.rows[1:-1]))]
    dense = block_diag(*blocks)
    np.testing.assert_allclose(layout.log_densities(*arguments, data), expected, atol=1e-9)
    np.testing.assert_allclose(layout.multiply(*arguments, data), dense @ data, atol=1e-9)
    np.testing.assert_allclose(
        layout.correlate(*arguments, data), np.linalg.cholesky(dense) @ data, atol=1e-9
    )


@pytest.mark.parametrize("size", [6, LARGEST_BATCHED + 1])
def test_a_failed_block_spoils_neither_its_neighbours_nor_the_next_call(size):
    layout, data = BlockLayout([size] * 3), np.ones(3 * size)
    good = packed([np.eye(size)] * 3)
    bad = packed([np.eye(size), -5 * np.eye(size), np.eye(size)])
    expected = log_density(2 * np.eye(size), np.ones(size))
    np.testing.assert_allclose(layout.log_densities(bad, good, 0.0, data), [expected, np.nan, expected])
    np.testing.assert_allclose(layout.log_densities(good, good, 0.0, data), [expected] * 3)


def test_a_combination_follows_every_change_of_rows_or_weights():
    rng = np.random.default_rng(0)
    tables = rng.normal(size=(2, 9, 3))
    combination = Combination(tables.ravel(), np.array([0, 3, 9]), [(0, 0, 3, 5), (1, 27, 3, 5)])
    firsts, weights = np.array([0, 0]), rng.normal(size=(2, 5))
    for _ in range(20):
        firsts[rng.integers(2)] = rng.integers(5)
        weights[rng.integers(2), rng.integers(5)] += rng.integers(2)
        parts = [w @ table[first : first + 5] for w, table, first in zip(weights, tables, firsts)]
        np.testing.assert_allclose(combination(firsts, weights), np.concatenate([*parts, np.zeros(3)]))


def test_a_bordered_factorisation_gives_the_density_and_solves():
    rng = np.random.default_rng(1)
    covariance, data = np.eye(30) + random_blocks(rng, [30])[0], rng.normal(size=30)
    matrix = bordered.bordered_matrix(30)
    matrix[:-1, :-1] = np.tril(covariance)
    assert bordered.log_density(matrix, data) == pytest.approx(log_density(covariance, data))
    np.testing.assert_allclose(bordered.solve(matrix, data), np.linalg.solve(covariance, data))
    matrix[:-1, :-1] = -np.eye(30)
    assert np.isnan(bordered.log_density(matrix, data))


@pytest.mark.parametrize(("rank", "pivot"), [(8, False), (8, True), (3, True)])
def test_draws_have_the_covariance_even_if_it_is_singular(rank, pivot):
    root = np.random.default_rng(2).normal(size=(8, rank))

    def draw(normals):
        matrix = bordered.bordered_matrix(8)
        matrix[:-1, :-1] = np.tril(root @ root.T)
        return bordered.correlate(matrix, normals, pivot)

    columns = np.array([draw(unit) for unit in np.eye(8)])
    np.testing.assert_allclose(columns.T @ columns, root @ root.T, atol=1e-12)
