"""In words: how far the data and each pulsar support a common signal, and whether the model fits."""

from collections.abc import Iterator, Sequence
from math import log

from abcmc.config.model import GWB
from abcmc.posterior.captions import title_of
from abcmc.posterior.caveats import LEANING, STRONG
from abcmc.tasks.dropout.result import CLEAR, DropoutFactors
from abcmc.tasks.evidence.result import BayesFactor, headline, odds
from abcmc.tasks.reconstruct import checks
from abcmc.tasks.reconstruct.stored import Comparison, Family, Reconstructed, severity
from abcmc.text import some

MOST_NAMED = 8  # pulsars in a sentence. The page lists all
FAULTS = {
    checks.OUTLIER: "an outlier",
    checks.STRETCH: "a stretch of time that is early or late",
    checks.SCATTER: "a scatter that is not that of the noise model",
}
# What a failure of each family says, and what it leaves open.
MEANINGS = {
    "residuals": "That points to bad TOAs, or to noise that the model lacks there. It does not by itself make the "
    "background's numbers wrong: to see whether they depend on it, repeat the analysis without those TOAs or pulsars "
    "(data.toas, data.exclude).",
    "power": "The spectrum of the common signal or of the noise is then not the model's, so the amplitude and the "
    "index may be off. The check does not say which of the two it is.",
    "correlations": "The pulsars are then correlated in a way that the model lacks, as by an error of the clock or of "
    "the ephemeris, so the tests for correlations may mislead.",
}


def common_model(record: BayesFactor) -> str:
    kind = record.correlation
    return "a common signal " + ("without" if kind == "none" else f"with {title_of(kind)}") + " correlations"


def common_signal(record: BayesFactor, value: float) -> str:
    others = [name for name, own in record.config["model"].get("common", {}).items() if isinstance(own, dict)]
    beside = f" ({GWB}, with {', '.join(others)} in both models)" * bool(others)
    text = f"For {common_model(record)} against none{beside}, {headline(record)}"
    if abs(value) < LEANING:
        return f"{text}: the data cannot tell whether there is one."
    text += f", or odds of {odds(value)} {'for' if value > 0 else 'against'} it"
    text += ", which is weak" * (abs(value) < STRONG)
    if value < 0:
        return f"{text}. That depends on its priors, and does not rule out a fainter one."
    return (
        f"{text}. That depends on the priors, and does not say what the signal is: noise that is alike in several "
        "pulsars can raise it too."
    )


def dropout(record: DropoutFactors, processes: Sequence[str] = ()) -> str:
    """The unreliable factors are named, and not counted."""
    logs = {name: own.ln_factor for name, own in record.ranked if own.reliable}
    over = [name for name, value in logs.items() if value > log(CLEAR)]
    under = [name for name, value in reversed(logs.items()) if value < -log(CLEAR)]
    text = (
        f"Of {len(record.pulsars)} pulsars, {_counted(over, 'support')} the common signal with a dropout factor over "
        f"{CLEAR:g}{_named(over)}, and {_counted(under, 'speak')} against it with one under 1/{CLEAR:g}{_named(under)}."
    )
    if len(processes) > 1:
        text += f" The factors are for {' and '.join(processes)} together."
    if len(over) == 1:
        text += " A signal that one pulsar alone supports may be its own noise."
    if unreliable := [name for name in record.pulsars if name not in logs]:
        text += f" There is no reliable factor for {some(unreliable, MOST_NAMED)}."
    return text


def _counted(names: list[str], verb: str) -> str:
    return f"{len(names) or 'none'} {verb}{'s' * (len(names) < 2)}"


def _named(names: list[str]) -> str:
    return f" ({some(names, MOST_NAMED)})" if names else ""


def failed_tests(family: Family) -> list[Comparison]:
    """The worst first."""
    return sorted((test for test in family.tests if not test.fits), key=severity)


def misfit(found: Reconstructed) -> str:
    """For the verdict, of a model that fails."""
    failed = [checks.TITLES[kind] for kind, family in found.checks.items() if not family.fits]
    return f"The model fails the check of its fit, in {' and in '.join(failed)}."


def fit(found: Reconstructed) -> str:
    return found.verdict if found.fits else " ".join(_failures(found))


def _failures(found: Reconstructed) -> Iterator[str]:
    for kind, family in found.checks.items():
        if not family.fits:
            yield _residuals(family, len(found.signals)) if kind == "residuals" else family.sentence
            yield MEANINGS[kind]
    if passed := [checks.TITLES[kind] for kind, family in found.checks.items() if family.fits]:
        yield f"The model passes the tests of {' and of '.join(passed)}."


def _residuals(family: Family, pulsars: int) -> str:
    tests = failed_tests(family)
    where = {
        fault: [test.pulsar or "" for test in tests if test.name == name] for name, fault in FAULTS.items()
    }
    faults = "; ".join(f"{fault} in {some(names, MOST_NAMED)}" for fault, names in where.items() if names)
    count = len({test.pulsar for test in tests})
    whose = f"{count} of {pulsars} pulsars" if pulsars > 1 else "the pulsar"
    return f"The model does NOT fit {checks.TITLES['residuals']} of {whose}. There is {faults}."
