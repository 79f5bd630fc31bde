"""The coefficients' draws, the whitened residuals and the replicas, against the covariance of all TOAs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag, null_space
from support import analysis_of, merged, tiny
from wide import wide_config, wide_pulsars

from abcmc.compression.reduction import Columns
from abcmc.model.roots import Roots
from abcmc.optimal_statistic.findings import angular_bins
from abcmc.optimal_statistic.pairs import Sky
from abcmc.signals.chromatic import chromatic_scale
from abcmc.signals.frequencies import sines_and_cosines
from abcmc.signals.nodes import less_quadratics
from abcmc.solvers.coefficients import draw_coefficients
from abcmc.tasks.reconstruct.probes import probe
from abcmc.tasks.reconstruct.replicas import Replicator, common_spectrum
from abcmc.tasks.reconstruct.task import exact_pulsars

LAW = {"log10_A": [-13.8, -13], "gamma": [3, 5]}
FEW = LAW | {"frequencies": 2}
FOURIER = {"gwb": LAW | {"frequencies": 3}, "red_noise": FEW}
DIP = {"kind": "dip", "index": 2, "log10_Amp": [-6.5, -6], "log10_tau": [1.5, 2.5], "t0": "span"}
MODELS = {
    "a clock and own spans": FOURIER
    | {
        "common": {
            "clock": FEW | {"correlation": "monopole", "spacing": "log"},
            "spin": FEW | {"correlation": "none", "span": "pulsar"},
        }
    },
    "a free correlation": merged(
        FOURIER, {"gwb": {"correlation": {"kind": "legendre", "lmax": 2, "orf_legendre": [-0.1, 0.2]}}}
    ),
    "no common process": {"gwb": "off", "red_noise": FEW},
    "delays and a free index": FOURIER
    | {
        "chromatic_noise": FEW | {"index": [3, 5]},
        "solar_wind": {"n_earth": [0, 20]},
        "events": {"dip": DIP},
    },
    "free white noise": FOURIER
    | {"white_noise": {"efac": [0.5, 2], "log10_ecorr": [-7.5, -6.5]}, "events": {"dip": DIP}},
    "a binary, and wideband DMs": FOURIER
    | {
        "dm_noise": FEW,
        "binaries": {"cw": {"log10_h": [-13.6, -13.4], "log10_fgw": [-8, -7.7], "log10_Mc": 8}},
    },
    "continuous": {"spectrum": "continuous", "gwb": LAW, "red_noise": LAW, "grid_days": 28},
}


class AllToas:
    """The textbook's matrices at one point. The coefficients are by pulsar, and then by process."""

    def __init__(self, setup, values):
        model, bases, whites, designs, residuals, owners = setup.model, [], [], [], [], []
        for a, (own, source) in enumerate(zip(model.pulsars, setup.sources)):
            pulsar = source.load()
            columns, rows = Columns(model, a, pulsar), np.arange(len(pulsar.toas))
            toas, radio, back = pulsar.toas, pulsar.radio_frequencies, np.argsort(columns.toas.order)
            basis, parts = model.basis(a, rows, toas, radio), []
            for process in own.processes:
                parts.append(basis[:, process.columns])
                for index in (index for index in own.free_indices if index.columns == process.columns):
                    waves = replace(own.placed_bases[process.first], index=values[index.slot])
                    parts[-1] = waves.rows(model.spectrum, a, rows, toas, radio)
                owners.append((a, process))
            root = columns.toas.whitener(own.white.amplitudes(values)).whiten(np.eye(len(rows)))[:, back]
            design = columns.design_matrix()
            wind = 0 if own.n_earth is None else values[own.n_earth] * basis[:, -1]
            bases.append(np.hstack(parts))
            whites.append(np.linalg.inv(root.T @ root))
            designs.append(null_space((design / np.linalg.norm(design, axis=0)).T))
            residuals.append(columns.without_events(values).residuals - wind)

        def unit(a, process):
            same = np.eye(process.count)
            return less_quadratics(model.spectrum.nodes[a], same) if process.continuous else same

        def block(a, first, b, second):
            common = [
                own.correlation_at(values)[a, b] for own in model.common if own.process.name == first.name
            ]
            if first.name != second.name or not (share := common[0] if common else a == b):
                return np.zeros((first.count, second.count))
            return share * model.cross_covariance(first, a, unit(a, first), b, unit(b, second), values)

        self.prior = np.block([[block(*left, *right) for right in owners] for left in owners])
        self.basis, self.residuals, self.g = (
            block_diag(*bases),
            np.concatenate(residuals),
            block_diag(*designs),
        )
        self.covariance = block_diag(*whites) + self.basis @ self.prior @ self.basis.T
        edges = np.cumsum([0, *map(len, residuals)])
        self.rows = list(map(slice, edges[:-1], edges[1:]))
        self.alone = [
            g @ np.linalg.solve(g.T @ self.covariance[rows, rows] @ g, g.T)
            for g, rows in zip(designs, self.rows)
        ]

    def conditional(self):
        cross = self.g.T @ self.basis @ self.prior
        gain = np.linalg.solve(self.g.T @ self.covariance @ self.g, cross).T
        return gain @ (self.residuals @ self.g), self.prior - gain @ cross


