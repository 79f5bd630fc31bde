"""`abcmc reconstruct`: draws of every signal, and the check against replicated data, over the draws of a run."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from abcmc.conventions import DAY, Array
from abcmc.disk.outputs import claim, make_folder, remove, write_text
from abcmc.errors import InputError
from abcmc.model.model import Model
from abcmc.model.roots import Roots
from abcmc.optimal_statistic.findings import angular_bins
from abcmc.optimal_statistic.pairs import Sky
from abcmc.posterior.captions import caption
from abcmc.posterior.caveats import alerts
from abcmc.posterior.cuts import cut_alerts
from abcmc.posterior.folder import RECONSTRUCTION
from abcmc.posterior.run import open_run, require_array, require_samples, warn_of_doubts
from abcmc.progress import Report, silent
from abcmc.sampling.reweighting import spread_evenly
from abcmc.setup.definition import Setup
from abcmc.setup.reduction import arranged_pulsars, reduced_pulsars
from abcmc.setup.shared import shared_solver
from abcmc.solvers.coefficients import ExactPulsars, draw_coefficients
from abcmc.store.stored import FORMAT
from abcmc.tasks.reconstruct import checks, costs
from abcmc.tasks.reconstruct.figures import plot_reconstruction
from abcmc.tasks.reconstruct.probes import Waves, probe
from abcmc.tasks.reconstruct.replicas import Replicator, common_spectrum
from abcmc.tasks.reconstruct.result import DRAWS, SUMMARY
from abcmc.tasks.reconstruct.signals import PulsarDraws, Whitened, write_draws
from abcmc.tasks.reconstruct.stored import Family, Reconstructed
from abcmc.tasks.record import set_up_again

log = logging.getLogger(__name__)

LIMITS = {"draws": (20, 10**5), "bins": (1, 100)}
FREQUENCIES = 30  # at which the power is tested, if the TOAs are as many as resolve them
REPLICAS = 6000  # at all draws together. The least adjusted p-value that they can show is 3 / REPLICAS.
SIGNALS, CHECK = 0, 1  # the streams of random numbers


@dataclass(frozen=True)
class Checked:
    families: dict[str, Family]
    whitened: list[Whitened]  # by pulsar
    draws: int
    replicas: int


def reconstruct_run(
    folder: Path,
    output: Path | None = None,
    report: Report = silent,
    setup: Setup | None = None,
    *,
    draws: int | None = None,
    bins: int | None = None,
) -> Reconstructed:
    """Write the results, and give what reconstruction.json holds. `setup` is the run's, if at hand."""
    for (name, (low, high)), value in zip(LIMITS.items(), (draws, bins), strict=True):
        if value is not None and not (isinstance(value, int | np.integer) and low <= value <= high):
            raise InputError(f"--{name} must be a whole number from {low} to {high}, not {value!r}.")
    output, run = output or folder, open_run(folder)
    require_array(run)
    require_samples(run)
    setup = setup or set_up_again(folder, run.record, "reconstructed", report)
    if bins and bins > (pairs := len(setup.sources) * (len(setup.sources) - 1) // 2):
        raise InputError(f"--bins {bins} is more than the number of pairs, which is {pairs}.")
    make_folder(output)
    warn_of_doubts(run)
    thetas, pulsars = draw_signals(setup, run.chain.draws, run.record.seed, draws)
    checked = check_fit(setup, run.chain.draws, run.record.seed, bins)
    report("Writing and drawing", None, "")
    remove([output / SUMMARY])  # it comes last, so that it never stands beside another call's draws
    sizes = write_draws(output / DRAWS, setup.model, thetas, zip(pulsars, checked.whitened, strict=True))
    families = checked.families
    found = Reconstructed(
        format=FORMAT,
        fits=all(own.fits for own in families.values()),
        p_value=min(own.p_value for own in families.values()),
        verdict=checks.verdict_of(families),
        draws=len(thetas),
        checked_draws=checked.draws,
        replicas=checked.replicas,
        checks=families,
        correlation_unit="common power" if setup.model.common else "that of A = 1e-15, γ = 13/3",
        signals=sizes,
        steps=len(run.chain.coords),
        caption=caption(run),
        alerts=alerts(run.stored),
        cuts=cut_alerts(run.stored),
    )
    plot_reconstruction(found, output, setup.workspace.workers)
    write_text(output / SUMMARY, found.as_text())
    return found


def claim_results(folder: Path, force: bool) -> None:
    claim([folder / name for name in RECONSTRUCTION], force)


def draw_signals(
    setup: Setup, chain: Array, seed: int, draws: int | None = None
) -> tuple[Array, list[PulsarDraws]]:
    """The parameters (draws, parameters) that were used, of a chain (steps, walkers, parameters), and each pulsar's
    coefficients at those."""
    model, pulsars = setup.model, exact_pulsars(setup)
    count = draws or costs.signal_draws(model, pulsars.reduced)
    thetas = _repeated(spread_evenly(chain, count), count)
    setup.workspace.memory.require(
        costs.held_numbers(model, count), "these draws", "Ask for fewer with --draws."
    )
    task = partial(_draw, pulsars)
    seeded = list(zip(thetas, np.random.SeedSequence([seed, SIGNALS]).spawn(count), strict=True))
    found = list(setup.workspace.spread("Drawing the signals", task, seeded, costs.draw_numbers(model)))
    thetas = thetas[_usable([own is not None for own in found])]
    values, by_pulsar = _values(model, thetas), zip(*filter(None, found), strict=True)
    return thetas, [
        PulsarDraws(model, a, source.toas, values, list(map(np.array, zip(*own, strict=True))))
        for a, (source, own) in enumerate(zip(setup.sources, by_pulsar, strict=True))
    ]


def exact_pulsars(setup: Setup) -> ExactPulsars:
    if setup.model.shared:
        solver = shared_solver(setup)
        return ExactPulsars(setup.model, solver.pulsars, {}, solver)
    setup = setup.without_loss()
    return ExactPulsars(setup.model, reduced_pulsars(setup), arranged_pulsars(setup))


def _repeated(thetas: Array, count: int) -> Array:
    """A short chain serves more than once, each time with new coefficients."""
    return thetas[np.arange(count) * len(thetas) // count]


def _draw(pulsars: ExactPulsars, task: tuple[Array, np.random.SeedSequence]) -> list[list[Array]] | None:
    try:
        return draw_coefficients(pulsars, pulsars.model.values(task[0]), np.random.default_rng(task[1]))
    except np.linalg.LinAlgError:
        return None


def _usable(worked: Sequence[bool]) -> Array:
    """The numbers of those draws."""
    if not any(worked):
        raise InputError("The pulsars' covariances could not be factorised at any draw of this run.")
    if not all(worked):
        failed = len(worked) - sum(worked)
        log.warning(
            "A covariance could not be factorised at %d of %d draws, which are left out.", failed, len(worked)
        )
    return np.flatnonzero(worked)


def check_fit(setup: Setup, chain: Array, seed: int, bins: int | None = None) -> Checked:
    """`chain` is (steps, walkers, parameters)."""
    model, sources, sky = setup.model, setup.sources, Sky(setup.model.positions)
    days = max(len(np.unique(source.toas // DAY)) for source in sources)
    span = max(source.toas[-1] for source in sources) - min(source.toas[0] for source in sources)
    frequencies = np.arange(1, np.clip(days // 2, 1, FREQUENCIES) + 1) / span
    thetas = spread_evenly(chain, costs.checked_draws(model, sources))
    draws = [Roots(model, model.values(theta)) for theta in thetas]
    working = costs.probe_numbers(model, sources, len(draws))
    held = len(sources) * len(draws) * 2 * len(frequencies) * (2 * len(frequencies) + draws[0].size)
    setup.workspace.memory.require(working + held, "the check of the fit", "Allow more memory.")

    found: dict[str, list[checks.Found]] = {"residuals": []}
    whitened, waves = [], []
    task = partial(probe, sources, draws, frequencies)
    probes = setup.workspace.spread("Whitening the residuals", task, range(len(sources)), working)
    for own, probed in zip(model.pulsars, probes, strict=True):
        if not any(probed.waves):
            raise InputError(f"The covariance of {own.name} could not be factorised at any draw of this run.")
        found["residuals"] += checks.residual_tests(own.name, probed)
        rows = np.lexsort((probed.order, probed.times))
        rows = rows[probed.is_toa[rows]]
        whitened.append(
            Whitened(probed.times[rows] / DAY, probed.radio[rows], checks.mean_where_known(probed.toas)[rows])
        )
        waves.append(probed.waves)

    by_draw: list[list[Waves]] = [list(filter(None, own)) for own in zip(*waves, strict=True)]
    usable = _usable([len(own) == len(sources) for own in by_draw])
    seeds = np.random.SeedSequence([seed, CHECK]).spawn(len(draws))
    spectrum = common_spectrum(model, _values(model, spread_evenly(chain, 200)), frequencies)
    replicator = Replicator(sky, angular_bins(sky, bins), spectrum, -(-REPLICAS // len(usable)))
    tasks = [(draws[k], by_draw[k], seeds[k]) for k in usable]
    measured = list(setup.workspace.spread("Replicating the data", replicator, tasks))
    found["power"] = list(checks.power_tests(measured, frequencies))
    found["correlations"] = list(checks.correlation_tests(measured))
    return Checked(checks.judged(found), whitened, len(usable), len(usable) * replicator.count)


def _values(model: Model, thetas: Array) -> Array:
    return np.array(list(map(model.values, thetas)))
