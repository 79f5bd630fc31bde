"""The level and the chain that a run starts with, afresh or from a checkpoint."""

import logging
from dataclasses import replace

import numpy as np

from abcmc.disk.cache import Arrays
from abcmc.model.model import Model
from abcmc.sampling.chain import Chain
from abcmc.sampling.start import start_chain
from abcmc.setup.automatic_level import AutomaticLevel, find_level, level_at
from abcmc.setup.choice import choose_solver, gibbs_samples
from abcmc.setup.definition import Setup
from abcmc.setup.level import Level
from abcmc.setup.pilot import design_draws, pilot_run
from abcmc.setup.shared import first_chain
from abcmc.solvers.shared.solver import SharedDelays

log = logging.getLogger(__name__)


def first_level(setup: Setup) -> tuple[Level, Arrays]:
    """A new run's level, and what its chain must keep to find it again."""
    if not setup.model.shared and (automatic := find_level(setup)):
        return level_at(setup, automatic), automatic.state()
    return choose_solver(setup), {"lossless": np.array(gibbs_samples(setup))}


def first_point(model: Model) -> np.ndarray:
    """θ at the first guesses, or if a binary would merge there, anywhere in its prior."""
    theta, rest = model.template[model.free_slots], len(model.without_shared().names)
    if not np.isfinite(model.priors.log_densities(theta).sum()):
        theta[rest:] = model.priors.draw(np.random.default_rng(0), 1)[0, rest:]
    return theta


def typical_point(setup: Setup) -> np.ndarray:
    """θ of the pilot run, or a first guess for a model with shared delays, which the pilot leaves out."""
    return first_point(setup.model) if setup.model.shared else pilot_run(setup).typical


def afresh(setup: Setup, walkers: int) -> tuple[Level, Chain]:
    sampler, (level, state) = setup.settings.sampler, first_level(setup)
    if isinstance(level.solver, SharedDelays):
        chain = first_chain(setup, level.solver, walkers)
        chain.state.update(state, fit=np.empty(0))
        return level, chain
    chain = start_chain(level.solver, pilot_run(setup), walkers, sampler.seed, sampler.move)
    chain.state.update(state, fit=design_draws(setup))
    return level, chain


def as_begun(setup: Setup, chain: Chain) -> Setup:
    """The set-up that a saved chain was sampled on.

    Another machine's rounding can send the pilot run elsewhere, and the compression must not follow.
    """
    setup = setup if chain.state.get("lossless") else setup.for_lossy_level()
    return replace(setup, design_draws=chain.state["fit"])


def resumed(setup: Setup, chain: Chain) -> tuple[Level, Chain]:
    """For the set-up that `as_begun` gives."""
    state = chain.state
    if "trade_pulsars" not in state:  # from the first release
        state.update(pilot_run(setup).tuning(setup.model).state() | state, from_one_point=np.array(True))
    if state.get("from_one_point") and len(state["trade_pulsars"]):
        log.warning(
            "This run was begun by an earlier abcmc, which started all walkers at one point and had no moves between "
            "modes, so its draws may lack one. A new run looks for them all."
        )
    if automatic := AutomaticLevel.of(state):
        return level_at(setup, automatic), chain
    return choose_solver(setup, lossy=not state.get("lossless")), chain
