"""The result of an analysis in a few sentences, which claim no more than its numbers bear."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from abcmc.config.model import GWB
from abcmc.conventions import YEAR
from abcmc.errors import InputError
from abcmc.model.remarks import some
from abcmc.posterior.captions import names_processes, title_of
from abcmc.posterior.correlation import allowed_share
from abcmc.posterior.cuts import CUT_OFF, listed, split
from abcmc.posterior.draws import Posterior
from abcmc.posterior.run import Run
from abcmc.posterior.spectrum import BINARIES
from abcmc.posterior.stored import Bin, Common, Cut
from abcmc.status import COMPLETE, RESULT_LESS
from abcmc.tasks.analyse.plan import (
    BACKGROUND,
    COMMON_SIGNAL,
    CORRELATIONS,
    DROPOUT,
    EVIDENCE,
    FIT,
    FIXED_GAMMA,
    FREE_SPECTRUM,
)
from abcmc.tasks.analyse.report import support
from abcmc.tasks.analyse.report.contents import Contents
from abcmc.tasks.analyse.report.verdict import rivalry, verdict
from abcmc.tasks.analyse.result import AnalysisRecord, stated
from abcmc.tasks.correlations.result import TITLES, p_text
from abcmc.tasks.correlations.stored import OptimalStatistic
from abcmc.tasks.evidence.result import BayesFactor, headline, odds

MOST_LISTED = 8  # frequencies
_SYMBOLS = {"log10_A": "log10 A", "gamma": "γ"}


def findings(contents: Contents) -> list[str]:
    runs, sentences = contents.runs, {}
    if BACKGROUND in runs:
        run = runs[BACKGROUND]
        sentences[BACKGROUND] = " ".join(_process(run, name, contents.pulsars) for name in run.stored.common)
        if delays := [f"the {own.kind} {name}" for name, own in run.stored.delays.items()]:
            sentences[BACKGROUND] += (
                f" The model also has {' and '.join(delays)}: see the background's table."
            )
    if (common := contents.common_signal) and common.ln_bayes_factor is not None:
        sentences[COMMON_SIGNAL] = support.common_signal(common, common.ln_bayes_factor)
    if contents.dropout:
        processes = list(runs[BACKGROUND].stored.common) if BACKGROUND in runs else []
        sentences[DROPOUT] = support.dropout(contents.dropout, processes)
    if FIXED_GAMMA in runs:
        found, whose = (
            _parameters(runs[FIXED_GAMMA], GWB),
            f" in {GWB}" * names_processes(runs[FIXED_GAMMA].stored),
        )
        sentences[FIXED_GAMMA] = f"At γ = 13/3{whose}, as expected of black-hole binaries, {found}."
    if FREE_SPECTRUM in runs and runs[FREE_SPECTRUM].stored.spectrum:
        summary = runs[FREE_SPECTRUM].stored
        sentences[FREE_SPECTRUM] = f"{GWB}: " * names_processes(summary) + _spectrum(summary.bins)
    if contents.correlations:
        sentences[CORRELATIONS] = _statistic(contents.correlations)
    if (evidence := contents.evidence) and evidence.ln_bayes_factor is not None:
        cautions = "".join(f" {text}." for text in rivalry(contents))
        sentences[EVIDENCE] = _bayes_factor(evidence, evidence.ln_bayes_factor) + cautions
    if contents.fit:
        sentences[FIT] = support.fit(contents.fit)
    for stage, text in sentences.items():
        if doubts := (
            contents.test_doubts if stage in (COMMON_SIGNAL, CORRELATIONS, EVIDENCE) else contents.doubts
        )(stage):
            sentences[stage] = f"{'; '.join(doubts)}, so not to be quoted: {text}"
    return [verdict(contents), *sentences.values(), *_noise_cuts(contents), *_gaps(contents)]


def current_findings(folder: Path, record: AnalysisRecord) -> list[str]:
    """Those of a stored analysis, judged afresh where its stages' results are all still there."""
    contents = Contents(folder, record)
    held = (name for name, stage in contents.stages.items() if stage.status not in RESULT_LESS)
    if record.findings and all(contents.place(name).is_dir() for name in held):
        with suppress(InputError):
            return findings(contents)
    return record.findings


