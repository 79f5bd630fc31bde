"""Unlike models of small arrays, with many seeds: the mean against a grid, and the scatter against the stated error."""

from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy.special import logsumexp
from scipy.stats import chi2

import abcmc
from abcmc.config import load_settings
from abcmc.simulation import simulate
from scripts.studies.models.grid import Grid

SEEDS, DROPOUT_SEEDS, CHANCE = 6, 36, 0.002
LAW = {"log10_A": [-17, -12.5], "gamma": [1, 7], "frequencies": 4}
BINARIES = LAW | {"gamma": 13 / 3}
RED = {"log10_A": [-16, -12.5], "gamma": 3, "frequencies": 6}
FREE = {"shape": "free", "log10_rho": [-9, -5], "frequencies": 3}
CLOCK = {"clock": BINARIES | {"correlation": "monopole"}}
# The injected log10 A, and two models. `red` is how many pulsars have red noise in the model, or else "all".
CASES: dict[str, tuple[float, dict[str, Any], dict[str, Any]]] = {
    "no injected background, against none": (-17, {"gwb": LAW, "red": 1}, {"gwb": "off", "red": 1}),
    "a clear one against none": (-14.7, {"gwb": BINARIES, "red": 2}, {"gwb": "off", "red": 2}),
    "a loud one against none": (-14.3, {"gwb": LAW, "red": 1}, {"gwb": "off", "red": 3}),
    "Hellings-Downs against a monopole": (
        -14.2,
        {"gwb": LAW, "red": 1},
        {"gwb": LAW | {"correlation": "monopole"}, "red": 1},
    ),
    "a power law against three free bins": (
        -14.2,
        {"gwb": LAW | {"frequencies": 6}, "red": 1},
        {"gwb": FREE},
    ),
    "with red noise against without": (-14.2, {"gwb": BINARIES, "red": 2}, {"gwb": LAW}),
    "two processes against one": (-14.2, {"gwb": LAW, "common": CLOCK}, {"gwb": LAW, "red": 1}),
    "uncorrelated against none, all with noise": (
        -14.0,
        {"gwb": LAW | {"correlation": "none"}, "red": "all"},
        {"gwb": "off", "red": "all"},
    ),
}


def _data(amplitude: float, pulsars: int) -> dict[str, Any]:
    noise = {"log10_A": [-15, -14], "gamma": 3}
    array = {"seed": 5, "pulsars": pulsars, "toas": 30, "toa_error": 1e-7, "red_noise": noise}
    return {"simulate": array | {"gwb": {"log10_A": amplitude}}}


def _model(given: dict[str, Any], names: list[str]) -> dict[str, Any]:
    model, red = {key: value for key, value in given.items() if key != "red"}, given.get("red", 0)
    if red == "all":
        return model | {"spectrum": "fourier", "red_noise": RED}
    return model | {"spectrum": "fourier", "pulsars": {name: {"red_noise": RED} for name in names[:red]}}


def _line(title: str, found: list[Any], truth: Any) -> np.ndarray:
    values, errors = np.moveaxis(np.array(found, float), 1, 0)
    deviations = (values - truth) / errors
    shown = f"{np.mean(truth):9.3f}{values.mean():9.3f}{np.sqrt(values.var(axis=0, ddof=1).mean()):9.3f}"
    print(
        f"{title:54}{shown}{np.sqrt(np.mean(errors**2)):9.3f}{np.sqrt(np.mean(deviations**2)):7.2f}",
        flush=True,
    )
    return deviations


@mock.patch("abcmc.tasks.rank.figure.plot_ranking", mock.Mock())  # a figure takes as long as a ranking
@mock.patch("abcmc.tasks.dropout.figure.plot_dropout", mock.Mock())
@mock.patch("abcmc.plots.run.plot_run", mock.Mock())
def check(output: Path) -> bool:
    print(f"{'':54}     grid     mean  scatter    error  rms z")
    deviations: dict[str, list[np.ndarray]] = {"evidence": [], "rank": [], "dropout": []}
    converged = True
    for title, (amplitude, *models) in CASES.items():
        data = _data(amplitude, 12 if (nested := models[0].get("red") == "all") else 5)
        pulsars = list(simulate(load_settings({"data": data}).data.simulate))  # type: ignore[arg-type]
        grid, models = Grid(pulsars), [_model(own, [pulsar.name for pulsar in pulsars]) for own in models]
        if nested:
            present, absent = grid.own_evidences(models[0]["gwb"], RED)
            whole = logsumexp(present.sum(axis=0))
            truth = whole - np.log(present.shape[1]) - absent.sum()
        else:
            truth = grid.ln_evidence(models[0]) - grid.ln_evidence(models[1])
        found: dict[str, list[Any]] = {name: [] for name in deviations}
        for seed in range(SEEDS):
            rest = {"data": data, "sampler": {"seed": seed}, "resources": {"processes": 1}}
            first, other = (rest | {"model": model} for model in models)
            pair = abcmc.evidence(first, output / "evidence", against=other, force=True)
            ranked = abcmc.rank({"other": other, "first": first}, output / "rank", force=True)
            found["evidence"].append((pair.ln_bayes_factor, pair.error))
            found["rank"].append((ranked.models["first"].ln_bayes_factor, ranked.models["first"].error))
            converged &= pair.converged and ranked.converged
        for name in ("evidence", "rank"):
            deviations[name].append(_line(f"{name:9}{title}", found[name], truth))
        if nested:
            truths = whole - logsumexp(present.sum(axis=0) - present, axis=1) - absent
            for seed in range(DROPOUT_SEEDS):
                run = abcmc.sample(first | {"sampler": {"seed": seed}}, output / "run", force=True)
                factors = abcmc.dropout(run)
                each = (factors.pulsars[pulsar.name] for pulsar in pulsars)
                found["dropout"].append(np.transpose([(own.ln_factor, own.ln_error) for own in each]))
                converged &= factors.converged
            z = _line("dropout  its 12 factors", found["dropout"], truths)
            # The factors of one seed share its draws, and err together. So χ² takes one of each, by turns.
            deviations["dropout"].append(z[np.arange(len(z)), np.arange(len(z)) % z.shape[1]])
    for name, own in deviations.items():
        z = np.concatenate(own, axis=None)
        print(
            f"{name}: {z.size} deviations in errors, of mean {z.mean():.2f} and rms {np.sqrt(np.mean(z**2)):.2f}"
        )
        converged &= bool(CHANCE < chi2.cdf(z @ z, z.size) < 1 - CHANCE)
    return converged
