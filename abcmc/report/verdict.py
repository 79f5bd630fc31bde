"""What the Bayes factor and the optimal statistic say together of the correlations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri_exp

from abcmc.report.contents import Contents
from abcmc.results.analysis import BACKGROUND, CORRELATIONS, EVIDENCE, NOISE
from abcmc.results.correlations import TITLES
from abcmc.results.posterior import Posterior

AMPLITUDE = "gw_log10_A"
HINT, STRONG = 1.0, 3.0  # ln BF: 3 to 1 and 20 to 1
SUPPORT, DETECTION = 2.0, 5.0  # Gaussian σ. Pulsar timing arrays ask for 5 before they claim a detection.
RIVAL = 3.0  # Gaussian σ of a monopole or a dipole
ALONE = "A common spectrum alone is no evidence of gravitational waves."
NOTHING = "No background is detected: the data allow the least amplitude in its prior."


def verdict(contents: Contents) -> str:
    count = len(contents.sources)
    if count == 1:
        text = (
            "One pulsar cannot tell a background from its own red noise. It can bound one, but not show it."
        )
    elif count == 2:
        text = "Two pulsars cannot tell one pattern of correlations from another, and so cannot show a background."
    else:
        evidence = None if contents.doubts(EVIDENCE) else contents.evidence
        statistic = None if contents.doubts(CORRELATIONS) else contents.correlations
        text = judged(evidence, statistic, _allows_zero(contents))
    if contents.stages[NOISE]["status"] not in ("converged", "skipped"):
        return f"All of this is provisional, since the white noise was not fully measured. {text}"
    return text


def _allows_zero(contents: Contents) -> bool:
    run = contents.runs.get(BACKGROUND)
    if run is None or contents.doubts(BACKGROUND) or AMPLITUDE not in run.summary["parameters"]:
        return False
    return Posterior.of(run, [AMPLITUDE]).estimates[AMPLITUDE].kind in ("upper limit", "unconstrained")


def judged(evidence: Mapping[str, Any] | None, statistic: Mapping[str, Any] | None, allows_zero: bool) -> str:
    """The first two are None where missing or in doubt. Then, or where they disagree, less is claimed."""
    sigmas = sigmas_of(statistic["hd"]) if statistic else None
    if evidence is None:
        text = _of_one(sigmas)
    elif evidence["correlation"] == "hd":
        text = _of_both(evidence["ln_bayes_factor"], sigmas)
    else:
        text = (
            f"{_of_another(evidence['ln_bayes_factor'], TITLES[evidence['correlation']])} {_of_one(sigmas)}"
        )
    if allows_zero and text.endswith(ALONE):  # there is not even that
        text = f"{NOTHING} {text.removesuffix(ALONE).strip()}"
    return text + _rivals(statistic)


def sigmas_of(pattern: Mapping[str, Any]) -> float:
    """Of the more cautious p-value, and rounded down, so that 4.96 is not shown as 5.0."""
    log10_p = max(pattern["log10_p_value"], pattern["log10_mean_p_value"])
    return float(np.floor(-10 * ndtri_exp(min(log10_p, -1e-9) * np.log(10))) / 10)


def _of_both(ln_factor: float, sigmas: float | None) -> str:
    if ln_factor < HINT and sigmas is not None and sigmas >= RIVAL:
        return (
            f"The optimal statistic shows Hellings-Downs correlations at {sigmas:.1f}σ, but the Bayes factor does "
            "not favour them. Check the noise model before trusting either."
        )
    if ln_factor <= -HINT:
        return f"The data favour no correlation over Hellings-Downs. {ALONE}"
    if ln_factor < HINT:
        return f"The data cannot tell Hellings-Downs correlations from none. {ALONE}"
    if ln_factor < STRONG:
        return "The data lean towards Hellings-Downs correlations, but only weakly. This is no detection."
    if sigmas is None or sigmas < SUPPORT:
        lack = (
            "no optimal statistic that can be quoted checks it"
            if sigmas is None
            else "the optimal statistic does not"
        )
        return f"The Bayes factor favours Hellings-Downs correlations, but {lack}. No detection is claimed."
    if sigmas < DETECTION:
        return (
            f"There is evidence for Hellings-Downs correlations, at {sigmas:.1f}σ. That is short of the "
            f"{DETECTION:g}σ that a detection needs."
        )
    return (
        f"There is strong evidence for Hellings-Downs correlations, at {sigmas:.1f}σ. That passes the {DETECTION:g}σ "
        "that a detection needs, if the noise model is right, which this analysis does not test."
    )


def _of_one(sigmas: float | None) -> str:
    if sigmas is None:
        return f"No test for Hellings-Downs correlations has a result that can be quoted. {ALONE}"
    if sigmas < SUPPORT:
        return f"The optimal statistic shows no significant Hellings-Downs correlations. {ALONE}"
    return (
        f"The optimal statistic shows Hellings-Downs correlations at {sigmas:.1f}σ. No Bayes factor that can "
        "be quoted checks it, and no detection is claimed."
    )


def _of_another(ln_factor: float, name: str) -> str:
    if abs(ln_factor) < HINT:
        return f"The data cannot tell a {name} from no correlation."
    winner, loser = (f"a {name}", "no correlation")[:: 1 if ln_factor > 0 else -1]
    return f"The data {'weakly ' * (abs(ln_factor) < STRONG)}favour {winner} over {loser}."


def _rivals(statistic: Mapping[str, Any] | None) -> str:
    """The patterns overlap, so each of them draws some S/N from the others."""
    if statistic is None:
        return ""
    causes = {"monopole": "a clock error", "dipole": "an error in the ephemeris"}
    return "".join(
        f" A {name}, which {cause} would give, has a higher S/N than Hellings-Downs."
        for name, cause in causes.items()
        if statistic[name]
        and sigmas_of(statistic[name]) >= RIVAL
        and statistic[name]["snr"]["mean"] > statistic["hd"]["snr"]["mean"]
    )
