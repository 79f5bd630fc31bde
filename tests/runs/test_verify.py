"""The closing check and `abcmc verify`: what they measure, and what a run then says of itself."""

import shutil
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import logsumexp
from stored import rewriting
from support import analysis_of, cli, contents, refused, sample_undrawn, tiny, write_config

import abcmc
from abcmc.disk.outputs import write_text
from abcmc.errors import OutOfTime
from abcmc.posterior import summary as summaries
from abcmc.posterior.folder import RUN
from abcmc.setup.pilot import pilot_run
from abcmc.setup.uncorrelated import dense_solver, uncorrelated_solver
from abcmc.store.writer import Writer
from abcmc.tasks import job
from abcmc.tasks.run import verify, weights

pytestmark = pytest.mark.usefixtures("blank_figures")

LIMIT = {
    "data": {
        "simulate": {
            "seed": 1,
            "pulsars": 5,
            "toas": 40,
            "years": 8,
            "toa_error": 2e-7,
            "gwb": {"log10_A": -14.0, "gamma": 13 / 3},
        }
    },
    "model": {
        "spectrum": "fourier",
        "gwb": {"frequencies": 8, "gamma": 13 / 3, "log10_A": {"uniform_amplitude": [-18, -11]}},
    },
    "compression": {"per_pulsar": 2, "remainder": "discard"},
    "sampler": {"seed": 1, "ess": 600},
    "resources": {"processes": 1},
}
GRID = np.linspace(-16, -13, 600)


def saved(folder):
    run = abcmc.open_run(folder)
    return run.chain, run.record


def rewrite(folder, change):
    with rewriting(folder) as writer:
        writer.save(*change(*writer.previous()))
    return abcmc.open_run(folder).summary


def on_grid(correlation):
    model = LIMIT["model"] | {"gwb": LIMIT["model"]["gwb"] | {"correlation": correlation}}
    like = abcmc.load_likelihood(LIMIT | {"model": model})
    return np.array([like.exact([value]) for value in GRID]) + GRID * np.log(10)


@pytest.fixture(scope="module")
def lossy_run(tmp_path_factory):
    return abcmc.sample(LIMIT, tmp_path_factory.mktemp("lossy") / "run").path


@pytest.fixture
def lossy_copy(lossy_run, tmp_path):
    return shutil.copytree(lossy_run, tmp_path / "run")


@pytest.fixture(scope="module")
def exact_run(tmp_path_factory):
    """Draws of the exact posterior, stored with the ln posterior without correlations."""
    folder = sample_undrawn(LIMIT | {"compression": "none"}, tmp_path_factory.mktemp("exact") / "run").path
    analysis = analysis_of(LIMIT)

    def without_correlations(chain, record):
        rows, model = chain.coords.reshape(-1, 1), analysis.model
        stored = [uncorrelated_solver(analysis)(model.values(row)) for row in rows]
        stored += model.priors.log_densities(rows).sum(axis=1)
        chain = replace(chain, log_prob=stored.reshape(chain.log_prob.shape))
        record.compression.exact, record.log_prob = True, "posterior without correlations"
        record.verify = verify.verification(analysis, record, chain, None, verify.SHORT)
        return chain, record

    rewrite(folder, without_correlations)
    return folder


def test_an_upper_limit_is_reweighted_and_both_are_told(lossy_run):
    posterior = np.exp(on_grid("hd") - on_grid("hd").max())
    right = 10 ** np.interp(0.95, np.cumsum(posterior) / posterior.sum(), GRID)
    summary = abcmc.open_run(lossy_run).summary
    limit = summary["verify"]["parameters"]["gw_log10_A"]["upper_limit_95"]
    assert summary["parameters"]["gw_log10_A"]["upper_limit_95"] > 1.25 * right
    assert limit == pytest.approx(right, rel=0.1)
    assert any("not the exact posterior" in text and "reweighted" in text for text in summary["warnings"])
    assert any(f"gw_A is {limit:.3g}" in text for text in summary["warnings"])
    assert f"as sampled, {limit:.3g} reweighted" in cli("summary", lossy_run).out


