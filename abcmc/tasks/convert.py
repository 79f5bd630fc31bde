"""`abcmc convert`: par/tim pairs to feather files."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from abcmc.config.settings import Data
from abcmc.data.array import log_remarks, source_of
from abcmc.data.feather import write_feather, written_by_abcmc
from abcmc.data.partim.conversion import Conversion, conversions
from abcmc.data.pulsar import Source
from abcmc.disk.outputs import claim, make_folder, replacing
from abcmc.errors import InputError
from abcmc.parallel.team import workers_for
from abcmc.progress import Report, silent
from abcmc.store.adoption import adopt
from abcmc.text import file_stem


def convert(
    data: Data, folder: Path, force: bool, report: Report = silent, processes: int | None = None
) -> list[Path]:
    """Earlier conversions in the folder are replaced. Edited ones, and other files, are only with `force`."""
    for path in data.files:
        if path.suffix.lower() != ".par":
            raise InputError(
                f"{path}: convert takes .par files; each one's .tim is found beside it, or given with --tim."
            )
    jobs: dict[Path, Conversion] = {}
    for job in conversions(data.files, data, cache=True):
        if (other := jobs.setdefault(_target(folder, job), job)) is not job:
            raise InputError(f"{other.par} and {job.par} both hold {job.name}: the same pulsar twice.")
    adopt(filter(written_by_abcmc, jobs))
    claim(jobs, force)
    make_folder(folder)
    sources: list[Source] = []
    try:
        with workers_for(processes).running(partial(_write, folder)) as mapper:
            for source in mapper(list(jobs.values())):
                log_remarks([replace(source, assumptions=())])
                sources.append(replace(source, notes=()))
                report("Converting", len(sources) / len(jobs), source.name)
    finally:  # the assumptions, which most pulsars share, are given once
        log_remarks(sources)
    return list(jobs)


def _target(folder: Path, job: Conversion) -> Path:
    return folder / f"{file_stem(job.name)}.feather"


def _write(folder: Path, job: Conversion) -> Source:
    pulsar = job.load()
    with replacing(_target(folder, job)) as path:
        write_feather(pulsar, path)
    return source_of(pulsar, str(job.par), job.digest, job.load)
