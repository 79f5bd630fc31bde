"""Bayes factors between unlike models against quadrature, and the commands that give them."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from evidences import RED, array, ln_evidence, names_in, setup_of, with_noise
from support import cli, merged, mock_pulsars, refused, sample_undrawn, write_config, write_pulsars

import abcmc
from abcmc.setup.choice import choose_solver

pytestmark = pytest.mark.usefixtures("blank_figures")


def changed(config, **gwb):
    return merged(config, {"model": {"gwb": gwb}})


def off(config):
    return merged(config, {"model": {"gwb": "off"}})


@pytest.fixture(scope="module")
def noisy():
    return with_noise(array(), names_in(array())[0])


@pytest.fixture(scope="module")
def truth(noisy):
    return ln_evidence(noisy)


@pytest.fixture(scope="module")
def run(noisy, tmp_path_factory):
    return sample_undrawn(noisy, tmp_path_factory.mktemp("models") / "sampled")


def assert_matches(found, expected):
    assert found.status == "converged"
    assert found.ln_bayes_factor == pytest.approx(expected, abs=4 * found.error + 0.003)


def test_unlike_models_are_ranked_without_chains(noisy, truth):
    models = {
        "first": noisy,
        "flatter": changed(noisy, gamma=3, frequencies=6),
        "uncorrelated, wide prior": changed(
            noisy, correlation="none", log10_A={"normal": [-14, 2], "range": [-17, -12]}
        ),
        "no noise": changed(array(), gamma=[1, 7]),
        "no background": off(noisy),
        "nothing free": off(array()),
        "free correlation": changed(array(), correlation={"kind": "general_transverse", "orf_tau": [-6, 6]}),
    }
    found = abcmc.rank(models, error=0.1)
    assert found.converged
    for name, config in list(models.items())[1:]:
        assert_matches(found.models[name], ln_evidence(config) - truth)
        assert found.models[name].chains == []
    assert found.models["no background"].ln_bayes_factor < -50
    assert found.best == max(models, key=lambda name: found.models[name].ln_bayes_factor)
    assert str(abcmc.summary(found.path)) == str(found)
    assert len(found.figure().axes[0].get_yticklabels()) == len(models)


def test_correlations_that_do_not_fit_get_a_chain(noisy, truth):
    """A pulsar's noise can then take up the misfit, in a mode that the model without correlations lacks."""
    other = changed(noisy, correlation="monopole")
    found = abcmc.rank({"hd": noisy, "monopole": other}, error=0.1).models
    assert (found["hd"].chains, found["monopole"].chains) == ([], ["monopole"])
    assert_matches(found["monopole"], ln_evidence(other) - truth)


def test_a_wider_prior_costs_its_occam_factor_and_no_fit():
    found = abcmc.rank([array(), changed(array(), log10_A=[-18, -11])], error=0.03)
    first, wide = found.models.values()
    assert_matches(wide, np.log(3.5 / 7))
    assert wide.ln_occam_factor - first.ln_occam_factor == pytest.approx(np.log(3.5 / 7), abs=0.25)
    sd = first.parameters["gw_log10_A"]["sd"]
    assert first.ln_occam_factor == pytest.approx(np.log(sd * np.sqrt(2 * np.pi * np.e) / 3.5), abs=0.25)


def test_a_run_is_not_sampled_again(run, truth, monkeypatch):
    monkeypatch.setattr("abcmc.tasks.evidence.path.start_chain", None)
    found = abcmc.evidence(run, run.path.with_name("factor"), against=off(array()))
    assert_matches(found, truth - ln_evidence(off(array())))
    assert found.summary["sources"]["sampled"]["run"] == str(run.path)
    assert str(found).startswith("sampled against model 2: ln BF = ")


def test_a_run_is_the_top_of_a_ladder_between_correlations(run, noisy, truth, tmp_path):
    found = abcmc.evidence(run, tmp_path, against="none")
    assert_matches(found, truth - ln_evidence(changed(noisy, correlation="none")))
    with np.load(tmp_path / "evidence.npz") as saved:
        np.testing.assert_array_equal(saved["1.chain.coords"][: len(run.chain.coords)], run.chain.coords)


def test_a_weak_link_gets_a_chain_and_then_a_ladder(noisy, truth, monkeypatch):
    monkeypatch.setattr("abcmc.tasks.evidence.comparison._least", lambda side: 2.0 * side.number)
    other = changed(noisy, correlation="dipole")
    found = abcmc.rank({"hd": noisy, "dipole": other}, error=0.1).models["dipole"]
    assert_matches(found, ln_evidence(other) - truth)
    assert (found.chains[0], found.chains[-1]) == ("dipole without correlations", "dipole")


def test_models_with_free_white_noise_are_linked_in_pairs():
    config = with_noise(array(pulsars=3), names_in(array(pulsars=3))[1], white_noise={"efac": [0.5, 2]})
    models = {"first": config, "alike": changed(config, gamma=3.5), "fixed": array(pulsars=3)}
    found, first = abcmc.rank(models), ln_evidence(config, (40, 12))
    assert_matches(found.models["alike"], ln_evidence(models["alike"], (40, 12)) - first)
    assert_matches(found.models["fixed"], ln_evidence(models["fixed"]) - first)


def test_the_two_kinds_of_spectrum_compare():
    continuous = merged(array(pulsars=3), {"model": {"spectrum": "continuous", "gwb": {"frequencies": 14}}})
    found = abcmc.evidence(continuous, against=array(pulsars=3))
    assert_matches(found, ln_evidence(continuous, 100) - ln_evidence(array(pulsars=3), 100))


