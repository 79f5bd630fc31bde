"""One pulsar of `abcmc noise`, from its model to its own folder. It runs in a worker."""

import gc
import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from abcmc.data.pulsar import Source
from abcmc.disk.outputs import latest, make_folder, remove, with_figures
from abcmc.errors import InputError, OutOfTime, RunError
from abcmc.model.alone import Alone
from abcmc.parallel.base import Serial
from abcmc.posterior.folder import PICTURES, SUMMARY, RunFiles, json_in
from abcmc.posterior.run import Run, open_run
from abcmc.posterior.stored import Marginal, NoiseFindings, Record, Seconds, SignalNeed, Summary
from abcmc.posterior.summary import by_name
from abcmc.sampling.diagnostics import MIN_STEPS
from abcmc.sampling.maximum import highest_point
from abcmc.sampling.presence import Factor
from abcmc.store.chain_file import Checkpoint
from abcmc.store.stored import Kept, PulsarKept
from abcmc.tasks.job import Clock
from abcmc.tasks.noise.flags import Residuals, flags
from abcmc.tasks.noise.folder import PAGE, PULSAR_FILES, PulsarEntry, pulsar_folder
from abcmc.tasks.noise.needs import Need, PulsarAnalysis
from abcmc.tasks.noise.residuals import Fit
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
    record: Record
    walkers: int
    max_steps: int
    folder: Path
    clock: Clock

    def saved(self) -> Run | None:
        """What the folder holds of this very job."""
        with suppress(InputError):
            found = open_run(self.folder)
            if found.record.key == self.record.key and not timed_too_coarsely(found.record):
                return found
        return None

    def finished(self) -> PulsarResult | None:
        """Its result, if there is nothing left to do."""
        if (saved := self.saved()) is None or saved.record.noise is None:
            return None
        before, now = saved.record.target_ess, self.record.target_ess
        enough = before >= now and saved.stored.converged
        spent = before == now and len(saved.chain.coords) >= self.max_steps
        drawn = all(latest(self.folder / name).exists() for name in with_figures(PAGE))
        whole = drawn and json_in(latest(self.folder / SUMMARY)) == saved.summary  # a kill can part the two
        return self.result(saved.stored) if whole and (enough or spent) else None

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
    finally:
        gc.collect(1)  # a figure's pixels are held in cycles, and would pile up over the pulsars


def failure(error: Exception) -> PulsarResult:
    foreseen = isinstance(error, InputError | RunError)
    cause = str(error) if foreseen else f"{type(error).__name__}: {error}"
    entry = PulsarEntry(status="failed", error=cause, bad_input=isinstance(error, InputError))
    return PulsarResult(entry, traceback="" if foreseen else "".join(traceback.format_exception(error)))


def _analyse(job: PulsarJob) -> PulsarResult:
    began, record, source = time.perf_counter(), job.record.model_copy(), job.source
    job.check_time()
    files = RunFiles(job.folder, PICTURES + with_figures(PAGE))
    if (saved := job.saved() and files.previous()) is None:
        remove(job.folder / name for name in PULSAR_FILES)
    analysis = PulsarAnalysis(job.alone, pulsar := source.load(), record.seed)
    chain = saved[0] if saved else analysis.start(job.walkers)
    call = seconds_per_call(analysis.likelihood, chain.state["start"][0], 0.0)
    own = PulsarKept(toas=len(source.toas), kept=analysis.size, fidelity=1.0)
    record.compression = Kept.of({source.name: own}, "lossless", exact=True)
    record.seconds = Seconds(setup=time.perf_counter() - began, call=call)
    make_folder(job.folder)
    plan = analysis.plan(record.target_ess, job.max_steps)
    chain = carry_out(ChainTask(analysis.likelihood, plan, Serial(), files, record), chain, job.clock)
    summary = files.summary(chain, record)
    if summary.status == "time limit":
        job.check_time()
    if len(chain.draws) < MIN_STEPS:
        return job.result(summary)

    began = time.perf_counter()
    model, toas = analysis.model, analysis.arranged.toas
    needs = analysis.needs(chain.draws, job.check_time)
    point = highest_point(analysis.likelihood, chain)
    fit = Fit(model, analysis.arranged, model.values(point))
    radio, backends = pulsar.radio_frequencies[pulsar.toa_of_row[toas.order]], model.pulsars[0].white.backends
    residuals = Residuals(toas.times, radio, toas.backends, backends, fit.whitened())
    record.noise = NoiseFindings(
        values=dict(zip(model.names, point.tolist(), strict=True)),
        processes={key: _stored(need) for key, need in needs.items()},
        flags=flags(residuals, by_name(chain), summary.cuts),
        outliers=residuals.outliers(),
        whitened_sd=float(np.std(residuals.measured)),
    )
    record.seconds.findings, began = time.perf_counter() - began, time.perf_counter()
    from abcmc.tasks.noise.figures import plot_page

    run = Run(job.folder, Checkpoint(chain, record.as_json(), files.summary(chain, record).as_json()))
    plot_page(run, residuals, list(fit.courses()), job.folder / PAGE)
    record.seconds.figures = time.perf_counter() - began
    return job.result(files.save(chain, record))


def _stored(need: Need) -> SignalNeed:
    def stated(factor: Factor) -> dict[str, Any]:
        return {"ln_bayes_factor": factor.ln, "error": factor.error, "lower_bound": factor.error is None}

    later = {"once_others_are_dropped": stated(need.later)} if need.later else {}
    return SignalNeed.model_validate(stated(need.factor) | {"needed": need.needed} | later)
