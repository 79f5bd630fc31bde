"""One pulsar's noise analysis: its chain's start, and which of its signals the data need."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from abcmc.compression.arrangement import arrange
from abcmc.compression.reduction import Columns
from abcmc.conventions import Array
from abcmc.data.pulsar import Pulsar
from abcmc.model.alone import Alone
from abcmc.parallel.base import Serial
from abcmc.sampling.chain import Chain
from abcmc.sampling.coordinates import to_normal
from abcmc.sampling.diagnostics import RHAT_NOISE, measure
from abcmc.sampling.driver import WARM_RHAT, Plan, drive
from abcmc.sampling.mixtures import Mixtures, fit_mixtures, members_of, unfitted
from abcmc.sampling.pilot import LOUD, QUIET, amplitudes_of
from abcmc.sampling.presence import (
    Factor,
    Presence,
    from_one_chain,
    from_two_chains,
    gains,
    resampled,
    thinned,
)
from abcmc.sampling.start import START_STREAM, TRIES, empty_chain
from abcmc.sampling.steppers import LogPosterior
from abcmc.sampling.trades import find_trades
from abcmc.sampling.tuning import Tuning
from abcmc.sampling.walker import random_stream
from abcmc.solvers.arranged import Arranged
from abcmc.solvers.base import Solver
from abcmc.solvers.single_pulsar import likelihood_alone

NEEDED = 1.0  # ln of the Bayes factor
# A chain without a signal stops at the first of these where its ln posterior and the signal's gain are both stable.
ABSENT_STEPS = 20, 40, 80, 160, 320
# It also stops once its ln posterior is this far below that with the signal, and so many times its own changes.
FAR_BELOW, TIMES_ITS_CHANGES = 30.0, 8.0
# Of the draws that stand for a chain without some signals, the share that must be distinct. With fewer it is sampled.
LEAST_DISTINCT = 0.4
# In normal coordinates: where EQUAD and ECORR start, for even and odd walkers.
WHITE_STARTS = (-1.0, 0.0)


@dataclass(frozen=True)
class Need:
    factor: Factor  # with all the other signals there
    later: Factor | None = None  # where it was in doubt, with those that are not needed gone
    needed: bool = True


class PulsarAnalysis:
    def __init__(self, alone: Alone, pulsar: Pulsar, seed: int) -> None:
        self.model, self._absences = alone.model, alone.absences
        self.seed = seed << 32 | zlib.crc32(pulsar.name.encode())  # so that pulsars' errors are independent
        self.arranged = Arranged(self.model, 0, arrange(self.model, 0, Columns(self.model, 0, pulsar)))
        self.likelihood = likelihood_alone(self.model, self.arranged)
        self._reduced = self.arranged.reduced(self.model.template)
        self.size = self._reduced.size

    def plan(self, ess: float, max_steps: int) -> Plan:
        return Plan("block", self.seed, ess, max_steps, rhat=RHAT_NOISE)

    def start(self, walkers: int) -> Chain:
        """Walkers differ in which kind of noise has the first go at the data: white, red or chromatic."""
        model, own = self.model, self.model.pulsars[0]
        guess = np.clip(to_normal(model.priors, model.template[model.free_slots]), QUIET, -QUIET)
        starts, numbers = np.tile(guess, (walkers, 1)), np.arange(walkers)[:, None]
        for red in (True, False):
            mine = amplitudes_of(model, [process for process in own.noise if process.achromatic == red])
            starts[:, mine] = np.where((numbers // 2 % 2 == red), LOUD, QUIET)
        starts[:, np.isin(model.free_slots, self.arranged.slots[:, 1:])] = np.take(WHITE_STARTS, numbers % 2)
        # Should a loud process not factorise, the later tries have it quiet.
        tries = np.array([starts] * (TRIES // 2) + [0 * starts + guess] * (TRIES // 2))
        return self._chain(self.likelihood, tries, 0.02, unfitted(members_of(model.blocks)))

    def _chain(self, like: Solver, starts: Array, scatter: float, mixtures: Mixtures) -> Chain:
        tuning = Tuning(mixtures, mixtures, find_trades(like.model, [self._reduced]))
        return empty_chain(like, starts, scatter, self.seed, tuning, adapt_from=0)

    def needs(self, draws: Array, check: Callable[[], None] = lambda: None) -> dict[str, Need]:
        """Signals that can stand in for each other all look needless. So they go one at a time, the weakest first."""
        like, chain = self.likelihood, draws
        first = self._tested(like, draws, chain, list(self._absences), check)
        found = {key: Need(factor) for key, (factor, _) in first.items()}
        doubtful = [key for key, need in found.items() if _weak(need.factor)]
        for key in sorted(doubtful, key=lambda key: found[key].factor.ln):
            if like is self.likelihood:
                factor, others = first[key]
            else:
                # Proposals fitted to these few draws alone would be too dense at them, which biases the factor.
                pooled = np.concatenate(
                    [chain[:, :, np.isin(self.model.names, like.model.names)], draws[::4]]
                )
                factor, others = self._tested(like, draws, pooled, [key], check)[key]
                found[key] = replace(found[key], later=factor)
            if _weak(factor):
                found[key], draws = replace(found[key], needed=False), others
                like = likelihood_alone(like.model.fixing(self._absences[key]), self.arranged)
        return found

    def _tested(
        self, like: Solver, draws: Array, fitted: Array, keys: list[str], check: Callable[[], None]
    ) -> dict[str, tuple[Factor, Array]]:
        """Each signal's factor, and draws without it. The proposals are fitted to the draws `fitted`."""
        check()
        signals, few = [Presence(like.model, self._absences[key], fitted) for key in keys], thinned(draws)
        rng, found = random_stream(self.seed, START_STREAM, 1, *" ".join(keys).encode()), {}
        for key, signal, down in zip(keys, signals, gains(like, signals, few, True, rng), strict=True):
            check()
            factor, others = from_one_chain(down), resampled(few, -down)
            distinct = len(np.unique(others.reshape(down.size, -1), axis=0)) / down.size
            if factor and _weak(factor) and distinct >= LEAST_DISTINCT:
                others = others[:, :, signal.kept]
            else:
                up, others = self._without(like, signal, draws, rng)
                factor = from_two_chains(up, down)
            found[key] = factor, others
        return found

    def _without(
        self, whole: Solver, signal: Presence, draws: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The signal's gains in a chain without it, and that chain's draws. It starts from these draws with it."""

        def gains_at(others: Array) -> Array:
            filled = np.tile(draws[-1, 0], (*others.shape[:2], 1))
            filled[:, :, signal.kept] = others
            return gains(whole, [signal], thinned(filled), False, rng)[0]

        model, others = signal.without, draws[:, :, signal.kept]
        if model.names:
            like, v = likelihood_alone(model, self.arranged), to_normal(model.priors, others)
            chain = self._chain(like, v[::-1], 0.0, fit_mixtures(members_of(model.blocks), v))
            height = LogPosterior(whole)(draws[-1]).mean()
            for steps in ABSENT_STEPS:
                *_, last = drive(like, chain, Plan("block", self.seed + 1, np.inf, steps), Serial())
                chain, others = last.chain, last.chain.coords[steps // 2 :]
                if _far_below(chain, height):
                    break
                settled = steps > ABSENT_STEPS[0] and _stable(chain.log_prob[steps // 2 :])
                if settled and _stable(up := gains_at(others)):
                    return up, others
        return gains_at(others), others


def _weak(factor: Factor) -> bool:
    """A mere lower bound is no reason to drop a signal."""
    return factor.error is not None and factor.ln < NEEDED


def _far_below(chain: Chain, height: float) -> bool:
    """Its changes are those between the walkers, and between the two last quarters of each."""
    quarters = [own.mean(axis=0) for own in np.array_split(chain.log_prob, 4)[2:]]
    return bool(height - np.max(quarters) > max(FAR_BELOW, TIMES_ITS_CHANGES * np.ptp(quarters)))


def _stable(series: Array) -> bool:
    """Whether its walkers agree, and each with itself."""
    return bool(measure(series[:, :, None])[1][0] <= WARM_RHAT)