@pytest.fixture(scope="module", params=MODELS)
def case(request, tmp_path_factory):
    """The set-up, and two points with the matrices at the last."""
    pulsars = wide_pulsars(pulsars=3, toas=64, years=[4, 6])
    config = wide_config(tmp_path_factory.mktemp("data"), pulsars, MODELS[request.param])
    if "wideband" in request.param:
        config["data"] = tiny({"pulsars": 3, "toas": 48, "toas_per_epoch": 2})["data"] | {"wideband": "on"}
    setup = analysis_of(config)
    thetas = setup.model.priors.quantiles(np.random.default_rng(1).random((2, len(setup.model.names))))
    points = list(map(setup.model.values, thetas))
    return setup, points, AllToas(setup, points[-1])


class OneNormal:
    """Random numbers that are all 0, but for a 1 at one place. A draw is linear in them."""

    def __init__(self, place):
        self.place, self.used = place, 0

    def standard_normal(self, count):
        self.used += count
        return 1.0 * (np.arange(self.used - count, self.used) == self.place)


def test_the_draws_have_the_conditional_mean_and_covariance(case):
    setup, (_, values), dense = case
    pulsars = exact_pulsars(setup)

    def draw(rng):
        return np.concatenate([part for own in draw_coefficients(pulsars, values, rng) for part in own])

    centre = draw(counter := OneNormal(-1))
    root = np.array([draw(OneNormal(place)) - centre for place in range(counter.used)])
    mean, covariance = dense.conditional()
    sd = np.sqrt(covariance.diagonal())
    np.testing.assert_allclose(centre / sd, mean / sd, rtol=0, atol=1e-3)
    np.testing.assert_allclose((root.T @ root - covariance) / np.outer(sd, sd), 0, atol=1e-3)


def probed(setup, points):
    """With each pulsar's sinusoids."""
    start = min(source.toas[0] for source in setup.sources)
    frequencies = np.arange(1, 5) / (max(source.toas[-1] for source in setup.sources) - start)
    draws = [Roots(setup.model, values) for values in points]
    found = [probe(setup.sources, draws, frequencies, a) for a in range(3)]
    pulsars = [source.load() for source in setup.sources]
    waves = [sines_and_cosines(p.toas - start, frequencies) * p.is_toa[:, None] for p in pulsars]
    return found, waves, frequencies


def test_the_whitened_residuals_are_those_of_the_whole_covariance(case):
    setup, points, dense = case
    found, waves, _ = probed(setup, points)
    for own, sinusoids, inverse, rows in zip(found, waves, dense.alone, dense.rows):
        pulled = inverse @ dense.residuals[rows]
        assert own.chi_squared[1] == pytest.approx(pulled @ dense.residuals[rows], rel=1e-6)
        np.testing.assert_allclose(own.toas[1], (pulled / np.sqrt(inverse.diagonal()))[own.order], atol=1e-5)
        assert {stretch.dispersive for stretch in own.stretches} == {False, True}
        for (first, last, dispersive), sd in zip(own.stretches, own.offsets[1], strict=True):
            box = (own.times >= first) * (own.times <= last) * chromatic_scale(own.radio, 2.0 * dispersive)
            box = (box * own.is_toa)[np.argsort(own.order)]
            assert sd == pytest.approx(box @ pulled / np.sqrt(box @ inverse @ box), abs=1e-5)
        errors = np.sqrt(np.diag(information := sinusoids.T @ inverse @ sinusoids))
        np.testing.assert_allclose((own.waves[1].projections - pulled @ sinusoids) / errors, 0, atol=1e-5)
        np.testing.assert_allclose(
            (own.waves[1].information - information) / np.outer(errors, errors), 0, atol=1e-5
        )


def test_the_replicas_scatter_as_whole_data_sets_from_the_model_do(case):
    setup, points, dense = case
    (found, waves, frequencies), count, sky = probed(setup, points[1:]), 20_000, Sky(setup.model.positions)
    spectrum = common_spectrum(setup.model, np.array(points), frequencies)
    replicator = Replicator(sky, angular_bins(sky, 3), spectrum, count)
    measured = replicator(
        (Roots(setup.model, points[1]), [own.waves[0] for own in found], np.random.SeedSequence(0))
    )
    filters = block_diag(*(sinusoids.T @ inverse for sinusoids, inverse in zip(waves, dense.alone)))
    covariance = (filters @ dense.covariance @ filters.T).reshape(3, 8, 3, 8).swapaxes(1, 2)
    data, phi = (filters @ dense.residuals).reshape(3, 8), np.diag(np.repeat(spectrum, 2))
    for a, b, number in zip(sky.first, sky.second, replicator.bins):
        cross, information = covariance[a, b] @ phi, np.trace(phi @ covariance[a, a] @ phi @ covariance[b, b])
        sd = np.sqrt(information + np.trace(cross @ cross)) / information  # by Isserlis's theorem
        observed, replicas = np.split(measured.correlations[:, number], [1])
        assert observed[0] == pytest.approx(data[a] @ phi @ data[b] / information, abs=1e-4 * sd)
        assert replicas.mean() == pytest.approx(np.trace(cross) / information, abs=4 * sd / np.sqrt(count))
        assert replicas.std() == pytest.approx(sd, rel=0.05)
    expected = np.einsum("aaii->i", covariance).reshape(4, 2).sum(axis=1)
    np.testing.assert_allclose(
        measured.power[0], (data**2).reshape(3, 4, 2).sum(axis=(0, 2)) / expected, rtol=1e-4
    )
    np.testing.assert_allclose(measured.power[1:].mean(axis=0), 1, atol=0.04)
