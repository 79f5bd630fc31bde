import csv
from dataclasses import replace

import pytest
from support import cli, mock_pulsars, on_files, refused, tiny, write_config, write_pulsars

import abcmc
from abcmc.setup import reduction


def rows(path):
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.usefixtures("undrawn_runs")
def test_a_sweep_reduces_once_compares_and_does_not_repeat_itself(tmp_path, monkeypatch):
    reduce, reduced = reduction.reduce_pulsar, []
    monkeypatch.setattr(
        reduction, "reduce_pulsar", lambda *arguments: reduced.append(1) or reduce(*arguments)
    )
    config = tiny(
        model={"red_noise": "off"}, compression={"remainder": "discard"}, resources={"cache": False}
    )
    command = "sweep", write_config(tmp_path / "c.yaml", config), "--per-pulsar", 2, 8, "none", "-o", tmp_path
    assert cli(*command).status == 0
    assert len(reduced) == 4
    low, _, whole = table = rows(tmp_path / "compare.csv")
    assert [(row["run"], row["kept"], row["reference"]) for row in table] == [
        ("2", "8", "False"),
        ("8", "32", "False"),
        ("none", "128", "True"),
    ]
    assert float(low["compression_factor"]) == 20
    mean, sd = (float(whole[f"gw_gamma_{key}"]) for key in ("mean", "sd"))
    assert float(low["gw_gamma_shift_sd"]) == pytest.approx((float(low["gw_gamma_mean"]) - mean) / sd)
    assert float(low["gw_gamma_width_ratio"]) > 1.2
    assert float(low["efficiency"]) < 0.99 < float(whole["efficiency"])
    assert all(
        float(row["seconds_per_call"]) > 0 < float(row["ess_per_second"]) and not row["notes"]
        for row in table
    )
    written = (tmp_path / "2/chain.h5").stat().st_mtime_ns
    assert cli("sweep", "-o", tmp_path, "--per-pulsar=2", 4, tmp_path / "c.yaml").status == 0
    assert (tmp_path / "2/chain.h5").stat().st_mtime_ns == written
    assert [row["run"] for row in rows(tmp_path / "compare.csv")] == ["2", "4"]
    assert (tmp_path / "compare.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    "levels", [[], ["--fidelity", "0.9", "2"], ["--per-pulsar", "3", "lots"], ["--per-pulsar", "0"]]
)
def test_bad_levels_are_refused_before_any_run(tmp_path, levels):
    assert "level" in refused(
        "sweep", write_config(tmp_path / "c.yaml", tiny()), "-o", tmp_path / "out", *levels
    )
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("undrawn_runs")
def test_unlike_runs_compare_on_what_they_share_and_say_how_they_differ(tmp_path, finished_run):
    one = {"pulsars": [mock_pulsars()[0].name]}
    abcmc.sample(
        tiny(data=one, model={"gwb": {"gamma": "13/3"}}, sampler={"max_steps": 30}), tmp_path / "one"
    )
    result = cli("compare", tmp_path / "one", finished_run, "-o", tmp_path)
    assert result.status == 0
    for said in ("NOT CONVERGED", "different data", "different model or priors: model.gwb.gamma"):
        assert said in result.out
    header = rows(tmp_path / "compare.csv")[0]
    assert "gw_log10_A_mean" in header
    assert "gw_gamma_mean" not in header
    assert "at least two" in refused("compare", finished_run)


def test_fidelity_gives_a_table_and_pictures(tmp_path):
    result = cli("fidelity", write_config(tmp_path / "c.yaml", tiny()), "-o", tmp_path)
    assert "ms a call" in result.out
    *pulsars, array = rows(tmp_path / "fidelity.csv")
    assert int(array["kept_0.99"]) == sum(int(row["kept_0.99"]) for row in pulsars)
    assert int(array["kept_0.9"]) < int(array["kept_0.99"]) < int(array["kept_0.999"])
    assert float(array["seconds_per_call_0.99"]) > 0
    assert all(
        (tmp_path / f"{name}.{kind}").exists() for name in ("fidelity", "basis") for kind in ("png", "pdf")
    )


def test_names_from_files_stay_text(tmp_path):
    names = ["=SUM(A1)", "../../up", r"$\bad{$ [bold]x[/red]", "\x1b[31m脉冲星"]
    pulsars = [replace(pulsar, name=name, noise={}) for pulsar, name in zip(mock_pulsars(), names)]
    config = write_config(tmp_path / "c.yaml", on_files(write_pulsars(tmp_path / "data", pulsars)))
    out = tmp_path / "a/b/out"
    results = [
        cli("run", config, "-o", out),
        cli("summary", out, "--params", "*"),
        cli("plot", out, "--params", "*_red_noise_gamma"),
        cli("fidelity", config, "-o", out),
        cli("export", out, "--format", "arviz", "-o", out / "x.nc"),
    ]
    assert all(result.status == 0 and "\x1b" not in result.out + result.err for result in results)
    assert "[bold]x[/red]" in results[1].out
    assert "'=SUM(A1)" in [row["pulsar"] for row in rows(out / "fidelity.csv")]
    assert not list(tmp_path.rglob("up*"))


@pytest.mark.usefixtures("undrawn_runs")
def test_every_level_records_the_datas_warnings_and_one_time_limit_serves_all(tmp_path):
    config = write_config(tmp_path / "c.yaml", tiny(data={"horizon_cut": 3}, model={"red_noise": "off"}))
    command = "sweep", config, "-o", tmp_path, "--per-pulsar", 3, 5
    assert cli(*command, "--set", "sampler.max_minutes=1e-6").status == 3
    assert not (tmp_path / "5").exists()
    assert cli(*command).status == 0
    for level in "35":
        assert "horizon_cut" in abcmc.open_run(tmp_path / level).summary["warnings"][0]


def test_the_time_limit_of_a_sweep_holds_while_it_reads(tmp_path, monkeypatch):
    monkeypatch.setattr("abcmc.tasks.clock.LEAST_SETUP_SECONDS", 0)
    config = on_files(write_pulsars(tmp_path / "data", mock_pulsars()), sampler={"max_minutes": 1e-9})
    result = cli(
        "sweep", write_config(tmp_path / "c.yaml", config), "-o", tmp_path / "out", "--per-pulsar", 3, 5
    )
    assert result.status == 3
    assert "max_minutes ran out during the set-up (reading)" in " ".join(result.err.split())


@pytest.mark.usefixtures("undrawn_runs")
def test_the_least_compressed_run_is_the_reference_whatever_its_size(tmp_path, finished_run):
    abcmc.sample(tiny(data={"pulsars": [mock_pulsars()[0].name]}, compression="none"), tmp_path / "one")
    assert "least compressed run, one" in cli("compare", finished_run, tmp_path / "one", "-o", tmp_path).out