def test_a_moved_limit_is_told_at_a_good_efficiency_too(lossy_copy):
    def flattered(chain, record):
        record.verify.efficiency = 0.95
        return chain, record

    (warning,) = rewrite(lossy_copy, flattered)["warnings"]
    assert "upper limit on gw_A" in warning


def test_a_few_draws_do_not_overrule_a_failed_check(lossy_copy):
    before = abcmc.open_run(lossy_copy).summary
    result = cli("verify", lossy_copy, "--samples", 2)
    assert "cannot overrule" in result.err
    assert "not the exact posterior" in result.out
    assert abcmc.open_run(lossy_copy).summary == before


def test_a_first_check_on_a_few_draws_says_so_and_plots_follow_the_verdict(lossy_copy):
    rewrite(lossy_copy, lambda chain, record: (chain, record.model_copy(update={"verify": None})))
    assert not (lossy_copy / "corner.png").exists()
    assert "too few to show" in cli("verify", lossy_copy, "--samples", 2).out
    write_text(lossy_copy / "corner.png", "drawn before the check")
    write_text(lossy_copy / "correlations.json", "{}")
    assert "too few to show" not in cli("verify", lossy_copy, "--samples", 100).out
    assert (lossy_copy / "corner.png").read_bytes().startswith(b"\x89PNG")
    assert (lossy_copy / "correlations.json").exists()


