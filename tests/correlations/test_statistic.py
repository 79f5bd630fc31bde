"""The optimal statistic and all that follows from it, against n x n matrices at the TOAs."""

import json
from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.special import gamma as gamma_function
from support import analysis_of, points_for, tiny

import abcmc
from abcmc.config import load_settings, settings_to_mapping
from abcmc.optimal_statistic import joint as joint_module
from abcmc.optimal_statistic.findings import angular_bins
from abcmc.optimal_statistic.joint import Joint, strong_modes, widening
from abcmc.optimal_statistic.pairs import Sky
from abcmc.optimal_statistic.whitened import whiten
from abcmc.setup.uncorrelated import dense_solver

YEAR = 365.25 * 86400
SPECTRA = ["fourier", "continuous"]
FREQUENCIES = 6


def config_for(spectrum, **model):
    waves = {"frequencies": FREQUENCIES} if spectrum == "fourier" else {}
    model = {"spectrum": spectrum, "gwb": waves, "red_noise": waves} | model
    compression = {"per_pulsar": 2, "design": {"log10_A": -14}}
    return tiny({"pulsars": 5, "toa_error": [1e-7, 5e-7]}, model=model, compression=compression)


class Textbook:
    """Each pulsar is whitened whole, so that its data y has unit covariance."""

    def __init__(self, pulsars, point, spectrum):
        self.pulsars, self.point, self.spectrum = pulsars, point, spectrum
        self.span = np.ptp(np.concatenate([p.toas for p in pulsars]))
        self.pairs, self.whiteners = list(combinations(range(len(pulsars)), 2)), []
        for p in pulsars:
            basis = null_space((p.design_matrix / np.linalg.norm(p.design_matrix, axis=0)).T)
            own = np.diag((point.get(f"{p.name}_efac", 1) * p.errors) ** 2)
            own += self.law("gw", p, p) + self.law(f"{p.name}_red_noise", p, p)
            self.whiteners.append(np.linalg.solve(np.linalg.cholesky(basis.T @ own @ basis), basis.T))
        self.y = [w @ p.residuals for w, p in zip(self.whiteners, pulsars)]
        cosines = np.array([pulsars[a].position @ pulsars[b].position for a, b in self.pairs])
        x = (1 - cosines) / 2
        self.patterns = np.array([1.5 * x * np.log(x) - x / 4 + 0.5, x**0, cosines])
        self.hd = self.patterns[0]

    def law(self, name, p, q, phases=0.0, chosen=1.0):
        log10_A, gamma, lags = (
            self.point[f"{name}_log10_A"],
            self.point[f"{name}_gamma"],
            p.toas[:, None] - q.toas,
        )
        if self.spectrum == "continuous":
            factor = YEAR**2 / (12 * np.pi**2) * gamma_function(1 - gamma) * np.sin(np.pi * gamma / 2)
            return 100**log10_A * factor * np.abs(2 * np.pi * lags / YEAR) ** (gamma - 1)
        f = np.arange(1, FREQUENCIES + 1) / self.span
        power = 100**log10_A / (12 * np.pi**2) * (f * YEAR) ** -gamma * YEAR**3 / self.span
        return np.cos(2 * np.pi * lags[..., None] * f - phases) @ (power * chosen)

    def templates(self, phases=None, chosen=1.0):
        phases, w, p = np.zeros(len(self.y)) if phases is None else phases, self.whiteners, self.pulsars
        return [
            w[a] @ self.law("gw", p[a], p[b], phases[a] - phases[b], chosen) @ w[b].T for a, b in self.pairs
        ]

    def rho_and_sigma(self, **changes):
        templates = self.templates(**changes)
        variances = np.array([1 / np.sum(t**2) for t in templates])
        products = [self.y[a] @ t @ self.y[b] for (a, b), t in zip(self.pairs, templates)]
        return variances * products, np.sqrt(variances)

    def snr(self, kept=1.0, **changes):
        rho, sigma = self.rho_and_sigma(**changes)
        return np.sum(kept * rho * self.hd / sigma**2) / np.linalg.norm(kept * self.hd / sigma)

    def matrix(self, weights, **changes):
        edges = np.cumsum([0, *map(len, self.y)])
        upper = np.zeros((edges[-1],) * 2)
        for (a, b), template, weight in zip(self.pairs, self.templates(**changes), weights):
            upper[edges[a] : edges[a + 1], edges[b] : edges[b + 1]] = weight * template
        return upper + upper.T


