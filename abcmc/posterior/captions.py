"""A run's model in the few words that let a figure stand on its own. They are plain text."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from abcmc.config.model import GWB
from abcmc.errors import InputError
from abcmc.model.remarks import some
from abcmc.posterior.draws import Posterior
from abcmc.posterior.run import Run
from abcmc.posterior.spectrum import BINARIES
from abcmc.posterior.stored import Common, Summary
from abcmc.signals.correlations import CORRELATIONS

_SHAPES = {"free": "free spectrum", "turnover": "power law with a turnover"}
_SYMBOLS = {"gamma": "γ", "delta": "δ", "kappa": "κ", "log10_A": "log₁₀ A"}
_REFERENCE = "at f = 1/yr"


def lone_pulsar(run: Run) -> str:
    """Its name, if the run has no other."""
    pulsars = list(run.stored.inputs)
    return pulsars[0] if len(pulsars) == 1 else ""


def title_of(correlation: str) -> str:
    """As in "Hellings-Downs". A run may be from an installation that has a correlation which this one lacks."""
    return CORRELATIONS[correlation].title if correlation in CORRELATIONS else correlation


def correlation(run: Run) -> str:
    titles = dict.fromkeys(
        own.title or title_of(own.correlation)
        for own in run.stored.common.values()
        if own.correlation != "none"
    )
    return f"{' and '.join(titles) or 'no'} correlations"


def names_processes(summary: Summary) -> bool:
    """Whether there is any common process but `gwb`, so that a reader must be told which is meant."""
    return bool(summary.common.keys() - {GWB})


def processes(run: Run) -> list[str]:
    """A line for each common process."""
    kind = run.record.config["model"]["spectrum"]
    return [
        f"{name}: {_spectrum(process, kind)}, {process.title or title_of(process.correlation)} correlations"
        for name, process in run.stored.common.items()
    ]


def caption(run: Run, names: Sequence[str] = ()) -> list[str]:
    """The pulsars and the correlations, then each common spectrum and any limit on it. `names` are those shown."""
    model, summary = run.record.config["model"], run.stored
    pulsars = lone_pulsar(run) or f"{len(summary.inputs)} pulsars"
    if summary.kind:
        kind = "Fourier" if model["spectrum"] == "fourier" else "Continuous"
        spectra = f"{kind} spectra, amplitudes {_REFERENCE}{units(model, names)}"
        return [f"The noise of {pulsars} alone", spectra]
    lines = [f"{pulsars}, {correlation(run) if summary.common else 'no common process'}"]
    if delays := [f"the {own.kind} {name}" for name, own in summary.delays.items()]:
        lines[0] += f", with {' and '.join(delays)}"
    named = names_processes(summary)
    noise = any(name.endswith("log10_A") and name not in summary.roles for name in names)
    for signal, process in summary.common.items():
        text = _spectrum(process, model["spectrum"])
        if process.named("log10_A") and process.reference != "1/yr":
            text += f", A at f = {process.reference}"
            text += f", the noise's amplitudes {_REFERENCE}{units(model, names)}" * noise
        elif noise:
            text += f", amplitudes {_REFERENCE}{units(model, names)}"
        elif process.named("log10_A"):
            text += f", A {_REFERENCE}"
        text += "".join(
            f", {_SYMBOLS.get(role.key, role.key)} fixed at "
            + ("13/3" if math.isclose(value, BINARIES) else _number(value))
            for name, role in process.roles.items()
            if role.bin is None and (value := summary.fixed.get(name)) is not None
        )
        limit = _limit(run, process.named("log10_A"))
        if named:
            lines += [f"{signal} ({process.title or title_of(process.correlation)} correlations): {text}"]
            lines += [f"{signal}: {line}" for line in limit]
        else:
            lines += [text[0].upper() + text[1:], *limit]
    if noise and not summary.common:
        lines.append(f"Amplitudes {_REFERENCE}{units(model, names)}")
    return lines


def _spectrum(process: Common, kind: str) -> str:
    shape, count = _SHAPES.get(process.shape, process.shape.replace("_", " ")), process.count
    if process.version:
        shape = f"the spectrum of {process.shape}"
    if kind != "fourier":
        return f"continuous {shape}"
    spaced = "log-spaced" if process.spacing == "log" else "Fourier"
    start = f" from {1e9 * process.frequencies[0]:.3g} nHz" if process.shape == "free" else ""
    spans = " of each pulsar's span" * process.own_spans
    return f"{shape} on {count} {spaced} frequenc{'y' if count == 1 else 'ies'}{start}{spans}"


def _number(value: float) -> str:
    return f"{value:g}".replace("-", "\N{MINUS SIGN}")


def units(model: Mapping[str, Any], names: Iterable[str]) -> str:
    """A remark on those of these parameters that are not in enterprise's units, if any. `model` is a config's."""
    owners = [name.removesuffix("_dm_gp_log10_A") for name in names if name.endswith("_dm_gp_log10_A")]
    settings = {owner: model["pulsars"].get(owner, model)["dm_noise"] for owner in owners}
    whose = [name for name, dm in settings.items() if isinstance(dm, dict) and dm.get("units") == "temponest"]
    which = f" for {some(whose)}" * (len(whose) < len(settings))
    return f" (DM in TempoNest's units{which})" * bool(whose)


def _limit(run: Run, name: str) -> list[str]:
    if name not in run.stored.parameters:
        return []
    posterior = Posterior.of(run, [name])
    if (limit := posterior.limit(name)) is None or posterior.estimates[name].kind == "lower limit":
        return []
    text, prior = f"95% upper limit: A < {10**limit:.2e}", posterior.priors[name]
    if name in posterior.reweighted:
        text += f" as sampled, {10 ** posterior.reweighted[name].q95:.2e} reweighted"
    low = _number(prior.low)
    priors = {"uniform_amplitude": "uniform in A", "uniform": f"uniform in log₁₀ A from {low}"}
    return [f"{text} (prior {priors.get(prior.kind, f'{prior.kind} in log₁₀ A')})"]


def findings(run: Run) -> list[str]:
    """Each common process's amplitude and index, for a figure that has no axis for them."""
    lines = []
    for signal, process in run.stored.common.items():
        keys = {process.named(key): key for key in ("log10_A", "gamma")}
        posterior = Posterior.of(run, [name for name in keys if name in run.stored.parameters])
        parts = [
            f"{_SYMBOLS[keys[name]]}{' =' * (found.kind == 'interval')} {found.text()}"
            + ", binaries 13/3" * posterior.is_binaries_index(name)
            for name, found in posterior.estimates.items()
        ]
        if parts:
            lines.append(
                f"{signal}: " * names_processes(run.stored) + "; ".join(parts).replace("-", "\N{MINUS SIGN}")
            )
    return lines


