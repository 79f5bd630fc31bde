"""The driver: warm up, adapt, sample, and stop on ESS and R-hat.

Every decision is taken at a step number fixed in advance, from the chain alone. The clock only decides
how many steps are asked for at once, so a resumed run is the run that was interrupted.
"""

import time
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from abcmc.conventions import Array
from abcmc.parallel.base import Workers
from abcmc.sampling.chain import Chain
from abcmc.sampling.coordinates import to_normal
from abcmc.sampling.diagnostics import RHAT_LEADING, diagnose, leading, measure, targets
from abcmc.sampling.mixtures import fit_mixtures, members_of
from abcmc.sampling.moves import Moving, bins_of
from abcmc.sampling.shared.walker import landmarks_after
from abcmc.sampling.steppers import stepper
from abcmc.sampling.tuning import Tuning, coupled_blocks, efforts_after, pooled
from abcmc.sampling.walker import Steps
from abcmc.solvers.base import Conditional, Solver
from abcmc.status import Status

FIRST_ROUND = 20  # warm-up rounds end at this step and at each doubling of it
LONGEST_WARMUP = 2560
SHORTEST_STEPS, SHORTEST_ROUNDS = 80, 160  # before the warm-up can end, where any noise is free
WARM_ESS, WARM_RHAT, WARM_NOISE_RHAT = 50, 1.1, 1.2
FIRST_CHECK, CHECK_GROWTH = 40, 1.12
STUCK_STEPS = 500
BATCH_SECONDS = 2.0
SLOW_BATCH = 4  # steps, in at most as many times BATCH_SECONDS


@dataclass(frozen=True)
class Plan:
    move: str
    seed: int
    ess: float
    max_steps: int
    moving: Moving = "all"
    rhat: float = RHAT_LEADING


@dataclass(frozen=True)
class Update:
    chain: Chain
    status: Status = "running"
    ess: float = 0.0  # of the worst leading parameter, at the last check
    steps_needed: float | None = None  # a forecast of the chain's final length


def drive(like: Solver, chain: Chain, plan: Plan, workers: Workers) -> Generator[Update, None, None]:
    """Go on with a chain. Each update is a state to resume from, and the last one is no longer running."""
    began, batch = time.perf_counter() - chain.seconds, 1
    update, conditional = _review(Update(chain), plan), like.conditional()
    with stepper(like, plan.move, plan.moving, chain.coords.shape[1], plan.seed, workers) as sampler:
        while update.status == "running":
            chain, before = update.chain, time.perf_counter()
            done = len(chain.coords)
            steps = range(done, min(done + batch, _next_decision(chain), plan.max_steps))
            tuning, warming = Tuning.of(chain.state), chain.warmup is None
            chain = _extended(chain, sampler.advance(*_position(chain), steps, tuning, warming))
            batch = _next_batch(batch, BATCH_SECONDS * len(steps) / (time.perf_counter() - before))
            if steps.stop == _next_doubling(update.chain):
                chain = _with_efforts(conditional, chain)
                if chain.warmup is None:
                    chain = _end_round(conditional, chain, keep=np.isfinite(plan.ess))
            update = _review(replace(update, chain=chain), plan)
            update = replace(update, chain=replace(chain, seconds=time.perf_counter() - began))
            if update.status == "running":
                yield update
    yield update


def _next_batch(last: int, affordable: float) -> int:
    """Each batch starts by factorising every pulsar, so even slow steps come a few at a time."""
    return max(1, min(4 * last, int(max(affordable, min(SLOW_BATCH, SLOW_BATCH * affordable)))))


def stuck_parameter(chain: Chain) -> str | None:
    """A parameter that some walker has not changed in a long time."""
    if len(chain.coords) < STUCK_STEPS:
        return None
    frozen = (np.ptp(chain.coords[-STUCK_STEPS:], axis=0) == 0).any(axis=0)
    return chain.names[int(np.argmax(frozen))] if frozen.any() else None


def _position(chain: Chain) -> tuple[Array, Array]:
    if len(chain.coords):
        return chain.coords[-1], chain.log_prob[-1]
    return chain.state["start"], chain.state["start_log_prob"]


def _extended(chain: Chain, new: Steps) -> Chain:
    moves = np.diff(new.coords, axis=0, prepend=_position(chain)[0][None]).any(axis=2).sum(axis=0)
    return replace(
        chain,
        coords=np.concatenate([chain.coords, new.coords]),
        log_prob=np.concatenate([chain.log_prob, new.log_prob]),
        accepted=chain.accepted + moves,
        evaluations=chain.evaluations + new.evaluations,
        failures=chain.failures + new.failures,
    )


