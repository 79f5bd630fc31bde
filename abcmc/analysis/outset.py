"""The level and the chain that a run sets out with, afresh or from a checkpoint."""

import logging

import numpy as np

from abcmc.analysis.array import Analysis
from abcmc.analysis.ladder import Climb, climb, climbed_level
from abcmc.analysis.level import Level
from abcmc.analysis.lossless import sampled_level
from abcmc.cache import Arrays
from abcmc.likelihood.lossless import Lossless
from abcmc.sampling.chain import Chain
from abcmc.sampling.start import start_chain

log = logging.getLogger(__name__)


def first_level(analysis: Analysis) -> tuple[Level, Arrays]:
    """A new run's level, and what its chain must keep to find it again."""
    if climbed := climb(analysis):
        return climbed_level(analysis, climbed), climbed.state()
    level = sampled_level(analysis)
    return level, {"lossless": np.array(isinstance(level.likelihood, Lossless))}


def afresh(analysis: Analysis, walkers: int) -> tuple[Level, Chain]:
    sampler, (level, state) = analysis.settings.sampler, first_level(analysis)
    chain = start_chain(level.likelihood, analysis.survey, walkers, sampler.seed, sampler.move)
    chain.state.update(state, fit=analysis.fit)
    return level, chain


def resumed(analysis: Analysis, chain: Chain) -> tuple[Level, Chain]:
    state = chain.state
    if not state.get("lossless"):
        analysis.linearise()
    # Another machine's rounding can send the pilot run elsewhere, and the compression must not follow.
    analysis.fit = state["fit"]
    if "trade_pulsars" not in state:  # from the first release
        state.update(analysis.survey.tuning(analysis.model).state() | state, from_one_point=np.array(True))
    if state.get("from_one_point") and len(state["trade_pulsars"]):
        log.warning(
            "This run was begun by an earlier abcmc, which started all walkers at one point and had no moves between "
            "modes, so its draws may lack one. A new run (--force) looks for them all."
        )
    if climbed := Climb.of(state):
        return climbed_level(analysis, climbed), chain
    return sampled_level(analysis, bool(state.get("lossless"))), chain
