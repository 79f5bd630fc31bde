"""abcmc removes or replaces only a file that it wrote and that is unchanged since, unless given --force."""

import json
from dataclasses import replace
from types import SimpleNamespace

import pytest
from analyses import OPTIONAL
from support import cli, contents, mock_pulsars, refused, tiny, write_config

import abcmc
from abcmc.data.feather import write_feather
from abcmc.disk import ledger
from abcmc.disk import outputs as files
from abcmc.disk.ledger import Standing, standing
from abcmc.posterior.folder import CORRELATIONS

pytestmark = pytest.mark.usefixtures("blank_figures")

FOURIER = {"spectrum": "fourier", "gwb": {"frequencies": 3}, "red_noise": "off"}


def small(tmp_path, pulsars=3, **changes):
    simulation = {"pulsars": pulsars, "toas": 30, "spectrum": "fourier"}
    return write_config(tmp_path / "c.yaml", tiny(simulation, model=FOURIER, sampler={"ess": 50}, **changes))


def plant(folder, *names):
    folder.mkdir(exist_ok=True)
    for name in names:
        (folder / name).write_text("mine")
    return lambda: all((folder / name).read_text() == "mine" for name in names)


def test_a_users_file_stays_and_the_new_one_goes_beside_it(tmp_path, caplog):
    path = tmp_path / "a b\n.txt"
    files.write_text(path, "first")
    files.write_text(path, "second")
    assert (path.read_text(), standing(path)) == ("second", Standing.OURS)
    path.write_text("first")  # a version that the user has put back is the user's too
    files.write_text(path, "third")
    assert (path.read_text(), files.readable(path).read_text()) == ("first", "third")
    assert "has changed since abcmc wrote it" in caplog.text
    files.remove([path])
    assert set(contents(tmp_path)) == {path.name}
    files.remove([path], force=True)
    path.write_text("second")
    files.remove([path], force=True)  # the name alone does not make it abcmc's again
    assert path.read_text() == "second"


def test_a_kill_between_the_ledger_and_the_file_leaves_the_file_ours(tmp_path):
    files.write_text(path := tmp_path / "a.txt", "first")
    ledger.enter(path, "0" * 64)
    with (tmp_path / ledger.LEDGER).open("a") as stream:
        stream.write("\n12ab")  # a line that a full disk cut short
    files.write_text(path, "second")
    assert contents(tmp_path) == {"a.txt": b"second"}


@pytest.mark.parametrize("flags", [(), ("--resume",), ("--force",)])
def test_a_run_spares_files_that_only_look_like_its_own(tmp_path, flags):
    names = "correlations-for-paper.pdf", "correlations_2024.csv", "spectrum.png", "run.log", *CORRELATIONS
    intact = plant(tmp_path / "out", *names)
    assert cli("run", small(tmp_path), "-o", tmp_path / "out", *flags).status == 0
    assert intact()
    assert "Sampling ended" in (tmp_path / "out/run.new.log").read_text()


def test_a_longer_run_keeps_edited_files_and_says_so(run_copy, tmp_path):
    assert cli("correlations", run_copy, "--draws", 5, "--trials", 0).status == 0
    assert set(CORRELATIONS) == {path.name for path in run_copy.glob("correlations*")}
    intact = plant(run_copy, "corner.pdf", "correlations-bins.csv")
    edited = (run_copy / "config.yaml").read_text().replace("ess: 100", "ess: 400") + "# my note\n"
    (run_copy / "config.yaml").write_text(edited)
    result = cli("run", run_copy / "config.yaml", "-o", run_copy, "--resume")
    assert result.status == 0
    assert intact()
    assert (run_copy / "config.yaml").read_text() == edited
    assert "correlations-bins.csv has changed since abcmc wrote it" in result.err
    assert [path.name for path in run_copy.glob("*.new.*")] == ["corner.new.pdf"]
    assert not (run_copy / "correlations.json").exists()
    assert abcmc.open_run(run_copy).summary["warnings"] == []


