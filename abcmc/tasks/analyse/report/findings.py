"""The result of an analysis in a few sentences, which claim no more than its numbers bear."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from abcmc.conventions import YEAR, is_background
from abcmc.errors import InputError
from abcmc.model.remarks import some
from abcmc.posterior.captions import CORRELATIONS as PHRASES
from abcmc.posterior.captions import correlation
from abcmc.posterior.cuts import CUT_OFF, Cut, cuts_of, listed, split
from abcmc.posterior.draws import Posterior
from abcmc.posterior.run import Run, checkpoint_of
from abcmc.posterior.spectrum import BINARIES, shape_of
from abcmc.tasks.analyse.report.contents import Contents
from abcmc.tasks.analyse.report.verdict import AMPLITUDE, rivalry, verdict
from abcmc.tasks.analyse.result import (
    BACKGROUND,
    CORRELATIONS,
    EVIDENCE,
    FIXED_GAMMA,
    FREE_SPECTRUM,
    RESULT_LESS,
    stated,
)
from abcmc.tasks.correlations.result import TITLES, p_text
from abcmc.tasks.correlations.significance import TRIALS
from abcmc.tasks.evidence.text import headline, odds

MOST_LISTED = 8  # frequencies
_SYMBOLS = {AMPLITUDE: "log10 A", "gw_gamma": "γ"}


def findings(contents: Contents) -> list[str]:
    runs, sentences = contents.runs, {}
    if BACKGROUND in runs:
        sentences[BACKGROUND] = _background(runs[BACKGROUND], contents.pulsars)
    if FIXED_GAMMA in runs:
        sentences[FIXED_GAMMA] = (
            f"At γ = 13/3, as expected of black-hole binaries, {_parameters(runs[FIXED_GAMMA])}."
        )
    if FREE_SPECTRUM in runs and "spectrum" in runs[FREE_SPECTRUM].summary:
        sentences[FREE_SPECTRUM] = _spectrum(runs[FREE_SPECTRUM].summary["spectrum"])
    if contents.correlations:
        sentences[CORRELATIONS] = _statistic(contents.correlations)
    if contents.evidence and contents.evidence["ln_bayes_factor"] is not None:
        sentences[EVIDENCE] = " ".join(
            [_bayes_factor(contents.evidence), *(f"{text}." for text in rivalry(contents))]
        )
    doubts = {
        stage: contents.test_doubts(stage) if stage in (CORRELATIONS, EVIDENCE) else contents.doubts(stage)
        for stage in sentences
    }
    marked = [
        f"{'; '.join(doubts[stage])}, so not to be quoted: {text}" if doubts[stage] else text
        for stage, text in sentences.items()
    ]
    return [verdict(contents), *marked, *_noise_cuts(contents), *_gaps(contents)]


def current_findings(folder: Path, record: dict[str, Any]) -> list[str]:
    """Those of a stored analysis, judged afresh where its stages' results are all still there."""
    contents = Contents(folder, record)
    held = (name for name, stage in contents.stages.items() if stage["status"] not in RESULT_LESS)
    if record["findings"] and all(contents.place(name).is_dir() for name in held):
        with suppress(InputError):
            return findings(contents)
    return record["findings"]


def array_sentence(contents: Contents) -> str:
    sources, simulated = contents.sources, contents.record["config"]["data"]["simulate"]
    span = (max(source.toas[-1] for source in sources) - min(source.toas[0] for source in sources)) / YEAR
    return (
        f"{len(sources)} {'simulated ' * bool(simulated)}pulsar{'s' * (len(sources) > 1)}, with "
        f"{sum(len(source.toas) for source in sources):,} TOAs over {span:.1f} years"
    )


def _background(run: Run, pulsars: int) -> str:
    shape = shape_of(checkpoint_of(run).record)
    terms = [correlation(run)] * (pulsars > 1) + [f"the shape {shape}"] * (shape != "power_law")
    terms += [
        f"{_symbol(name)} fixed at {'13/3' if value == BINARIES else format(value, 'g')}"
        for name, value in run.summary["fixed"].items()
        if name in _SYMBOLS
    ]
    opening = f"With {' and '.join(terms)}" if terms else "For a power law"
    injected = {name: value for name, value in run.summary["injected"].items() if is_background(name)}
    truth = " and ".join(f"{_symbol(name)} = {value:.2f}" for name, value in injected.items())
    return f"{opening}, {_parameters(run)}.{f' The simulation put in {truth}.' * bool(truth)}"


def _symbol(name: str) -> str:
    return _SYMBOLS.get(name, name.removeprefix("gw_"))


