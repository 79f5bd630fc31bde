"""Is the search for a binary right? A study prints a line for each case, and a verdict. Times are CPU times."""

import argparse
import logging
import resource
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy.special import logsumexp
from scipy.stats import binomtest, kstest

import abcmc
from abcmc.config import load_settings, settings_to_mapping
from abcmc.config.settings import Settings
from abcmc.parallel.base import Serial
from abcmc.parallel.team import single_threaded
from abcmc.sampling.chain import Chain
from abcmc.sampling.diagnostics import measure
from abcmc.sampling.driver import Plan, drive
from abcmc.sampling.shared.limits import Limiter, Patch
from abcmc.sampling.shared.start import nothing_to_tune
from abcmc.setup.definition import Setup
from abcmc.setup.shared import first_chain, shared_solver
from abcmc.signals.sky import directions
from scripts.studies.common import serial_setup, settings_of

OUTPUT = Path("runs/binaries")
ONE_PROCESS = "resources.processes=1"
MDC2 = {"log10_fgw": np.log10(6.1e-9), "costheta": 0.139, "phi": 4.067, "log10_h": -13.35}
ARRAY = {
    "pulsars": 5,
    "toas": 60,
    "years": 10,
    "toa_error": [1e-7, 4e-7],
    "sampling": "uneven",
    "spectrum": "fourier",
}
BACKGROUND = {"log10_A": [-15.3, -14.3], "gamma": 13 / 3, "frequencies": 6}
KNOWN = BACKGROUND | {"log10_A": -14.5}
# From what no such array can hear to a signal-to-noise ratio of about 20.
BINARY = {"log10_h": [-15, -13.6], "log10_fgw": [-8.6, -7.5], "log10_Mc": [8, 9.7], "p_dist": [-2, 2]}


def simulated(seed: int, background: Any, injected: Any, binary: Any, **sampler: Any) -> dict[str, Any]:
    data = {"seed": seed, **ARRAY, "gwb": background, "binaries": {"cw": injected}}
    return {
        "data": {"simulate": data},
        "model": {"gwb": background, "binaries": {"cw": binary}},
        "sampler": {"seed": seed, **sampler},
        "resources": {"processes": 1, "cache": False},
    }


def sampled(setup: Setup, walkers: int, ess: float, steps: int) -> Chain:
    solver, own = shared_solver(setup), setup.settings.sampler
    *_, last = drive(
        solver, first_chain(setup, solver, walkers), Plan("block", own.seed, ess, steps), Serial()
    )
    return last.chain


def undrawn_search(settings: Settings, error: float) -> abcmc.BinarySearch:
    """The figures would take longer than the search."""
    with mock.patch("abcmc.plots.run.plot_run"), mock.patch("abcmc.tasks.binaries.report.write_report"):
        return abcmc.binaries(settings_to_mapping(settings), error=error, limits=False)


def mdc2(seeds: range, overrides: list[str]) -> Iterator[str]:
    """The binary of the mock challenge, with the usual priors and no hint. Every walker must end at it."""
    setup, found = serial_setup(settings_of("mdc2-wave", *overrides)), 0
    for seed in seeds:
        began, own = (
            time.process_time(),
            setup.with_settings(settings_of("mdc2-wave", *overrides, f"sampler.seed={seed}")),
        )
        chain = sampled(own, 4, np.inf, min(own.settings.sampler.max_steps, 400))
        draws = {key: chain.draws[:, :, chain.names.index(f"cw_{key}")] for key in MDC2}
        f, costheta, phi, h = (np.median(own, axis=0) for own in draws.values())
        misses = (
            np.abs(10 ** (f - MDC2["log10_fgw"]) - 1).max(),
            np.degrees(
                np.arccos(directions(costheta, phi) @ directions(*np.array([MDC2["costheta"], MDC2["phi"]])))
            ).max(),
            np.abs(h - MDC2["log10_h"]).max(),
        )
        found += bool(np.all(np.less(misses, (0.01, 5, 0.2))))
        yield (
            f"seed {seed}: {', '.join(f'{key} {own.mean():.3f} ± {own.std():.3f}' for key, own in draws.items())}; the "
            f"worst walker is off by {misses[0]:.1%}, {misses[1]:.1f}° and {misses[2]:.2f}; "
            f"{time.process_time() - began:.0f} s"
        )
    yield f"Found on {found} seeds of {len(seeds)}."