def exactness(run: Run) -> str:
    compression = run.stored.compression
    if compression.exact:
        return "exact likelihood"
    verify = run.stored.measured
    check = f"efficiency {verify.efficiency:.3f}" if verify else "not checked against the exact likelihood"
    if compression.remainder == "none":
        return f"uncompressed, {check}"
    dropped = ", remainder discarded" * (compression.remainder == "discard")
    return f"{compression.kept} of {compression.toas} kept ({compression.level}{dropped}), {check}"


def data_differences(run: Run, other: Run) -> Iterator[str]:
    mine, theirs = run.stored.inputs, other.stored.inputs
    if mine.keys() != theirs.keys():
        yield f"other pulsars ({len(mine)} against {len(theirs)})"
    shared = sorted(mine.keys() & theirs.keys())
    if names := [name for name in shared if mine[name].sha256 != theirs[name].sha256]:
        yield f"the TOAs of {some(names, 4)}"
    if names := [name for name in shared if mine[name].noise_sha256 != theirs[name].noise_sha256]:
        yield f"the noise values of {some(names, 4)}"


def labels_of(runs: Sequence[Run]) -> list[str]:
    """As little of each path as tells them apart."""
    whole = [run.path.resolve() for run in runs]
    if len(set(whole)) < len(whole):
        raise InputError(f"{next(path for path in whole if whole.count(path) > 1)} is named twice.")
    if len({path.name for path in whole}) == len(whole):
        return [path.name for path in whole]
    common = os.path.commonpath([path.parent for path in whole])
    return [str(path.relative_to(common)) for path in whole]
