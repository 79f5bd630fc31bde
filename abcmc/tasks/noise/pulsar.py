"""One pulsar of `abcmc noise`, from its model to its own folder. It runs in a worker."""

import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from abcmc.data.pulsar import Source
from abcmc.disk.outputs import json_text, latest, make_folder, readable, write_text
from abcmc.errors import InputError, OutOfTime, RunError
from abcmc.model.alone import Alone
from abcmc.parallel.base import Serial
from abcmc.posterior.cuts import cuts_of
from abcmc.posterior.folder import CHAIN, SUMMARY
from abcmc.posterior.run import Run
from abcmc.posterior.stored import Marginal, NoiseFindings, SignalNeed, Summary
from abcmc.posterior.summary import Statistics, by_name, summarise
from abcmc.sampling.chain import Chain
from abcmc.sampling.diagnostics import MIN_STEPS
from abcmc.sampling.maximum import highest_point
from abcmc.sampling.presence import Factor
from abcmc.status import Status
from abcmc.store.chain_file import Checkpoint, read_checkpoint, write_checkpoint
from abcmc.tasks.clock import Clock
from abcmc.tasks.noise.flags import Residuals, flags
from abcmc.tasks.noise.folder import PAGE, clear, pulsar_folder
from abcmc.tasks.noise.needs import Need, PulsarAnalysis
from abcmc.tasks.noise.residuals import Fit
from abcmc.tasks.noise.stored import PulsarEntry
from abcmc.tasks.record import timed_too_coarsely
from abcmc.tasks.run.check import seconds_per_call
from abcmc.tasks.runner import ChainTask, carry_out


@dataclass(frozen=True)
class PulsarResult:
    """One pulsar's part of the summary."""

    entry: PulsarEntry
    parameters: dict[str, Marginal] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    traceback: str = ""


@dataclass(frozen=True)
class PulsarJob:
    source: Source
    alone: Alone
    record: dict[str, Any]  # its "key" is a hash of all that the chain depends on
    walkers: int
    folder: Path
    clock: Clock

    def saved(self) -> Checkpoint | None:
        """What the folder holds of this very job."""
        with suppress(InputError):
            found = read_checkpoint(readable(self.folder / CHAIN))
            if found.record.get("key") == self.record["key"] and not timed_too_coarsely(found.record):
                return found
        return None

    def finished(self) -> PulsarResult | None:
        """Its result, if there is nothing left to do."""
        if (saved := self.saved()) is None or "noise" not in saved.record:
            return None
        files = (SUMMARY, f"{PAGE}.png", f"{PAGE}.pdf")
        enough = (
            saved.record["target_ess"] >= self.record["target_ess"] and saved.record["status"] == "converged"
        )
        spent = len(saved.chain.coords) >= self.record["config"]["sampler"]["max_steps"]
        same = saved.record["target_ess"] == self.record["target_ess"]
        whole = all(latest(self.folder / name).exists() for name in files)
        return (
            self.result(Summary.read(self.folder / CHAIN, saved.summary))
            if whole and (enough or (spent and same))
            else None
        )

    def result(self, summary: Summary) -> PulsarResult:
        entry: dict[str, Any] = {"status": summary.status, "problems": summary.problems}
        if summary.noise is None:
            return PulsarResult(PulsarEntry(**entry))
        entry |= summary.noise.as_json() | {
            "seconds": summary.seconds.as_json(),
            "folder": pulsar_folder(self.source.name).as_posix(),
            "toas": summary.compression.toas,
            "least_ess": min(own.ess for own in summary.parameters.values()),
            "values": dict(sorted((self.alone.constants | summary.noise.values).items())),
        }
        return PulsarResult(PulsarEntry(**entry), summary.parameters, summary.warnings)

    def check_time(self) -> None:
        if self.clock.over:
            raise OutOfTime("it stopped at sampler.max_minutes")


