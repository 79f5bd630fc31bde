"""What figures show, read off their artists, on draws whose posteriors are known."""

import shutil
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgba
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy.stats import chi2
from stored import PRIORS, STORED, inputs_of, run_of, uniform
from support import cli, refused

import abcmc
from abcmc.plots.contours import CREDIBLE
from abcmc.plots.corner import draw_corner
from abcmc.plots.run import plot_run
from abcmc.plots.spectrum import plot_spectra
from abcmc.plots.style import label, literal
from abcmc.posterior.captions import caption
from abcmc.posterior.draws import Posterior
from abcmc.posterior.estimates import Estimate, estimate
from abcmc.tasks.compare.result import compare
from abcmc.tasks.compare.task import plot_comparison
from abcmc.tasks.noise.figures import plot_page
from abcmc.tasks.noise.flags import Residuals


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


@pytest.fixture
def saved(monkeypatch):
    """The figures that would have been saved, by the stem of their files."""
    figures = {}

    def keep(figure, path, **_):
        figures[path.name.split(".")[1]] = figure
        path.touch()

    monkeypatch.setattr(Figure, "savefig", keep)
    return figures


def detection(rng, count=2000):
    return {"gw_log10_A": rng.normal(-14.5, 0.1, count), "gw_gamma": rng.normal(3, 0.2, count)}


def words(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


def panel_of(x, y, ess, bounds=(-50, 50), **options):
    posterior = Posterior(
        {"x": x, "y": y}, {"x": ess, "y": ess}, {"x": uniform(*bounds), "y": uniform(-50, 50)}
    )
    return draw_corner(Figure((6, 6)), posterior, **options).panels[1, 0]


def outlines(axes):
    """From the inside out, for each run in turn."""
    found = [each for each in axes.collections if isinstance(each, ContourSet) and not each.filled]
    return [path for each in found for path in each.get_paths()[::-1]]


def inside(path, points):
    return np.sum([type(path)(ring).contains_points(points) for ring in path.to_polygons()], axis=0) % 2 == 1


def verticals(axes):
    return [line.get_xdata()[0] for line in axes.lines if np.ptp(line.get_xdata()) == 0]


@pytest.mark.parametrize(("correlation", "folded"), [(0, False), (0, True), (-0.97, False)])
def test_regions_hold_their_shares_in_a_gaussians_areas_also_on_a_ridge_or_at_an_edge(
    rng, correlation, folded
):
    draws = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 40_000)
    draws[:, 0] = np.abs(draws[:, 0]) if folded else draws[:, 0]
    paths = outlines(panel_of(*draws[:20_000].T, 20_000, (0 if folded else -50, 50)))
    box = rng.uniform((0 if folded else -5, -5), 5, (200_000, 2))
    for share, path in zip(CREDIBLE, paths, strict=True):
        assert 1 - inside(path, draws[20_000:]).mean() == pytest.approx(1 - share, rel=0.05, abs=0.004)
        area = np.pi * chi2.ppf(share, 2) * np.sqrt(1 - correlation**2)
        assert 100 * inside(path, box).mean() == pytest.approx(area, rel=0.1)


def test_no_region_reaches_far_past_a_sharp_cut_off(rng):
    paths = outlines(panel_of(rng.uniform(-20, -14, 4000), rng.normal(size=4000), 4000, (-20, -11)))
    assert paths[-1].vertices[:, 0].max() < -13.8


@pytest.mark.parametrize(("ess", "contours"), [(0, 0), (20, 0), (100, 1), (1000, 2), (4000, 3)])
def test_only_effective_draws_earn_a_contour(rng, ess, contours):
    axes = panel_of(*rng.normal(size=(2, 4000)), ess)
    assert len(outlines(axes)) == contours == words(axes.figure).count("% region")
    assert ("no further contour" in words(axes.figure)) == (contours < 2)


def test_a_plateau_has_its_draws_shown_and_a_contour_only_where_it_ends(rng):
    flat = rng.uniform(-50, 50, (2, 2000))
    axes = panel_of(*flat, 2000)
    assert not outlines(axes) and "no further contour" in words(axes.figure)
    assert len(axes.lines[0].get_xdata()) == 2000
    under = flat[:, flat.sum(axis=0) < -10]
    axes = panel_of(*under, under.shape[1])
    assert "95% region" in words(axes.figure) and "68% region" not in words(axes.figure)


