"""What a run takes over from a finished one with the same pulsars' noise: a shorter pilot, and draws for its proposals.

Neither can change the posterior. The walkers start as far apart, and warm up and stop by the same tests.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.sampling.chain import Chain
from abcmc.sampling.coordinates import to_normal
from abcmc.sampling.pilot import sample_pilot
from abcmc.sampling.reweighting import spread_evenly
from abcmc.sampling.start import Pilot
from abcmc.sampling.trades import find_trades
from abcmc.setup.choice import gibbs_samples
from abcmc.setup.definition import Setup
from abcmc.setup.pilot import pilot_run
from abcmc.setup.reduction import reduced_pulsars
from abcmc.setup.uncorrelated import uncorrelated_solver

DRAWS = 480  # somewhat more than a warm-up has of its own


def having_learnt(setup: Setup, first: Setup, chain: Chain) -> Setup:
    """`chain` is a converged one of `first`. A compression is designed from the full pilot, and so learns nothing."""
    model, noise = setup.model, _noise(setup.model)
    mixed = all(own.common_blocks.any() and not own.common_blocks.all() for own in (model, first.model))
    if not (mixed and gibbs_samples(setup) and gibbs_samples(first) and noise == _noise(first.model)):
        return setup
    same_pilot = setup.model_memo is first.model_memo  # they differ only in a correlation

    def taken(draws: Array) -> Array:
        """In normal coordinates, with NaN for the parameters that the two models do not share."""
        if same_pilot:
            return to_normal(model.priors, draws)
        found = np.full((*draws.shape[:-1], len(model.names)), np.nan)
        mine, theirs = ([not own.roles[name].common for name in own.names] for own in (model, first.model))
        found[..., mine] = to_normal(first.model.priors, draws)[..., theirs]
        return found

    @cache
    def pilot() -> Pilot:
        earlier = taken(spread_evenly(chain.draws, DRAWS))
        if same_pilot:
            return pilot_run(first)._replace(earlier=earlier)
        report = partial(setup.workspace.report, "Fitting without correlations", None)
        like, trades = uncorrelated_solver(setup), find_trades(model, reduced_pulsars(setup))
        return sample_pilot(
            like, trades, setup.workspace.workers, report, taken(pilot_run(first).alone), earlier
        )

    return replace(setup, learnt=pilot)


def _noise(model: Model) -> list[tuple[str, object]]:
    pairs = zip(model.names, model.priors.settings, strict=True)
    return [(name, prior) for name, prior in pairs if not model.roles[name].common]