def attempt(job: PulsarJob) -> PulsarResult:
    """No error of one pulsar stops the others."""
    try:
        return _analyse(job)
    except OutOfTime as error:
        return PulsarResult(PulsarEntry(status="time limit", problems=[str(error)]))
    except Exception as error:
        return failure(error)


def failure(error: Exception) -> PulsarResult:
    foreseen = isinstance(error, InputError | RunError)
    cause = str(error) if foreseen else f"{type(error).__name__}: {error}"
    entry = PulsarEntry(status="failed", error=cause, bad_input=isinstance(error, InputError))
    return PulsarResult(entry, traceback="" if foreseen else "".join(traceback.format_exception(error)))


def _analyse(job: PulsarJob) -> PulsarResult:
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
    files = _Files(job.folder, record, len(chain.coords))
    plan = analysis.plan(record["target_ess"], sampler["max_steps"])
    chain = carry_out(ChainTask(analysis.likelihood, plan, Serial(), files.save), chain, job.clock)
    summary = files.summary(chain)
    if summary.status == "time limit":
        job.check_time()
    if len(chain.draws) < MIN_STEPS:
        return job.result(summary)

    began = time.perf_counter()
    model, toas = analysis.model, analysis.arranged.toas
    needs = analysis.needs(chain.draws, job.check_time)
    point = highest_point(analysis.likelihood, chain)
    fit = Fit(model, analysis.arranged, model.values(point))
    residuals = Residuals(toas.times, toas.radio, toas.backends, job.source.backends, fit.whitened())
    record["noise"] = NoiseFindings(
        values=dict(zip(model.names, point.tolist(), strict=True)),
        processes={key: _stored(need) for key, need in needs.items()},
        flags=flags(residuals, by_name(chain), cuts_of(summary.parameters)),
        outliers=residuals.outliers(),
        whitened_sd=float(np.std(residuals.measured)),
    ).as_json()
    record["seconds"]["findings"], began = time.perf_counter() - began, time.perf_counter()
    from abcmc.tasks.noise.figures import plot_page

    run = Run(job.folder, Checkpoint(chain, record, files.summary(chain).as_json()))
    plot_page(run, residuals, list(fit.courses()), job.folder / PAGE)
    record["seconds"]["figures"] = time.perf_counter() - began
    files.save(chain, summary.status)
    return job.result(files.summary(chain))


class _Files:
    """A pulsar's checkpoints. The folder above it holds the lock."""

    def __init__(self, folder: Path, record: dict[str, Any], steps: int) -> None:
        self._folder, self._record = folder, record
        self._steps_shown = steps  # by any pictures in the folder
        self._statistics: Statistics | None = None

    def summary(self, chain: Chain) -> Summary:
        self._statistics = Statistics.of(chain, self._record, self._statistics)
        return summarise(chain, self._record, self._statistics)

    def save(self, chain: Chain, status: Status) -> None:
        """The chain goes last, since it says whether the pulsar is finished."""
        self._record["status"] = status
        if 0 < self._steps_shown < len(chain.coords):
            clear(self._folder, keep=(CHAIN, SUMMARY))
            self._steps_shown = 0
        summary = self.summary(chain).as_json()
        write_text(self._folder / SUMMARY, json_text(summary))
        write_checkpoint(self._folder / CHAIN, Checkpoint(chain, self._record, summary))


def _description(source: Source, kept: int) -> dict[str, Any]:
    own = {"toas": len(source.toas), "kept": kept, "fidelity": 1.0}
    facts = {"remainder": "none", "level": "lossless", "design": None, "exact": True, "grid_days": None}
    return own | facts | {"pulsars": {source.name: own}}


def _stored(need: Need) -> SignalNeed:
    def stated(factor: Factor) -> dict[str, Any]:
        return {"ln_bayes_factor": factor.ln, "error": factor.error, "lower_bound": factor.error is None}

    later = {"once_others_are_dropped": stated(need.later)} if need.later else {}
    return SignalNeed.model_validate(stated(need.factor) | {"needed": need.needed} | later)