def ranks(seeds: range, overrides: list[str]) -> Iterator[str]:
    """For arrays drawn from the prior, with a background, the true values' ranks must be uniform."""
    names = [
        "gw_log10_A",
        *(f"cw_{key}" for key in ("log10_h", "log10_fgw", "log10_Mc", "costheta", "phi", "cosinc")),
    ]
    rows = []
    for seed in seeds:
        setup = serial_setup(load_settings(simulated(seed, BACKGROUND, BINARY, BINARY), overrides))
        chain, truth = sampled(setup, 2, np.inf, 80), setup.sources[0].injected
        rows.append([np.mean(chain.draws[:, :, chain.names.index(name)] < truth[name]) for name in names])
        yield f"seed {seed}: log10 h {truth['cw_log10_h']:.2f}, ranks {np.round(rows[-1], 2).tolist()}"
    for name, column in zip(names, np.transpose(rows), strict=True):
        inside = np.mean(np.abs(column - 0.5) <= 0.45)
        yield f"{name}: p = {kstest(column, 'uniform').pvalue:.3f}, {inside:.0%} within the 90% interval"


def coverage(seeds: range, overrides: list[str]) -> Iterator[str]:
    """With a strain drawn uniformly, as a limit's prior has it, the limit must be above it 95% of the time."""
    covered, binary = 0, BINARY | {"log10_h": [-18, np.log10(6e-14)], "log10_fgw": -8.0}
    for seed in seeds:
        strain = np.random.default_rng(seed).uniform(1e-18, 6e-14)
        setup = serial_setup(
            load_settings(simulated(seed, KNOWN, binary | {"log10_h": np.log10(strain)}, binary), overrides)
        )
        solver = shared_solver(setup)
        none = nothing_to_tune()._replace(landmarks=solver.model.template[None, solver.model.shared[0].slots])
        limit = Limiter(solver, none, seed)(Patch(0, -8.0, None, 100, solver.model.template)).strain
        covered += limit > strain
        yield f"seed {seed}: strain {strain:.2e}, limit {limit:.2e}"
    yield f"{covered} of {len(seeds)} limits cover; p = {binomtest(covered, len(seeds), 0.95).pvalue:.2f}."


def false(seeds: range, overrides: list[str]) -> Iterator[str]:
    """A loud background alone, searched with the usual priors."""
    factors = []
    for seed in seeds:
        config = simulated(seed, KNOWN | {"log10_A": -14.2}, "off", "on", ess=50, max_steps=60)
        config["model"]["gwb"] = KNOWN | {"log10_A": [-18, -11]}
        search = abcmc.binaries(
            settings_to_mapping(load_settings(config, overrides)), error=0.3, limits=False
        )
        factors.append(search.ln_bayes_factor or 0.0)
        yield f"seed {seed}: {search.findings[0]}"
    yield f"ln BF is from {min(factors):.2f} to {max(factors):.2f}."


def quadrature(seeds: range, overrides: list[str]) -> Iterator[str]:
    """The Bayes factor with the strain, the frequency and the background's amplitude free, against a grid."""
    source = {
        "log10_Mc": 9,
        "costheta": 0.3,
        "phi": 2,
        "cosinc": 0.5,
        "psi": 1,
        "phase0": 4,
        "pulsar_term": "off",
    }
    for seed, log10_h in zip(seeds, np.resize([-13.5, -14.0, -17, -13.2], len(seeds)), strict=True):
        free, true = (
            {"log10_h": [-15, -13], "log10_fgw": [-8.2, -7.9]},
            {"log10_h": float(log10_h), "log10_fgw": -8.0},
        )
        config = simulated(seed, KNOWN, source | true, source | free, ess=100, max_steps=80)
        config["model"]["gwb"] = KNOWN | {"log10_A": [-15.5, -13]}
        settings = load_settings(config, overrides)
        search = undrawn_search(settings, 0.2)
        yield (
            f"seed {seed}: ln BF {search.ln_bayes_factor:.2f} ± {search.error:.2f} from {len(search.summary['rungs'])} "
            f"rungs, and {_on_grid(settings):.2f} on the grid"
        )


