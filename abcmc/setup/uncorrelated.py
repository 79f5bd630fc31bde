"""The solvers that need no pilot run: the dense one, and that of the pulsars without their correlations."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from abcmc.compression.reduced import Reduced
from abcmc.compression.tables import ArrayTable, PulsarTables
from abcmc.conventions import Array
from abcmc.setup.definition import Setup
from abcmc.setup.memory import GB
from abcmc.setup.reduction import after_reduction, arranged_pulsars, reduced_pulsars, variant
from abcmc.solvers.base import Solver
from abcmc.solvers.compressed.pulsars import PulsarBlocks
from abcmc.solvers.compressed.solver import Compressed, Uncorrelated
from abcmc.solvers.dense import Dense
from abcmc.solvers.gibbs.nested import Nested
from abcmc.solvers.gibbs.solver import Gibbs

log = logging.getLogger(__name__)


def dense_solver(setup: Setup, by_qr: bool = False) -> Dense:
    """`by_qr` gives one with no step in common with the sampler's treatment of free white noise."""
    loaders = [source.load for source in setup.sources]
    return Dense(setup.model, reduced_pulsars(setup), loaders, {} if by_qr else arranged_pulsars(setup))


def own_likelihoods(setup: Setup) -> Nested | PulsarBlocks:
    """Each pulsar's own full likelihood, with the common process as one more of its red processes."""
    model, pulsars = setup.model, reduced_pulsars(setup)

    def compute() -> Nested | PulsarBlocks:
        if Gibbs.declines(model) or setup.linearised:
            return pulsar_blocks(setup, "whole", pulsars)
        return Nested(model, pulsars, arranged_pulsars(setup))

    return setup.model_memo.in_memory(f"own {variant(model, correlated=False)}", compute)


def estimating_solver(setup: Setup) -> Solver:
    """An exact one, whatever the compression, whose `estimated_log_likelihood` is as quick as any."""
    if Gibbs.declines(setup.model) or not isinstance(own := own_likelihoods(setup), Nested):
        return dense_solver(setup)
    return Gibbs(setup.model, own)


def uncorrelated_solver(setup: Setup) -> Solver:
    model = setup.model.without_correlations()
    if Compressed.declines(model) and (Gibbs.declines(model) or setup.linearised):
        return dense_solver(replace(setup, model=model))
    own = own_likelihoods(setup)
    return Gibbs(model, own) if isinstance(own, Nested) else Uncorrelated(model, own)


def pulsar_blocks(setup: Setup, name: str, pulsars: Sequence[Reduced]) -> PulsarBlocks:
    plan = PulsarTables(setup.model, pulsars)
    storage = tabulated(setup, f"{name} pulsars", plan, correlated=False)
    return PulsarBlocks(setup.model, pulsars, None if storage is None else (plan, storage))


def tabulated(
    setup: Setup, name: str, plan: PulsarTables | ArrayTable, correlated: bool = True
) -> Array | None:
    """The stored covariances of a plan. None where they would not fit."""
    memory = setup.workspace.memory
    if not memory.holds_table(plan.size):
        log.warning(
            "A covariance table would take %.3g GB, too much of the %.3g GB allowed (resources.memory_gb). "
            "Those covariances will be evaluated at every call instead, which is slower.",
            8 * plan.size / GB,
            memory.limit / GB,
        )
        return None
    pieces = setup.each_pulsar("Tabulating covariances", plan.piece)
    arrays = after_reduction(setup, f"table {name}", lambda: {"table": plan.assemble(pieces)}, correlated)
    return arrays["table"]
