"""A model's draws have the covariance that its likelihood assumes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats
from support import mock_pulsars, tiny

from abcmc.compression.reduction import Columns
from abcmc.config import load_settings
from abcmc.data.array import source_of
from abcmc.model.build import build_model

# By the ends of their names, the parameters that are treated in one way when free and in another when fixed.
TRUTH = {"idx": 3.0, "n_earth": 5.0, "log10_Amp": -6.0, "all_log10_ecorr": -6.6, "efac": 1.4}
LAW = {"log10_A": -13, "gamma": 3}


def uneven_pulsars():
    """Each keeps its own share of its TOAs, in a random order, with unequal errors and times within an epoch."""
    rng = np.random.default_rng(0)
    for a, pulsar in enumerate(mock_pulsars(pulsars=3, toas=72, toas_per_epoch=3, backends=2, years=[4, 8])):
        count = len(pulsar.toas)
        pulsar = replace(
            pulsar,
            toas=pulsar.toas + rng.uniform(0, 0.5, count),
            errors=pulsar.errors * rng.uniform(1, 3, count),
            noise={},
        )
        yield pulsar.rows(rng.permutation(count)[: count * 3 // 4 - a])


def model_of(pulsars, spectrum, free):
    given = {end: [value - 0.7, value + 0.3] if free else value for end, value in TRUTH.items()}
    law = LAW | {"frequencies": 4} if spectrum == "fourier" else LAW
    model = {
        "spectrum": spectrum,
        "gwb": law | {"log10_A": [-14, -13]},
        "red_noise": law,
        "dm_noise": law | {"units": "temponest", "log10_A": -12},
        "chromatic_noise": law | {"log10_A": -14},
        "solar_wind": {"n_earth": given["n_earth"]},
        "extra_noise": {"low": law | {"toas": {"mhz": [0, 960]}}},
        "extra_ecorr": {"all": {"log10_ecorr": given["all_log10_ecorr"]}, "high": {"log10_ecorr": -6.5}},
        "events": {"e": {"kind": "annual", "log10_Amp": given["log10_Amp"], "phase": 1}},
        "white_noise": {"efac": given["efac"], "log10_t2equad": -7, "log10_ecorr": -6.8},
    }
    model["extra_ecorr"]["high"]["toas"] = {"mhz": [960, 9000]}
    if spectrum == "fourier":
        model["red_noise"] = law | {"span": "pulsar", "spacing": "log"}
        model["chromatic_noise"]["index"] = given["idx"]
        model["solar_wind"]["variation"] = {"shape": "free", "log10_rho": 0, "frequencies": 2}
    else:
        model["grid_days"] = 150
    settings = load_settings(tiny() | {"model": model})
    sources = [source_of(p, "test", "", lambda p=p, **_: p) for p in pulsars]
    built = build_model(settings.model, settings.data, sources)[0]
    theta = [next((TRUTH[end] for end in TRUTH if name.endswith(end)), -13) for name in built.names]
    return built, built.values(np.array(theta))


def whitener(model, values, pulsars):
    """From residuals to unit normals, by the pieces that the solvers use. The model's delays are all fixed."""
    filters, responses, blocks, delays = [], [], [], []
    for a, (own, pulsar) in enumerate(zip(model.pulsars, pulsars)):
        columns, everywhere = Columns(model, a, pulsar), np.arange(len(pulsar.toas))
        white = columns.toas.whitener(own.white.amplitudes(values))
        whitening = white.whiten(np.eye(len(everywhere))[columns.toas.order])
        design = whitening @ columns.design_matrix()
        filters.append(linalg.null_space((design / np.linalg.norm(design, axis=0)).T).T @ whitening)
        response = filters[-1] @ model.basis(a, everywhere, pulsar.toas, pulsar.radio_frequencies)
        blocks.append(
            np.eye(len(response)) + sum(model.covariance(a, p, response, values) for p in own.noise)
        )
        responses.append(model.sole_common.response(a, response))
        delays.append(sum(own.fixed_delays.values()))
    common = model.sole_common
    shared = [
        [
            common.correlation[a, b] * model.cross_covariance(common.process, a, left, b, right, values)
            for b, right in enumerate(responses)
        ]
        for a, left in enumerate(responses)
    ]
    factor = np.linalg.cholesky(np.block(shared) + linalg.block_diag(*blocks))
    matrix = np.linalg.solve(factor, linalg.block_diag(*filters))
    return lambda residuals: matrix @ (np.concatenate(residuals) - np.concatenate(delays))


class OneNormal:
    """A generator whose k-th number is 1, and all others 0. A draw with it is a column of the covariance's root."""

    def __init__(self, k):
        self.k, self.used = k, 0

    def standard_normal(self, shape):
        first, self.used = self.used, self.used + int(np.prod(shape))
        return 1.0 * (np.arange(first, self.used) == self.k).reshape(shape)


@pytest.mark.parametrize(("spectrum", "free"), [("fourier", True), ("continuous", False)])
def test_whitened_draws_are_unit_normals(spectrum, free):
    pulsars = list(uneven_pulsars())
    assert len({len(pulsar.toas) for pulsar in pulsars}) == 3
    whiten = whitener(*model_of(pulsars, spectrum, free=False), pulsars)
    model, values = model_of(pulsars, spectrum, free)

    np.testing.assert_allclose(whiten(model.draw(values, pulsars, none := OneNormal(-1))), 0, atol=1e-9)
    root = np.array([whiten(model.draw(values, pulsars, OneNormal(k))) for k in range(none.used)])
    np.testing.assert_allclose(root.T @ root, np.eye(root.shape[1]), atol=1e-6)

    rng = np.random.default_rng(1)
    normals = np.concatenate([whiten(model.draw(values, pulsars, rng)) for _ in range(50)])
    assert stats.kstest(normals, "norm").pvalue > 1e-3
