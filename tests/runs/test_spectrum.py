"""A free spectrum's summary, pictures and export, on draws of posteriors that are known."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm
from stored import rewriting, roles_of, run_of, uniform
from support import cli, refused

import abcmc
from abcmc.conventions import YEAR
from abcmc.plots.style import label
from abcmc.posterior.spectrum import band, bin_density, describe_bins
from abcmc.posterior.stored import Common

SPAN, MODES, BINS = 10 * YEAR, 60, 12
FREQUENCIES = np.arange(1, BINS + 1) / SPAN
LOG10_A, GAMMA, WHITE = -14.3, 13 / 3, 1e-16
GRID = np.linspace(-10, -4, 6001)
PRIOR = {"kind": "uniform", "low": -10.0, "high": -4.0}
NAMES = tuple(f"gw_log10_rho_{k}" for k in range(BINS))


def variances(log10_A, gamma):
    return 100.0**log10_A / (12 * np.pi**2) * (FREQUENCIES * YEAR) ** -gamma * YEAR**3 / SPAN


def log_likelihoods(signal):
    """Each bin has MODES Gaussian numbers of variance ρ² + WHITE, whose mean square is just as expected."""
    total = signal + WHITE
    return -MODES / 2 * (np.log(total) + (variances(LOG10_A, GAMMA) + WHITE) / total)


def posteriors():
    logs = log_likelihoods(100.0 ** GRID[:, None]).T
    density = np.exp(logs - logs.max(axis=1, keepdims=True))
    return density / (density.sum(axis=1, keepdims=True) * (GRID[1] - GRID[0]))


def bins_of(draws, frequencies, prior):
    process = Common.model_construct(frequencies=frequencies, roles=dict(zip(draws, roles_of(draws))))
    return describe_bins(draws, process, dict.fromkeys(draws, prior), {})


def write_free_run(source, folder, seed=0, steps=500, prior=PRIOR, frequencies=FREQUENCIES):
    rng = np.random.default_rng(seed)
    draws = [np.interp(rng.random((steps, 4)), np.cumsum(p) / p.sum(), GRID) for p in posteriors()]
    with rewriting(shutil.copytree(source, folder)) as writer:
        chain, record = writer.previous()
        chain = replace(
            chain, roles=roles_of(NAMES), coords=np.dstack(draws), log_prob=np.zeros((steps, 4)), warmup=0
        )
        del record["verify"]
        process = Common(**record["common"]["gw"])
        process.shape, process.count, process.frequencies = "free", BINS, frequencies.tolist()
        process.roles = dict(zip(NAMES, chain.roles))
        record.update(priors=dict.fromkeys(NAMES, prior), injected={}, common={"gw": process.as_json()})
        writer.save(chain, record)
    return folder


@pytest.fixture(scope="module")
def free_run(finished_run, tmp_path_factory):
    return write_free_run(finished_run, tmp_path_factory.mktemp("free") / "free")


def test_bins_without_a_lower_bound_are_upper_limits(free_run):
    summary, shown = abcmc.open_run(free_run).summary, cli("summary", free_run).out
    ratios = posteriors()[:, 0] / posteriors().max(axis=1)
    assert ratios[0] < 1e-3 and ratios[-1] > 0.5
    for entry, ratio, density in zip(summary["spectrum"], ratios, posteriors(), strict=True):
        limit = np.interp(0.95, np.cumsum(density) / density.sum(), GRID)
        assert entry["log10_rho"]["q95"] == pytest.approx(limit, abs=0.04)
        if not 0.09 < ratio < 0.2:
            assert entry["upper_limit"] == (ratio > np.exp(-2))
        assert ("upper_limit_95" in summary["parameters"][entry["parameter"]]) == entry["upper_limit"]
        (line,) = (line for line in shown.splitlines() if line.startswith(entry["parameter"] + " "))
        assert ("<" in line) == entry["upper_limit"] == (entry["log10_rho"]["q50"] is None)
    assert not summary["warnings"]
    strain = LOG10_A + (3 - GAMMA) / 2 * np.log10(FREQUENCIES[0] * YEAR)
    assert summary["spectrum"][0]["log10_strain"]["q50"] == pytest.approx(strain, abs=0.02)


def test_a_log_spaced_bins_strain_is_that_of_its_own_width():
    frequencies, widths = np.array([1, 3, 9]) / SPAN, np.array([1, 2, 6]) / SPAN
    rho = np.sqrt(1e-15**2 * widths / (12 * np.pi**2 * frequencies**3))
    draws = {name: np.log10(value) + np.linspace(-0.1, 0.1, 101) for name, value in zip(NAMES, rho)}
    assert [entry.log10_strain.q50 for entry in bins_of(draws, frequencies, PRIOR)] == pytest.approx(
        [-15] * 3
    )


@pytest.mark.parametrize(("top", "warned"), [(-4, True), (-7, False)])
def test_a_limit_that_is_only_the_priors_is_said_to_be(top, warned):
    shares = (np.random.default_rng(0).permutation(2000) + 0.5) / 2000
    free = run_of(
        {NAMES[0]: -10 + (top + 10) * shares}, {NAMES[0]: PRIOR}, background={"frequencies": [1e-9]}
    )
    law = run_of(
        {"gw_log10_A": top - 8 + np.log10(shares)}, {"gw_log10_A": uniform(-18, -12, "uniform_amplitude")}
    )
    for run in (free, law):
        assert any("the prior's own 95% point" in text for text in run.summary["warnings"]) == warned


def test_a_prior_uniform_in_amplitude_does_not_turn_a_limit_into_a_measurement():
    rng, prior = np.random.default_rng(0), PRIOR | {"kind": "uniform_amplitude"}
    draws = {NAMES[k]: np.log10(np.abs(rng.normal(mean, 1, 4000)) * 1e-7) for k, mean in enumerate((0, 4))}
    assert [entry.upper_limit for entry in bins_of(draws, [1e-9, 2e-9], prior)] == [True, False]


def test_a_density_keeps_its_flat_tail_its_edge_and_its_peak():
    rng, edges = np.random.default_rng(0), np.linspace(-10, -4, 1001)
    draws = np.concatenate([rng.uniform(-10, -7, 4000), rng.normal(-7, 0.1, 4000)])
    centres, (density, _) = (edges[1:] + edges[:-1]) / 2, bin_density(draws, 8000, edges)
    right = 0.5 * ((centres < -7) / 3 + norm.pdf(centres, -7, 0.1))
    assert density.sum() * 0.006 == pytest.approx(1)
    np.testing.assert_allclose(density[centres < -6.85], right[centres < -6.85], rtol=0.2)
    assert density[centres > -6.4].max() < 1e-6


def test_the_band_of_a_power_law_takes_fixed_parameters_too():
    amplitudes = np.random.default_rng(0).normal(LOG10_A, 0.1, 5000)
    known = {"gw_log10_A": amplitudes, "gw_gamma": GAMMA}
    process = Common.model_construct(shape="power_law", roles=dict(zip(known, roles_of(known))))
    found = band(known, process, FREQUENCIES, 1 / SPAN)
    right = 0.5 * np.log10(variances(LOG10_A, GAMMA)) + np.array([[-0.1645], [0], [0.1645]])
    np.testing.assert_allclose(found, right, atol=0.015)


def test_spectra_are_plotted_and_compared(free_run, finished_run, tmp_path):
    assert cli("plot", free_run, "--power-law", finished_run, "-o", tmp_path).status == 0
    assert {path.stem for path in tmp_path.glob("*.png")} == {"spectrum", "corner", "trace"}
    other = write_free_run(finished_run, tmp_path / "other", seed=1)
    shown = cli("compare", free_run, other, finished_run, "-o", tmp_path).out
    assert "log10 rho, free" in shown and "log10 rho, other" in shown
    assert (tmp_path / "compare.png").exists()
    assert "no free spectrum" in refused("plot", finished_run, "--power-law", free_run)
    assert "abcmc compare" in refused("plot", free_run, "--power-law", other)


def assert_recovers_the_power_law(log_likelihood):
    points = np.dstack(np.meshgrid(np.linspace(-14.7, -13.9, 50), np.linspace(3.2, 5.4, 50))).reshape(-1, 2)
    moments = []
    for function in (lambda point: log_likelihoods(variances(*point)).sum(), log_likelihood):
        logs = np.array([function(point) for point in points])
        weights = np.exp(logs - logs.max())
        moments.append((np.average(points, 0, weights), np.cov(points.T, aweights=weights).diagonal() ** 0.5))
    (mean, sd), (found, width) = moments
    assert (np.abs(found - mean) < 0.25 * sd).all()
    np.testing.assert_allclose(width, sd, rtol=0.15)


def test_the_ceffyl_export_holds_the_likelihood_of_the_power_law(free_run, tmp_path):
    command = "export", free_run, "--format", "ceffyl", "-o", tmp_path
    assert cli(*command).status == 0
    density, grid = np.load(tmp_path / "density.npy"), np.load(tmp_path / "log10rhogrid.npy")
    assert density.shape == (1, BINS, len(grid))
    assert np.load(tmp_path / "bandwidths.npy").shape == (1, BINS)
    np.testing.assert_array_equal(np.load(tmp_path / "freqs.npy"), FREQUENCIES)
    assert tuple((tmp_path / "log10rholabels.txt").read_text().split()) == NAMES
    assert (tmp_path / "pulsar_list.txt").read_text() == "freespec\n"
    assert_recovers_the_power_law(
        lambda point: sum(map(np.interp, 0.5 * np.log10(variances(*point)), [grid] * BINS, density[0]))
    )
    assert "--force" in refused(*command)


def test_ceffyl_recovers_the_power_law(free_run, tmp_path):
    ceffyl = pytest.importorskip("ceffyl.Ceffyl")
    assert cli("export", free_run, "--format", "ceffyl", "-o", tmp_path).status == 0
    fit = ceffyl.ceffyl(str(tmp_path)).add_signals([ceffyl.signal(N_freqs=BINS)])
    assert_recovers_the_power_law(fit.ln_likelihood)


def test_log_spaced_bins_are_rescaled_to_the_width_that_ceffyl_assumes(finished_run, tmp_path):
    frequencies = np.geomspace(1, BINS, BINS) / SPAN
    run = write_free_run(finished_run, tmp_path / "run", frequencies=frequencies)
    assert "log-spaced" in cli("export", run, "--format", "ceffyl", "-o", tmp_path / "out").err
    density, grid = (np.load(tmp_path / "out" / name) for name in ("density.npy", "log10rhogrid.npy"))
    np.testing.assert_allclose(np.diff(grid), grid[1] - grid[0])
    widths, samples = np.diff(frequencies, prepend=0), abcmc.open_run(run).samples
    for k in range(3):  # those that are measured
        mean = np.average(grid, weights=np.exp(density[0, k]))
        assert mean == pytest.approx(samples[NAMES[k]].mean() - np.log10(widths[k] * SPAN) / 2, abs=0.005)
    assert (density[0, -1, :50] > -5).all()  # an upper limit allows any faint signal


def test_what_ceffyl_cannot_use_is_refused(finished_run, tmp_path):
    def message(folder):
        return refused("export", folder, "--format", "ceffyl", "-o", tmp_path / "out")

    assert "no free spectrum" in message(finished_run)
    assert "no samples yet" in message(write_free_run(finished_run, tmp_path / "empty", steps=0))
    weighted = write_free_run(finished_run, tmp_path / "linear", prior=PRIOR | {"kind": "uniform_amplitude"})
    assert "uniform in log10_rho" in message(weighted)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("gw_log10_A", r"$\log_{10} A_\mathrm{GWB}$"),
        ("gw_log10_rho_11", r"$\log_{10} (\rho^{(11)}_\mathrm{GWB}$ / s)"),
        ("J1_chrom_gp_gamma", "J1\n" + r"$\gamma_\mathrm{chrom}$"),
        ("J1_band_noise_low_log10_A", "J1_band_noise_low\n" + r"$\log_{10} A$"),
        ("J1_dmexp_1_t0", "J1_dmexp_1\n$t_0$ (MJD)"),
        ("J1_n_earth", "J1\n" + r"$n_\oplus$ (cm$^{-3}$)"),
        ("J1_unheard_of", "J1_unheard_of"),
    ],
)
def test_labels(name, text):
    assert label(name) == text