@pytest.mark.parametrize(("repeats", "island"), [(40, False), (400, True)])
def test_an_island_needs_more_than_a_few_effective_draws(rng, repeats, island):
    """A walker that stood still for 40 steps is four of the 1000 effective draws."""
    draws = rng.normal(size=(2, 10_000))
    draws[:, :repeats] = 5
    axes = panel_of(*draws, 1000)
    fill, _ = axes.collections
    assert inside(outlines(axes)[-1], [(5, 5), (0, 0)]).tolist() == [island, True]
    assert any(inside(band, [(5, 5)])[0] for band in fill.get_paths()[1:]) == island


def test_a_stray_draw_does_not_squash_the_rest(rng):
    draws = rng.normal(size=(2, 4000))
    draws[0, 0] = -45
    assert -7 < panel_of(*draws, 4000).get_xlim()[0] < -3


def test_a_side_that_the_data_leave_open_is_a_limit(rng):
    def kind(name, draws, *prior):
        return estimate(name, draws, uniform(*prior)).kind

    half, flat = np.abs(rng.normal(size=2000)), rng.random(2000)
    assert kind("gw_gamma", rng.normal(3, 1, 2000).clip(0, 7), 0, 7) == "interval"
    assert kind("gw_gamma", 7 - half, 0, 7) == "lower limit"
    assert kind("gw_gamma", 7 * flat, 0, 7) == "unconstrained"
    assert kind("gw_log10_A", 3 * flat - 18, -18, -11) == "upper limit"
    assert kind("gw_log10_A", np.log10(half) - 15, -20, -11, "uniform_amplitude") == "upper limit"
    assert kind("gw_log10_A", rng.normal(-15, 0.05, 2000), -20, -11, "uniform_amplitude") == "interval"
    assert kind("J1_annual_phase", rng.normal(0, 0.1, 2000) % 6.28, 0, 6.28) == "interval"
    assert kind("J1_log10_ecorr", np.append(5 * flat - 10, -5 - half / 20), -10, -5) == "unconstrained"
    assert kind("J1_efac", np.ones(5), 0.5, 2) == "interval"


@pytest.mark.parametrize(("on_plateau", "kind"), [(1100, "upper limit"), (200, "interval")])
def test_a_median_on_the_plateau_is_no_measurement_however_high_the_peak(rng, on_plateau, kind):
    draws = np.append(rng.uniform(-18, -14.3, on_plateau), rng.normal(-14.3, 0.08, 2000 - on_plateau))
    assert estimate("gw_log10_A", draws, uniform(-18, -11)).kind == kind


@pytest.mark.parametrize(
    ("mean", "sd", "kind"), [(4, 0.5, "unconstrained"), (4, 0.2, "interval"), (3, 0.3, "interval")]
)
def test_a_normal_prior_is_not_quoted_as_a_measurement(rng, mean, sd, kind):
    prior = uniform(0, 7, "normal", mean=4, sd=0.5)
    assert estimate("gw_gamma", rng.normal(mean, sd, 2000), prior).kind == kind


def test_draws_that_fill_a_prior_uniform_in_amplitude_give_no_limit(rng, saved, tmp_path):
    priors = {"gw_log10_A": uniform(-20, -16, "uniform_amplitude")}
    plot_run(run_of({"gw_log10_A": np.log10(rng.uniform(1e-4, 1, 2000)) - 16}, priors), folder=tmp_path)
    for figure in saved.values():
        assert "unconstrained" in words(figure) and "limit" not in words(figure)


def test_a_statement_has_two_digits_of_its_smaller_error():
    assert Estimate("interval", -15.012, -14.134, -13.755).text(True) == "$-14.13^{+0.38}_{-0.88}$ (90%)"
    assert Estimate("interval", 57490.2, 57510.4, 57523).text() == "57510 [57490, 57523] (90%)"
    assert Estimate("lower limit", 4.321, 6, 6.9).text() == "> 4.32 (95%)"


