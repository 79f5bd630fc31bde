"""The target of a free correlation, on a toy whose posterior is known at three values of Γ."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.special import softmax

from abcmc.solvers.gibbs import loudest

PULSARS, COLUMNS, DRAWS = 4, 3, 1500


@pytest.mark.parametrize(("most", "held_power", "held"), [(200, 1.5, 0), (3, 1e9, 0), (2, 1.5, 1)])
def test_choosing_by_the_target_keeps_the_posterior(monkeypatch, most, held_power, held):
    monkeypatch.setattr(loudest, "MOST", most)
    monkeypatch.setattr(loudest, "HELD_POWER", held_power)
    rng = np.random.default_rng(0)
    responses = rng.normal(size=(PULSARS, 4, COLUMNS)) * [3, 0.5, 0.3]
    data = responses @ (rng.normal(size=(COLUMNS, 1)) + 0.6 * rng.normal(size=(PULSARS, COLUMNS, 1)))
    data += rng.normal(size=data.shape)
    precisions, pulls = responses.swapaxes(1, 2) @ responses, (responses.swapaxes(1, 2) @ data)[..., 0]
    assert loudest._held_columns(np.einsum("aii->ai", precisions)).sum() == held
    choices = [(1 - value) * np.eye(PULSARS) + value for value in (0.05, 0.35, 0.7)]
    priors = [np.kron(choice, np.eye(COLUMNS)) for choice in choices]
    covariances = [np.linalg.inv(np.linalg.inv(prior) + block_diag(*precisions)) for prior in priors]
    pairs = zip(priors, covariances, strict=True)
    shares = softmax(
        [
            (pulls.ravel() @ c @ pulls.ravel() + np.log(np.linalg.det(c) / np.linalg.det(p))) / 2
            for p, c in pairs
        ]
    )
    assert shares.min() > 0.02

    def after(k):
        mean, root = covariances[k] @ pulls.ravel(), np.linalg.cholesky(covariances[k])
        drawn = (mean + root @ rng.standard_normal(len(mean))).reshape(PULSARS, COLUMNS)
        return softmax(list(map(loudest.Loudest(precisions, pulls, drawn, choices[k], rng), choices)))

    found = [np.array([after(k) for _ in range(DRAWS // 3)]) for k in range(3)]
    error = np.sqrt(shares**2 @ [own.var(axis=0) / len(own) for own in found])
    assert np.all(np.abs(shares @ [own.mean(axis=0) for own in found] - shares) < 4 * error + 1e-9)


def test_coefficients_are_drawn_from_each_pulsars_posterior():
    rng, count = np.random.default_rng(0), 20000
    precision, pull, mean, share = (
        np.array([[3.0, 1], [1, 0.5]]),
        np.array([1.0, -2]),
        np.array([0.5, 1]),
        0.4,
    )
    tiled = (np.repeat(np.array(own)[None], count, axis=0) for own in (precision, pull, mean, share))
    drawn, covariance = loudest.drawn_given(*tiled, rng), np.linalg.inv(precision + np.eye(2) / share)
    assert drawn.mean(axis=0) == pytest.approx(covariance @ (pull + mean / share), abs=0.02)
    assert np.cov(drawn.T) == pytest.approx(covariance, abs=0.015)
