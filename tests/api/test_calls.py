"""Every command as a call, on pulsars in memory and with no folder."""

import json
import subprocess
import sys

import pytest
from analyses import OPTIONAL
from matplotlib import pyplot
from support import cli, merged, tiny

import abcmc

pytestmark = pytest.mark.usefixtures("blank_figures")

MODEL = {"spectrum": "fourier", "gwb": {"frequencies": 2, "gamma": 4}}
CONFIG = {"model": MODEL, "sampler": {"ess": 40, "verify_samples": 0}, "resources": {"processes": 1}}


@pytest.fixture(autouse=True)
def leaves_nothing(tmp_path_factory, monkeypatch):
    monkeypatch.chdir(here := tmp_path_factory.mktemp("here"))
    yield
    pyplot.close("all")
    assert not list(here.iterdir())


@pytest.fixture(scope="module")
def pulsars():
    return abcmc.simulate(tiny({"pulsars": 3, "toas": 24, "spectrum": "fourier", "red_noise": "off"}))


def assert_opens_again(result, file):
    assert result.summary == json.loads((result.path / file).read_text())
    opened = abcmc.summary(result.path)
    assert (type(opened), repr(opened), opened.summary) == (type(result), repr(result), result.summary)
    assert cli("summary", result.path).out == f"{result}\n"


def test_a_run_and_what_is_made_of_it(pulsars, tmp_path):
    assert abcmc.check(CONFIG, pulsars=pulsars).toas == 72
    run = abcmc.sample(CONFIG, pulsars=pulsars)
    assert (run.converged, run.status, run.efficiency, run.correlations) == (True, "converged", None, None)
    assert run.parameters["gw_log10_A"].mean == pytest.approx(run.samples["gw_log10_A"].mean())
    assert_opens_again(run, "summary.json")
    assert abcmc.verify(run, samples=40).efficiency > 0.9
    assert run.trace() is pyplot.gcf()
    assert abcmc.export(run, tmp_path / "a.nc", format="arviz").paths == [tmp_path / "a.nc"]
    assert abcmc.plot(run, tmp_path).paths == [tmp_path / "corner.png", tmp_path / "trace.png"]
    found = abcmc.correlations(run, tmp_path / "os", draws=5, trials=10)
    assert found.table("draws")["hd_snr"].mean() == pytest.approx(found.snr)
    assert list(found.table("pulsars")["pulsar"]) == [pulsar.name for pulsar in pulsars]
    assert f"S/N {found.snr:.1f}" in found.curve().axes[0].get_title()
    assert_opens_again(found, "correlations.json")
    assert abcmc.summary(found.path).by_pulsar().axes[0].images


def test_measured_noise_is_used(pulsars):
    noise = abcmc.noise(CONFIG, pulsars=pulsars[:1])
    key = f"{pulsars[0].name}_efac"
    assert noise.statuses == {pulsars[0].name: "converged"}
    assert noise.runs[pulsars[0].name].parameters[key] == noise.parameters[key]
    assert_opens_again(noise, "summary.json")
    run = abcmc.sample(merged(CONFIG, {"sampler": {"max_steps": 2}}), pulsars=pulsars[:1], noise=noise)
    assert run.summary["fixed"][key] == noise.values[key] != 1
    assert "NOT CONVERGED" in repr(run)


def test_an_analysis_has_its_stages_results(pulsars):
    config = CONFIG | {"analysis": {"skip": [stage for stage in OPTIONAL if stage != "evidence"]}}
    analysis = abcmc.analyse(config, pulsars=pulsars)
    assert (list(analysis.runs), analysis.noise, analysis.correlations) == (["background"], None, None)
    assert analysis.report.exists() and analysis.findings[0][:40] in str(analysis)
    assert_opens_again(analysis, "analysis.json")
    evidence = abcmc.evidence(CONFIG, pulsars=pulsars, error=0.3)
    assert evidence.ln_bayes_factor == pytest.approx(
        analysis.evidence.ln_bayes_factor, abs=4 * evidence.error
    )
    assert_opens_again(evidence, "evidence.json")


def test_levels_are_swept_and_compared(pulsars):
    swept = abcmc.sweep(CONFIG, per_pulsar=[2, None], pulsars=pulsars)
    assert (list(swept.runs), swept.reference, swept.converged) == (["2", "none"], "none", True)
    compared = abcmc.compare(swept.runs.values())
    assert (compared.table, compared.path) == (swept.table, None)
    assert compared.figure() is pyplot.gcf()
    fidelity = abcmc.fidelity(CONFIG, pulsars=pulsars)
    assert [curve[-1] for curve in fidelity.fidelities.values()] == pytest.approx([1] * 3)
    assert len(fidelity.basis().axes) == 3


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: abcmc.compare("runs/a"), "a list of at least two"),
        (lambda: abcmc.sweep(tiny(), per_pulsar=[2], fidelity=[0.9]), "either"),
        (lambda: abcmc.evidence(tiny(), against="quadrupole"), "quadrupole"),
        (lambda: abcmc.summary("nowhere"), "no such folder"),
    ],
)
def test_bad_arguments_are_named(call, said):
    with pytest.raises(abcmc.InputError, match=said):
        call()


def test_every_mpi_rank_gets_the_result_or_the_error(mpirun):
    config = merged(tiny({"pulsars": 2}, model=MODEL), {"sampler": {"max_steps": 2, "verify_samples": 0}})
    script = f"""if True:
        import os, abcmc
        run = abcmc.sample({config!r}, pulsars=abcmc.simulate({config!r}))
        try:
            abcmc.compare([run])
        except abcmc.InputError:
            os.write(1, f"{{run.path}} {{run.samples['gw_log10_A'].sum()}}\\n".encode())"""
    first, second = subprocess.check_output([*mpirun, sys.executable, "-c", script], text=True).splitlines()
    assert first == second