def both_ways(spectrum, gamma=3.7):
    analysis = analysis_of(config_for(spectrum))
    model, pulsars = analysis.model, [source.load() for source in analysis.sources]
    point = {name: 2.5 if name.endswith("gamma") else -14.0 for name in model.names}
    point |= {"gw_log10_A": -13.7, "gw_gamma": gamma}
    array = whiten(
        model, dense_solver(analysis).whitened, model.values(np.array([point[name] for name in model.names]))
    )
    return array, Sky(np.array([p.position for p in pulsars])), Textbook(pulsars, point, spectrum)


@pytest.mark.parametrize("spectrum", SPECTRA)
@pytest.mark.parametrize("noise", [{}, {"white_noise": {"efac": [0.5, 2]}}])
def test_public_statistic(spectrum, noise):
    config = config_for(spectrum, **noise)
    like, pulsars = abcmc.load_likelihood(config), [source.load() for source in analysis_of(config).sources]
    for point in points_for(like, 3):
        textbook = Textbook(pulsars, point, spectrum)
        (rho, sigmas), squared = textbook.rho_and_sigma(), 100 ** point["gw_log10_A"]
        sigma = 1 / np.linalg.norm(textbook.hd / sigmas)
        estimate = sigma**2 * np.sum(rho * textbook.hd / sigmas**2)
        expected = {"amplitude2": estimate * squared, "sigma": sigma * squared, "snr": estimate / sigma}
        assert like.optimal_statistic(point) == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_spectrum_without_an_amplitude_is_its_own_unit():
    config = config_for("fourier")
    law = abcmc.load_likelihood(config)
    free = abcmc.load_likelihood(config_for("fourier", gwb={"shape": "free", "frequencies": FREQUENCIES}))
    (point,) = points_for(law, 1)
    span = np.ptp(np.concatenate([source.toas for source in analysis_of(config).sources]))
    squared, f = 100 ** point["gw_log10_A"], np.arange(1, FREQUENCIES + 1) / span
    power = squared / (12 * np.pi**2) * (f * YEAR) ** -point["gw_gamma"] * YEAR**3 / span
    found = free.optimal_statistic(
        point | {f"gw_log10_rho_{k}": np.log10(p) / 2 for k, p in enumerate(power)}
    )
    found |= {key: found[key] * squared for key in ("amplitude2", "sigma")}
    assert found == pytest.approx(law.optimal_statistic(point), rel=1e-9, abs=0)


@pytest.mark.parametrize("kind", ["hd", "none"])
def test_the_scatter_that_is_expected_of_a_pulsar_and_of_a_frequency(kind):
    array, sky, textbook = both_ways("fourier")
    whole, count = sky.hd**2 @ array.pairs(sky).information, 40_000
    found = array.harmonics.scatter(sky, whole, kind, count, np.random.default_rng(0))
    correlated = textbook.matrix(textbook.hd)
    covariance = np.eye(len(correlated)) + correlated * (kind == "hd")

    def sd(form, of=covariance):
        return np.sqrt(np.trace(form @ of @ form @ of) / 2)

    own = [
        textbook.matrix(textbook.hd * [a in pair for pair in textbook.pairs]) / 2 for a in range(sky.count)
    ]
    np.testing.assert_allclose(found["part"].std(axis=0), [*map(sd, own)] / np.sqrt(whole), rtol=0.03)
    bands = [textbook.matrix(textbook.hd, chosen=chosen) for chosen in np.eye(FREQUENCIES)]
    for key, forms in (("snr", bands), ("snr_up_to", np.cumsum(bands, axis=0))):
        expected = [sd(form) / sd(form, np.eye(len(form))) for form in forms]
        if key == "snr":
            expected[4] = np.nan  # 1/yr, which the timing model absorbs
        np.testing.assert_allclose(found[key].std(axis=0), expected, rtol=0.03)


def test_joint_fit_and_each_pulsars_part():
    array, sky, textbook = both_ways("fourier")
    pairs, (rho, sigma) = array.pairs(sky), textbook.rho_and_sigma()
    solver = np.linalg.pinv((textbook.patterns / sigma).T)
    expected = solver @ (rho / sigma), np.linalg.norm(solver, axis=1)
    np.testing.assert_allclose(pairs.together(sky.patterns), expected, rtol=1e-6)
    found = pairs.by_pulsar(sky)
    assert found["part"].sum() == pytest.approx(textbook.snr())
    without = [textbook.snr(np.array([a not in pair for pair in textbook.pairs])) for a in range(sky.count)]
    np.testing.assert_allclose(found["snr_without"], without, rtol=1e-6)