def array_sentence(contents: Contents) -> str:
    sources, simulated = contents.sources, contents.record.config["data"]["simulate"]
    span = (max(source.toas[-1] for source in sources) - min(source.toas[0] for source in sources)) / YEAR
    return (
        f"{len(sources)} {'simulated ' * bool(simulated)}pulsar{'s' * (len(sources) > 1)}, with "
        f"{sum(len(source.toas) for source in sources):,} TOAs over {span:.1f} years"
    )


def _process(run: Run, signal: str, pulsars: int) -> str:
    """One common process. Where there are several, it is named."""
    summary, process = run.stored, run.stored.common[signal]
    terms = [f"{title_of(process.correlation)} correlations"] * (pulsars > 1)
    terms += [f"the shape {process.shape}"] * (process.shape != "power_law")
    terms += [
        f"{_symbol(run, name)} fixed at {'13/3' if value == BINARIES else format(value, 'g')}"
        for name, value in summary.fixed.items()
        if name in process.roles and process.roles[name].key in _SYMBOLS
    ]
    opening = f"With {' and '.join(terms)}" if terms else "For a power law"
    if names_processes(summary):
        opening = f"{signal}: {opening[0].lower()}{opening[1:]}"
    injected = {name: value for name, value in summary.injected.items() if name in _of_spectrum(process)}
    truth = " and ".join(f"{_symbol(run, name)} = {value:.2f}" for name, value in injected.items())
    bins = [entry for entry in summary.spectrum if entry.parameter in process.roles]
    found = f"t{_spectrum(bins)[1:]}" if bins else f"{_parameters(run, signal)}."
    return f"{opening}, {found}{f' The simulation put in {truth}.' * bool(truth and not bins)}{_pattern(run, signal)}"


def _of_spectrum(process: Common) -> list[str]:
    """Its parameters, but for those of its correlation."""
    pattern = process.free_correlation.parameters if process.free_correlation else []
    return [name for name in process.roles if name not in pattern]


def _pattern(run: Run, signal: str) -> str:
    if not (free := run.stored.common[signal].free_correlation):
        return ""
    names = [name for name in free.parameters if name in run.samples]
    found = Posterior.of(run, names).estimates.values()
    held = sum(own.kind != "unconstrained" for own in found)
    text = f" Of its correlation's free parameters, the data constrain {held} of {len(names)}."
    return f"{text} {allowed_share(signal, free)}"


def _symbol(run: Run, name: str) -> str:
    return _SYMBOLS.get(key := run.stored.roles[name].key, key)


def _parameters(run: Run, signal: str) -> str:
    """A spectrum's other parameters say nothing where its amplitude may be zero."""
    process = run.stored.common[signal]
    posterior = Posterior.of(run, [name for name in run.samples if name in _of_spectrum(process)])
    estimates, amplitude, reference = posterior.estimates, process.named("log10_A"), process.reference
    if not estimates:
        return f"the {'spectrum' if process.free_correlation or signal != GWB else 'background'} has no free parameter"
    if cuts := split(run.stored.cuts)[0]:
        return _cut_off(cuts, posterior, amplitude)
    if amplitude in estimates and estimates[amplitude].kind == "unconstrained":
        return "the data leave the amplitude unconstrained within its prior"
    if amplitude in estimates and estimates[amplitude].kind == "upper limit":
        return f"the amplitude at {reference} has only an upper limit: {_limit(posterior, amplitude)}"
    parts = [
        f"{_symbol(run, name)}{' =' * (found.kind == 'interval')}{' is' * (found.kind == 'unconstrained')} "
        + ", ".join(posterior.statements(name))
        + " under its normal prior" * (posterior.priors[name].kind == "normal")
        for name, found in estimates.items()
    ]
    text = f"the common signal has {' and '.join(parts)}"
    if amplitude in estimates and estimates[amplitude].kind == "interval":
        # Any other shape bends away from the power law that A belongs to.
        whose = "Its" if process.shape == "power_law" else "Its unbent power law's"
        text += f". {whose} median strain at {reference} is A = {10 ** estimates[amplitude].q50:.1e}"
        if posterior.limit(amplitude) is not None:
            text += f", and {_limit(posterior, amplitude)}"
    return text


