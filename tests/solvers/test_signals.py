"""Each signal against the dense likelihood, with its formula written out again here."""

from dataclasses import replace

import numpy as np
import pytest
from dense import YEAR, dense_log_likelihood, epochs, waves
from support import analysis_of, changes_of
from wide import wide_config, wide_pulsars

import abcmc
from abcmc.config.settings import Compression, DesignSignal
from abcmc.errors import InputError
from abcmc.setup.choice import choose_solver
from abcmc.setup.level import compressed_level
from abcmc.setup.reduction import arranged_pulsars, reduced_pulsars
from abcmc.setup.uncorrelated import dense_solver, uncorrelated_solver

DAY = 86400
LAW = {"log10_A": [-14.5, -13.3], "gamma": [1.5, 5]}
GWB = {"gwb": LAW}
ECORR = {"log10_ecorr": [-7.5, -6.3]}
AMPLITUDE = {"log10_Amp": [-7.5, -6]}
ARRANGED = 1e-5  # it forms Bᵀ N⁻¹ B, and so has half the digits of a QR in the weakest directions
DESIGN = DesignSignal(log10_A=-13.6)


def power(v, name, f, widths):
    return (
        100 ** v[f"{name}_log10_A"] / (12 * np.pi**2) * (f * YEAR) ** -v[f"{name}_gamma"] * YEAR**3 * widths
    )


def process(p, f, variances, scale=1.0):
    return np.outer(scale, scale) * waves(p.toas, p.toas, f, variances)


def linear(p, v, name, count, span, scale=1.0):
    f = np.arange(1, count + 1) / span
    return process(p, f, power(v, name, f, 1 / span), scale)


def colour(p, index):
    return (1400 / p.radio_frequencies) ** index


def wind(p):
    distance = np.linalg.norm(p.sun - p.earth, axis=1)
    theta = np.arccos((p.sun - p.earth) @ p.position / distance)
    column = (np.pi - theta) / (distance * np.sin(theta)) * 499.00478 * 4.8481368e-6
    return 4148.808 / p.radio_frequencies**2 * column


def dip(p, v, index):
    days = p.toas / DAY - v["d_t0"]
    decay = np.exp(-np.abs(days) / 10 ** v["d_log10_tau"])
    return np.where(days < 0, 0, -(10 ** v["d_log10_Amp"]) * decay) * colour(p, index)


def uwl(p):
    return np.char.startswith(p.flags["group"], "UWL")


def own_span(p, v, span):
    span = np.ptp(p.toas)
    return {
        "covariance": linear(p, v, "red_noise", int(span / DAY / 240), span),
        "scales": {"red_noise": None},
    }


def variation(p, v, span):
    f = np.exp(np.linspace(0, np.log(6), 6)) / span
    variances = power(v, "gp_sw", f, f - np.append(0, f[:-1]))
    return {"covariance": process(p, f, variances, wind(p)), "delay": v["n_earth"] * wind(p)}


def shapes(p, v, span):
    f = np.arange(1, 8) / span
    free = process(p, f[:3], 100.0 ** np.array([v[f"red_noise_log10_rho_{k}"] for k in range(3)]))
    turned = power(v, "dm_gp", f, 1 / span) / (1 + (10 ** v["dm_gp_log10_fbend"] / f) ** v["dm_gp_kappa"])
    return {"covariance": free + process(p, f, turned, colour(p, 2)), "scales": {"dm_gp": None}}


def broken(v, span):
    f = np.arange(1, 9) / span
    bend = (1 + (f / 10 ** v["gw_log10_fb"]) ** (1 / v["gw_kappa"])) ** (v["gw_kappa"] * (v["gw_gamma"] - 1))
    return f, power(v, "gw", f, 1 / span) * bend


def free(v, span):
    return np.arange(1, 4) / span, 100.0 ** np.array([v[f"gw_log10_rho_{k}"] for k in range(3)])


def ecorrs(p, v, span):
    v = {"all_log10_ecorr": -6.6, "low_log10_ecorr": -6.8, "uwl_log10_ecorr": -6.5} | v
    masks = {"all": p.toas > 0, "low": p.radio_frequencies < 2048, "uwl": uwl(p)}
    return {"covariance": sum(100 ** v[f"{n}_log10_ecorr"] * epochs(p.toas, m) for n, m in masks.items())}