def test_a_corner_plot_names_its_model_and_marks_the_binaries_index(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = run_of(detection(rng), injected={"gw_log10_A": -13.0})
    figure = run.corner()
    assert pyplot.gcf() is figure and not list(tmp_path.iterdir())
    for said in ("2 pulsars, Hellings-Downs", "Continuous power law", "1/yr", "γ = 13/3", "injected"):
        assert said in words(figure)
    amplitude, _, _, index = figure.axes
    low, median, high = np.quantile(run.samples["gw_log10_A"], [0.05, 0.5, 0.95])
    assert amplitude.get_title() == (
        f"{label('gw_log10_A')} = ${median:.2f}^{{+{high - median:.2f}}}_{{-{median - low:.2f}}}$ (90%)"
    )
    for axes, value in ((amplitude, -13), (index, 13 / 3)):
        assert value in verticals(axes) and axes.get_xlim()[1] > value


def test_a_limit_is_stated_and_marked_on_every_figure(rng, saved, tmp_path):
    run = run_of({"gw_log10_A": rng.uniform(-18, -15, 2000)}, fixed={"gw_gamma": 13 / 3})
    limit = run.summary["parameters"]["gw_log10_A"]["q95"]
    plot_run(run, folder=tmp_path)
    assert verticals(saved["corner"].axes[0]) == [limit]
    for figure in (saved["corner"], saved["trace"]):
        for said in (f"$< {limit:.2f}$ (95%)", f"A < {10**limit:.2e}", "γ fixed at 13/3"):
            assert said in words(figure)


def test_a_limit_that_reweighting_moves_is_given_both_ways(rng):
    priors = {"gw_log10_A": uniform(-18, -11, "uniform_amplitude")}
    exact = {"gw_log10_A": {"mean": -15, "sd": 0.4, "q05": -16, "q50": -15, "q95": -14.5}}
    verify = {"samples": 100, "efficiency": 0.95, "parameters": exact}
    run = run_of({"gw_log10_A": np.log10(rng.uniform(0.001, 1, 2000)) - 15}, priors, verify=verify)
    assert "reweighted $< -14.50$" in run.corner().axes[0].get_title()
    assert "3.16e-15 reweighted" in caption(run)[-1]


def test_options_are_corners_and_win(rng):
    run = run_of(detection(rng))
    options = {"labels": ["a", "b"], "range": [(-15, -14), (2, 4)], "truths": [-14.4, 3.1]}
    figure = run.corner("gw_*", color="red", levels=[0.5], show_titles=True, title_fmt=".1f", **options)
    panel = figure.axes[2]
    assert (panel.get_xlabel(), panel.get_xlim(), panel.get_ylim()) == ("a", (-15, -14), (2, 4))
    assert figure.axes[0].get_title().startswith("a = ${-14.5}") and -14.4 in verticals(panel)
    (path,) = outlines(panel)
    assert inside(path, np.column_stack(list(run.samples.values()))).mean() == pytest.approx(0.5, abs=0.02)
    assert tuple(panel.collections[-1].get_edgecolor()[0]) == to_rgba("red")
    assert not outlines(run.corner(plot_contours=False).axes[2])
    with pytest.raises(abcmc.InputError, match=r"^params: .*Did you mean 'gw_gamma'"):
        run.corner(["gw_gama"])
    assert len(pyplot.get_fignums()) == 2


def test_options_may_be_spelled_any_way_that_corner_takes(rng):
    styles = {"label_kwargs": {"size": 17}, "title_kwargs": {"size": 6}, "hist_kwargs": {"lw": 3}}
    run = run_of(detection(rng))
    amplitude, _, panel, index = run.corner(truths={"gw_gamma": 3.1}, **styles).axes
    assert (panel.xaxis.label.get_size(), index.title.get_size(), index.patches[0].get_lw()) == (17, 6, 3)
    assert 3.1 in verticals(index) and 3.1 not in verticals(amplitude)
    with pytest.raises(abcmc.InputError, match="labels has 1 entries, for the 2 parameters"):
        run.corner(labels=["A"])


def test_uneven_weights_leave_fewer_draws_to_support_contours(rng):
    draws = rng.normal(size=(2, 4000))
    assert len(outlines(panel_of(*draws, 4000, weights=1.0 * (np.arange(4000) < 100)))) == 1


def test_one_run_is_drawn_over_another(rng):
    figure = run_of(detection(rng)).corner()
    moved = {name: draws + 1 for name, draws in detection(rng).items()}
    assert run_of(moved, name="second", gwb={"correlation": "none"}).corner(fig=figure) is figure
    low, high = figure.axes[2].get_xlim()
    assert len(outlines(figure.axes[2])) == 4 and low < -14.8 and high > -13.2
    assert "overlaid: second 2 pulsars, no correlations" in words(figure)


def test_drawing_leaves_no_corner_without_arviz_for_the_user_to_import(rng):
    panel_of(*rng.normal(size=(2, 10)), 0)
    assert sys.modules.get("corner.arviz_corner", "not loaded") is not None
    assert ("corner" in sys.modules) == ("corner.core" in sys.modules)


@pytest.mark.parametrize("height", [4, 9])
def test_a_corner_stays_in_its_subfigure(rng, height):
    figure = Figure((12, height))
    left, right = figure.subfigures(1, 2)
    other = left.subplots()
    before = other.get_position().bounds
    draw_corner(right, Posterior.of(run_of(detection(rng)), list(PRIORS)))
    assert other.get_position().bounds == before
    assert all(right.bbox.contains(*point) for axes in right.axes for point in axes.get_tightbbox().corners())


def test_a_pulsars_noise_names_no_correlation_and_its_names_stay_text(rng):
    pulsar, backend = r"$\bad{$ 50%", r"_é$x^$\$"
    names = [f"{pulsar}_{backend}_efac", f"{pulsar}_red_noise_log10_A"]
    samples = dict(zip(names, rng.normal(size=(2, 400))))
    run = run_of(samples, dict.fromkeys(names, uniform(-9, 9)), kind="pulsar noise", inputs=inputs_of(pulsar))
    figure = run.corner()
    figure.draw_without_rendering()  # which parses any maths
    assert literal(pulsar) in words(figure) and literal(backend) in figure.axes[2].get_xlabel()
    assert "1/yr" in words(figure)
    assert not any(word in words(figure) for word in ("correlation", "Hellings", "13/3"))
    assert label("脉_efac") != label("冲_efac")


@pytest.mark.parametrize("name", ["format-1", "format-1-unfinished"])
def test_stored_runs_draw(name, tmp_path, saved):
    assert cli("plot", shutil.copytree(STORED / name, tmp_path / name)).status == 0
    for figure in (saved["corner"], saved["trace"]):
        assert "Hellings-Downs" in words(figure)
        assert ("NOT CONVERGED" in words(figure)) == name.endswith("unfinished")


def test_the_hellings_downs_figures_name_the_model_that_they_rest_on(tmp_path, saved):
    folder = shutil.copytree(STORED / "format-1-unfinished", tmp_path / "run")
    cli("correlations", folder, "--draws", 4, "--trials", 20)
    assert len(saved) == 4
    for figure in saved.values():
        for said in ("NOT CONVERGED", "3 pulsars", "with Hellings-Downs", "5 Fourier", "1/yr", "13/3"):
            assert said in words(figure)


def test_a_spectrum_marks_its_limits_and_the_binaries_slope_and_states_its_band(rng, saved, tmp_path):
    bins = {"gw_log10_rho_0": rng.normal(-6, 0.1, 2000), "gw_log10_rho_1": rng.uniform(-10, -7, 2000)}
    background = {"shape": "free", "frequencies": [2e-9, 4e-9]}
    free = run_of(bins, dict.fromkeys(bins, uniform(-10, -4)), name="free", background=background)
    plot_run(free, folder=tmp_path, band=run_of(detection(rng)))
    lines = saved["spectrum"].axes[0].lines
    (limit,) = (line for line in lines if line.get_marker() == "v")
    assert limit.get_xydata()[0] == pytest.approx([4, np.quantile(bins["gw_log10_rho_1"], 0.95)])
    ((x, y),) = (line.get_data() for line in lines if "13/3" in line.get_label())
    assert np.polyfit(np.log10(x / 2), y, 1) == pytest.approx([-13 / 6, -6], abs=0.01)
    for said in ("Hellings-Downs", "free spectrum", "A at f = 1/yr", "γ = 3.0"):
        assert said in words(saved["spectrum"])


def test_log_spaced_bins_have_their_own_widths_and_a_limit_is_no_band(rng, saved, tmp_path):
    grid, widths, year = 1e-9 * np.array([2, 3, 4.5]), 1e-9 * np.array([2, 1, 1.5]), 365.25 * 86400
    strain = 1e-15 * (grid * year) ** (-2 / 3)
    rho = np.log10(strain * np.sqrt(widths / (12 * np.pi**2 * grid**3)))
    bins = {f"gw_log10_rho_{k}": rng.normal(rho[k], 0.02, 2000) for k in range(3)}
    background = {"shape": "free", "frequencies": list(grid)}
    free = run_of(bins, dict.fromkeys(bins, uniform(-10, -4)), background=background)
    law = run_of({"gw_log10_A": rng.uniform(-18, -15 + 3 / 19, 2000)}, fixed={"gw_gamma": 13 / 3})
    plot_spectra({"free": free, "law": law}, tmp_path / "spectrum")
    for axes, truth in zip(saved["spectrum"].axes, (rho, np.log10(strain)), strict=True):
        medians = [line.get_ydata()[0] for line in axes.lines if line.get_marker() == "o"]
        assert medians == pytest.approx(truth, abs=0.005)
        limit, slope = (line.get_data() for line in axes.lines if len(line.get_xdata()) > 2)
        assert np.interp(1e9 * grid, *slope) == pytest.approx(truth, abs=0.005)
        assert np.interp(1e9 * grid, *limit) == pytest.approx(truth, abs=0.03)
        assert len(axes.collections) == 3  # the violins
    assert "band" not in words(saved["spectrum"])


def test_a_pattern_that_matches_nothing_is_named(run_copy):
    assert "Did you mean 'gw_gamma'" in refused("plot", run_copy, "--params", "gw_gama")


def test_a_comparison_has_the_corner_plots_axes_and_tells_its_runs_apart(rng, saved, tmp_path):
    first = run_of(detection(rng), name="first")
    whole = first.summary["compression"] | {"remainder": "none", "exact": True}
    inputs = dict(list(first.summary["inputs"].items())[:1])
    changes = {
        "gwb": {"correlation": "dipole"},
        "status": "step limit",
        "compression": whole,
        "inputs": inputs,
    }
    second = run_of(detection(rng, 100), name="$second", **changes)
    comparison = compare([second, first])
    assert comparison.reference == "first" and "that has converged, first" in comparison.text()
    plot_comparison(comparison, tmp_path / "compare")
    panel, own = saved["compare"].axes[2], first.corner().axes[2]
    assert (panel.get_xlabel(), panel.get_ylabel()) == (own.get_xlabel(), own.get_ylabel())
    assert len(outlines(panel)) == 1 + 2
    for said in (
        "first (reference)",
        "dipole",
        "NOT CONVERGED",
        "Data differ",
        "not checked against the exact",
    ):
        assert said in words(saved["compare"])


def test_the_titles_of_many_runs_stay_clear_of_the_legend(rng, saved, tmp_path):
    runs = [run_of(detection(rng, 200), name=f"run {number}") for number in range(10)]
    plot_comparison(compare(runs), tmp_path / "compare")
    _, empty, _, index = saved["compare"].axes
    legend = empty.get_legend().get_window_extent()
    assert len(index.texts) == 10
    assert not any(legend.overlaps(title.get_window_extent()) for title in index.texts)


def test_there_is_no_reference_where_no_run_has_converged(rng):
    comparison = compare([run_of(detection(rng), name=name, status="step limit") for name in "ab"])
    assert not any(row["reference"] or row["gw_gamma_shift_sd"] is not None for row in comparison.rows())
    assert "no reference" in comparison.text()


def test_a_comparisons_table_gives_a_limit_as_that(rng):
    draws = {"a": rng.normal(-14.5, 0.1, 2000), "b": rng.uniform(-18, -15, 2000)}
    _, first, second, *_ = (
        compare([run_of({"gw_log10_A": draws[n]}, name=n) for n in "ab"]).text().split("\n")
    )
    assert f"{draws['a'].mean():.3f} ± {draws['a'].std():.3f}" in first
    assert f"< {np.quantile(draws['b'], 0.95):.2f} (95%)" in second and "±" not in second


def test_a_pulsars_page_marks_a_limit_on_its_white_noise_as_that(rng, saved, tmp_path):
    name, draws = "J1_log10_t2equad", rng.uniform(-9, -7, 400)
    noise = {"flags": [], "values": {name: -8}}
    run = run_of(
        {name: draws}, {name: uniform(-9, -5)}, kind="pulsar noise", inputs=inputs_of("J1"), noise=noise
    )
    days = np.arange(50.0)
    residuals = Residuals(86400 * days, days, np.zeros(50, int), ("",), rng.normal(size=50))
    plot_page(run, residuals, [], tmp_path / "noise")
    (white,) = saved["noise"].subfigs[2].axes
    marks = {line.get_marker(): line.get_xdata()[0] for line in white.lines}
    assert marks == {"<": np.quantile(draws, 0.95), "|": -8}


def test_the_legend_of_a_lone_panel_is_inside_its_figure(rng):
    figure = run_of(detection(rng, 200)).corner("gw_log10_A")
    assert figure.axes[0].get_legend().get_window_extent().x1 < figure.bbox.x1 - 0.05 * figure.dpi
