"""The commands and the calls, with several common processes, with none, and with free correlations."""

import shutil

import matplotlib.pyplot as plt
import numpy as np
import pytest
from analyses import OPTIONAL
from scipy.linalg import null_space
from support import analysis_of, assert_same_chain, cli, merged, refused, sample_undrawn, tiny, write_config

import abcmc
from abcmc.config import load_settings
from abcmc.config.values import Prior
from abcmc.conventions import YEAR
from abcmc.errors import InputError
from abcmc.plots.run import few_of
from abcmc.posterior.cuts import find_cuts
from abcmc.posterior.draws import Posterior
from abcmc.signals.correlations import hd
from abcmc.tasks.analyse.plan import array_stages
from abcmc.tasks.record import priors_of

LAW = {"gamma": 4, "frequencies": 2}
CLOCK = LAW | {"correlation": "monopole", "frequencies": 3}
FREE = {
    "gwb": LAW | {"correlation": {"kind": "bins", "edges": [0, 1, 90, 180], "orf_bin_0": 0}},
    "common": {
        "series": LAW | {"log10_A": -18, "correlation": {"kind": "legendre", "lmax": 1}},
        "sky": LAW | {"log10_A": -18, "correlation": {"kind": "anisotropic", "lmax": 2}},
    },
}
OFF = {"gwb": "off", "red_noise": LAW}


def config(model, **changes):
    simulation = {"toas": 24, "spectrum": "fourier", "red_noise": "off", "gwb": {"frequencies": 2}}
    base = tiny(simulation, model={"spectrum": "fourier", "red_noise": "off"}, sampler={"verify_samples": 0})
    return merged(merged(base, {"model": model}), changes)