def _parameters(run: Run) -> str:
    """A spectrum's other parameters say nothing where its amplitude may be zero."""
    posterior = Posterior.of(run, [name for name in run.summary["parameters"] if is_background(name)])
    estimates = posterior.estimates
    if not estimates:
        return "the background has no free parameter"
    if cuts := split(cuts_of(run.summary))[0]:
        return _cut_off(cuts, posterior)
    if AMPLITUDE in estimates and estimates[AMPLITUDE].kind == "unconstrained":
        return "the data leave the amplitude unconstrained within its prior"
    if AMPLITUDE in estimates and estimates[AMPLITUDE].kind == "upper limit":
        return f"the amplitude at 1/yr has only an upper limit: {_limit(posterior)}"
    parts = [
        f"{_symbol(name)}{' =' * (found.kind == 'interval')}{' is' * (found.kind == 'unconstrained')} "
        + ", ".join(posterior.statements(name))
        + " under its normal prior" * (posterior.priors[name]["kind"] == "normal")
        for name, found in estimates.items()
    ]
    text = f"the common signal has {' and '.join(parts)}"
    if AMPLITUDE in estimates and estimates[AMPLITUDE].kind == "interval":
        # Any other shape bends away from the power law that A belongs to.
        whose = "Its" if shape_of(checkpoint_of(run).record) == "power_law" else "Its unbent power law's"
        text += f". {whose} median strain at 1/yr is A = {10 ** estimates[AMPLITUDE].q50:.1e}"
        if posterior.limit(AMPLITUDE) is not None:
            text += f", and {_limit(posterior)}"
    return text


def _cut_off(cuts: Mapping[str, Cut], posterior: Posterior) -> str:
    """The other parameters trade off with one that is cut off, so they are given only beside a free amplitude."""
    if AMPLITUDE not in cuts and AMPLITUDE in posterior.samples:
        value = ", ".join(posterior.statements(AMPLITUDE))
        return f"{listed(cuts)}. log10 A is {value}, but that depends on this prior"
    return f"{listed(cuts)}, so no value and no limit can be quoted"


def _limit(posterior: Posterior) -> str:
    prior, text = posterior.priors[AMPLITUDE], f"A < {10 ** posterior.estimates[AMPLITUDE].q95:.2g}"
    if AMPLITUDE in posterior.reweighted:
        text += f" as sampled, or {10 ** posterior.reweighted[AMPLITUDE]['q95']:.2g} reweighted,"
    priors = {
        "uniform_amplitude": "uniform in A",
        "uniform": f"uniform in log10 A from {prior['low']:g} (the limit depends on that edge)",
        "normal": "normal in log10 A",
    }
    return f"{text} at 95%, for a prior {priors[prior['kind']]}"


def _spectrum(bins: list[dict[str, Any]]) -> str:
    if cut := [f"{1e9 * entry['frequency']:.3g} nHz" for entry in bins if entry.get("cut_by_prior")]:
        return (
            f"The free spectrum is piled against an edge of its prior in {len(cut)} of its {len(bins)} bins, at "
            f"{some(cut, MOST_LISTED)}. They give no value and no limit, and can shift the other bins."
        )
    bounded = [f"{1e9 * entry['frequency']:.3g}" for entry in bins if not entry["upper_limit"]]
    if not bounded:
        return f"The free spectrum has only upper limits, in all of its {len(bins)} bins."
    rest = ", and has only upper limits elsewhere" * (len(bounded) < len(bins))
    bounded[min(len(bounded), MOST_LISTED) - 1] += " nHz"
    where = f"{len(bounded)} of its {len(bins)} bins, at {some(bounded, MOST_LISTED)}"
    return f"The free spectrum favours power in {where}{rest}."


def _statistic(found: Mapping[str, Any]) -> str:
    hd = found["hd"]
    text = (
        f"The optimal statistic for Hellings-Downs has S/N = {hd['snr']['mean']:.1f} ± {hd['snr']['sd']:.1f}. "
        f"Uncorrelated noise reaches that with p = {p_text(hd['log10_p_value'])}, or "
        f"{p_text(hd['log10_mean_p_value'])} averaged over the noise's posterior."
    )
    if tried := [
        f"{hd[key]['beyond']:,} of {hd[key]['trials']:,} {key.replace('_', ' ')}" for key in TRIALS if hd[key]
    ]:
        text += f" It is reached by {' and '.join(tried)}."
    if not found["joint"]:
        return f"{text} There is no joint fit with a monopole and a dipole."
    fits = (
        f"{fit['snr']['mean']:.1f} for {'the ' * (name != 'hd')}{TITLES[name]}"
        for name, fit in found["joint"].items()
    )
    return f"{text} In a joint fit, the S/N is {', '.join(fits)}."


def _noise_cuts(contents: Contents) -> Iterator[str]:
    cuts = split(contents.cuts(contents.noise_stage))[1] if contents.noise_stage else {}
    for run in contents.alone.values():
        cuts |= cuts_of(run.summary)
    if cuts:
        # An amplitude that is held down leaves its power to the background, so those come first.
        first = {name: cut for name, cut in cuts.items() if not name.endswith("gamma")}
        yield f"Some noise is {CUT_OFF}, which can shift the background: {listed(first | cuts)}."


def _bayes_factor(record: dict[str, Any]) -> str:
    value = record["ln_bayes_factor"]
    chance = (
        f"odds of {odds(value)} {'for' if value > 0 else 'against'} them"
        if abs(value) > 0.05
        else "even odds"
    )
    return f"For {PHRASES[record['correlation']]} against none, {headline(record)}, or {chance}."


def _gaps(contents: Contents) -> Iterator[str]:
    unfinished = [
        f"{stage['title']}: {stated(stage['status'])}"
        for stage in contents.stages.values()
        if stage["status"] not in ("converged", "skipped")
    ]
    if unfinished:
        yield f"The analysis is not complete. {'. '.join(unfinished)}."
    if count := len(contents.warnings):
        yield f"Read the report's {f'{count} warnings' if count > 1 else 'warning'} before quoting any of this."
