"""The third link of the set-up: a short run without correlations, which finds where the posterior lies."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from abcmc.compression.design import fitted_values
from abcmc.config.values import Prior
from abcmc.conventions import Array
from abcmc.disk.cache import Arrays
from abcmc.model.priors import Priors
from abcmc.sampling.trades import find_trades
from abcmc.setup.definition import Setup
from abcmc.setup.reduction import after_reduction, reduced_pulsars
from abcmc.setup.uncorrelated import uncorrelated_solver

if TYPE_CHECKING:
    from abcmc.sampling.start import Pilot

NARROW = 0.01


def pilot_run(setup: Setup) -> Pilot:
    from abcmc.sampling.pilot import sample_pilot  # emcee is slow to import
    from abcmc.sampling.start import Pilot

    def compute() -> Arrays:
        report = partial(setup.workspace.report, "Fitting without correlations", None)
        trades = find_trades(setup.model, reduced_pulsars(setup))
        return sample_pilot(uncorrelated_solver(setup), trades, setup.workspace.workers, report).arrays()

    if setup.learnt:
        return setup.learnt()
    return setup.model_memo.in_memory(
        "pilot", lambda: Pilot.of(after_reduction(setup, "pilot", compute, correlated=False))
    )


def has_pilot(setup: Setup) -> bool:
    """Whether anything has asked for it so far."""
    return "pilot" in setup.model_memo.held


def design_draws(setup: Setup) -> Array:
    """(draws, slots) that a basis is designed for: some of the pilot's, unless a resumed run has its own."""
    if setup.design_draws is not None:
        return setup.design_draws
    return fitted_values(setup.model, pilot_run(setup).draws)


def design_key(setup: Setup) -> str:
    """For the names, in the cache, of what depends on those draws."""
    return design_draws(setup).tobytes().hex()


def narrowed(setup: Setup) -> Setup:
    """With priors only a hair around a typical point: calls cost as much, and tables next to nothing."""
    priors, typical = setup.model.priors, pilot_run(setup).typical
    lows, highs = np.maximum(typical - NARROW, priors.low), np.minimum(typical + NARROW, priors.high)
    ranges = [Prior.model_construct(low=low, high=high) for low, high in zip(lows, highs, strict=True)]
    return replace(setup, model=replace(setup.model, priors=Priors(ranges)))
