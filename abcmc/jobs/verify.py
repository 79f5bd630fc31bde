"""`abcmc verify`: reweight a chain to the exact likelihood.

The weights are against the ln posterior that the chain stored, so they test what was really sampled.
"""

import logging
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from abcmc.analysis.array import Analysis
from abcmc.config import load_settings
from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.jobs.record import refuse_changes
from abcmc.likelihood.compressed import FastLikelihood
from abcmc.likelihood.exact import Exact
from abcmc.parallel.team import workers_for
from abcmc.progress import Report, silent
from abcmc.results.folder import CONFIG, RunWriter
from abcmc.results.run import Run, checkpoint_of, open_run
from abcmc.sampling.chain import Chain
from abcmc.sampling.reweighting import LogMean, efficiency, reweighted, spread_evenly

log = logging.getLogger(__name__)

LOW_EFFICIENCY = 0.5


@dataclass(frozen=True)
class Effort:
    """A number of draws: as many as some floating-point operations buy, within limits."""

    operations: float
    fewest: int
    most: int

    def draws(self, cost: float) -> int:
        return int(np.clip(self.operations / cost, self.fewest, self.most))


SHORT, FULL = Effort(3e11, 40, 200), Effort(3e12, 100, 1000)


def verify_run(folder: Path, samples: int | None = None, report: Report = silent) -> Run:
    if samples is not None and samples < 2:
        raise InputError(f"--samples must be at least 2, not {samples}.")
    recorded = checkpoint_of(open_run(folder)).record["config"]
    # The file comes first, so that a user can point it at data that has moved.
    settings = load_settings(folder / CONFIG if (folder / CONFIG).exists() else recorded)
    with RunWriter(folder, resume=True, force=False) as writer:
        saved = writer.previous()
        assert saved is not None  # open_run has just read it
        chain, record = saved
        if not chain.draws.size:
            raise InputError(f"{folder}: the run has no samples yet.")
        analysis = Analysis(settings, workers_for(settings.resources.processes), report)
        refuse_changes(folder, record, analysis, "verified")
        writer.start(None)
        record["verify"] = verification(analysis, record["compression"], chain, samples, FULL)
        writer.save(chain, record)
    return open_run(folder)


def verification(
    analysis: Analysis, compression: dict[str, Any], chain: Chain, samples: int | None, effort: Effort
) -> dict[str, Any]:
    """The `verify` entry of a summary."""
    exact, model = analysis.exact, analysis.model
    side = exact.size if model.correlated else 0
    analysis.memory.require(
        side**2, "the exact likelihood", "Allow more memory, or use a larger model.grid_days."
    )
    cost = side**3 / 3 + sum(10 * p.size**3 + p.toas * 2e5 * bool(len(p.units)) for p in analysis.reduced)
    draws = _draws(chain, samples or effort.draws(cost))
    log_weights = _log_ratios(analysis, "Reweighting to the exact likelihood", exact, draws, side)
    if not np.isfinite(log_weights).any():
        raise InputError("The exact likelihood could not be factorised at any draw of this run.")
    if failed := np.count_nonzero(~np.isfinite(log_weights)):
        log.warning("The exact likelihood could not be factorised at %d of %d draws.", failed, len(draws))
    result = efficiency(log_weights)
    advice = _advice(compression) if result < LOW_EFFICIENCY else None
    if advice:
        log.warning("The reweighting efficiency is %.3f: this is not the exact posterior. %s", result, advice)
    return {
        "samples": len(draws),
        "efficiency": result,
        "parameters": {
            name: reweighted(draws[:, i], log_weights, chain.draws[:, :, i].ravel())
            for i, name in enumerate(chain.names)
        },
        "bayes_factor": _bayes_factor(analysis, chain, log_weights) if model.correlated else None,
        "advice": advice,
    }


def _bayes_factor(analysis: Analysis, chain: Chain, log_weights: Array) -> dict[str, Any]:
    """Z_exact / Z_uncorrelated, each as a ratio to Z_compressed. The second is cheap, so it gets more draws."""
    draws = _draws(chain, 20 * len(log_weights))
    stage = "Reweighting to no correlation"
    correlated = LogMean.of(log_weights)
    uncorrelated = LogMean.of(_log_ratios(analysis, stage, analysis.uncorrelated, draws, 0))
    doubts = {"no correlation": uncorrelated.doubt, "the exact likelihood": correlated.doubt}
    reason = "; ".join(f"in reweighting to {target} {doubt}" for target, doubt in doubts.items() if doubt)
    return {
        "correlation": analysis.settings.model.gwb.correlation,
        "ln": None if reason else correlated.value - uncorrelated.value,
        "error": None if reason else float(np.hypot(correlated.error, uncorrelated.error)),
        "reliable": not reason,
        "reason": reason,
    }


def _draws(chain: Chain, count: int) -> Array:
    """Rows of parameters, each with its ln posterior after them."""
    return spread_evenly(np.dstack([chain.draws, chain.log_prob[-len(chain.draws) :]]), count)


def _batch(target: Exact | FastLikelihood, draws: Array) -> list[float]:
    sampled = draws[:, -1] - target.model.priors.log_densities(draws[:, :-1]).sum(axis=1)
    return [target(target.model.values(row[:-1])) - own for row, own in zip(draws, sampled, strict=True)]


def _log_ratios(
    analysis: Analysis, stage: str, target: Exact | FastLikelihood, draws: Array, side: int
) -> Array:
    """`side` is that of the matrix that each worker will hold."""
    processes = min(analysis.workers.size, analysis.memory.copies(side**2))
    batches, ratios = np.array_split(draws, min(len(draws), 20 * processes)), []
    with workers_for(processes).running(partial(_batch, target)) as mapper:
        for batch in mapper(batches):
            ratios += batch
            analysis.report(stage, len(ratios) / len(draws), f"{len(ratios)} of {len(draws)} draws")
    return np.array(ratios)


def _advice(compression: dict[str, Any]) -> str:
    changes = []
    if compression["remainder"] == "discard":
        changes.append("set compression.remainder to keep")
    if compression["design"] not in ("fit", None):
        changes.append("leave out compression.design")
    if compression["level"] == "automatic":
        changes.append("set compression.fidelity to 0.9999, or use `compression: none`")
    else:
        changes.append("keep more, with a higher compression.fidelity or per_pulsar (or leave both out)")
    return f"To mend it, {'; '.join(changes)}."
