import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

from abcmc.numerics import conjugate, panels
from abcmc.numerics.fronts import Fronts, Shared
from abcmc.parallel.crew import threads


def marginal(response, data, variances, mean=0):
    covariance, data = (
        np.eye(len(data)) + (response * variances) @ response.T,
        data - response @ (mean + 0 * variances),
    )
    return -0.5 * (data @ np.linalg.solve(covariance, data) + np.linalg.slogdet(covariance)[1])


def bordered(response, data):
    both = np.column_stack([response, data])
    return np.triu(both.T @ both)


@given(st.integers(1, 20), st.integers(1, 40))
def test_panels_leave_the_schur_complement_and_the_likelihood(quarters, left):
    rng, pivots = np.random.default_rng([quarters, left]), 4 * quarters
    response, data = rng.normal(size=(30, pivots + left - 1)), rng.normal(size=30)
    variances, matrix = 10 ** rng.uniform(-20, 2, pivots), panels.room_for(pivots + left)
    panels.inside(matrix)[:] = bordered(response, data)
    rest = np.column_stack([response[:, pivots:], data])
    expected = rest.T @ np.linalg.solve(
        np.eye(30) + (response[:, :pivots] * variances) @ response[:, :pivots].T, rest
    )
    expected[-1, -1] = -2 * marginal(response[:, :pivots], data, variances)
    found = panels.inside(panels.eliminate(matrix, variances))
    np.testing.assert_allclose(np.triu(found), np.triu(expected), atol=1e-8)


def test_a_failed_elimination_is_nan():
    matrix = panels.room_for(9)
    panels.inside(matrix)[:] = -2 * np.eye(9)
    assert np.isnan(panels.inside(panels.eliminate(matrix, np.ones(8)))[-1, -1])


class Batch:
    def __init__(self, own, common):
        self.rng, self.plan = np.random.default_rng([common, *own]), Fronts(own, common)
        self.members = [(self.rng.normal(size=(9, size + common)), self.rng.normal(size=9)) for size in own]
        self.variances = [10 ** self.rng.uniform(-9, 1, size + common) for size in own]
        self.shared, batch = self.rng.uniform(0.1, 2, common), self.plan.batch()
        for number, member in enumerate(self.members):
            self.plan.put(batch, number, bordered(*member))
        edges = np.cumsum([0, *map(len, self.variances)])
        index = self.plan.lookup(list(map(np.arange, edges[:-1], edges[1:])), edges[-1])
        self.fronts = self.plan.reduce(batch, np.concatenate([*self.variances, [1.0]]), index)
        self.front = Shared(self.shared[None], np.zeros((4 * self.plan.front, self.plan.members.size)))

    def shares(self, share):
        return self.plan.by_lane(np.full((1, len(self.members)), share))

    def responses(self, share):
        return self.plan.responses(self.fronts, self.front, self.shares(share), self.shared**0.5)

    def expected(self, share, means):
        def one(member, variances, mean):
            padding = len(variances) - len(self.shared), 0
            return marginal(
                *member,
                variances + np.pad(share * self.shared, padding),
                np.pad(self.shared**0.5 * mean, padding),
            )

        return list(map(one, self.members, self.variances, means[: len(self.shared), self.plan.lanes].T))


@given(st.lists(st.integers(0, 13), min_size=1, max_size=19), st.integers(1, 11), st.sampled_from([0.0, 0.5]))
def test_fronts_give_the_dense_likelihoods_and_their_quadratic_form(own, common, share):
    batch = Batch(own, common)
    plan, means = batch.plan, batch.plan.by_lane(batch.rng.normal(size=(4 * batch.plan.front, len(own))))
    found = plan.log_likelihoods(batch.fronts, batch.front, batch.shares(share), means[None])
    np.testing.assert_allclose(found, batch.expected(share, means), atol=1e-8)
    matrices, vectors, constants = batch.responses(share)
    conjugate.apply(matrices, means, pulled := np.empty_like(means))
    np.testing.assert_allclose(
        (constants + np.sum(means * (vectors - pulled / 2), axis=0))[plan.lanes], found, atol=1e-8
    )


class Units:
    """In place of a generator: all zeros, or with a one at some place in the stream."""

    def __init__(self, place):
        self.place, self.used = place, 0

    def standard_normal(self, shape):
        self.used += np.prod(shape)
        return 1.0 * (np.arange(self.used - np.prod(shape), self.used) == self.place).reshape(shape)


@pytest.mark.parametrize(
    ("modes", "many", "orthogonal"), [(1, 150, True), (4, 150, True), (4, 1, True), (7, 1, False)]
)
def test_a_conjugate_gradient_draw_has_the_right_mean_and_covariance(modes, many, orthogonal, monkeypatch):
    monkeypatch.setattr(conjugate, "MANY_MODES", many)
    batch = Batch([3, 0, 7, 2, 2], 12)  # more columns than data, so Y is singular
    matrices, vectors, _ = batch.responses(0.5)
    mixing, weights = batch.rng.normal(size=(5, modes)), batch.rng.uniform(0, 1, (12, modes))
    if orthogonal:
        mixing, weights = np.linalg.qr(mixing)[0] * batch.rng.uniform(0.3, 3, modes), np.ones((12, modes))
    mixing = batch.plan.by_lane(mixing.T).T.copy()

    def draw(stream):
        return conjugate.Conjugate(mixing, orthogonal).draw(matrices, vectors, stream, 0, weights).T.ravel()

    mean = draw(stream := Units(-1))
    root = np.array([draw(Units(i)) - mean for i in range(stream.used)])

    whole = np.kron(mixing, np.eye(12)) * weights.T.ravel()
    blocks = block_diag(*conjugate.dense(matrices, 12))
    covariance = np.linalg.inv(np.eye(12 * modes) + whole.T @ blocks @ whole)
    np.testing.assert_allclose(mean, covariance @ whole.T @ vectors.T.ravel(), atol=1e-4)
    np.testing.assert_allclose(root.T @ root, covariance, atol=1e-4)


def test_threads_change_no_digit(monkeypatch):
    def results():
        batch = Batch([5] * 40, 6)
        matrices, vectors, _ = batch.responses(0.5)
        mixing = np.linalg.qr(batch.rng.normal(size=(40, 40)))[0]
        return conjugate.Conjugate(mixing).draw(matrices, vectors, batch.rng)

    monkeypatch.setattr("abcmc.parallel.crew.WORTH_A_THREAD", 1)
    monkeypatch.setattr(conjugate, "MANY_MODES", 1)
    with threads(2):
        shared = results()
    np.testing.assert_array_equal(shared, results())


def test_an_overrelaxed_draw_keeps_the_mean_and_the_covariance():
    batch = Batch([3, 0, 7], 4)
    matrices, vectors, _ = batch.responses(0.5)
    solver = conjugate.Conjugate(batch.plan.by_lane(np.linalg.qr(batch.rng.normal(size=(3, 2)))[0].T).T)
    mean, fresh = (solver.draw(matrices, vectors, Units(place)) for place in (-1, 0))
    kept, moved = (solver.draw(matrices, vectors, Units(place), -0.8) for place in (-1, 0))
    np.testing.assert_allclose(kept - 0.8 * mean, mean, atol=1e-4)
    np.testing.assert_allclose(moved - kept, 0.6 * (fresh - mean), atol=1e-4)
    assert np.abs(fresh - mean).max() > 0.01
