"""`abcmc verify`: reweight a chain to the exact likelihood, and to no correlation for a Bayes factor.

The weights are against the ln posterior that the chain stored, so they test what was really sampled.
"""

import logging
import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from abcmc.conventions import Array
from abcmc.errors import InputError, OutOfTime
from abcmc.logs import collected_warnings
from abcmc.posterior.caveats import FEWEST_CHECKED, ILL_CONDITIONED, POOR_EFFICIENCY, often_failed
from abcmc.posterior.folder import PICTURES, RUN, RunFiles
from abcmc.posterior.run import Run, open_run, require_array, require_samples
from abcmc.posterior.stored import POSTERIOR, Moments, Record, ReweightedFactor, Verification
from abcmc.posterior.summary import NOT_VERIFIED
from abcmc.progress import Report, silent
from abcmc.sampling.bridge import Bridge
from abcmc.sampling.chain import Chain
from abcmc.sampling.reweighting import efficiency, reweighted
from abcmc.setup.definition import Setup
from abcmc.store.stored import Kept
from abcmc.store.writer import Writer
from abcmc.tasks.job import Clock
from abcmc.tasks.record import set_up_again
from abcmc.tasks.run.shared import check_series
from abcmc.tasks.run.weights import EXACT, Leg, Weigher

log = logging.getLogger(__name__)

CHEAP_DRAWS = 20  # without correlations, for each draw that the exact likelihood gets
OUT_OF_TIME = "sampler.max_minutes ran out first"


@dataclass(frozen=True)
class Effort:
    """A number of draws: as many as some floating-point operations buy, within limits."""

    operations: float
    fewest: int
    most: int
    largest_side: int  # of the joint matrix, for the sake of a Bayes factor alone

    def draws(self, cost: float) -> int:
        return int(np.clip(self.operations / cost, self.fewest, self.most))


SHORT, FULL = Effort(3e11, 40, 200, 2500), Effort(3e12, 100, 1000, 10_000)


def verify_run(folder: Path, samples: int | None = None, report: Report = silent) -> Run:
    if samples is not None and samples < 2:
        raise InputError(f"--samples must be at least 2, not {samples}.")
    opened = open_run(folder)
    require_array(opened)
    require_samples(opened)
    with Writer(RUN, folder, resume=True, force=False) as writer:
        files = RunFiles(folder)
        saved = files.previous()
        assert saved is not None  # open_run has just read it
        chain, record = saved
        setup = set_up_again(folder, record, "verified", report)
        writer.begin()
        found = verification(setup, record, chain, samples, FULL)
        if (earlier := record.verify) and _outweighs(earlier, found):
            message = "The earlier check, on %d draws, stands: one on %d cannot overrule it."
            log.warning(message, _checked(earlier), _checked(found))
            return open_run(folder)
        record.verify, record.unverified = found, None
        # Earlier releases kept that among the warnings.
        record.warnings = [text for text in record.warnings if not text.startswith(NOT_VERIFIED)]
        drawn = (folder / PICTURES[0]).exists()
        files.save(chain, record)
        verified = open_run(folder)
        if drawn and not (folder / PICTURES[0]).exists():  # they showed another verdict
            from abcmc.plots.run import plot_run

            report("Plotting", None, "")
            plot_run(verified)
    return verified


def _checked(verify: Verification) -> int:
    return verify.samples or (verify.bayes_factor and verify.bayes_factor.samples) or 0


def _outweighs(earlier: Verification, later: Verification) -> bool:
    """Fewer draws flatter the efficiency, so they may confirm a failed check, but not soften it."""
    softer = earlier.efficiency < min(POOR_EFFICIENCY, later.efficiency)
    return _checked(later) < _checked(earlier) and (softer or _checked(later) < FEWEST_CHECKED)


def verification(
    setup: Setup,
    record: Record,
    chain: Chain,
    samples: int | None,
    effort: Effort,
    clock: Clock | None = None,
) -> Verification:
    """At the time limit it makes do with what it has, or raises OutOfTime if that is too little."""
    weigher = Weigher(setup, chain, clock or Clock(None))
    if record.compression.exact:
        return _without_loss(weigher, record, samples, effort)
    remedy = "Allow more memory, or use a larger model.grid_days."
    setup.workspace.memory.require(weigher.side**2, "the exact likelihood", remedy)
    count = samples or effort.draws(weigher.cost)
    draws, log_weights = weigher.to_exact(count)
    if len(draws) < min(count, FEWEST_CHECKED, chain.draws[:, :, 0].size):
        raise OutOfTime(f"{OUT_OF_TIME}. Run abcmc verify.")
    # Where the exact likelihood fails the weight is unknown, and a 0 would be held against the compression.
    known = np.isfinite(log_weights)
    if not known.any():
        raise InputError("The exact likelihood could not be factorised at any draw of this run.")
    result, failed = efficiency(log_weights[known]), int(np.count_nonzero(~known))
    advice = None
    if result < POOR_EFFICIENCY:
        rounding = often_failed(failed, len(draws)) or often_failed(chain.failures, chain.evaluations)
        advice = _advice(record.compression, rounding)
        log.warning("The reweighting efficiency is %.3f: this is not the exact posterior. %s", result, advice)
    factor = None
    if setup.model.correlated:
        to_none = weigher.to_no_correlation(CHEAP_DRAWS * len(draws))
        factor = _bayes_factor(setup, to_none, Leg(EXACT, 1, log_weights))
    return Verification(
        measured=True,
        samples=len(draws) - failed,
        failed=failed,
        efficiency=result,
        parameters=_parameters(setup, chain, draws[known], log_weights[known]),
        bayes_factor=factor,
        advice=advice,
    )


