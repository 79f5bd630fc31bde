"""Rank-normalised ESS and R-hat (Vehtari et al. 2021), and the rule that calls a run converged."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abcmc.conventions import Array
from abcmc.model.roles import Role
from abcmc.sampling.chain import Chain
from abcmc.sampling.shared.modes import unweighed_modes

MIN_STEPS = 8
RHAT_LEADING = 1.01
RHAT_NOISE = 1.05
NOISE_ESS_SHARE = 0.2


@dataclass(frozen=True)
class Diagnostics:
    ess: Array  # (parameters,) bulk ESS; 0 where it cannot be measured
    rhat: Array  # (parameters,) inf where it cannot be measured
    problems: tuple[str, ...]  # why the run has not converged

    @property
    def converged(self) -> bool:
        return not self.problems


def leading(roles: Sequence[Role]) -> np.ndarray:
    """Mask of the parameters that the ESS target is for: the common ones, or all where none of those is free."""
    mask = np.array([role.common for role in roles])
    return mask if mask.any() else ~mask


def targets(roles: Sequence[Role], ess: float, rhat: float = RHAT_LEADING) -> tuple[Array, Array]:
    """The least ESS and the greatest R-hat that each parameter may have."""
    mask = leading(roles)
    noise_ess = min(ess, max(100.0, NOISE_ESS_SHARE * ess))
    return np.where(mask, float(ess), noise_ess), np.where(mask, rhat, RHAT_NOISE)


def measure(draws: Array) -> tuple[Array, Array]:
    """ESS and R-hat of each parameter of draws (steps, walkers, parameters)."""
    ess, rhat = np.zeros(draws.shape[2]), np.full(draws.shape[2], np.inf)
    if len(draws) < MIN_STEPS:
        return ess, rhat
    from arviz_stats.base import array_stats  # slow to import, and not needed before sampling starts

    moving = (np.ptp(draws, axis=0) > 0).all(axis=0)
    if moving.any():
        series = np.ascontiguousarray(draws[:, :, moving].T)
        with np.errstate(divide="ignore", invalid="ignore"):
            ess[moving] = array_stats.ess(series, chain_axis=1, draw_axis=2, method="bulk")
            rhat[moving] = array_stats.rhat(series, chain_axis=1, draw_axis=2, method="rank")
    return np.nan_to_num(ess), np.where(np.isnan(rhat), np.inf, rhat)


def diagnose(chain: Chain, target_ess: float, target_rhat: float = RHAT_LEADING) -> Diagnostics:
    ess, rhat = measure(chain.draws)
    if not chain.warm:
        return Diagnostics(ess, rhat, ("the warm-up has not finished",))
    least_ess, most_rhat = targets(chain.roles, target_ess, target_rhat)
    problems = list(unweighed_modes(chain))
    if (short := ess < least_ess).any():
        i = int(np.argmin(ess / least_ess))
        problems.append(f"ESS of {chain.names[i]} is {ess[i]:.0f}, under {least_ess[i]:.0f}{_others(short)}")
    if (apart := rhat > most_rhat).any():
        i = int(np.argmax((rhat - 1) / (most_rhat - 1)))
        problems.append(f"R-hat of {chain.names[i]} is {rhat[i]:.3f}, over {most_rhat[i]}{_others(apart)}")
    return Diagnostics(ess, rhat, tuple(problems))


def _others(failing: np.ndarray) -> str:
    return f" (and {failing.sum() - 1} more)" if failing.sum() > 1 else ""
