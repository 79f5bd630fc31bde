"""One pulsar's posterior beside that of enterprise's likelihood under emcee's own moves. They share no code."""

from pathlib import Path

import emcee
import numpy as np

import abcmc
from abcmc.parallel.team import single_threaded
from abcmc.posterior.tables import aligned
from abcmc.sampling.diagnostics import measure
from abcmc.tasks.noise.task import noise
from scripts.studies.common import settings_of

PULSAR, WALKERS, STEPS, BURN = "J0605+3757", 24, 4000, 600
POINTS = (0.05, 0.25, 0.5, 0.75, 0.95)
MOST_ERRORS = 4.0


def check(folder: Path) -> bool:
    from scripts.studies.benchmark.peer import pulsar_alone

    settings = settings_of("ng15", f"data.pulsars=[{PULSAR}]", "sampler.ess=10000")
    summary = noise(settings, folder)
    run = abcmc.open_run(folder / summary.pulsars[PULSAR].folder)
    ours, peer = run.samples, pulsar_alone(Path(run.summary["inputs"][PULSAR]["file"]))
    if sorted(peer.param_names) != sorted(ours):
        raise SystemExit(f"enterprise has other parameters: {peer.param_names}")

    def log_posterior(theta: np.ndarray) -> float:
        prior = peer.get_lnprior(theta)
        return prior + peer.get_lnlikelihood(theta) if np.isfinite(prior) else -np.inf

    np.random.seed(1)  # for the start, which is enterprise's prior, and for emcee
    start = np.array([[parameter.sample() for parameter in peer.params] for _ in range(WALKERS)])
    start[:, [name.endswith("efac") for name in peer.param_names]] = np.random.uniform(0.8, 1.2, (WALKERS, 2))
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.DEMove(gamma0=1.0), 0.2)]
    sampler = emcee.EnsembleSampler(WALKERS, len(ours), log_posterior, moves=moves)
    with single_threaded(), np.errstate(divide="ignore"):
        sampler.run_mcmc(start, STEPS)
    chain, worst = sampler.get_chain(discard=BURN), 0.0
    rows = [["parameter", "abcmc", "enterprise", "their ESS", "largest gap in CDF", "in errors"]]
    for name, theirs, ess in zip(
        peer.param_names, chain.reshape(-1, len(ours)).T, measure(chain)[0], strict=True
    ):
        shares = np.array(POINTS)
        gaps = np.abs(np.mean(theirs[:, None] < np.quantile(ours[name], shares), axis=0) - shares)
        errors = np.sqrt(shares * (1 - shares) * (1 / ess + 1 / summary.parameters[name].ess))
        stated = [f"{draws.mean():.3f} ± {draws.std():.3f}" for draws in (ours[name], theirs)]
        rows.append([name, *stated, f"{ess:.0f}", f"{gaps.max():.3f}", f"{(gaps / errors).max():.1f}"])
        worst = max(worst, (gaps / errors).max())
    print(*aligned(rows), sep="\n")
    values = summary.pulsars[PULSAR].values
    drop = sampler.get_log_prob().max() - log_posterior(np.array([values[name] for name in peer.param_names]))
    print(f"By enterprise, its best draw's ln posterior less the dictionary's is {drop:+.2f}.")
    return bool(worst < MOST_ERRORS) and summary.converged
