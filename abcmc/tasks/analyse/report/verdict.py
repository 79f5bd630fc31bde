"""What the Bayes factor and the optimal statistic say together of the correlations."""

from abcmc.config.model import GWB
from abcmc.posterior.captions import title_of
from abcmc.posterior.caveats import LEANING, STRONG
from abcmc.posterior.cuts import listed, split
from abcmc.posterior.draws import Posterior
from abcmc.status import COMPLETE
from abcmc.tasks.analyse.plan import BACKGROUND, CORRELATIONS, EVIDENCE, FIT, NOISE
from abcmc.tasks.analyse.report.contents import Contents
from abcmc.tasks.analyse.report.support import misfit
from abcmc.tasks.correlations.significance import EVIDENCE as EVIDENCE_SIGMAS
from abcmc.tasks.correlations.significance import HINT, UNPROVEN, Assessment
from abcmc.tasks.correlations.stored import OptimalStatistic
from abcmc.tasks.evidence.result import BayesFactor

# What takes the place of UNPROVEN where there is not even a common spectrum, by the kind of the amplitude's estimate.
NO_SPECTRUM = {
    "upper limit": "No background is detected: the data allow the least amplitude in its prior. {}",
    "unconstrained": "The data do not constrain the amplitude within its prior, which neither shows a background "
    "nor rules one out. {}",
}


def verdict(contents: Contents) -> str:
    if contents.pulsars == 1:
        text = (
            "One pulsar cannot tell a background from its own red noise. It can bound one, but not show it."
        )
    elif contents.pulsars == 2:
        text = "Two pulsars cannot tell one pattern of correlations from another, and so cannot show a background."
    else:
        evidence = None if contents.test_doubts(EVIDENCE) else contents.evidence
        statistic = None if contents.test_doubts(CORRELATIONS) else contents.correlations
        text = judged(evidence, statistic, NO_SPECTRUM.get(_amplitude_kind(contents), UNPROVEN))
    if contents.fit and not contents.fit.fits and not contents.doubts(FIT):
        text = f"{text} {misfit(contents.fit)}"
    if cuts := split(contents.cuts(BACKGROUND))[0]:
        text = f"The result depends on a prior that cuts the posterior off: {listed(cuts)}. Widen it. {text}"
    if contents.stages[NOISE].status not in COMPLETE:
        return f"All of this is provisional, since the white noise was not fully measured. {text}"
    return text


def _amplitude_kind(contents: Contents) -> str:
    """Beside another common process, a limit on gwb does not say that there is no background."""
    run = contents.runs.get(BACKGROUND)
    if run is None or list(run.stored.common) != [GWB]:
        return ""
    name = run.stored.common[GWB].named("log10_A")
    if contents.doubts(BACKGROUND) or name not in run.stored.parameters:
        return ""
    return Posterior.of(run, [name]).estimates[name].kind


def judged(evidence: BayesFactor | None, statistic: OptimalStatistic | None, unproven: str = UNPROVEN) -> str:
    """Each is None where it is missing or in doubt. Then, or where they disagree, less is claimed."""
    found = Assessment.of(statistic) if statistic else None
    if found and found.rival:
        return found.text()
    if evidence is None or evidence.ln_bayes_factor is None:
        return _of_statistic(found, unproven)
    if evidence.correlation == "hd":
        return _of_both(evidence.ln_bayes_factor, found, unproven)
    other = _of_another(evidence.ln_bayes_factor, title_of(evidence.correlation))
    return f"{other} {_of_statistic(found, unproven)}"


def rivalry(contents: Contents) -> list[str]:
    """Why a Bayes factor that favours Hellings-Downs over no correlation is no support for them, if it is not."""
    evidence, statistic = contents.evidence, contents.correlations
    if not evidence or evidence.correlation != "hd" or (evidence.ln_bayes_factor or 0) < LEANING:
        return []
    found = Assessment.of(statistic) if statistic else None
    if found and found.rival:
        return [f"This is no support for Hellings-Downs, since a {found.rival} fits better"]
    if found is None or found.untested or found.sigmas < HINT:
        return ["A monopole or a dipole can raise it too, and no test here rules that out"]
    return []


def _of_both(ln_factor: float, found: Assessment | None, unproven: str) -> str:
    if ln_factor < LEANING and found and found.level >= EVIDENCE_SIGMAS:
        return (
            f"The optimal statistic shows Hellings-Downs correlations at {found.sigmas:.1f}σ, but the Bayes factor "
            "does not favour them. Check the noise model before trusting either."
        )
    if ln_factor <= -LEANING:
        return unproven.format("The data favour no correlation over Hellings-Downs.")
    if ln_factor < LEANING:
        return unproven.format("The data cannot tell Hellings-Downs correlations from none.")
    if found and found.untested:
        return found.text()
    if found is None or found.level < HINT:
        lack = (
            f"they are not significant by {found.weakest}" if found else "no optimal statistic can be quoted"
        )
        return (
            f"Nothing is claimed of Hellings-Downs correlations: {lack}. The Bayes factor "
            f"{'weakly ' * (ln_factor < STRONG)}favours them over no correlation, as it can for other patterns too."
        )
    if ln_factor < STRONG:
        return "The data lean towards Hellings-Downs correlations, but only weakly. This is no detection."
    return found.text()


def _of_statistic(found: Assessment | None, unproven: str) -> str:
    if found is None:
        return unproven.format("No test for Hellings-Downs correlations has a result that can be quoted.")
    if found.untested:
        return unproven.format(found.text())
    if found.level < EVIDENCE_SIGMAS:
        return found.text(unproven)
    return (
        f"The optimal statistic shows Hellings-Downs correlations at {found.size}. No Bayes factor that can "
        "be quoted checks it, and no detection is claimed."
    )


def _of_another(ln_factor: float, name: str) -> str:
    name = f"a {name}" if name in ("monopole", "dipole") else f"{name} correlations"
    if abs(ln_factor) < LEANING:
        return f"The data cannot tell {name} from no correlation."
    winner, loser = (name, "no correlation")[:: 1 if ln_factor > 0 else -1]
    return f"The data {'weakly ' * (abs(ln_factor) < STRONG)}favour {winner} over {loser}."
