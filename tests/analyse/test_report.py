"""report.html, and the figures and tables beside it."""

import json
import shutil
from types import SimpleNamespace
from urllib.parse import unquote

import numpy as np
import pytest
from analyses import BARE, NAMES, page_of, record_of, rows_of
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image
from stored import run_of, uniform
from support import sources_of

import abcmc
from abcmc.plots.array import coordinates
from abcmc.plots.run import plot_run
from abcmc.tasks.analyse.plan import FOLDERS
from abcmc.tasks.analyse.report import support
from abcmc.tasks.analyse.report.contents import Contents
from abcmc.tasks.analyse.report.figures import copy_figures
from abcmc.tasks.analyse.report.findings import findings
from abcmc.tasks.analyse.report.table import Number, Table, escaped
from abcmc.tasks.analyse.report.tables import tables
from abcmc.tasks.analyse.result import AnalysisRecord, StageEntry, read_record
from abcmc.tasks.dropout.result import DropoutFactors, PulsarFactor
from abcmc.tasks.reconstruct.checks import TITLES

QUIET = "gpu", "quic", "background-networking", "component-update", "sync"
FIGURES = (
    "sky",
    "time",
    "corner",
    "fixed-gamma",
    "spectrum",
    "hd-curve",
    "red-noise",
    "white-noise",
    "trace",
    "dropout",
    "fit",
    "signals",
)


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if found is None:
        pytest.skip("needs Chromium or Chrome on the PATH")
    with api.sync_playwright() as driver:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in QUIET)]
        yield driver.chromium.launch(executable_path=found, args=flags)


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_alone_shows_everything_in_a_browser(finished, browser, tmp_path, width):
    alone = tmp_path / "report.html"
    shutil.copyfile(finished[1] / "report.html", alone)
    page, requests, errors = browser.new_page(viewport={"width": width, "height": 800}, offline=True), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(alone.as_uri())
    page.locator("details.pulsar summary").first.click()
    assert page.locator("details.pulsar table").first.is_visible()
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")

    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    assert not errors
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator(".verdict").inner_text() == record_of(finished[1])["findings"][0]
    pictures = page.evaluate(
        "[...document.images].map(i => [i.naturalWidth, i.naturalHeight, i.width, i.height])"
    )
    assert len(pictures) == len(list(finished[1].glob("figures/*.pdf"))) + 1  # the measured pulsar's page
    for own_width, own_height, shown_width, shown_height in pictures:
        assert 250 < shown_width <= width
        assert shown_height / shown_width == pytest.approx(own_height / own_width, rel=0.02)

    assert page.locator("#array td:first-child").all_text_contents() == sorted(NAMES)
    assert page.locator("b, script").count() == 0
    for link in page.evaluate("[...document.links].map(link => link.getAttribute('href'))"):
        assert page.locator(link).count() if link.startswith("#") else (finished[1] / unquote(link)).is_file()