def _cut_off(cuts: Mapping[str, Cut], posterior: Posterior, amplitude: str) -> str:
    """The other parameters trade off with one that is cut off, so they are given only beside a free amplitude."""
    if amplitude not in cuts and amplitude in posterior.samples:
        value = ", ".join(posterior.statements(amplitude))
        return f"{listed(cuts)}. log10 A is {value}, but that depends on this prior"
    return f"{listed(cuts)}, so no value and no limit can be quoted"


def _limit(posterior: Posterior, amplitude: str) -> str:
    prior, text = posterior.priors[amplitude], f"A < {10 ** posterior.estimates[amplitude].q95:.2g}"
    if amplitude in posterior.reweighted:
        text += f" as sampled, or {10 ** posterior.reweighted[amplitude].q95:.2g} reweighted,"
    priors = {
        "uniform_amplitude": "uniform in A",
        "uniform": f"uniform in log10 A from {prior.low:g} (the limit depends on that edge)",
        "normal": "normal in log10 A",
        "gamma": "with a gamma distribution in log10 A",
    }
    return f"{text} at 95%, for a prior {priors[prior.kind]}"


def _spectrum(bins: list[Bin]) -> str:
    if cut := [f"{1e9 * entry.frequency:.3g} nHz" for entry in bins if entry.cut_by_prior]:
        return (
            f"The free spectrum is piled against an edge of its prior in {len(cut)} of its {len(bins)} bins, at "
            f"{some(cut, MOST_LISTED)}. They give no value and no limit, and can shift the other bins."
        )
    bounded = [f"{1e9 * entry.frequency:.3g}" for entry in bins if not entry.upper_limit]
    if not bounded:
        return f"The free spectrum has only upper limits, in all of its {len(bins)} bins."
    rest = ", and has only upper limits elsewhere" * (len(bounded) < len(bins))
    bounded[min(len(bounded), MOST_LISTED) - 1] += " nHz"
    where = f"{len(bounded)} of its {len(bins)} bins, at {some(bounded, MOST_LISTED)}"
    return f"The free spectrum favours power in {where}{rest}."


def _statistic(found: OptimalStatistic) -> str:
    hd = found.hd
    text = (
        f"The optimal statistic for Hellings-Downs has S/N = {hd.snr.mean:.1f} ± {hd.snr.sd:.1f}. "
        f"Uncorrelated noise reaches that with p = {p_text(hd.log10_p_value)}, or "
        f"{p_text(hd.log10_mean_p_value)} averaged over the noise's posterior."
    )
    if tried := [f"{own.beyond:,} of {own.trials:,} {title}" for title, own in hd.tried.items()]:
        text += f" It is reached by {' and '.join(tried)}."
    if not found.joint:
        return f"{text} There is no joint fit with a monopole and a dipole."
    fits = (
        f"{fit.snr.mean:.1f} for {'the ' * (name != 'hd')}{TITLES[name]}" for name, fit in found.joint.items()
    )
    return f"{text} In a joint fit, the S/N is {', '.join(fits)}."


def _noise_cuts(contents: Contents) -> Iterator[str]:
    cuts = split(contents.cuts(contents.noise_stage))[1] if contents.noise_stage else {}
    for run in contents.alone.values():
        cuts |= run.stored.cuts
    if cuts:
        # An amplitude that is held down leaves its power to the background, so those come first.
        first = {name: cut for name, cut in cuts.items() if not name.endswith("gamma")}
        yield f"Some noise is {CUT_OFF}, which can shift the background: {listed(first | cuts)}."


def _bayes_factor(record: BayesFactor, value: float) -> str:
    side = "for" if value > 0 else "against"
    chance = f"odds of {odds(value)} {side} them" if abs(value) > 0.05 else "even odds"
    return f"For {title_of(record.correlation)} correlations against none, {headline(record)}, or {chance}."


def _gaps(contents: Contents) -> Iterator[str]:
    stages = [stage for stage in contents.stages.values() if stage.status not in COMPLETE]
    if unfinished := [f"{stage.title}: {stated(stage.status)}" for stage in stages]:
        yield f"The analysis is not complete. {'. '.join(unfinished)}."
    if count := len(contents.warnings):
        yield f"Read the report's {f'{count} warnings' if count > 1 else 'warning'} before quoting any of this."