def test_frequencies_and_phase_shifts():
    array, sky, textbook = both_ways("fourier")
    found = array.harmonics.by_band(sky, sky.hd**2 @ array.pairs(sky).information)
    for key, choices in {"snr": np.eye(FREQUENCIES), "snr_up_to": np.tri(FREQUENCIES)}.items():
        expected = [textbook.snr(chosen=row) for row in choices]
        if key == "snr":  # the span is five years, so the fit for position absorbs the fifth frequency
            expected[4] = np.nan
        np.testing.assert_allclose(found[key], expected, rtol=1e-6)
    assert found["part"].sum() == pytest.approx(textbook.snr())
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (3, sky.count, FREQUENCIES))
    expected = [textbook.snr(phases=shift) for shift in phases]
    np.testing.assert_allclose(array.harmonics.shifted(sky, phases), expected, rtol=1e-6)


@pytest.mark.parametrize("gamma", [3.7, 5.5, 6.9])
def test_bands_add_up_to_the_continuous_spectrum(gamma):
    array, sky, textbook = both_ways("continuous", gamma)
    harmonics = array.harmonics
    found = harmonics.by_band(sky, sky.hd**2 @ array.pairs(sky).information)
    assert found["information"].sum() == pytest.approx(1, abs=2e-3)
    assert found["snr_up_to"][-1] == pytest.approx(textbook.snr(), abs=0.01)
    # Only differences between pulsars matter.
    alike = np.tile(np.arange(len(harmonics.starts)), (1, sky.count, 1))
    assert harmonics.shifted(sky, alike)[0] == pytest.approx(found["snr_up_to"][-1])


@pytest.mark.parametrize("spectrum", SPECTRA)
def test_null_distribution_and_covariance_between_pairs(spectrum, monkeypatch):
    monkeypatch.setattr(joint_module, "TILE_NUMBERS", 1000)  # several tiles
    array, sky, textbook = both_ways(spectrum)
    pairs, bins = array.pairs(sky), angular_bins(sky, 3)
    joint, cross = Joint.of(array, strong_modes(array, 1000), sky, pairs), textbook.matrix(textbook.hd)
    sigma = 1 / np.linalg.norm(textbook.hd / textbook.rho_and_sigma()[1])
    null, weights = joint.null(sky.hd), np.linalg.eigvalsh(cross) * sigma / 2
    for power in (2, 3, 4, 8):
        assert np.sum(null.weights**power) == pytest.approx(np.sum(weights**power), rel=1e-6)
    covariance = np.eye(len(cross)) + cross
    products = [textbook.matrix(bins == k) @ covariance for k in range(3)]
    expected = [[np.trace(left @ right) / 2 for left in products] for right in products]
    np.testing.assert_allclose(joint.binned_covariance(bins), expected, rtol=1e-5)
    sd = np.sqrt(np.trace(cross @ covariance @ cross @ covariance) / 2) * sigma
    assert widening(null, sigma) == pytest.approx(sd)


def test_modes_that_are_left_out_keep_their_variance():
    array, sky, _ = both_ways("continuous")
    pairs, bins = array.pairs(sky), angular_bins(sky, 3)
    whole, part = (Joint.of(array, strong_modes(array, most), sky, pairs) for most in (1000, 25))
    null = part.null(sky.hd)
    assert len(null.weights) == 25 and null.gaussian_variance > 1e-3
    assert 2 * np.sum(null.weights**2) + null.gaussian_variance == pytest.approx(1)
    assert null.log_tail(4.0) == pytest.approx(whole.null(sky.hd).log_tail(4.0), abs=0.1)
    np.testing.assert_allclose(
        *(joint.binned_covariance(bins).diagonal() for joint in (whole, part)), rtol=0.02
    )


def test_epta_matches_enterprise(reference_dir):
    reference = json.loads((reference_dir / "epta-published.json").read_text())
    cheap = ["compression={per_pulsar: 2, design: rms}", "resources.processes=1"]
    like = abcmc.load_likelihood(
        settings_to_mapping(load_settings(reference_dir / "epta-published.yaml", cheap))
    )
    for point, expected in zip(reference["points"], reference["optimal_statistic"], strict=True):
        assert like.optimal_statistic(point) == pytest.approx(expected, rel=1e-5, abs=0)