def test_failed_factorisations_are_not_blamed_on_the_compression(lossy_copy):
    def failing(chain, record):
        chain = replace(chain, failures=chain.evaluations // 5)
        record.verify = verify.verification(analysis_of(LIMIT), record, chain, 100, verify.SHORT)
        return chain, record

    summary = rewrite(lossy_copy, failing)
    assert "factorisations failed" in summary["warnings"][0]
    assert "compression" not in " ".join(summary["warnings"])


def test_draws_where_the_exact_likelihood_fails_are_left_out(exact_run, monkeypatch):
    chain, record = saved(exact_run)
    analysis, middle = analysis_of(LIMIT), np.median(chain.draws)
    slot = int(np.argmax(analysis.model.values(np.array([1e3]))))
    record.compression.exact = False
    monkeypatch.setattr(
        type(dense_solver(analysis)),
        "__call__",
        lambda self, values: np.nan if values[slot] > middle else uncorrelated_solver(analysis)(values),
    )
    found = verify.verification(analysis, record, chain, 200, verify.SHORT).as_json()
    assert found["efficiency"] == pytest.approx(1)
    assert found["failed"] == 200 - found["samples"] > 50
    assert "factorisations failed" in found["bayes_factor"]["reason"]


def test_an_exact_run_says_so_and_keeps_its_bayes_factor(exact_run, lossy_run, tmp_path):
    summary = abcmc.open_run(exact_run).summary
    found, factor = summary["verify"], summary["verify"]["bayes_factor"]
    assert (found["measured"], found["samples"], found["efficiency"]) == (False, 0, 1.0)
    for key, value in found["parameters"]["gw_log10_A"].items():
        assert value == pytest.approx(summary["parameters"]["gw_log10_A"][key], rel=1e-9, abs=0)
    assert summary["sampling"]["log_prob"] == "posterior without correlations"
    assert factor["samples"] == len(abcmc.open_run(exact_run).samples["gw_log10_A"])
    right = logsumexp(on_grid("hd")) - logsumexp(on_grid("none"))
    assert factor["ln"] == pytest.approx(right, abs=4 * factor["error"])
    shown = cli("summary", exact_run).out
    assert "no lossy step" in shown
    assert "efficiency" not in shown
    assert " exact " in cli("compare", exact_run, lossy_run, "-o", tmp_path).out.splitlines()[1]


def test_weights_in_doubt_are_met_by_the_pilots_draws(exact_run, monkeypatch):
    doubter = type("Doubter", (), {"of": lambda _: SimpleNamespace(doubt="a heavy tail")})
    monkeypatch.setattr(weights, "Bridge", doubter)
    analysis, (chain, record) = analysis_of(LIMIT), saved(exact_run)
    leg = weights.Weigher(analysis, chain, job.Clock(None)).for_exact_chain(4000)
    assert len(leg.down) == pilot_run(analysis).draws[:, :, 0].size
    factor = verify.verification(analysis, record, chain, None, verify.SHORT).as_json()["bayes_factor"]
    right = logsumexp(on_grid("hd")) - logsumexp(on_grid("none"))
    assert factor["ln"] == pytest.approx(right, abs=4 * factor["error"])


def test_a_large_joint_matrix_is_not_factorised_for_a_bayes_factor(exact_run, monkeypatch):
    analysis, (chain, record) = analysis_of(LIMIT), saved(exact_run)
    monkeypatch.setattr(type(dense_solver(analysis)), "log_likelihood", None)
    for side, samples, effort in (5600, None, verify.SHORT), (28_000, 100, verify.FULL):
        monkeypatch.setattr(weights.Weigher, "side", side)
        factor = verify.verification(analysis, record, chain, samples, effort).as_json()["bayes_factor"]
        assert (factor["ln"], factor["samples"]) == (None, 0)
        assert "abcmc evidence" in factor["reason"]


def test_the_check_stops_at_the_deadline(lossy_run, monkeypatch):
    analysis, (chain, record) = analysis_of(LIMIT), saved(lossy_run)
    with pytest.raises(OutOfTime, match="max_minutes"):
        verify.verification(analysis, record, chain, None, verify.SHORT, job.Clock(1, time.time() - 61))
    turns = iter(range(1000))
    monkeypatch.setattr(job.Clock, "over", property(lambda self: next(turns) >= 20))
    found = verify.verification(analysis, record, chain, None, verify.SHORT, job.Clock(1)).as_json()
    assert found["samples"] == 80
    assert "max_minutes" in found["bayes_factor"]["reason"]


def test_an_unchanged_chain_is_diagnosed_once(lossy_copy, monkeypatch):
    calls, diagnose = [], summaries.diagnose
    monkeypatch.setattr(summaries, "diagnose", lambda *given: calls.append(1) or diagnose(*given))
    with rewriting(lossy_copy) as writer:
        chain, record = writer.previous()
        for status in ("running", "converged"):
            writer.save(chain, record.model_copy(update={"status": status}))
        assert len(calls) == 1
        writer.save(chain, record.model_copy(update={"target_ess": 1e6}))
    assert len(calls) == 2


def test_nothing_outlives_the_chain_that_it_describes(lossy_copy):
    for name in ("correlations.json", "correlations-pairs.csv", "correlations.yaml", "notes.png"):
        write_text(lossy_copy / name, "")

    def extended(chain, record):
        longer = {key: np.concatenate([getattr(chain, key)] * 2) for key in ("coords", "log_prob")}
        return replace(chain, **longer), record

    rewrite(lossy_copy, extended)
    left = {"chain.h5", "config.yaml", "run.log", "summary.json", "correlations.yaml", "notes.png"}
    assert set(contents(lossy_copy)) == left
    write_text(lossy_copy / "correlations.png", "")
    with Writer(RUN, lossy_copy, resume=False, force=True) as writer:
        writer.begin()
    assert not (lossy_copy / "correlations.png").exists()


def test_running_out_of_time_in_the_set_up_is_a_verdict_and_no_error(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "LEAST_SETUP_SECONDS", 0)
    config = write_config(tmp_path / "c.yaml", tiny({"seed": 77}, sampler={"max_minutes": 1e-9}))
    result = cli("run", config, "-o", tmp_path / "run")
    assert result.status == 3
    assert "max_minutes" in result.err
    assert "Error" not in result.err
    assert "NOT CONVERGED" in cli("summary", tmp_path / "run").out
    for command in ("verify", "plot"):
        assert "NOT CONVERGED" in refused(command, tmp_path / "run")
