"""A run's model in the few words that let a figure stand on its own. They are plain text."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from abcmc.conventions import is_background
from abcmc.errors import InputError
from abcmc.model.remarks import some
from abcmc.posterior.caveats import is_exact, measured
from abcmc.posterior.draws import Posterior
from abcmc.posterior.run import Run, checkpoint_of
from abcmc.posterior.spectrum import BINARIES, bin_number, frequencies_of, shape_of

CORRELATIONS = {
    "hd": "Hellings-Downs correlations",
    "none": "no correlations",
    "monopole": "monopole correlations",
    "dipole": "dipole correlations",
}
_SHAPES = {"free": "free spectrum", "turnover": "power law with a turnover"}
_SYMBOLS = {"gamma": "γ", "delta": "δ", "kappa": "κ", "log10_A": "log₁₀ A"}
_REFERENCE = "at f = 1/yr"


def has_background(run: Run) -> bool:
    return checkpoint_of(run).record.get("kind") != "pulsar noise"


def lone_pulsar(run: Run) -> str:
    """Its name, if the run has no other."""
    pulsars = list(run.summary["inputs"])
    return pulsars[0] if len(pulsars) == 1 else ""


def correlation(run: Run) -> str:
    return CORRELATIONS[checkpoint_of(run).record["config"]["model"]["gwb"]["correlation"]]


def caption(run: Run, names: Sequence[str] = ()) -> list[str]:
    """The pulsars and the correlation, the spectrum, and any limit on it. `names` are the parameters shown."""
    record = checkpoint_of(run).record
    model, pulsars = record["config"]["model"], lone_pulsar(run) or f"{len(run.summary['inputs'])} pulsars"
    if not has_background(run):
        kind = "Fourier" if model["spectrum"] == "fourier" else "Continuous"
        return [
            f"The noise of {pulsars} alone",
            f"{kind} spectra, amplitudes {_REFERENCE}{units(model, names)}",
        ]
    shape = shape_of(record)
    spectrum = _SHAPES.get(shape, shape.replace("_", " "))
    if model["spectrum"] == "fourier":
        count, known = model["gwb"]["frequencies"], frequencies_of(record)
        kind = "log-spaced" if model["gwb"].get("spacing") == "log" else "Fourier"
        spectrum += f" on {count} {kind} frequenc{'y' if count == 1 else 'ies'}"
        spectrum += f" from {1e9 * known[0]:.3g} nHz" if shape == "free" else ""
    else:
        spectrum = f"continuous {spectrum}"
    if any(name.endswith("log10_A") and not is_background(name) for name in names):
        spectrum += f", amplitudes {_REFERENCE}{units(model, names)}"
    elif "log10_A" in model["gwb"]:
        spectrum += f", A {_REFERENCE}"
    spectrum += "".join(
        f", {_symbol(name)} fixed at {'13/3' if math.isclose(value, BINARIES) else _number(value)}"
        for name, value in run.summary["fixed"].items()
        if is_background(name) and bin_number(name) is None
    )
    return [f"{pulsars}, {correlation(run)}", spectrum[0].upper() + spectrum[1:], *_limit(run)]


def _number(value: float) -> str:
    return f"{value:g}".replace("-", "\N{MINUS SIGN}")


def _symbol(name: str) -> str:
    key = name.removeprefix("gw_")
    return _SYMBOLS.get(key, key)


def units(model: Mapping[str, Any], names: Iterable[str]) -> str:
    """A remark on those of these parameters that are not in enterprise's units, if any. `model` is a config's."""
    owners = [name.removesuffix("_dm_gp_log10_A") for name in names if name.endswith("_dm_gp_log10_A")]
    settings = {owner: model["pulsars"].get(owner, model)["dm_noise"] for owner in owners}
    whose = [
        name for name, own in settings.items() if isinstance(own, dict) and own.get("units") == "temponest"
    ]
    which = f" for {some(whose)}" * (len(whose) < len(settings))
    return f" (DM in TempoNest's units{which})" * bool(whose)


def _limit(run: Run) -> list[str]:
    if (name := "gw_log10_A") not in run.summary["parameters"]:
        return []
    posterior = Posterior.of(run, [name])
    if (limit := posterior.limit(name)) is None or posterior.estimates[name].kind == "lower limit":
        return []
    text, prior = f"95% upper limit: A < {10**limit:.2e}", posterior.priors[name]
    if name in posterior.reweighted:
        text += f" as sampled, {10 ** posterior.reweighted[name]['q95']:.2e} reweighted"
    low = _number(prior["low"])
    priors = {"uniform_amplitude": "uniform in A", "uniform": f"uniform in log₁₀ A from {low}"}
    return [f"{text} (prior {priors.get(prior['kind'], 'normal in log₁₀ A')})"]


def findings(run: Run) -> list[str]:
    """The background's amplitude and index, for a figure that has no axis for them."""
    names = [name for name in ("gw_log10_A", "gw_gamma") if name in run.summary["parameters"]]
    parts = [
        f"{_symbol(name)}{' =' * (found.kind == 'interval')} {found.text()}"
        + ", binaries 13/3" * (name == "gw_gamma")
        for name, found in Posterior.of(run, names).estimates.items()
    ]
    return ["; ".join(parts).replace("-", "\N{MINUS SIGN}")] if parts else []


def exactness(run: Run) -> str:
    compression = run.summary["compression"]
    if is_exact(run.summary):
        return "exact likelihood"
    verify = measured(run.summary)
    check = f"efficiency {verify['efficiency']:.3f}" if verify else "not checked against the exact likelihood"
    if compression["remainder"] == "none":
        return f"uncompressed, {check}"
    dropped = ", remainder discarded" * (compression["remainder"] == "discard")
    return f"{compression['kept']} of {compression['toas']} kept ({compression['level']}{dropped}), {check}"


def data_differences(run: Run, other: Run) -> Iterator[str]:
    mine, theirs = run.summary["inputs"], other.summary["inputs"]
    if mine.keys() != theirs.keys():
        yield f"other pulsars ({len(mine)} against {len(theirs)})"
    for key, what in (("sha256", "TOAs"), ("noise_sha256", "noise values")):
        if names := sorted(
            name for name in mine.keys() & theirs.keys() if mine[name][key] != theirs[name][key]
        ):
            yield f"the {what} of {some(names, 4)}"


def labels_of(runs: Sequence[Run]) -> list[str]:
    """As little of each path as tells them apart."""
    whole = [run.path.resolve() for run in runs]
    if len(set(whole)) < len(whole):
        raise InputError(f"{next(path for path in whole if whole.count(path) > 1)} is named twice.")
    if len({path.name for path in whole}) == len(whole):
        return [path.name for path in whole]
    common = os.path.commonpath([path.parent for path in whole])
    return [str(path.relative_to(common)) for path in whole]
