"""The result of an analysis in a few sentences, which claim no more than its numbers bear."""

from collections.abc import Iterator, Mapping
from typing import Any

from abcmc.conventions import YEAR, is_background
from abcmc.model.remarks import some
from abcmc.report.contents import Contents
from abcmc.report.verdict import AMPLITUDE, SUPPORT, sigmas_of, verdict
from abcmc.results.analysis import BACKGROUND, CORRELATIONS, EVIDENCE, FIXED_GAMMA, FREE_SPECTRUM, stated
from abcmc.results.captions import CORRELATIONS as PHRASES
from abcmc.results.captions import correlation
from abcmc.results.correlations import p_text
from abcmc.results.evidence_text import headline, odds
from abcmc.results.posterior import Posterior
from abcmc.results.run import Run, checkpoint_of
from abcmc.results.spectrum import BINARIES, shape_of

MOST_LISTED = 8  # frequencies
_SYMBOLS = {AMPLITUDE: "log10 A", "gw_gamma": "γ"}


def findings(contents: Contents) -> list[str]:
    runs, sentences = contents.runs, {}
    if BACKGROUND in runs:
        sentences[BACKGROUND] = _background(runs[BACKGROUND], len(contents.sources))
    if FIXED_GAMMA in runs:
        sentences[FIXED_GAMMA] = (
            f"At γ = 13/3, as expected of black-hole binaries, {_parameters(runs[FIXED_GAMMA])}."
        )
    if FREE_SPECTRUM in runs and "spectrum" in runs[FREE_SPECTRUM].summary:
        sentences[FREE_SPECTRUM] = _spectrum(runs[FREE_SPECTRUM].summary["spectrum"])
    if contents.correlations:
        sentences[CORRELATIONS] = _statistic(contents.correlations["hd"])
    if contents.evidence and contents.evidence["ln_bayes_factor"] is not None:
        sentences[EVIDENCE] = _bayes_factor(contents.evidence)
    marked = [
        f"{'; '.join(doubts)}, so not to be quoted: {text}" if (doubts := contents.doubts(stage)) else text
        for stage, text in sentences.items()
    ]
    return [verdict(contents), *marked, *_gaps(contents)]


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
    bounded = [f"{1e9 * entry['frequency']:.3g}" for entry in bins if not entry["upper_limit"]]
    if not bounded:
        return f"The free spectrum has only upper limits, in all of its {len(bins)} bins."
    rest = ", and has only upper limits elsewhere" * (len(bounded) < len(bins))
    bounded[min(len(bounded), MOST_LISTED) - 1] += " nHz"
    where = f"{len(bounded)} of its {len(bins)} bins, at {some(bounded, MOST_LISTED)}"
    return f"The free spectrum favours power in {where}{rest}."


def _statistic(hd: Mapping[str, Any]) -> str:
    size = f" The larger p is that of {sigmas_of(hd):.1f}σ." * (sigmas_of(hd) >= SUPPORT)
    return (
        f"The optimal statistic for Hellings-Downs has S/N = {hd['snr']['mean']:.1f} ± {hd['snr']['sd']:.1f}. "
        f"Uncorrelated noise reaches that with p = {p_text(hd['log10_p_value'])}, or "
        f"{p_text(hd['log10_mean_p_value'])} averaged over the noise's posterior.{size}"
    )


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