def extra_ecorrs(*values):
    selections = {"all": {}, "low": {"mhz": [0, 2048]}, "uwl": {"flags": {"group": "UWL*"}}}
    pairs = zip(selections.items(), values, strict=True)
    return {"extra_ecorr": {name: {"toas": toas, "log10_ecorr": value} for (name, toas), value in pairs}}


def everything(p, v, span):
    chromatic = linear(p, v, "chrom_gp", 3, span, colour(p, v["chrom_gp_idx"]))
    return {
        "covariance": chromatic + ecorrs(p, v, span)["covariance"],
        "delay": dip(p, v, v["d_idx"]) + v["n_earth"] * wind(p),
    }


EVERYTHING = extra_ecorrs(-6.6, [-7.5, -6.3], -6.5) | {
    "red_noise": LAW,
    "chromatic_noise": LAW | {"index": [1, 5], "frequencies": 3},
    "solar_wind": {"n_earth": [0, 3]},
    "events": {"d": AMPLITUDE | {"kind": "dip", "index": [0, 3]}},
}
FREE_WHITE = {"white_noise": {"efac": [0.8, 1.5], "log10_t2equad": [-8, -7], "log10_ecorr": [-8, -7]}}
BAND = {"toas": {"mhz": [0, 1500], "not_flags": {"group": ["PDFB"]}}}
BOTH_SPECTRA = {
    "chromatic": ({"chromatic_noise": LAW}, lambda p, v, span: {"scales": {"chrom_gp": colour(p, 4)}}),
    "TempoNest": (
        {"dm_noise": {"log10_A": [-13, -12], "gamma": [2, 4], "units": "temponest"}},
        lambda p, v, span: {"scales": {"dm_gp": colour(p, 2) * np.sqrt(12) * np.pi / (2.41e-4 * 1400**2)}},
    ),
    "band": (
        {"extra_noise": {"band": LAW | BAND | {"index": 1}}},
        lambda p, v, span: {
            "scales": {"band": colour(p, 1) * (p.radio_frequencies < 1500) * (p.flags["group"] != "PDFB")}
        },
    ),
    "n_earth": ({"solar_wind": "on"}, lambda p, v, span: {"delay": v["n_earth"] * wind(p)}),
    "dip": (
        {"events": {"d": AMPLITUDE | {"kind": "dip", "index": [0, 3]}}},
        lambda p, v, span: {"delay": dip(p, v, v["d_idx"])},
    ),
    "free ECORRs": (extra_ecorrs(*[[-7.5, -6.3]] * 3), ecorrs),
    "fixed ECORRs": (extra_ecorrs(-6.6, -6.8, -6.5), ecorrs),
}
FOURIER_ONLY = {
    "own span": ({"red_noise": LAW | {"span": "pulsar", "frequencies": {"cadence_days": 240}}}, own_span),
    "shared columns": (
        {"red_noise": LAW, "extra_noise": {"hf": LAW | {"frequencies": 35}}},
        lambda p, v, span: {"covariance": linear(p, v, "hf", 35, span)},
    ),
    "free index of system noise": (
        {
            "extra_noise": {
                "s": LAW | {"index": [-2, 7], "frequencies": 2, "toas": {"flags": {"group": "UWL*"}}}
            }
        },
        lambda p, v, span: {"covariance": linear(p, v, "s", 2, span, colour(p, v["s_idx"]) * uwl(p))},
    ),
    "wind's variation": (
        {"solar_wind": {"variation": {"log10_A": [-7, -5], "frequencies": 6, "spacing": "log"}}},
        variation,
    ),
    "annual and gaussian": (
        {"events": {"y": AMPLITUDE | {"kind": "annual"}, "g": AMPLITUDE | {"kind": "gaussian", "index": 0}}},
        lambda p, v, span: {
            "delay": 10 ** v["y_log10_Amp"] * np.sin(2 * np.pi * p.toas / YEAR + v["y_phase"]) * colour(p, 2)
            + 10 ** v["g_log10_Amp"]
            * np.exp(-((p.toas / DAY - v["g_epoch"]) ** 2) / 2 / 100 ** v["g_log10_sigma"])
        },
    ),
    "fixed delays": (
        {"solar_wind": {"n_earth": 2}, "events": {"y": {"kind": "annual", "log10_Amp": -6.5, "phase": 1}}},
        lambda p, v, span: {
            "delay": 2 * wind(p) + 10**-6.5 * np.sin(2 * np.pi * p.toas / YEAR + 1) * colour(p, 2)
        },
    ),
    "shapes": (
        {
            "red_noise": {"shape": "free", "log10_rho": [-8, -6], "frequencies": 3},
            "dm_noise": LAW | {"shape": "turnover", "frequencies": 7},
        },
        shapes,
    ),
    "everything": (EVERYTHING, everything),
    "everything with free white noise": (EVERYTHING | FREE_WHITE, everything),
}