@pytest.fixture(scope="module")
def free(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        for name in ("NOISE_ROUNDS", "GWB_ROUNDS", "PILOT_ROUNDS"):
            patch.setattr(f"abcmc.sampling.pilot.{name}", 12)
        return sample_undrawn(
            config(FREE, sampler={"max_steps": 12}), tmp_path_factory.mktemp("free") / "run"
        )


def test_the_summary_names_each_process_and_has_each_prior(free):
    text, pattern = free.text(), free.summary["common"]["series"]["free_correlation"]
    assert "series: power law on 2 Fourier frequencies, free Legendre correlations" in text
    assert (
        f"series is no covariance have no prior mass. That leaves a share of {np.exp(pattern['ln_allowed_share']):.2g}"
        in text
    )
    plain, positions = (
        np.random.default_rng(0).uniform(-1, 1, (2, 20_000, 1, 1)),
        np.array(free.record.positions),
    )
    matrices = np.where(np.eye(4), 1, plain[0] + plain[1] * (positions @ positions.T))
    allowed = np.linalg.eigvalsh(matrices)[:, 0] > 0
    assert pattern["ln_allowed_share"] == pytest.approx(np.log(allowed.mean()), abs=0.06)
    assert pattern["prior"]["series_orf_legendre_0"]["q50"] == pytest.approx(
        np.median(plain[0, allowed]), abs=0.05
    )
    assert free.summary["common"]["sky"]["free_correlation"]["ln_allowed_share"] == pytest.approx(0, abs=1e-9)
    dipole = free.summary["angular_power"][0]
    assert (dipole["process"], dipole["l"]) == ("sky", 1)
    # For P = (1 + √3 b·s)² / (1 + b²), C_1 / C_0 is (4/3) b² / (1 + b²)².
    squares = sum(free.samples[f"sky_orf_b_1_{m}"] ** 2 for m in (-1, 0, 1))
    assert dipole["posterior"]["q95"] == pytest.approx(
        np.quantile(4 / 3 * squares / (1 + squares) ** 2, 0.95)
    )
    squares = (np.random.default_rng(0).uniform(-3, 3, (3, 10**5)) ** 2).sum(axis=0)
    assert dipole["prior"]["q50"] == pytest.approx(np.median(4 / 3 * squares / (1 + squares) ** 2), rel=0.1)
    assert f"{dipole['prior']['q95']:.3f}" in text


def test_the_figures_show_each_process_beside_its_prior(free):
    binned, series, coefficients = free.correlation_curve().axes
    assert [binned.get_title(), series.get_title()] == [
        "gw: free binned correlations",
        "series: free Legendre correlations",
    ]
    assert [text.get_text() for text in binned.texts] == ["no pair"]
    assert len(binned.collections) == len(coefficients.collections) == 4  # two halves of two that are free
    medians = [line.get_ydata()[1] for line in binned.lines if line.get_marker() == "o"]
    assert medians == pytest.approx([0, *(free.parameters[f"gw_orf_bin_{k}"].q50 for k in (1, 2))])
    maps = free.anisotropy().axes[:2]
    assert [axes.get_title() for axes in maps] == ["sky: the posterior's mean", "sky: the prior's mean"]
    np.testing.assert_allclose(maps[1].collections[0].get_array(), 1, atol=0.15)
    plt.close("all")


def test_it_goes_on_and_is_drawn_exported_and_compared(
    free, tmp_path, short_pilot, blank_figures, monkeypatch
):
    monkeypatch.setattr("abcmc.plots.run.MOST_UNCHOSEN", 2)
    folder = shutil.copytree(free.path, tmp_path / "longer")
    abcmc.sample(config(FREE, sampler={"max_steps": 14}), folder, resume=True)
    np.testing.assert_array_equal(abcmc.open_run(folder).chain.coords[:12], free.chain.coords)
    assert {"correlation-curve.png", "anisotropy.pdf", "corner.png"} <= {
        path.name for path in folder.iterdir()
    }
    assert cli("export", folder, "--format", "ptmcmc", "-o", tmp_path / "out").status == 0
    assert np.isfinite(np.loadtxt(tmp_path / "out/chain_1.txt")).all()
    assert abcmc.compare([free, folder]).text().count("sky_orf_b_1_0 ") == 2


def test_a_comparison_says_whose_each_free_spectrum_is(tmp_path, short_pilot, undrawn_runs):
    bins = {"shape": "free", "frequencies": 1}
    model = {"gwb": bins, "common": {"clock": bins | {"correlation": "monopole"}}}
    run = abcmc.sample(config(model, sampler={"max_steps": 4}), tmp_path / "a")
    text = abcmc.compare([run, shutil.copytree(run.path, tmp_path / "b")]).text()
    assert all(f"log10 rho, {label}" in text for label in ("a: gw", "a: clock", "b: clock"))
    assert "(gw, clock)" in refused("export", run.path, "--format", "ceffyl", "-o", tmp_path / "out")


def test_a_crowded_corner_plot_leaves_the_correlations_to_their_figures(free):
    names = list(free.samples)
    assert few_of(names, free.stored) == names
    assert few_of([*names, "a", "b"], free.stored) == ["gw_log10_A", "a", "b"]


def test_what_only_the_covariance_condition_bounds_is_unconstrained(free):
    rng, name = np.random.default_rng(0), "series_orf_legendre_0"
    prior = np.array(free.record.prior_draws[name])

    def kind(draws):
        return (
            Posterior({name: draws}, {}, free.record.priors, prior_draws=free.record.prior_draws)
            .estimates[name]
            .kind
        )

    assert (kind(rng.choice(prior, 1000)), kind(rng.normal(0.2, 0.03, 1000))) == ("unconstrained", "interval")


@pytest.mark.parametrize(
    ("correlation", "edge", "cut"),
    [
        ({"kind": "bins", "edges": [0, 180]}, 1, False),
        ({"kind": "bins", "edges": [0, 180], "orf_bin": [0, 0.5]}, 0.5, True),
        ({"kind": "legendre", "lmax": 0, "orf_legendre": [0, 0.5]}, 0, False),
        ({"kind": "general_transverse"}, -1.5, True),
    ],
)
def test_a_natural_edge_cuts_nothing_off(correlation, edge, cut):
    priors = priors_of(analysis_of(config({"gwb": LAW | {"log10_A": -14, "correlation": correlation}})).model)
    ((name, prior),) = priors.items()
    draws = edge + np.random.default_rng(0).exponential(0.02, 1000) * (1 if edge == prior.low else -1)
    assert (name in find_cuts({name: draws}, {name: 1000}, priors)) == cut


def test_an_absent_process_hides_no_cut_of_one_whose_name_starts_alike():
    rng, amplitude = np.random.default_rng(0), Prior(low=-18, high=-11)
    draws = {
        "gw_log10_A": rng.uniform(-18, -15, 1000),
        "gw_2_log10_A": rng.normal(-14, 0.1, 1000),
        **dict.fromkeys(("gw_gamma", "gw_2_gamma"), 7 - rng.exponential(0.2, 1000)),
    }
    priors = {name: amplitude if name.endswith("A") else Prior(low=0, high=7) for name in draws}
    assert list(find_cuts(draws, dict.fromkeys(draws, 1000), priors)) == ["gw_2_gamma"]


def test_a_run_with_no_common_process(tmp_path, short_pilot, undrawn_runs):
    run = abcmc.sample(config(OFF, sampler={"max_steps": 8}), tmp_path / "a")
    assert "96 TOAs of 4 pulsars, with no common process" in run.text()
    assert "set-up that was not finished" not in run.text()
    with pytest.raises(InputError, match="no common process with the free correlation anisotropic"):
        run.anisotropy()
    copy = shutil.copytree(run.path, tmp_path / "b")
    assert abcmc.compare([run, copy]).table[0]["compression_factor"] is None
    assert_same_chain(run.path, abcmc.verify(copy).path)
    assert "model.gwb: it is off" in refused("correlations", run.path)


@pytest.mark.parametrize(
    ("command", "model", "words"),
    [
        (["fidelity"], {"common": {"clock": CLOCK}}, "several common processes (gw, clock)"),
        (
            ["sweep", "--fidelity", "none", "0.9"],
            {"gwb": {"correlation": "bins"}},
            "a correlation's free parameters",
        ),
        (
            ["run"],
            {"spectrum": "continuous", "common": {"clock": {}}},
            "(gw, clock) need `spectrum: fourier`",
        ),
        (["analyse"], OFF, "model.gwb: it is off"),
    ],
)
def test_what_a_command_cannot_do_is_refused_by_name(tmp_path, command, model, words):
    path = write_config(tmp_path / "c.yaml", config(model))
    assert words in refused(command[0], path, "-o", tmp_path / "out", *command[1:])
    assert not list(tmp_path.rglob("chain.h5"))


def test_the_optimal_statistic_takes_other_processes_for_noise():
    settings = config(
        {"gwb": LAW, "common": {"clock": CLOCK, "a": LAW | {"spacing": "log", "frequencies": 3}}}
    )
    setup, point = analysis_of(settings), {"gw_log10_A": -13.7, "clock_log10_A": -13.5, "a_log10_A": -14}
    processes = {own.process.name: own.process for own in setup.model.common}

    def covariance(name, left, right):
        f, widths = processes[name].frequencies, processes[name].widths
        power = 100 ** point[f"{name}_log10_A"] / (12 * np.pi**2) * (f * YEAR) ** -4 * YEAR**3 * widths
        return np.cos(2 * np.pi * f * np.subtract.outer(left.toas, right.toas)[..., None]) @ power

    pulsars, inverses = [source.load() for source in setup.sources], []
    for p in pulsars:
        g = null_space((p.design_matrix / np.linalg.norm(p.design_matrix, axis=0)).T)
        whole = np.diag(p.errors**2) + sum(covariance(name, p, p) for name in processes)
        inverses.append(g @ np.linalg.inv(g.T @ whole @ g) @ g.T)
    top = bottom = 0
    for a, b in zip(*np.triu_indices(4, 1)):
        signal = hd.matrix(setup.model.positions)[a, b] * covariance("gw", pulsars[a], pulsars[b])
        top += pulsars[a].residuals @ inverses[a] @ signal @ inverses[b] @ pulsars[b].residuals
        bottom += np.trace(inverses[a] @ signal @ inverses[b] @ signal.T)
    found = abcmc.load_likelihood(settings).optimal_statistic(point)
    assert found["snr"] == pytest.approx(top / np.sqrt(bottom), rel=1e-5)
    assert found["amplitude2"] == pytest.approx(100**-13.7 * top / bottom, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"gwb": "off", "common": {"a": CLOCK, "b": LAW}}, "Make one of a, b the gwb"),
        ({"gwb": LAW | {"correlation": "none", "span": "pulsar"}}, "model.gwb.span"),
    ],
)
def test_the_optimal_statistic_needs_one_spectrum(model, words):
    like = abcmc.load_likelihood(config(model, data={"simulate": {"years": [4, 6]}}))
    with pytest.raises(InputError, match=words):
        like.optimal_statistic(like.draw_prior(0))


def test_an_analysis_varies_only_the_background():
    spin = LAW | {"correlation": "none", "span": "pulsar"}
    stages = array_stages(load_settings(config({"gwb": spin, "common": {"clock": CLOCK, "spin": spin}})), 4)
    models = {stage.name: stage.settings.model for stage in stages}
    assert {model.gwb.span for model in models.values()} == {"array"}
    assert {stage.uses for stage in stages[1:]} == {("background",)}  # the uncorrelated run lacks the clock
    assert list(models.pop("correlations").common) == ["spin"]
    assert all(list(model.common) == ["clock", "spin"] for model in models.values())


def test_the_report_names_each_process(tmp_path, short_pilot, blank_figures):
    model = {"gwb": LAW | {"correlation": "general_transverse"}, "common": {"clock": CLOCK}}
    skip = list(OPTIONAL[1:])
    found = abcmc.analyse(config(model, sampler={"max_steps": 8}, analysis={"skip": skip}), tmp_path / "a")
    assert "gw: with general transverse correlations and γ fixed at 4, " in found.findings[1]
    assert "clock: with monopole correlations" in found.findings[1]
    assert "figures/correlation-curve.pdf" in found.report.read_text("utf-8")