def _first_at_least(step: int, origin: int, first: int, growth: float) -> int:
    while origin + first < step:
        first = int(np.ceil(first * growth))
    return origin + first


def _next_doubling(chain: Chain) -> int:
    return _first_at_least(len(chain.coords) + 1, 0, FIRST_ROUND, 2)


def _next_decision(chain: Chain) -> int:
    if chain.warmup is None:
        return _next_doubling(chain)
    check = _first_at_least(len(chain.coords) + 1, chain.warmup, FIRST_CHECK, CHECK_GROWTH)
    return min(check, _next_doubling(chain))


def _with_efforts(like: Conditional, chain: Chain) -> Chain:
    """This goes on after the warm-up, ever more rarely. It changes only how often each proposal is made."""
    model, done, state = like.model, len(chain.coords), dict(chain.state)
    if like.white:
        draws = chain.draws
        state["lags"] = draws[:, :, 0].size / np.maximum(measure(draws)[0], draws.shape[1])
    if done == FIRST_ROUND or not (adapting := like.expensive | bins_of(model)).any():
        return replace(chain, state=state)
    latest = chain.coords[done // 2 :, :, : len(model.names)]
    state["efforts"] = efforts_after(model, adapting, Tuning.of(state).efforts, latest)
    if like.expensive.any() and done >= SHORTEST_STEPS:
        state["coupled"] = coupled_blocks(model, latest)
    return replace(chain, state=state)


def _end_round(like: Conditional, chain: Chain, keep: bool) -> Chain:
    """Refit the proposals, and end the warm-up if its later half looks like the posterior.

    That half had fixed proposals too, and with `keep` it counts among the draws.
    """
    model, done, lead, state = like.model, len(chain.coords), leading(chain.roles), dict(chain.state)
    size = len(model.names)  # any further parameters are of shared delays
    ess, rhat = measure(chain.draws[:, :, lead])
    warm = ess.min() >= WARM_ESS and rhat.max() <= WARM_RHAT
    if not lead.all() and (warm := warm and done >= max(SHORTEST_STEPS, SHORTEST_ROUNDS // like.rounds)):
        warm = measure(chain.draws[:, :, ~lead])[1].max() <= WARM_NOISE_RHAT
    if "landmarks" in state:
        state["landmarks"] = landmarks_after(state, chain.draws)
    if size and done >= state["adapt_from"]:  # the last fit takes only the draws that were found stable
        stable = to_normal(model.priors, chain.coords[done // (2 if warm else 3) :, :, :size])
        state |= fit_mixtures(members_of(model.blocks), pooled(stable, state.get("earlier")))._asdict()
    if warm and keep:
        return replace(chain, state=state, warmup=done // 2)
    return replace(chain, state=state, warmup=done if warm or done >= LONGEST_WARMUP else None)


def _review(update: Update, plan: Plan) -> Update:
    chain = update.chain
    done = len(chain.coords)
    if chain.warmup is not None and done == _first_at_least(done, chain.warmup, FIRST_CHECK, CHECK_GROWTH):
        update = _check(update, plan, chain.warmup)
    if update.status == "running" and done >= plan.max_steps:
        return at_limit(update, plan, "step limit")
    return update


def at_limit(update: Update, plan: Plan, status: Status) -> Update:
    """A limit can fall between two checks, and is no reason to deny that a chain has converged."""
    met = np.isfinite(plan.ess) and diagnose(update.chain, plan.ess, plan.rhat).converged
    return replace(update, status="converged" if met else status)


def _check(update: Update, plan: Plan, warmup: int) -> Update:
    chain = update.chain
    if stuck_parameter(chain):
        return replace(update, status="stuck")
    ess, rhat = measure(chain.draws[:, :, leading(chain.roles)])
    share = ess.min() / plan.ess
    if share >= 1 and rhat.max() <= plan.rhat:  # only then is it worth going through all the noise
        diagnostics = diagnose(chain, plan.ess, plan.rhat)
        if diagnostics.converged:
            return Update(chain, "converged", ess.min(), len(chain.coords))
        share = (diagnostics.ess / targets(chain.roles, plan.ess)[0]).min()
    growth = max(CHECK_GROWTH, 1 / max(share, 1e-3))
    return Update(chain, "running", ess.min(), warmup + growth * len(chain.draws))
