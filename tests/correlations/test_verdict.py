"""What is claimed of Hellings-Downs correlations. scripts/false-claims measures how often it is wrong."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import analysis_of, tiny

from abcmc.posterior.stored import Cut
from abcmc.tasks.analyse.report.verdict import judged, rivalry
from abcmc.tasks.correlations.result import summarise, text, verdict_of
from abcmc.tasks.correlations.stored import HellingsDowns, LoneFit, OptimalStatistic, Trials
from abcmc.tasks.correlations.task import correlations
from abcmc.tasks.evidence.stored import BayesFactor
from abcmc.tasks.evidence.text import report

CLAIM = "evidence for Hellings-Downs"


def statistic(log10_p=-9, log10_mean_p=None, joint=(8, 0, 0), scrambles=(0, 10_000), shifts=0, **changes):
    """`joint` has the S/N of each pattern, and `scrambles` how many reach the S/N, of how many."""

    def trials(beyond, count):
        return Trials(beyond=beyond, trials=count, p_value=(beyond + 1) / (count + 1)) if count else None

    alone = {"log10_p_value": log10_p, "log10_mean_p_value": log10_mean_p or log10_p}
    fits = joint and {
        name: SimpleNamespace(snr=SimpleNamespace(mean=snr))
        for name, snr in zip(("hd", "monopole", "dipole"), joint)
    }
    hd = alone | {"sky_scrambles": trials(*scrambles), "phase_shifts": trials(shifts, 500)}
    other = LoneFit.model_construct(**alone)
    found = OptimalStatistic.model_construct(
        pulsars=20,
        correlated=False,
        hd=HellingsDowns.model_construct(**hd),
        monopole=other,
        dipole=other,
        joint=fits,
    )
    return found.model_copy(update=changes)


def factor(ln, **fields):
    return None if ln is None else BayesFactor.model_construct(correlation="hd", ln_bayes_factor=ln, **fields)


@pytest.mark.parametrize(
    ("found", "words"),
    [
        (
            statistic(-3),
            "at 3.0σ by the least favourable test (the null distribution). That is short of the 5σ",
        ),
        (statistic(-9, -6.5), "at 4.9σ"),
        (statistic(joint=(3.5, 0, 0)), "at 3.5σ by the least favourable test (the joint fit)"),
        (statistic(scrambles=(4, 10_000)), "at 3.2σ by the least favourable test (the sky scrambles)"),
        (statistic(joint=(8, 4, 0)), "That passes the 5σ"),
    ],
)
def test_evidence_is_as_strong_as_its_weakest_test(found, words):
    for verdict in (judged(factor(20), found), verdict_of(found)):
        assert CLAIM in verdict and words in verdict


@pytest.mark.parametrize(
    ("ln_factor", "found", "words"),
    [
        (-2, statistic(-0.3), "favour no correlation"),
        (0.5, statistic(-0.3), "cannot tell"),
        (2, statistic(), "This is no detection"),
        (4.1, statistic(-2.66, -2.1), "a hint of Hellings-Downs correlations, at 2.4σ"),
        (20, statistic(scrambles=(80, 10_000)), "short of the 3σ"),
        (20, statistic(shifts=5), "short of the 3σ"),
        (20, statistic(scrambles=(1100, 10_000)), "not significant by the sky scrambles"),
        (2, statistic(joint=(0.5, 2.5, 0)), "not significant by the joint fit"),
        (20, statistic(joint=(-0.2, 14, 0)), "a clock error"),
        (2, statistic(joint=(6, 0, 14)), "an error in the ephemeris"),
        (20, statistic(-1), "Nothing is claimed"),
        (20, statistic(scrambles=(0, 0)), "needs 740 sky scrambles"),
        (20, statistic(scrambles=(0, 739)), "needs 740 sky scrambles"),
        (20, statistic(pulsars=3), "3 pulsars are too few"),
        (20, statistic(joint=None), "angles cannot tell"),
        (20, None, "Nothing is claimed"),
        (0, statistic(), "Check the noise model"),
        (None, statistic(), "no detection is claimed"),
        (None, None, "No test"),
    ],
)
def test_the_verdict_claims_no_more_than_all_the_tests_bear(ln_factor, found, words):
    verdict = judged(factor(ln_factor), found)
    assert words in verdict and CLAIM not in verdict


@pytest.mark.parametrize(
    "doubt",
    [
        {"correlated": True},
        {"alerts": ["NOT CONVERGED"]},
        {"cut_by_prior": {"gw_log10_A": Cut(side="upper", edge=-15, common=True)}},
    ],
)
def test_a_run_in_doubt_gives_no_significance(doubt):
    verdict = verdict_of(statistic(**doubt))
    assert verdict.startswith("No significance can be quoted") and "σ" not in verdict


@pytest.mark.parametrize("pattern", ["hd", "monopole", "dipole"])
def test_only_hellings_downs_is_claimed_as_that(pattern):
    gwb = {"log10_A": -12.5, "gamma": 2, "frequencies": 14, "correlation": pattern}
    array = {"pulsars": 20, "spectrum": "fourier", "gwb": gwb, "red_noise": "off"}
    model = {"spectrum": "fourier", "red_noise": "off", "gwb": {"correlation": "none"}}
    found = correlations(analysis_of(tiny(array, model=model)), np.array([[[-12.5, 2]]]), 0, trials=740)
    said = text(summarise(found))
    assert (CLAIM in said) == (pattern == "hd")
    assert (f"a {pattern}, which" in said) == (pattern != "hd")


def test_a_bayes_factor_does_not_read_as_support_where_a_monopole_explains_it(tmp_path):
    def said(found):
        return " ".join(rivalry(SimpleNamespace(evidence=factor(10), correlations=found)))

    assert "no support for Hellings-Downs, since a monopole" in said(statistic(joint=(0, 14, 0)))
    assert "no test here rules that out" in said(None)
    assert not said(statistic())
    record = {"against": "none", "error": 0.1, "converged": True, "status": "converged", "correction": None}
    record |= {"problems": [], "rungs": [], "warnings": []}
    assert "a monopole or a dipole can raise it too" in report(factor(10, **record), tmp_path)
    assert "monopole" not in report(factor(-3, **record), tmp_path)