@pytest.fixture(scope="module")
def pulsars():
    return wide_pulsars(white_noise={"efac": 1.1, "log10_ecorr": -7.0})


def draws(model, count=4):
    thetas = np.random.default_rng(0).uniform(model.priors.low, model.priors.high, (count, len(model.names)))
    return [dict(zip(model.names, theta, strict=True)) for theta in thetas], list(map(model.values, thetas))


def assert_matches(folder, pulsars, model, **formulas):
    analysis = analysis_of(wide_config(folder, pulsars, GWB | model))
    (points, values), spectrum = draws(analysis.model), model.get("spectrum", "fourier")
    expected = changes_of(lambda point: dense_log_likelihood(pulsars, point, spectrum, **formulas), points)
    assert np.abs(expected).min() > 0.01
    np.testing.assert_allclose(
        changes_of(dense_solver(analysis, by_qr=True), values), expected, rtol=0, atol=1e-6
    )
    tolerance = 1e-6 if spectrum == "fourier" else 5e-3  # splines in the index
    if arranged_pulsars(analysis):
        for like in (dense_solver(analysis), choose_solver(analysis).solver):
            np.testing.assert_allclose(changes_of(like, values), expected, rtol=0, atol=ARRANGED)
    for compression in (None, Compression(fidelity=1, design=DESIGN)):
        like = compressed_level(analysis.for_lossy_level(), compression).solver
        np.testing.assert_allclose(changes_of(like, values), expected, rtol=0, atol=tolerance)
    return analysis


@pytest.mark.parametrize("case", BOTH_SPECTRA | FOURIER_ONLY)
def test_a_signal_is_its_formula(tmp_path, pulsars, case):
    model, further = (BOTH_SPECTRA | FOURIER_ONLY)[case]
    assert_matches(tmp_path, pulsars, model, further=further)


@pytest.mark.parametrize("case", BOTH_SPECTRA)
def test_a_signal_is_its_formula_with_the_continuous_spectrum(tmp_path, pulsars, case):
    model, further = BOTH_SPECTRA[case]
    assert_matches(tmp_path, pulsars, model | {"spectrum": "continuous"}, further=further)


@pytest.mark.parametrize(
    ("gwb", "background"),
    [
        (LAW | {"shape": "broken_power_law", "frequencies": 8, "delta": 1, "kappa": [0.05, 1]}, broken),
        ({"shape": "free", "log10_rho": [-8, -6], "frequencies": 3}, free),
    ],
)
def test_the_background_takes_any_shape(tmp_path, pulsars, gwb, background):
    assert_matches(tmp_path, pulsars, {"gwb": gwb, "red_noise": LAW}, background=background)


@pytest.mark.parametrize("key", ["log10_ecorr", "basis_ecorr_log10_ecorr"])
def test_an_ecorr_that_names_no_backend_correlates_the_whole_epoch(tmp_path, key):
    pulsars = wide_pulsars()
    given = [replace(p, noise={f"{p.name}_efac": 1.0, f"{p.name}_{key}": -6.5}) for p in pulsars]
    analysis = analysis_of(wide_config(tmp_path, given, GWB))
    points, values = draws(analysis.model)

    def further(p, v, span):
        return {"covariance": 100**-6.5 * epochs(p.toas, p.toas > 0)}

    expected = changes_of(lambda v: dense_log_likelihood(pulsars, v, "fourier", further=further), points)
    np.testing.assert_allclose(changes_of(dense_solver(analysis), values), expected, rtol=0, atol=1e-6)


def test_processes_with_one_basis_share_their_columns(tmp_path, pulsars):
    model = {"red_noise": "on", "dm_noise": {"frequencies": 5}}
    model |= {"extra_noise": {"hf": {"frequencies": 40}, "more_dm": {"index": 2, "frequencies": 9}}}
    pulsar = analysis_of(wide_config(tmp_path, pulsars, model)).model.pulsars[0]
    assert pulsar.columns == 98
    assert [(p.first, p.count, p.achromatic) for p in pulsar.noise] == [
        (0, 60, True),
        (80, 10, False),
        (0, 80, True),
        (80, 18, False),
    ]