def test_every_figure_is_a_pdf_and_every_table_latex_and_csv(finished):
    folder = finished[1]
    for name in FIGURES:
        assert (folder / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
    stems = {kind: {path.stem for path in folder.glob(f"tables/*.{kind}")} for kind in ("tex", "csv")}
    assert (
        stems["tex"] == stems["csv"] >= {"background", "spectrum", "hd-curve", "evidence", "noise", "stages"}
    )


def test_the_numbers_are_those_of_the_stages(finished):
    folder, page = finished[1], page_of(finished[1])
    rows = [row for row in rows_of(folder, "background") if row["parameter"] == "gw_log10_A"]
    for row, name in zip(rows, ("background", "fixed-gamma", "uncorrelated"), strict=True):
        draws = abcmc.open_run(folder / name).samples["gw_log10_A"]
        assert float(row["q95"]) == pytest.approx(np.quantile(draws, 0.95))
    evidence = json.loads((folder / "evidence/evidence.json").read_text())
    assert float(rows_of(folder, "evidence")[0]["ln_bayes_factor"]) == evidence["ln_bayes_factor"]
    found = json.loads((folder / "uncorrelated/correlations.json").read_text())
    assert f"S/N = {found['hd']['snr']['mean']:.1f}" in page
    assert "too few to trace a curve" in page.partition('id="warnings"')[2]
    assert "Warnings (1)" in page
    assert f"numpy {np.__version__}" in page
    (efac,) = (row for row in rows_of(folder, "noise") if (row["pulsar"], row["parameter"]) == (BARE, "efac"))
    assert efac["origin"] == "alone"
    assert float(efac["fixed"]) == json.loads((folder / "noise/noise.json").read_text())[f"{BARE}_efac"]


def test_the_support_and_the_fit_are_those_of_their_stages(finished):
    folder, analysis = finished[1], abcmc.summary(finished[1])
    off, on = (own["config"]["model"] for own in analysis.common_signal.summary["sources"].values())
    assert (off["gwb"], on["gwb"]["correlation"], off | {"gwb": on["gwb"]}) == ("off", "none", on)
    assert (
        float(rows_of(folder, "common-signal")[0]["ln_bayes_factor"])
        == analysis.common_signal.ln_bayes_factor
    )
    factors = {row["pulsar"].removeprefix("'"): float(row["ln_factor"]) for row in rows_of(folder, "dropout")}
    assert factors == {name: own.ln_factor for name, own in analysis.dropout.pulsars.items()}
    chances = {row["family"]: float(row["p_value"]) for row in rows_of(folder, "fit")}
    assert chances == {kind: own.p_value for kind, own in analysis.fit.checks.items()}
    assert analysis.fit.verdict in analysis.findings


@pytest.mark.parametrize(
    ("kind", "said", "unsaid"),
    [
        ("residuals", "of 1 of 4 pulsars. There is an outlier in {}. That points to bad TOAs", "may be off"),
        ("power", "the amplitude and the index may be off", "bad TOAs"),
        ("correlations", "the tests for correlations may mislead", "bad TOAs"),
    ],
)
def test_a_misfit_is_named_and_qualifies_the_verdict(finished, kind, said, unsaid):
    contents = contents_in(finished, finished[1])
    fit, family = contents.fit, contents.fit.checks[kind]
    test = next(own for own in family.tests if own.name == "outlier" or kind != "residuals")
    fit.fits, family.fits, test.adjusted_p_value = False, False, 1e-5
    sentences = findings(contents)
    assert f"fails the check of its fit, in {TITLES[kind]}." in sentences[0]
    (text,) = (own for own in sentences if "passes the tests of" in own)
    assert said.format(test.pulsar) in text
    assert unsaid not in text and TITLES[kind] not in text.partition("passes")[2]


def test_an_unreliable_dropout_factor_is_not_counted():
    logs = {"A": (3, 99), "B": (4, 2), "C": (0, 99), "D": (-2, 99), "E": (-3, 99)}
    pulsars = {name: PulsarFactor(**PulsarFactor.fields_of(ln, 0.1, n)) for name, (ln, n) in logs.items()}
    text = support.dropout(DropoutFactors.model_construct(pulsars=pulsars), ["gw", "clock"])
    assert "for gw and clock together" in text
    for words in (
        "1 supports",
        "over 3 (A)",
        "2 speak",
        "1/3 (E, D)",
        "its own noise",
        "no reliable factor for B",
    ):
        assert words in text


def test_names_stay_text_in_the_tables(finished):
    folder = finished[1]
    for table in ("pulsars", "noise", "dropout"):
        assert {row["pulsar"] for row in rows_of(folder, table)} == {"'" * (n[0] == "=") + n for n in NAMES}
        latex = (folder / f"tables/{table}.tex").read_text("utf-8")
        assert r"J1\_\$\textbackslash{}frac\$\&\%\# & " in latex
        assert r"../up\textbackslash{}input\{x\}\textasciitilde{} & " in latex


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("[a]*", "{[}a]{*}"),
        ("a--b\nc", "a-{}-b c"),
        ("é中\u202e", r"é\textbackslash{}u4e2d\textbackslash{}u202e"),
    ],
)
def test_latex_keeps_a_name_as_it_is(name, latex):
    assert escaped(name) == latex


def test_a_long_latex_table_breaks_across_pages():
    short, long = (Table("t", "", {"x": "x"}, [[Number(-2.5e-29, ".1e")]] * n).latex() for n in (1, 100))
    assert r"$-2.5\times 10^{-29}$ \\" in short
    assert ("longtable" in short, "longtable" in long) == (False, True)


def test_sky_coordinates():
    assert coordinates(np.array([0, -1, 1]) / np.sqrt(2)) == pytest.approx((270, 45))


