"""A prior that cuts the posterior off is named beside the number, and a limit or a filled prior is not."""

import json
from dataclasses import replace

import numpy as np
import pytest
from stored import run_of, uniform
from support import cli, tiny, write_config

import abcmc
from abcmc.posterior.caveats import caveats
from abcmc.posterior.cuts import find_cuts
from abcmc.posterior.text import report
from abcmc.store.chain_file import read_checkpoint, write_checkpoint
from abcmc.tasks.compare.result import compare


def posterior(log_likelihood, prior, count, seed=0):
    """Independent draws, from a grid."""
    grid = np.linspace(prior.low, prior.high, 20_001)
    logs = log_likelihood(grid) + np.log(10) * grid * (prior.kind == "uniform_amplitude")
    if prior.kind == "normal":
        logs += peak(prior.mean, prior.sd)(grid)
    weights = np.exp(logs - logs.max())
    return np.random.default_rng(seed).choice(grid, count, p=weights / weights.sum())


def peak(mean, sd):
    return lambda x: -0.5 * ((x - mean) / sd) ** 2


def absent(knee):
    """An amplitude's ln L where there is no signal."""
    return lambda x: -(100 ** (x - knee))


def faint(x):
    return np.log(1 + 8 * np.exp(peak(-14.3, 0.2)(x))) + absent(-14)(x)


NORMAL = uniform(0, 8, "normal", mean=4, sd=0.5)
CASES = [
    ("gw_log10_A", peak(-14, 0.05), uniform(-13.3, -11), "lower"),
    ("gw_log10_A", peak(-14, 0.05), uniform(-14.05, -11), "lower"),
    ("gw_log10_A", peak(-14, 0.3), uniform(-14.2, -11), "lower"),
    ("gw_log10_A", peak(-14, 0.05), uniform(-13.3, -11, "uniform_amplitude"), "lower"),
    ("gw_log10_A", peak(-14, 0.05), uniform(-18, -15), "upper"),
    ("gw_log10_A", peak(-14, 0.3), uniform(-18, -13.8), "upper"),
    ("gw_log10_A", peak(-14, 0.1), uniform(-18, -15, "uniform_amplitude"), "upper"),
    ("gw_log10_rho_3", peak(-8, 0.1), uniform(-7.5, -4), "lower"),
    ("gw_log10_rho_3", peak(-6, 0.1), uniform(-10, -7), "upper"),
    ("gw_gamma", peak(4.3, 0.3), uniform(0, 4), "upper"),
    ("gw_gamma", peak(4.3, 0.3), uniform(4.1, 7), "lower"),
    ("gw_gamma", peak(5, 1), uniform(0, 5), "upper"),
    ("gw_gamma", peak(7, 0.3), NORMAL, "upper"),
    ("J1_dm_gp_gamma", peak(-1, 0.5), uniform(0, 7), "lower"),
    ("J1_efac", peak(2, 0.1), uniform(0.5, 1.7), "upper"),
    ("J1_log10_t2equad", peak(-7, 0.1), uniform(-6.5, -5), "lower"),
    ("J1_dip_t0", peak(57510, 2), uniform(57515, 57600), "lower"),
    ("gw_log10_A", peak(-14, 0.1), uniform(-18, -11), None),
    ("gw_log10_A", absent(-15), uniform(-18, -11), None),
    ("gw_log10_A", absent(-15), uniform(-18, -11, "uniform_amplitude"), None),
    ("gw_log10_A", faint, uniform(-18, -11), None),
    ("gw_log10_rho_3", absent(-7.8), uniform(-9, -4), None),
    ("J1_log10_ecorr", absent(-7), uniform(-8.5, -5), None),
    ("J1_log10_ecorr", absent(0), uniform(-8.5, -5), None),
    ("J1_red_noise_gamma", peak(3, 100), uniform(0, 7), None),
    ("J1_red_noise_gamma", peak(4, 1.6), uniform(0, 7), None),
    ("gw_gamma", peak(4.6, 1.2), uniform(0, 7), None),
    ("J1_annual_phase", peak(0, 0.2), uniform(0, 6.283), None),
    ("n_earth", peak(0, 1), uniform(0, 20), None),
    ("gw_gamma", peak(3, 0.3), NORMAL, None),
]


@pytest.mark.parametrize(("name", "log_likelihood", "prior", "side"), CASES)
@pytest.mark.parametrize("ess", [100, 2000])
def test_a_cut_is_told_from_a_limit_and_from_a_filled_prior(name, log_likelihood, prior, side, ess):
    chains = posterior(log_likelihood, prior, (20, ess))
    found = [find_cuts({name: draws}, {name: ess}, {name: prior}).get(name) for draws in chains]
    assert [cut and cut.side for cut in found].count(side) >= (20 if ess > 100 else 18)