def _without_loss(weigher: Weigher, record: Record, samples: int | None, effort: Effort) -> Verification:
    """The chain is the exact posterior, so only the Bayes factor is left to find."""
    setup, chain = weigher.setup, weigher.chain
    factor = None
    if setup.model.shared:
        with collected_warnings() as found:
            check_series(setup, chain)
        record.warnings = list(dict.fromkeys([*record.warnings, *found]))
    elif setup.model.correlated:
        # It is worth half the effort of a check, since `abcmc evidence` does it better.
        count, side = samples or effort.draws(2 * weigher.cost), weigher.side
        if record.log_prob == POSTERIOR:
            factor = _bayes_factor(setup, weigher.to_no_correlation(CHEAP_DRAWS * count))
        elif side > (FULL if samples else effort).largest_side:
            factor = _no_factor(setup, 0, f"the joint matrix, of side {side}, is too large for this check")
        else:
            estimates = replace(effort, most=CHEAP_DRAWS * effort.most).draws(2 * weigher.estimate_cost)
            factor = _bayes_factor(
                setup, weigher.for_exact_chain(CHEAP_DRAWS * samples if samples else estimates)
            )
        if not factor.samples and weigher.clock.over:
            raise OutOfTime(f"{OUT_OF_TIME}. Run abcmc verify.")
    return Verification(
        measured=False,
        samples=0,
        failed=0,
        efficiency=1.0,
        parameters=_parameters(setup, chain, chain.draws[0], np.zeros(chain.draws.shape[1])),
        bayes_factor=factor,
        advice=None,
    )


def _parameters(setup: Setup, chain: Chain, draws: Array, log_weights: Array) -> dict[str, Moments]:
    found = {}
    for i, name in enumerate(chain.names):
        found[name] = Moments(**reweighted(draws[:, i], log_weights, chain.draws[:, :, i].ravel()))
        if setup.model.priors.settings[i].kind == "uniform_amplitude":
            found[name].upper_limit_95 = 10 ** found[name].q95
    return found


def _bayes_factor(setup: Setup, *legs: Leg) -> ReweightedFactor:
    """Z_exact / Z_uncorrelated."""
    if not all(len(weights) for leg in legs for weights in (leg.up, leg.down) if weights is not None):
        return _no_factor(setup, 0, OUT_OF_TIME)
    pairs = [(leg, Bridge.of(leg.up, leg.down)) for leg in legs]
    reason = "; ".join(
        f"in reweighting to {leg.target} {bridge.doubt}" for leg, bridge in pairs if bridge.doubt
    )
    entry = _no_factor(setup, len(legs[0].up), reason)
    if not reason:
        entry.ln = sum(leg.sign * bridge.value for leg, bridge in pairs)
        entry.error = math.hypot(*(bridge.error for _, bridge in pairs))
    return entry


def _no_factor(setup: Setup, samples: int, reason: str) -> ReweightedFactor:
    kinds = (process.correlation_kind for process in setup.settings.model.common_processes().values())
    return ReweightedFactor(
        correlation=" and ".join(kind for kind in kinds if kind != "none"),
        ln=math.nan,
        error=math.nan,
        samples=samples,
        reliable=not reason,
        reason=reason and f"{reason}; abcmc evidence computes it at any strength",
    )


def _advice(compression: Kept, rounding: bool) -> str:
    if rounding:
        return f"Factorisations fail here, so rounding spoils both likelihoods. {ILL_CONDITIONED}"
    changes = []
    if compression.remainder == "discard":
        changes.append("set compression.remainder to keep")
    if compression.design not in ("fit", None):
        changes.append("leave out compression.design")
    if compression.level == "automatic":
        changes.append("set compression.fidelity to 0.9999, or use `compression: none`")
    else:
        changes.append("keep more, with a higher compression.fidelity or per_pulsar (or leave both out)")
    return f"To mend it, {'; '.join(changes)}."