@pytest.mark.parametrize("amplitude", [-14.5, -13])
def test_a_large_array_needs_no_joint_matrix(amplitude, monkeypatch):
    clock = {"clock": {"correlation": "monopole", "frequencies": 3}}
    setup = setup_of(array(amplitude, 50, gwb={"frequencies": 6}, red_noise=RED, common=clock))
    solver, model, rng = choose_solver(setup).solver, setup.model, np.random.default_rng(0)
    points = model.priors.draw(rng, 12)
    points[:, 0] = amplitude
    exact = np.array([solver(model.values(theta)) for theta in points])
    monkeypatch.setattr("abcmc.numerics.bordered.bordered_matrix", None)
    misses = [solver.estimated_log_likelihood(model.values(theta)) for theta in points] - exact
    assert np.sqrt(np.mean(misses**2)) < 0.25
    assert abs(misses.mean()) < 3 * 0.15 / np.sqrt(len(misses))


def outcome(folder):
    return json.loads((folder / "rank.json").read_text())["models"]


def test_it_resumes_from_any_state_and_takes_further_models(run, noisy, tmp_path, monkeypatch):
    paths = [
        write_config(tmp_path / "a" / "c.yaml", noisy),
        write_config(tmp_path / "b" / "c.yaml", off(noisy)),
    ]
    command = "rank", *paths, run.path, "--error", 0.3, "-o"
    assert cli(*command, tmp_path / "whole", "--set", "resources.processes=2").status == 0
    assert list(outcome(tmp_path / "whole")) == ["a/c", "b/c", "sampled"]
    assert "--resume" in refused(*command, tmp_path / "whole")
    assert "compares a/c and b/c" in refused("rank", *paths[::-1], "-o", tmp_path / "whole", "--resume")
    assert "sampler.seed" in refused(*command, tmp_path / "whole", "--resume", "--set", "sampler.seed=4")
    with monkeypatch.context() as patch:
        looks = iter(range(10**6))
        patch.setattr("abcmc.tasks.job.Clock.over", property(lambda self: next(looks) % 6 == 5))
        patch.setattr("abcmc.tasks.job.Clock.watching", lambda self, report: report)
        patch.setattr("abcmc.tasks.rank.figure.plot_ranking", lambda *_: None)
        stops = 0
        while (status := cli(*command, tmp_path / "cut", "--resume").status) == 3:
            stops += 1
    assert (status, stops > 3) == (0, True)
    assert outcome(tmp_path / "cut") == outcome(tmp_path / "whole")
    more = write_config(tmp_path / "more.yaml", changed(noisy, gamma=4))
    assert cli(*command, tmp_path / "cut", more, "--resume").status == 0
    assert outcome(tmp_path / "cut")["more"]["status"] == "converged"


def test_other_data_are_refused_by_name(tmp_path):
    pulsars = mock_pulsars(pulsars=3, toas=24)
    name = pulsars[0].name

    def config(folder, first=pulsars[0], rest=pulsars[1:]):
        files = write_pulsars(tmp_path / folder, [first, *rest]) / "*.feather"
        return write_config(tmp_path / f"{folder}.yaml", array() | {"data": {"files": str(files)}})

    one, first = config("one"), pulsars[0]
    for other, words in [
        (config("fewer", rest=pulsars[2:]), f"only one has {pulsars[1].name}"),
        (config("cut", first.rows(np.arange(20))), f"{name}: 20 against 24 TOAs"),
        (
            config("moved", replace(first, residuals=2 * first.residuals)),
            f"{name}: the TOAs' residuals differ",
        ),
        (
            config("timed", replace(first, design_matrix=first.design_matrix[:, :-1])),
            "the timing models have",
        ),
    ]:
        assert words in refused("evidence", one, "--against", other, "-o", tmp_path / "out")
        assert not (tmp_path / "out").exists()
    shuffled = config("shuffled", first.rows(np.arange(24)[::-1]))
    assert_matches(abcmc.rank([one, shuffled], tmp_path / "out").models["shuffled"], 0.0)


def test_as_many_polynomials_of_other_processes_are_refused(tmp_path):
    data = {"simulate": {"pulsars": 2, "toas": 160, "toas_per_epoch": 8}}
    one, other = ({"data": data, "model": {"chromatic_noise": {"index": index}}} for index in (4, 6))
    with pytest.raises(abcmc.InputError, match="adds other polynomials"):
        abcmc.rank([one, other], tmp_path / "out")


def test_a_runs_own_config_stands_for_it_unless_changed(run, tmp_path):
    config = run.path / "config.yaml"
    for options, used in [((), str(run.path)), (("--set", "model.gwb.gamma=4"), None)]:
        other = write_config(tmp_path / "none.yaml", array())
        assert cli("rank", config, other, "-o", tmp_path, "--force", "--error", 1, *options).status == 0
        assert json.loads((tmp_path / "rank.json").read_text())["sources"]["sampled"]["run"] == used


def test_a_run_that_was_changed_is_refused(run, tmp_path):
    copy = shutil.copytree(run.path, tmp_path / "run")
    assert "model.gwb.gamma" in refused(
        "rank", copy, run.path, "-o", tmp_path / "o", "--set", "model.gwb.gamma=3"
    )
    assert "at least two" in refused("rank", copy)