@pytest.mark.parametrize("name", ["summary.json", "chain.h5"])
def test_a_changed_record_is_refused(run_copy, tmp_path, name):
    with (run_copy / name).open("ab") as stream:
        stream.write(b"\n")
    before, command = contents(run_copy), ("run", write_config(tmp_path / "c.yaml", tiny()), "-o", run_copy)
    for arguments in ((*command, "--resume"), ("verify", run_copy)):
        assert f"{name} is damaged or has been edited" in refused(*arguments)
    assert contents(run_copy) == before


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (("plot", "RUN"), "trace.pdf"),
        (("correlations", "RUN", "--draws", 5, "--trials", 0), "correlations-pairs.csv"),
        (("compare", "RUN", "COPY"), "compare.csv"),
        (("fidelity", "CONFIG"), "basis.png"),
    ],
)
def test_a_short_command_refuses_before_it_writes(finished_run, run_copy, tmp_path, command, name):
    words = {"RUN": finished_run, "COPY": run_copy, "CONFIG": write_config(tmp_path / "c.yaml", tiny())}
    command = *(words.get(word, word) for word in command), "-o", (out := tmp_path / "out")
    intact = plant(out, name)
    assert f"{name} was not written by abcmc" in refused(*command)
    assert contents(out) == {name: b"mine"}
    assert cli(*command, "--force").status == cli(*command).status == 0
    assert (out / name).read_bytes() != b"mine"
    intact = plant(out, name)
    assert f"{name} has changed since abcmc wrote it" in refused(*command)
    assert intact()


def test_edits_to_the_noise_values_stay(tmp_path):
    command = "noise", small(tmp_path, pulsars=1), "-o", (out := tmp_path / "noise")
    assert cli(*command).status == 0
    measured = json.loads((out / "noise.json").read_text())
    intact = plant(out, "noise.json", "model.yaml")
    assert "noise.json has changed since abcmc wrote it" in cli(*command, "--resume").err
    assert intact()
    assert json.loads((out / "noise.new.json").read_text()) == measured
    assert cli(*command, "--force").status == 0
    assert json.loads((out / "noise.json").read_text()) == measured
    assert not list(out.glob("*.new.*"))


def test_an_edited_report_stays(tmp_path):
    config = small(tmp_path, analysis={"skip": list(OPTIONAL[1:])})
    assert cli("analyse", config, "-o", (out := tmp_path / "a")).status == 0
    intact = plant(out, "report.html", "tables/background.tex", "figures/sky.png", "background/corner.png")
    result = cli("analyse", config, "-o", out)
    assert result.status == 0
    assert intact()
    assert f"The report is {out / 'report.new.html'}" in result.out
    assert 'href="tables/background.new.tex"' in (out / "report.new.html").read_text()
    assert (out / "figures/corner.png").read_bytes() == (out / "background/corner.new.png").read_bytes()
    assert cli("analyse", config, "-o", out, "--force").status == 0
    assert "<html" in (out / "report.html").read_text()
    assert not list(out.rglob("*.new.*"))


def test_an_edited_conversion_stays(tmp_path, monkeypatch):
    pulsar, out = mock_pulsars()[0], tmp_path / "out"
    job = SimpleNamespace(name=pulsar.name, par="x.par", digest="", load=lambda: pulsar)
    monkeypatch.setattr("abcmc.tasks.convert.conversions", lambda *arguments, **options: [job])
    plant(tmp_path, "x.par")
    command = "convert", tmp_path / "x.par", "-o", out, "--processes", 1
    assert cli(*command).status == cli(*command).status == 0
    (path,) = out.glob("*.feather")
    write_feather(replace(pulsar, residuals=2 * pulsar.residuals), path)
    edited = path.read_bytes()
    assert "has changed since abcmc wrote it" in refused(*command)
    (out / ledger.LEDGER).unlink()  # as an earlier release leaves it
    assert cli(*command).status == 0
    assert (out / files.REPLACED / path.name).read_bytes() == edited != path.read_bytes()
