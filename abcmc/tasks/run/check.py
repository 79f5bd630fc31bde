"""Building a likelihood without sampling it."""

import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from abcmc.config.settings import Settings
from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.progress import Report, silent
from abcmc.setup.choice import affordable
from abcmc.setup.definition import Setup
from abcmc.setup.misfits import warn_of_misfits, warn_of_plain_misfits
from abcmc.setup.pilot import has_pilot, pilot_run
from abcmc.setup.starting_point import first_level, first_point
from abcmc.solvers.base import Solver
from abcmc.tasks.job import Job

BLOCK_WALKERS = 4
TIMED_CALLS = 20
TIMED_SECONDS = 0.1


@dataclass(frozen=True)
class Check:
    """What `abcmc.check` finds.

    Attributes:
        config: The config's path, or "The config" for a mapping.
        pulsars: Their number.
        toas: The number of TOAs.
        kept: The number of generalised residuals in the joint matrix.
        parameters: The number of free parameters.
        log_likelihood: ln L at one point within the priors, up to a constant.
        correlated: False if that leaves out the correlations, because their joint matrix is too large.
        seconds_per_call: The time that it takes.
    """

    config: str
    pulsars: int
    toas: int
    kept: int
    parameters: int
    log_likelihood: float
    correlated: bool
    seconds_per_call: float

    def __str__(self) -> str:
        return (
            f"{self.config} is ready to run: {self.pulsars} pulsars, {self.toas} TOAs kept as {self.kept} "
            f"generalised residuals, {self.parameters} parameters.\n"
            f"ln L{' without correlations' * (not self.correlated)} is {self.log_likelihood:.4f} at one "
            f"point, and takes {1e3 * self.seconds_per_call:.3g} ms."
        )


def check(settings: Settings, origin: str, report: Report = silent) -> Check:
    """`abcmc run --check`: set up as a run would, and evaluate. Nothing is fitted unless the compression needs it."""
    setup = Job(settings, Path(), report=report).set_up()
    walkers_for(setup)
    level, _ = first_level(setup)
    if setup.model.shared:
        theta = first_point(setup.model)
    elif has_pilot(setup):
        warn_of_misfits(setup)
        theta = pilot_run(setup).typical
    else:
        warn_of_plain_misfits(setup)
        theta = setup.model.template[setup.model.free_slots]
    like = affordable(setup, level)
    value = like(setup.model.values(theta))
    if not np.isfinite(value):
        raise InputError(
            "The covariance cannot be factorised at a point of the priors. Are they far from the data?"
        )
    return Check(
        config=origin,
        pulsars=len(setup.sources),
        toas=level.description.toas,
        kept=level.description.kept,
        parameters=len(setup.model.names),
        log_likelihood=float(value),
        correlated=like is level.solver or not setup.model.correlated,
        seconds_per_call=seconds_per_call(like, theta),
    )


def walkers_for(setup: Setup) -> int:
    """Not a function of the number of cores, or the chain would be one too."""
    sampler, parameters = setup.settings.sampler, len(setup.model.names)
    if sampler.move == "block":
        walkers = sampler.walkers or BLOCK_WALKERS
    else:
        walkers = sampler.walkers or max(16, 2 * parameters + 12)
        if walkers < (fewest := max(4, 2 * parameters)):
            raise InputError(
                f"sampler.walkers: the {sampler.move} move needs at least {fewest} here, not {walkers}."
            )
    numbers = 3e3 * walkers * parameters
    setup.workspace.memory.require(numbers, f"a chain of {walkers} walkers", "Lower sampler.walkers.")
    return walkers


def seconds_per_call(like: Solver, theta: Array, seconds: float = TIMED_SECONDS) -> float:
    """The median, with every parameter changed from one call to the next."""
    priors, rng = like.model.priors, np.random.default_rng(0)
    times: list[float] = []
    while len(times) < 2 or (len(times) <= TIMED_CALLS and sum(times[1:]) < seconds):
        near = np.clip(theta + 1e-3 * rng.standard_normal(len(theta)), priors.low, priors.high)
        values = like.model.values(near)
        before = time.perf_counter()
        like(values)
        times.append(time.perf_counter() - before)
    return float(np.median(times[1:]))  # the first loads compiled code