@pytest.mark.parametrize(("amplitude", "cut"), [(absent(-15), False), (peak(-14, 0.1), True)])
def test_the_index_of_noise_that_may_be_absent_is_not_cut_off(amplitude, cut):
    priors = {"J1_red_noise_log10_A": uniform(-20, -11), "J1_red_noise_gamma": uniform(0, 7)}
    draws = {name: posterior(own, priors[name], 1000) for name, own in zip(priors, (amplitude, peak(8, 1)))}
    assert ("J1_red_noise_gamma" in find_cuts(draws, dict.fromkeys(draws, 1000), priors)) == cut


def cut_run(name="run", kind="uniform"):
    priors = {"gw_log10_A": uniform(-13.3, -11, kind), "J1_efac": uniform(0.5, 1.7)}
    likelihoods = peak(-14, 0.05), peak(2, 0.1)
    return run_of(
        {key: posterior(own, priors[key], 400) for key, own in zip(priors, likelihoods)}, priors, name
    )


@pytest.mark.parametrize("kind", ["uniform", "uniform_amplitude"])
def test_a_cut_stands_beside_its_number_and_is_no_limit(kind):
    run = cut_run(kind=kind)
    lines = report(run, ["*"]).splitlines()
    for name, edge in (("gw_log10_A", -13.3), ("J1_efac", 1.7)):
        assert next(line for line in lines if line.startswith(name)).endswith(
            f"CUT OFF by the prior at {edge}"
        )
        assert sum(f"{name} is piled against" in caveat for caveat in caveats(run.stored)) == 1
    assert (
        "upper limit" not in report(run) and "upper_limit_95" not in run.summary["parameters"]["gw_log10_A"]
    )


def test_a_comparison_and_a_corner_plot_say_so():
    comparison = compare([cut_run("a"), cut_run("b")])
    assert "cut off by prior" in comparison.text().splitlines()[1]
    assert "J1_efac is piled" in comparison.rows()[0]["notes"]
    figure = cut_run().corner("*")
    assert all(figure.axes[i].get_title().endswith("cut off by prior") for i in (0, 3))
    said = " ".join(text.get_text() for text in figure.texts)
    assert "CUT OFF" in said and "limit" not in said


def test_a_bin_that_is_cut_off_is_no_upper_limit():
    priors = dict.fromkeys(("gw_log10_rho_0", "gw_log10_rho_1"), uniform(-9, -4))
    draws = {name: posterior(own, priors[name], 400) for name, own in zip(priors, (absent(-7), absent(-9.5)))}
    run = run_of(draws, priors, background={"shape": "free", "frequencies": [2e-9, 4e-9]})
    assert [entry["upper_limit"] for entry in run.summary["spectrum"]] == [True, False]
    rows = [line for line in report(run).splitlines() if line.startswith("gw_log10_rho")]
    assert [("<" in row, "CUT OFF" in row) for row in rows] == [(True, False), (False, True)]


@pytest.mark.usefixtures("blank_figures")
def test_every_command_says_so_also_of_a_summary_stored_without_cuts(tmp_path, monkeypatch):
    monkeypatch.setattr("abcmc.tasks.correlations.task.plot_correlations", lambda *arguments: None)
    config = tiny(model={"red_noise": "off", "gwb": {"log10_A": [-18, -14.5], "gamma": 4}})
    config, folder = write_config(tmp_path / "c.yaml", config), tmp_path / "run"
    assert "CUT OFF" in cli("run", config, "-o", folder).out
    saved = read_checkpoint(folder / "chain.h5")
    for entry in saved.summary["parameters"].values():
        del entry["cut_by_prior"]
    write_checkpoint(folder / "chain.h5", replace(saved, summary=saved.summary | {"warnings": []}))
    assert abcmc.open_run(folder).summary["parameters"]["gw_log10_A"]["cut_by_prior"]["edge"] == -14.5
    for command in (
        ("summary", folder),
        ("export", folder, "--format", "ptmcmc", "-o", tmp_path / "chains"),
        ("correlations", folder, "--draws", 5, "--trials", 0),
        ("verify", folder),
        ("evidence", config, "-o", tmp_path / "evidence", "--error", 1),
    ):
        result = cli(*command)
        assert "gw_log10_A is piled against the upper edge" in " ".join((result.out + result.err).split()), (
            command
        )
    assert "gw_log10_A" in json.loads((tmp_path / "evidence/evidence.json").read_text())["cut_by_prior"]


@pytest.mark.parametrize(("centre", "cut"), [(-7.033, False), (-7.0, True)])
def test_a_sharp_peak_is_piled_only_if_it_reaches_the_edge(centre, cut):
    """The few draws of another mode widen the sd to many times the peak's distance from the edge."""
    rng = np.random.default_rng(0)
    draws = np.append(centre - np.abs(rng.normal(0, 0.003, 1940)), rng.uniform(-9, -7, 60))
    found = find_cuts({"cw_log10_fgw": draws}, {"cw_log10_fgw": 500}, {"cw_log10_fgw": uniform(-9, -7)})
    assert bool(found) == cut