def contents_of(folder, runs, **statuses):
    """Of three pulsars. `runs` are by stage, and the other stages are skipped unless they have a status."""
    statuses = dict.fromkeys(FOLDERS, "skipped") | dict.fromkeys(runs, "converged") | statuses
    stages = {
        name: StageEntry.model_construct(title=name, status=status, warnings=[])
        for name, status in statuses.items()
    }
    sources = [SimpleNamespace(name=f"J{number}") for number in range(3)]
    contents = Contents(folder, AnalysisRecord.model_construct(stages=stages, warnings=[]), sources)
    vars(contents)["opened"] = runs
    return contents


@pytest.mark.parametrize(("edge", "prior"), [("lower", uniform(-13.5, -12)), ("upper", uniform(-18, -13.5))])
def test_a_signal_that_its_prior_cuts_off_gives_no_limit_and_no_non_detection(tmp_path, edge, prior):
    draws = np.abs(np.random.default_rng(0).normal(0, 0.1, 400)) * (1 if edge == "lower" else -1) - 13.5
    run = run_of({"gw_log10_A": draws}, {"gw_log10_A": prior})
    said = findings(contents_of(tmp_path, {"background": run}, noise="step limit"))
    assert said[0].startswith("All of this is provisional")
    for sentence in said[:2]:
        assert f"piled against the {edge} edge of its prior, -13.5" in sentence
        assert not any(words in sentence for words in ("No background", "<", ">", "95%"))


@pytest.mark.parametrize(("top", "words"), [(-15, "No background is detected"), (-11, "do not constrain")])
def test_only_a_true_upper_limit_is_a_non_detection(tmp_path, top, words):
    run = run_of({"gw_log10_A": np.random.default_rng(0).uniform(-18, top, 400)})
    assert words in findings(contents_of(tmp_path, {"background": run}))[0]


def test_the_amplitude_of_a_bent_spectrum_is_not_called_its_strain(tmp_path):
    draws = {"gw_log10_A": np.random.default_rng(0).normal(-15, 0.01, 400)}
    priors = {"gw_log10_A": uniform(-18, -11, "normal", mean=-15, sd=0.5)}
    run = run_of(draws, priors, background={"shape": "turnover"})
    sentence = findings(contents_of(tmp_path, {"background": run}))[1]
    assert "under its normal prior. Its unbent power law's median strain at 1/yr is A = 1.0e-15" in sentence


def contents_in(finished, folder):
    return Contents(folder, read_record(folder), sources_of(finished[0]))


def test_the_doubts_of_a_stage_are_in_every_form_of_its_tables(finished, tmp_path):
    contents = contents_in(finished, finished[1])
    for stage in contents.stages.values():
        stage.status = "step limit"
    for table in tables(contents).values():
        table.write(tmp_path)
    unmarked = {
        path.name for path in tmp_path.glob("[!.]*") if "NOT CONVERGED" not in path.read_text("utf-8")
    }
    assert unmarked == {"pulsars.csv", "pulsars.tex"}


@pytest.mark.parametrize(("own", "remark"), [({}, "units)"), ({"J1": {"dm_noise": {}}}, "units for J0)")])
def test_dm_amplitudes_in_temponests_units_are_said_to_be(tmp_path, own, remark):
    fixed = {"J0_dm_gp_log10_A": -12.0, "J1_dm_gp_log10_A": -13.0}
    contents = contents_of(tmp_path, {"background": run_of({"gw_gamma": np.linspace(2, 4, 40)}, fixed=fixed)})
    contents.record.config = {"model": {"dm_noise": {"units": "temponest"}, "pulsars": own}}
    assert contents.noise_units == f" (DM in TempoNest's {remark}"


def test_a_plot_of_chosen_parameters_does_not_pass_for_the_amplitudes(tmp_path, monkeypatch):
    def save_labels(figure, path, metadata=None, **_):
        labels = " ".join(axes.get_xlabel() for axes in figure.axes)
        pyplot.imsave(path, [[0]], format="png", metadata=(metadata or {}) | {"Title": labels})

    monkeypatch.setattr(Figure, "savefig", save_labels)
    names, draws = ("gw_log10_A", "J0_efac"), np.random.default_rng(0).normal(size=(2, 40))
    run = run_of(dict(zip(names, draws)), dict.fromkeys(names, uniform(-9, 9)))
    plot_run(run, ["*efac"], tmp_path / "fixed-gamma")
    (tmp_path / "figures").mkdir()
    assert copy_figures(contents_of(tmp_path, {"fixed-gamma": run})) == ["fixed-gamma"]
    for path, symbol in (("figures/fixed-gamma.png", "GWB"), ("fixed-gamma/corner.png", "EFAC")):
        with Image.open(tmp_path / path) as image:
            assert symbol in image.info["Title"]
