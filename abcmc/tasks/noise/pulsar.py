"""One pulsar of `abcmc noise`, from its model to its own folder. It runs in a worker."""

import time
import traceback
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from abcmc.data.pulsar import Source
from abcmc.disk.outputs import json_text, latest, make_folder, readable, write_text
from abcmc.errors import InputError, OutOfTime
from abcmc.model.alone import Alone
from abcmc.parallel.base import Serial
from abcmc.posterior.folder import CHAIN, SUMMARY
from abcmc.posterior.run import Run
from abcmc.posterior.summary import Statistics, summarise
from abcmc.sampling.chain import Chain
from abcmc.sampling.diagnostics import MIN_STEPS
from abcmc.sampling.driver import Plan, drive
from abcmc.sampling.maximum import highest_point
from abcmc.sampling.presence import Factor
from abcmc.store.chain_file import Checkpoint, read_checkpoint, write_checkpoint
from abcmc.tasks.noise.flags import Residuals, flags
from abcmc.tasks.noise.folder import PAGE, clear
from abcmc.tasks.noise.needs import Need, PulsarAnalysis
from abcmc.tasks.noise.residuals import Fit
from abcmc.tasks.run.check import seconds_per_call

CHECKPOINT_SECONDS = 20.0


@dataclass(frozen=True)
class PulsarJob:
    source: Source
    alone: Alone
    record: dict[str, Any]  # its "key" is a hash of all that the chain depends on
    walkers: int
    folder: Path
    deadline: float | None  # seconds since the epoch, which other machines share

    def saved(self) -> Checkpoint | None:
        """What the folder holds of this very job."""
        with suppress(InputError):
            if (found := read_checkpoint(readable(self.folder / CHAIN))).record.get("key") == self.record[
                "key"
            ]:
                return found
        return None

    def finished(self) -> dict[str, Any] | None:
        """Its summary, if there is nothing left to do."""
        if (saved := self.saved()) is None or "noise" not in saved.record:
            return None
        files = (SUMMARY, f"{PAGE}.png", f"{PAGE}.pdf")
        enough = saved.record["target_ess"] >= self.record["target_ess"] and saved.summary["converged"]
        spent = len(saved.chain.coords) >= self.record["config"]["sampler"]["max_steps"]
        same = saved.record["target_ess"] == self.record["target_ess"]
        whole = all(latest(self.folder / name).exists() for name in files)
        return saved.summary if whole and (enough or (spent and same)) else None

    def check_time(self) -> None:
        if self.deadline is not None and time.time() > self.deadline:
            raise OutOfTime("it stopped at sampler.max_minutes")


def attempt(job: PulsarJob) -> dict[str, Any]:
    """The pulsar's summary, or how it failed. No error of one pulsar stops the others."""
    try:
        return _analyse(job)
    except OutOfTime as error:
        return {"status": "time limit", "problems": [str(error)]}
    except InputError as error:
        return failure(error)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        return {"status": "failed", "error": cause, "bad_input": False, "traceback": traceback.format_exc()}


def failure(error: InputError) -> dict[str, Any]:
    return {"status": "failed", "error": str(error), "bad_input": True}


def _analyse(job: PulsarJob) -> dict[str, Any]:
    began, saved, sampler = time.perf_counter(), job.saved(), job.record["config"]["sampler"]
    job.check_time()
    if saved is None:
        clear(job.folder)
    analysis = PulsarAnalysis(job.alone, job.source.load(), sampler["seed"])
    chain = saved.chain if saved else analysis.start(job.walkers)
    call = seconds_per_call(analysis.likelihood, chain.state["start"][0], 0.0)
    record: dict[str, Any] = job.record | {
        "compression": _description(job.source, analysis.size),
        "seconds": {"setup": time.perf_counter() - began, "call": call},
    }
    make_folder(job.folder)
    chain = _sample(job, analysis, chain, analysis.plan(record["target_ess"], sampler["max_steps"]), record)
    if len(chain.draws) < MIN_STEPS:
        return _save(job, chain, record, Statistics.of(chain, record)).summary
    statistics, began = Statistics.of(chain, record), time.perf_counter()
    _save(job, chain, record, statistics)

    model, toas = analysis.model, analysis.arranged.toas
    needs = analysis.needs(chain.draws, job.check_time)
    point = highest_point(analysis.likelihood, chain)
    fit = Fit(model, analysis.arranged, model.values(point))
    residuals = Residuals(toas.times, toas.radio, toas.backends, job.source.backends, fit.whitened())
    draws = dict(zip(model.names, chain.draws.reshape(-1, len(model.names)).T, strict=True))
    ess = {name: entry["ess"] for name, entry in statistics.parameters.items()}
    record["noise"] = {
        "values": dict(zip(model.names, point.tolist(), strict=True)),
        "processes": {key: _plain(need) for key, need in needs.items()},
        "flags": flags(residuals, draws, ess, record["priors"]),
        "outliers": residuals.outliers(),
        "whitened_sd": float(np.std(residuals.measured)),
    }
    record["seconds"]["findings"], began = time.perf_counter() - began, time.perf_counter()
    from abcmc.tasks.noise.figures import plot_page

    run = Run(job.folder, Checkpoint(chain, record, summarise(chain, record, statistics)))
    plot_page(run, residuals, list(fit.courses()), job.folder / PAGE)
    record["seconds"]["figures"] = time.perf_counter() - began
    return _save(job, chain, record, statistics).summary


def _sample(
    job: PulsarJob, analysis: PulsarAnalysis, chain: Chain, plan: Plan, record: dict[str, Any]
) -> Chain:
    saved_at, first = time.perf_counter(), len(chain.coords)
    with closing(drive(analysis.likelihood, chain, plan, Serial())) as updates:
        for update in updates:
            chain, record["status"] = update.chain, update.status
            if first and len(chain.coords) > first:
                clear(job.folder, keep=(CHAIN, SUMMARY))
                first = 0
            try:
                job.check_time()
            except OutOfTime:
                record["status"] = "time limit"
                _save(job, chain, record, Statistics.of(chain, record))
                raise
            if time.perf_counter() > saved_at + CHECKPOINT_SECONDS:
                _save(job, chain, record, Statistics.of(chain, record))
                saved_at = time.perf_counter()
    return chain


def _save(job: PulsarJob, chain: Chain, record: dict[str, Any], statistics: Statistics) -> Checkpoint:
    """The chain goes last, since it says whether the pulsar is finished."""
    checkpoint = Checkpoint(chain, record, summarise(chain, record, statistics))
    write_text(job.folder / SUMMARY, json_text(checkpoint.summary))
    write_checkpoint(job.folder / CHAIN, checkpoint)
    return checkpoint


def _description(source: Source, kept: int) -> dict[str, Any]:
    own = {"toas": len(source.toas), "kept": kept, "fidelity": 1.0}
    facts = {"remainder": "none", "level": "lossless", "design": None, "exact": True, "grid_days": None}
    return own | facts | {"pulsars": {source.name: own}}


def _plain(need: Need) -> dict[str, Any]:
    def stated(factor: Factor) -> dict[str, Any]:
        return {"ln_bayes_factor": factor.ln, "error": factor.error, "lower_bound": factor.error is None}

    later = {"once_others_are_dropped": stated(need.later)} if need.later else {}
    return stated(need.factor) | {"needed": need.needed} | later
