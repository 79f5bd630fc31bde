"""The pilot: a short run without correlations that looks at both sides of the trade between the GWB and the noise.

Its seed is fixed, because it also designs the compression, which must not depend on the user's.
"""

from collections.abc import Callable

import numpy as np

from abcmc.conventions import Array
from abcmc.model.model import Model
from abcmc.model.process import Process
from abcmc.parallel.base import Workers
from abcmc.sampling.coordinates import from_normal, to_normal
from abcmc.sampling.driver import Plan, drive
from abcmc.sampling.mixtures import Mixtures, either, fit_mixtures, members_of, unfitted
from abcmc.sampling.moves import Moving
from abcmc.sampling.start import EXPENSIVE_EVERY, Pilot, empty_chain
from abcmc.sampling.trades import Trades
from abcmc.sampling.tuning import Tuning, pooled
from abcmc.solvers.base import Solver

PILOT_WALKERS = 4
# In rounds: of the noise with no GWB, of the GWB with no red noise, and at most of both.
NOISE_ROUNDS, GWB_ROUNDS, PILOT_ROUNDS = 80, 40, 320
TUNED_ROUNDS = 80  # of both, where an earlier run has tuned the noise's proposals
_MOVING = {"noise": "noise", "common": "background", "all": "both"}
QUIET, LOUD = -2.0, 0.7  # in normal coordinates


def sample_pilot(
    like: Solver,
    trades: Trades,
    workers: Workers,
    report: Callable[[str], None],
    loud: Array | None = None,
    earlier: Array | None = None,
) -> Pilot:
    """A like run shortens it. `loud` is its pilot's `alone`, and `earlier` its draws, as `pooled` takes them."""
    model, members, rounds = like.model, members_of(like.model.blocks), like.conditional().rounds
    shared, prior = model.common_blocks, unfitted(members)
    # A sweep gives each signal many proposals, so far fewer of them will do.
    every, longest = (EXPENSIVE_EVERY, PILOT_ROUNDS // 2) if like.conditional().swept else (1, PILOT_ROUNDS)

    def run(moving: Moving, length: int, starts: Array, mixtures: Mixtures, alone: Mixtures) -> Array:
        chain = empty_chain(
            like,
            np.array([starts, 0 * starts + guess]),
            0.02,
            0,
            Tuning(mixtures, alone, trades, every),
            adapt_from=0,
        )
        for update in drive(like, chain, Plan("block", 0, np.inf, length // rounds, moving), workers):
            report(f"{_MOVING[moving]}, step {len(update.chain.coords)}")
            if update.chain.warmup is not None:
                break
        return update.chain.coords[len(update.chain.coords) // 2 :]

    guess = np.clip(to_normal(model.priors, model.template[model.free_slots]), -2.0, 2.0)
    # Where a pulsar has several processes, each walker gives one kind the first go at its data.
    rivals = [process for pulsar in model.pulsars if len(pulsar.noise) > 1 for process in pulsar.noise]
    kinds = [amplitudes_of(model, [p for p in rivals if p.achromatic == red]) for red in (True, False)]
    starts = np.where(kinds, LOUD, guess)
    if shared.all() or not shared.any():
        draws = run("all", longest, np.resize(starts, (PILOT_WALKERS, len(guess))), prior, prior)
        return Pilot(draws, draws, trades)

    starts[:, amplitudes_of(model, [common.process for common in model.common])] = QUIET
    if loud is None:
        noise_only = run("noise", NOISE_ROUNDS, starts, prior, prior)
    else:
        noise_only = from_normal(model.priors, np.where(np.isnan(loud), starts[0], loud))
    loud = to_normal(model.priors, noise_only)
    alone = either(shared, prior, fit_mixtures(members, loud))
    red = amplitudes_of(
        model, [process for pulsar in model.pulsars for process in pulsar.noise if process.achromatic]
    )
    common = to_normal(model.priors, run("common", GWB_ROUNDS, np.where(red, QUIET, loud[-1]), prior, prior))
    starts = np.resize([common[-1, 0], loud[-1, 0], common[-1, 1], loud[-1, 1]], (PILOT_WALKERS, len(guess)))
    noise, length = prior, longest
    if earlier is not None:
        noise, length = fit_mixtures(members, pooled(loud, earlier)), min(length, TUNED_ROUNDS)
    draws = run("all", length, starts, either(shared, fit_mixtures(members, common), noise), alone)
    return Pilot(draws, noise_only, trades, earlier)


def amplitudes_of(model: Model, processes: list[Process]) -> np.ndarray:
    """The mask of their free amplitudes."""
    slots = [
        slot
        for process in processes
        for parameter, own in zip(process.shape.parameters, process.slots, strict=True)
        for slot in own * parameter.amplitude
    ]
    return np.isin(model.free_slots, slots)