@pytest.mark.parametrize("white", [{}, FREE_WHITE])
@pytest.mark.parametrize("design", ["fit", "rms"])
def test_compression_is_exact_for_one_pulsar_and_close_for_several(tmp_path, pulsars, white, design):
    """The remainder holds all of a pulsar's own likelihood, so only correlations can be lost."""
    analysis = analysis_of(wide_config(tmp_path, pulsars, GWB | EVERYTHING | white))
    values = draws(analysis.model, 16)[1]
    analysis = analysis.for_lossy_level()
    analysis = replace(analysis, design_draws=np.array(values))
    exact = changes_of(dense_solver(analysis), values)
    level = compressed_level(analysis, Compression(design=design))
    assert level.description.kept < sum(pulsar.size for pulsar in reduced_pulsars(analysis))
    alone = changes_of(uncorrelated_solver(analysis), values)
    errors = changes_of(level.solver, values) - exact
    assert np.std(errors) < 0.5 * np.std(alone - exact)
    faint = analysis.with_correlation(np.eye(2) + 1e-12 * (1 - np.eye(2)))
    few = compressed_level(faint, Compression(per_pulsar=3, design=design)).solver
    np.testing.assert_allclose(changes_of(few, values), alone, rtol=0, atol=1e-6)


def test_a_loud_event_that_the_timing_model_absorbs_costs_no_accuracy(tmp_path, pulsars):
    def absorbing(p):
        phases = 2 * np.pi * p.toas / YEAR
        annual = np.column_stack([np.sin(phases), np.cos(phases)]) * colour(p, 2)[:, None]
        return replace(p, design_matrix=np.hstack([p.design_matrix, annual]))

    model = {"gwb": {"log10_A": -14, "gamma": 4}, "events": {"y": {"kind": "annual", "log10_Amp": [-3, -2]}}}
    analysis = analysis_of(wide_config(tmp_path, list(map(absorbing, pulsars)), model))
    np.testing.assert_allclose(changes_of(dense_solver(analysis), draws(analysis.model)[1]), 0, atol=1e-6)


def test_free_white_noise_follows_an_event_in_a_large_pulsar(tmp_path):
    """Here most directions are only summed, and a common scale of the noise is exact."""
    (p,) = wide_pulsars(pulsars=1, toas=400)
    p = replace(p, backends=np.full(400, "backend1"), noise={})
    model = {"gwb": LAW, "white_noise": {"efac": [0.8, 3]}, "events": {"d": AMPLITUDE | {"kind": "dip"}}}
    analysis = analysis_of(wide_config(tmp_path, [p], model))
    points, values = draws(analysis.model)
    exactly = uncorrelated_solver(analysis)
    analysis = analysis.for_lossy_level()
    assert reduced_pulsars(analysis)[0].size < 50

    def further(p, v, span):
        return {"delay": dip(p, v, 2)}

    expected = changes_of(lambda v: dense_log_likelihood([p], v, "fourier", further=further), points)
    for like in (exactly, dense_solver(analysis), uncorrelated_solver(analysis)):
        np.testing.assert_allclose(changes_of(like, values), expected, rtol=0, atol=1e-6)


def test_a_chromatic_index_far_outside_its_prior_is_refused(tmp_path, pulsars):
    model = {"chromatic_noise": {"index": [3, 4], "frequencies": 2}}
    like = abcmc.load_likelihood(wide_config(tmp_path, pulsars[:1], model, compression="none"))
    point = {name: -14 if name.endswith("log10_A") else 3.5 for name in like.parameter_names}
    assert np.isfinite(like.exact(point))
    with pytest.raises(InputError, match="chrom_gp_idx = 12 is outside its prior"):
        like.exact(point | {f"{pulsars[0].name}_chrom_gp_idx": 12})


def test_the_exact_likelihood_holds_under_the_loudest_noise(tmp_path, pulsars):
    """Far above the data, a tenfold amplitude costs each sine and cosine ln 10."""
    model = {"gwb": {"log10_A": -16, "gamma": 4}, "red_noise": {"gamma": 7, "frequencies": 2}}
    analysis = analysis_of(wide_config(tmp_path, pulsars[:1], model))
    values = [analysis.model.values(np.array([log10_A])) for log10_A in (-7, -6)]
    assert changes_of(dense_solver(analysis), values) == pytest.approx([-4 * np.log(10)], abs=1e-4)
