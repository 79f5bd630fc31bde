"""`abcmc correlations`: the optimal statistic and the Hellings-Downs curve, over the draws of a run."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from abcmc.conventions import Array
from abcmc.disk.outputs import claim, make_folder
from abcmc.errors import InputError
from abcmc.optimal_statistic import costs
from abcmc.optimal_statistic.findings import Findings, angular_bins
from abcmc.optimal_statistic.joint import MOST_MODES, strong_modes
from abcmc.optimal_statistic.pairs import Sky
from abcmc.optimal_statistic.survey import Measured, Study, Survey
from abcmc.optimal_statistic.whitened import require_pairs
from abcmc.posterior.caveats import alerts
from abcmc.posterior.folder import CORRELATIONS, adopt_correlations
from abcmc.posterior.run import open_run, require_array, require_samples, warn_of_doubts
from abcmc.progress import Report, silent
from abcmc.sampling.reweighting import spread_evenly
from abcmc.setup.definition import Setup
from abcmc.setup.reduction import reduced_pulsars
from abcmc.setup.uncorrelated import dense_solver
from abcmc.tasks.correlations.figures import plot_correlations
from abcmc.tasks.correlations.result import summarise, verdict_of, write_results
from abcmc.tasks.correlations.stored import OptimalStatistic
from abcmc.tasks.record import set_up_again

log = logging.getLogger(__name__)


BATCH = 10  # draws. It is fixed, so that no sum depends on the number of processes.
LIMITS = {"draws": (1, 10**6), "bins": (1, 100), "trials": (0, 10**7)}


def correlate_run(
    folder: Path,
    output: Path | None = None,
    report: Report = silent,
    setup: Setup | None = None,
    **counts: int | None,
) -> tuple[OptimalStatistic, Findings]:
    """Write the results, and give what correlations.json holds and rests on.

    `setup` is the run's, if at hand. `counts` are the keywords of `correlations`.
    """
    for name, value in counts.items():
        if value is not None and not LIMITS[name][0] <= value <= LIMITS[name][1]:
            raise InputError(f"--{name} must be from {LIMITS[name][0]} to {LIMITS[name][1]}, not {value}.")
    output = output or folder
    run = open_run(folder)
    require_array(run)
    require_samples(run)
    chain, record = run.chain, run.record
    setup = setup or set_up_again(folder, record, "tested for correlations", report)
    require_pairs(setup.model)
    make_folder(output)
    warn_of_doubts(run)
    found = correlations(setup, chain.draws, record.seed, **counts)
    summary = summarise(found)
    summary.steps, summary.alerts = len(chain.coords), alerts(run.stored)
    summary.cut_by_prior = run.stored.cuts
    summary.verdict = verdict_of(summary)
    write_results(found, summary, output)
    report("Drawing", None, "")
    plot_correlations(found, summary, output, run, setup.workspace.workers)
    return summary, found


def correlations(
    setup: Setup,
    chain: Array,
    seed: int,
    *,
    draws: int | None = None,
    bins: int | None = None,
    trials: int | None = None,
) -> Findings:
    """`chain` is (steps, walkers, parameters). None leaves a number to the model's size."""
    model, sky = setup.model, Sky(setup.model.positions)
    if bins and bins > len(sky.first):
        raise InputError(f"--bins {bins} is more than the number of pairs, which is {len(sky.first)}.")
    numbers = costs.draw_numbers(model)
    setup.workspace.memory.require(2 * numbers, "the optimal statistic", "Allow more memory.")
    survey = Survey(model, dense_solver(setup).whitened, sky, angular_bins(sky, bins))
    thetas = spread_evenly(chain, draws or costs.default_draws(model, reduced_pulsars(setup)))
    batches = np.split(thetas, range(BATCH, len(thetas), BATCH))
    measured = list(setup.workspace.spread("Correlating pairs", survey.measure, batches, numbers))
    if (failed := len(thetas) - sum(len(batch.draws) for batch in measured)) == len(thetas):
        raise InputError("The pulsars' covariances could not be factorised at any draw of this run.")
    if failed:
        log.warning(
            "A covariance could not be factorised at %d of %d draws, which are left out.", failed, len(thetas)
        )
    return Findings.of(survey, measured, _studies(setup, survey, measured, seed, trials))


def _studies(
    setup: Setup, survey: Survey, measured: Sequence[Measured], seed: int, trials: int | None
) -> list[Study]:
    model, thetas = setup.model, np.array([theta for batch in measured for theta, _ in batch.draws])
    most = min(MOST_MODES, int(np.sqrt(setup.workspace.memory.limit / 8 / 6)))
    modes = sum(vectors.shape[1] for vectors in strong_modes(survey.at(thetas[0]), most))
    thetas = spread_evenly(thetas[:, None], costs.studies(modes))
    shifts = costs.default_shifts(model) if trials is None else trials
    scrambles = (costs.TRIALS if trials is None else trials) if survey.sky.count > 2 else 0
    count = len(thetas)
    tasks = [
        (theta, (shifts + i) // count, (scrambles + i) // count, np.random.SeedSequence([seed, i]))
        for i, theta in enumerate(thetas)
    ]
    numbers = costs.study_numbers(model, min(2 * modes, most))  # other draws may keep more
    return list(
        setup.workspace.spread("Finding the null distribution", partial(survey.study, most), tasks, numbers)
    )


def claim_results(folder: Path, force: bool) -> None:
    adopt_correlations(folder)
    claim([folder / name for name in CORRELATIONS], force)
