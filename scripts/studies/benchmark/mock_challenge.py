"""The paper's likelihood on the mock challenge, beside LAPACK and beside its own uncompressed form."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.linalg import lapack

from abcmc.conventions import Array
from abcmc.parallel.team import single_threaded
from abcmc.setup.definition import Setup
from abcmc.setup.level import compressed_level
from abcmc.setup.pilot import pilot_run
from abcmc.setup.uncorrelated import dense_solver
from abcmc.tasks.likelihood import Likelihood
from scripts.studies.benchmark.processes import Row
from scripts.studies.common import PlainLikelihood, analysis_of, as_in_paper, median_seconds

CALLS = 300


def _compressed(challenge: str) -> tuple[Setup, Likelihood, int, Array]:
    analysis = analysis_of(f"mdc1-{challenge}", *as_in_paper(challenge), "compression.fidelity=0.99")
    with single_threaded():
        level = compressed_level(analysis, analysis.settings.compression)
        draws = np.random.default_rng(0).permutation(np.concatenate(pilot_run(analysis).draws))[:CALLS]
    return analysis, Likelihood(level.solver, dense_solver(analysis)), level.description.kept, draws


def _bare_cholesky(size: int) -> float:
    """In place, on one core, with the copy of the matrix left out of the time."""
    matrix, times = np.eye(size, order="F") + 0.5, []
    work = matrix.copy("F")
    with single_threaded():
        for _ in range(CALLS):
            work[...] = matrix
            before = time.perf_counter()
            lapack.dpotrf(work, lower=True, clean=False, overwrite_a=True)
            times.append(time.perf_counter() - before)
    return float(np.median(times))


def measure(scratch: Path) -> Iterator[Row]:
    _, like, kept, draws = _compressed("open1")
    call, bare = median_seconds(like, draws), _bare_cholesky(kept)
    figures = f"{1e3 * call:.2f} ms against {1e3 * bare:.2f} ms"
    yield f"open 1, {kept} kept, against a bare Cholesky", figures, f"{call / bare:.2f}x", "1.4x"

    analysis, like, kept, draws = _compressed("open3")
    call = median_seconds(like, draws)
    plain = median_seconds(PlainLikelihood(analysis), map(analysis.model.values, draws[:6]))
    figures = f"{1e3 * call:.2f} ms against {1e3 * plain:.0f} ms"
    yield f"open 3, {kept} kept, against no compression", figures, f"{plain / call:.0f}x", "1000x"
