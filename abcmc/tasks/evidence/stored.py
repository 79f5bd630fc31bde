"""What evidence.json holds."""

from typing import Any

from abcmc.posterior.stored import Cut
from abcmc.status import Status
from abcmc.store.stored import Maybe, Real, Stored


class RungEntry(Stored):
    name: str
    kappa: float
    steps: int
    draws: int
    effective_draws: Real
    error: Real


class BridgeEntry(Stored):
    ln: Real
    overlap: Real
    tension: Real
    warped: bool


class Correction(Stored):
    """From the compressed likelihoods to the exact ones."""

    ln: Real
    error: Real
    draws: int


class BayesFactor(Stored):
    ln_bayes_factor: Maybe  # None until there is an estimate that means something
    error: Real
    correlation: str
    against: str
    converged: bool
    status: Status
    rungs: list[RungEntry]
    bridges: list[BridgeEntry]
    correction: Correction | None
    problems: list[str]
    versions: dict[str, str]
    seed: int
    config: dict[str, Any]
    inputs: dict[str, Any]
    target_error: float
    warnings: list[str]
    cut_by_prior: dict[str, Cut] | None = None  # None from a release that did not look
