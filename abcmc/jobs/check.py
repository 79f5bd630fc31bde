"""Building a likelihood without sampling it."""

import time
from typing import Any

import numpy as np

from abcmc.analysis.array import Analysis
from abcmc.analysis.lossless import affordable, called_level
from abcmc.analysis.outset import first_level
from abcmc.config.settings import Settings
from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.jobs.clock import Clock
from abcmc.likelihood.compressed import FastLikelihood
from abcmc.likelihood.public import Likelihood
from abcmc.parallel.spawned import keeping_workers
from abcmc.parallel.team import local_workers, single_threaded, workers_for
from abcmc.progress import Report, silent

BLOCK_WALKERS = 4
TIMED_CALLS = 20
TIMED_SECONDS = 0.1


def build_likelihood(settings: Settings) -> Likelihood:
    with single_threaded(), keeping_workers():
        analysis = Analysis(settings, local_workers(settings.resources.processes), silent)
        level = called_level(analysis)
        if level.description["design"] == "fit":
            analysis.warn_of_misfits()
        return Likelihood(level.likelihood, analysis.plain)


def check(settings: Settings, report: Report = silent) -> dict[str, Any]:
    """`abcmc run --check`: set up as a run would, and evaluate."""
    report = Clock(settings.sampler.max_minutes).watching(report)
    analysis = Analysis(settings, workers_for(settings.resources.processes), report)
    walkers_for(analysis)
    level, _ = first_level(analysis)
    analysis.warn_of_misfits()
    like = affordable(analysis, level)
    value = like(analysis.model.values(analysis.typical))
    if not np.isfinite(value):
        raise InputError(
            "The covariance cannot be factorised at the best fit. Are the priors far from the data?"
        )
    return {
        "parameters": len(analysis.model.names),
        "compression": level.description,
        "log_likelihood": value,
        "seconds_per_call": seconds_per_call(like, analysis.typical),
        "correlated": like is level.likelihood or not analysis.model.correlated,
    }


def walkers_for(analysis: Analysis) -> int:
    """Not a function of the number of cores, or the chain would be one too."""
    sampler, parameters = analysis.settings.sampler, len(analysis.model.names)
    if sampler.move == "block":
        walkers = sampler.walkers or BLOCK_WALKERS
    else:
        walkers = sampler.walkers or max(16, 2 * parameters + 12)
        if walkers < (fewest := max(4, 2 * parameters)):
            raise InputError(
                f"sampler.walkers: the {sampler.move} move needs at least {fewest} here, not {walkers}."
            )
    analysis.memory.require(
        3e3 * walkers * parameters, f"a chain of {walkers} walkers", "Lower sampler.walkers."
    )
    return walkers


def seconds_per_call(like: FastLikelihood, theta: Array, seconds: float = TIMED_SECONDS) -> float:
    """The median, with every parameter changed from one call to the next."""
    priors, rng = like.model.priors, np.random.default_rng(0)
    times: list[float] = []
    while len(times) < 2 or (len(times) <= TIMED_CALLS and sum(times[1:]) < seconds):
        values = like.model.values(
            np.clip(theta + 1e-3 * rng.standard_normal(len(theta)), priors.low, priors.high)
        )
        before = time.perf_counter()
        like(values)
        times.append(time.perf_counter() - before)
    return float(np.median(times[1:]))  # the first loads compiled code
