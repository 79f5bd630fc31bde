"""`abcmc binaries`: the Bayes factor and the limits against quadrature, the doubts, and its folder."""

import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from quadrature import quadrature
from scipy.special import logsumexp
from support import analysis_of, cli, merged, refused, write_config, write_pulsars
from waves import SOURCE, with_binary

import abcmc
from abcmc.config import load_settings
from abcmc.conventions import YEAR
from abcmc.sampling.shared.limits import Found, Limiter, Patch
from abcmc.sampling.shared.start import nothing_to_tune
from abcmc.setup.shared import shared_solver
from abcmc.simulation import simulate
from abcmc.tasks.binaries.candidate import find_candidate
from abcmc.tasks.binaries.work import Work

pytestmark = pytest.mark.usefixtures("short_pilot", "undrawn_runs", "blank_figures")

EARTH = SOURCE | {"pulsar_term": "off"}


@pytest.mark.parametrize(
    ("free", "log10_h"),
    [
        ({"log10_h": [-16, -13]}, -17),
        ({"log10_h": [-16, -13]}, -13.4),
        ({"log10_dist": [1, 4]}, -14),
        ({"log10_h": -13.4, "phase0": [0, 2 * np.pi]}, -13.4),
    ],
)
def test_the_bayes_factor_is_that_of_quadrature(free, log10_h, monkeypatch):
    if "phase0" in free:  # its posterior overlaps its prior by a tenth, which would about do
        monkeypatch.setattr("abcmc.tasks.binaries.work.LEAST_OVERLAP", 0.25)
    config = with_binary(EARTH | free, EARTH | {"log10_h": log10_h}, sampler={"max_steps": 60, "ess": 30})
    search, solver = abcmc.binaries(config, error=0.3, limits=False), shared_solver(analysis_of(config))
    none = solver.without(solver.rest.template)
    assert search.ln_bayes_factor == pytest.approx(
        logsumexp(quadrature(solver, 300)[1]) - none, abs=4 * search.error
    )
    assert (len(search.summary["rungs"]) > 2) == (
        "phase0" in free
    )  # an amplitude alone is integrated, with no rung between
    assert ("no evidence of a binary" in search.findings[0]) == (log10_h == -17)


def test_a_limit_is_that_of_quadrature_with_a_prior_uniform_in_the_strain():
    search = abcmc.binaries(with_binary(EARTH, sampler={"max_steps": 30, "ess": 400}), error=1)
    flat = with_binary(EARTH | {"log10_h": {"uniform_amplitude": [-18, -13]}})
    solver, strains = shared_solver(analysis_of(flat)), np.linspace(1e-17, 1e-13, 1000)
    gain = solver.gain(solver.model.template)
    heights = np.exp([gain(solver.all_coefficients(solver.model.values(np.log10([h])))) for h in strains])
    (limit,) = search.limits
    assert limit.strain == pytest.approx(
        np.interp(0.95, np.cumsum(heights) / heights.sum(), strains), abs=4 * limit.error
    )
    assert limit.error < 0.1 * limit.strain
    # D = 2 (G M)^(5/3) (π f)^(2/3) / (c⁴ h), in SI units
    metres = 2 * 1.3271244e29 ** (5 / 3) * (np.pi * 10**-7.8) ** (2 / 3) / (299792458.0**4 * limit.strain)
    assert limit.distance == pytest.approx(metres / 3.0856776e22)
    assert search.sky_limits == []


@pytest.mark.parametrize("log10_h", [-17.0, -12.5])
def test_a_limit_forgets_a_start_that_the_correlated_background_could_hold(log10_h):
    """Its start is a draw of the posterior, which may be of a loud binary at another frequency."""
    loud = {"log10_A": -13.7, "frequencies": 10}
    solver = shared_solver(
        analysis_of(with_binary(EARTH, simulate={"gwb": loud, "pulsars": 12}, model={"gwb": loud}))
    )
    gain, strains = solver.gain(solver.model.template), np.linspace(1e-17, 1e-12, 2000)
    heights = np.exp([gain(solver.all_coefficients(solver.model.values(np.log10([h])))) for h in strains])
    start = solver.model.values(np.array([log10_h]))
    tuning = nothing_to_tune()._replace(landmarks=start[None, solver.model.shared[0].slots])
    found = Limiter(solver, tuning, 1)(Patch(0, SOURCE["log10_fgw"], None, 300, start))
    assert found.ess >= 300
    assert found.strain == pytest.approx(
        np.interp(0.95, np.cumsum(heights) / heights.sum(), strains), abs=4 * found.error
    )


@pytest.mark.parametrize(("seed", "log10_h"), [(535, -13.229), (550, -13.715), (567, -13.407)])
def test_a_limit_does_not_stay_at_a_lesser_peak_of_a_loud_binary(seed, log10_h):
    """In these arrays, a chain that climbs from a faint start can end at a fifth of the true strain."""
    free = {"log10_fgw": -8.0, "log10_h": [-18, -13.2], "log10_Mc": [8, 9.7], "p_dist": [-2, 2]}
    background = {"log10_A": -14.5, "gamma": 13 / 3, "frequencies": 6}
    array = {
        "seed": seed,
        "pulsars": 5,
        "toas": 60,
        "years": 10,
        "toa_error": [1e-7, 4e-7],
        "sampling": "uneven",
    }
    config = with_binary(
        free, free | {"log10_h": log10_h}, array | {"gwb": background}, model={"gwb": background}
    )
    solver = shared_solver(analysis_of(config))
    start = solver.model.template
    tuning = nothing_to_tune()._replace(landmarks=start[None, solver.model.shared[0].slots])
    limits = [Limiter(solver, tuning, seed)(Patch(n, -8.0, None, 20, start)) for n in range(3)]
    assert min(found.strain for found in limits) > 0.8 * 10**log10_h