def _on_grid(settings: Settings) -> float:
    solver = shared_solver(serial_setup(settings))
    model, heights, nones = solver.model, [], []
    amplitudes, strains, frequencies = (
        low + (high - low) * (np.arange(count) + 0.5) / count
        for low, high, count in zip(model.priors.low, model.priors.high, (40, 400, 300), strict=True)
    )
    for amplitude in amplitudes:
        rows = [model.values(np.array([amplitude, 0.0, frequency])) for frequency in frequencies]
        gain = solver.gain(rows[0])
        linear, square, _ = np.transpose([gain.terms(solver.all_coefficients(values)) for values in rows])
        nones.append(solver.without(rows[0][: len(solver.rest.template)]))
        heights.append(nones[-1] + np.outer(10**strains, linear) - 0.5 * np.outer(100**strains, square))
    return float(logsumexp(heights) - logsumexp(nones) - np.log(len(strains) * len(frequencies)))


def ng15(seeds: range, overrides: list[str]) -> Iterator[str]:
    """NANOGrav's 15-year set with a binary added: the cost of an effective sample, and the limits."""
    yield from _real("ng15", "model.binaries.cw=on", "sampler.ess=400", *overrides)


def epta(seeds: range, overrides: list[str]) -> Iterator[str]:
    """The EPTA's candidate, with Hellings-Downs and without. Its frequency is kept to 3 to 6 nHz."""
    for correlation in ("hd", "none"):
        changes = "model.binaries.cw={log10_fgw: [-8.52, -8.22]}", f"model.gwb.correlation={correlation}"
        yield from _real(
            "epta", *changes, "sampler.ess=200", *overrides, ending=f"-{correlation}", limits=False
        )


def _real(name: str, *overrides: str, ending: str = "", limits: bool = True) -> Iterator[str]:
    began, config = time.process_time(), settings_to_mapping(settings_of(name, ONE_PROCESS, *overrides))
    run = abcmc.sample(config, OUTPUT / f"{name}{ending}" / "posterior", resume=True)
    seconds, keys = time.process_time() - began, ("cw_log10_fgw", "cw_log10_h")
    ess = measure(run.chain.draws[:, :, [run.chain.names.index(key) for key in keys]])[0]
    yield f"{name}{ending}: {seconds:.0f} s for an ESS of {ess[0]:.0f} in frequency and {ess[1]:.0f} in strain"
    yield str(abcmc.binaries(config, OUTPUT / f"{name}{ending}", error=0.2, limits=limits, resume=True))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    yield f"In all {time.process_time() - began:.0f} s, and at most {megabytes:.0f} MB."


STUDIES: dict[Callable[[range, list[str]], Iterator[str]], int] = {
    mdc2: 5,
    ranks: 200,
    coverage: 400,
    false: 20,
    quadrature: 4,
    ng15: 1,
    epta: 1,
}


def main() -> None:
    by_name = {study.__name__: study for study in STUDIES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=by_name)
    parser.add_argument("--count", type=int, help="of seeds")
    parser.add_argument("--first", type=int, default=1, help="seed")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="override a key of the config"
    )
    arguments = parser.parse_args()
    study = by_name[arguments.study]
    logging.disable(logging.WARNING)
    with single_threaded():
        for line in study(
            range(arguments.first, arguments.first + (arguments.count or STUDIES[study])), arguments.set
        ):
            print(line, flush=True)


if __name__ == "__main__":
    main()