def test_an_interrupted_search_goes_on_to_the_same_result(tmp_path, monkeypatch):
    monkeypatch.setattr("abcmc.tasks.binaries.work.RINGS", 2)
    monkeypatch.setattr("abcmc.tasks.binaries.work.SECTORS", 2)
    config = with_binary({"log10_fgw": [-8.1, -8]}, sampler={"max_steps": 30, "ess": 10})
    whole, find = abcmc.binaries(config, tmp_path / "whole", error=1), Work._find

    def interrupted(*arguments):
        yield next(find(*arguments))
        raise KeyboardInterrupt

    arguments = "binaries", write_config(tmp_path / "a.yaml", config), "-o", tmp_path / "parts", "--error", 1
    with monkeypatch.context() as patch:
        patch.setattr(Work, "_find", interrupted)
        assert cli(*arguments).status == 130
    assert "NOT CONVERGED" in cli("summary", tmp_path / "parts").out
    assert "already holds a search" in refused(*arguments)
    assert "has changed" in refused(*arguments, "--resume", "--set", "model.binaries.cw.epoch=54000")
    ended = cli(*arguments, "--resume")
    assert ended.status == 3  # its posterior is cut short
    assert "The lowest 95% upper limit" in ended.out
    stored = json.loads((tmp_path / "parts/binaries.json").read_text())
    for key in ("ln_bayes_factor", "error", "parameters", "limits", "sky_limits"):
        assert stored[key] == whole.summary[key]
    assert (len(whole.limits), len(whole.sky_limits), whole.status) == (2, 4, "step limit")
    assert whole.report.read_text().count("<img") == 3
    assert all(figure.axes for figure in (whole.sky(), whole.limit_curve(), whole.limit_map()))
    pyplot.close("all")


def test_a_limit_that_was_stuck_is_found_again_on_going_on(tmp_path, monkeypatch):
    monkeypatch.setattr("abcmc.tasks.binaries.work.RINGS", 1)
    monkeypatch.setattr("abcmc.tasks.binaries.work.SECTORS", 2)
    config = with_binary({"log10_fgw": [-8.1, -8]}, sampler={"max_steps": 30, "ess": 10})
    monkeypatch.setattr(
        Limiter,
        "__call__",
        lambda _, patch: Found(1e-14, 0, 50 if patch.sky or patch.log10_fgw > -8.05 else 2),
    )
    first = abcmc.binaries(config, tmp_path / "search", error=1)
    assert any("1 rest on under 20" in problem for problem in first.summary["problems"])
    monkeypatch.setattr(Limiter, "__call__", lambda _, patch: Found(2e-14, 0, 50))
    second = abcmc.binaries(config, tmp_path / "search", error=1, resume=True)
    assert [own["strain"] for own in second.summary["limits"]] == [2e-14, 1e-14]
    assert not any("rest on under" in problem for problem in second.summary["problems"])
    for search, best in ((first, 10**-8.1), (second, 1e-8)):
        assert [own["frequency"] for own in search.summary["sky_limits"]] == pytest.approx(
            [best] * 2, abs=0, rel=1e-9
        )


def candidate_in(folder, frequency, change=lambda pulsar: pulsar, model=None, **source):
    """For a loud binary, whose posterior is its true value."""
    binary = EARTH | {"log10_h": -12.5, "log10_fgw": float(np.log10(frequency)), "log10_Mc": 7} | source
    config = with_binary(binary | {"log10_h": [-18, -11]}, binary, {"pulsars": 8, "toas": 120})
    first, *others = simulate(load_settings(config).data.simulate)
    write_pulsars(folder, [change(first), *others])
    solver = shared_solver(
        analysis_of(
            merged(config, {"data": {"simulate": None, "files": folder / "*.feather"}, "model": model or {}})
        )
    )
    return first.name, find_candidate(solver, np.full((1, 1), -12.5), np.array([[100.0, 100.0, 0.0]]))


def test_a_candidate_is_doubted_only_with_cause(tmp_path):
    def with_orbit(pulsar):
        phases = 2 * np.pi * 5e-8 * pulsar.toas
        return replace(
            pulsar, design_matrix=np.column_stack([pulsar.design_matrix, np.sin(phases), np.cos(phases)])
        )

    def precise(pulsar):
        return replace(pulsar, errors=pulsar.errors / 30)

    assert candidate_in(tmp_path / "a", 5e-8)[1].doubts == []
    name, found = candidate_in(tmp_path / "b", 5e-8, with_orbit)
    assert [doubt.partition(",")[0] for doubt in found.doubts] == [
        f"It lies at an orbital frequency of {name}"
    ]
    assert any("at 1/yr" in doubt for doubt in candidate_in(tmp_path / "c", 1.05 / YEAR)[1].doubts)
    name, found = candidate_in(tmp_path / "d", 5e-8, precise)
    assert f"It rests on one pulsar: {name}" in found.doubts[0]
    for frequencies, doubted in ((5, True), (40, False)):
        model = {"red_noise": {"log10_A": -15, "gamma": 3, "frequencies": frequencies}}
        doubts = candidate_in(tmp_path / f"e{frequencies}", 5e-8, model=model)[1].doubts
        assert any("above the frequencies of any red noise" in doubt for doubt in doubts) == doubted


def test_the_search_is_for_one_binary(tmp_path):
    config = write_config(tmp_path / "a.yaml", with_binary("off"))
    assert "binaries: {cw: on}" in refused("binaries", config, "-o", tmp_path / "out")
