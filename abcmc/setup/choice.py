"""The last link of the set-up, and the one place where a solver is chosen."""

from collections.abc import Sequence

from abcmc.errors import InputError
from abcmc.setup.definition import Setup, asks_for_no_loss
from abcmc.setup.level import Level, compressed_level, uncompressed_level
from abcmc.setup.reduction import reduced_pulsars
from abcmc.setup.shared import exact_solver, shared_solver, unsampled
from abcmc.setup.uncorrelated import dense_solver, own_likelihoods, uncorrelated_solver
from abcmc.solvers.base import Solver, beyond_one_background
from abcmc.solvers.compressed.solver import Compressed
from abcmc.solvers.gibbs.nested import Nested
from abcmc.solvers.gibbs.solver import Gibbs
from abcmc.solvers.shared.solver import SharedDelays
from abcmc.store.stored import Kept, PulsarKept

# A joint matrix of this side is too expensive to factorise only to report on it.
LARGEST_TIMED = 2500


def choose_solver(
    setup: Setup, shares: Sequence[float] = (), for_calls: bool = False, lossy: bool = False
) -> Level:
    """The Gibbs solver where it serves, else the compressed one, and the dense one for what both decline.

    `shares` are those of the automatic level. `for_calls` asks for the quickest single call, and not the quickest
    chain. `lossy` is for a run that was begun at a lossy level.
    """
    model, asked = setup.model, setup.settings.compression
    if model.shared:
        slow = for_calls and unsampled(setup)
        solver = exact_solver(setup) if slow else shared_solver(setup)
        reduced = (
            solver.pulsars if isinstance(solver, SharedDelays) else reduced_pulsars(setup.without_shared())
        )
        kept = {
            name: PulsarKept(toas=own.toas, kept=own.size, fidelity=1.0)
            for name, own in zip(setup.inputs, reduced, strict=True)
        }
        return Level(solver, Kept.of(kept, "lossless", exact=True, grid_days=None))
    if not lossy and (gibbs_calls_pay(setup) if for_calls else gibbs_samples(setup)):
        own = own_likelihoods(setup)
        assert isinstance(own, Nested)
        return _without_loss(setup, Gibbs(model, own))
    if not (declined := Compressed.declines(model)):
        return compressed_level(setup, asked, shares)
    if not asks_for_no_loss(setup.settings, model):
        raise InputError(f"model: {declined} need `spectrum: fourier`, and no compression level.")
    return _without_loss(setup, dense_solver(setup))


def require_compressible(setup: Setup, advice: str) -> None:
    if declined := Compressed.declines(setup.model):
        raise InputError(f"model: a compression level cannot have {declined}. {advice}")


def gibbs_samples(setup: Setup) -> bool:
    return setup.settings.sampler.move == "block" and _gibbs_serves(setup)


def gibbs_calls_pay(setup: Setup) -> bool:
    """Compression pays only where the joint matrix would cost more than the pulsars' own."""
    pulsars, asked = setup.model.pulsars, setup.settings.compression
    side, own = sum(len(p.common_columns) for p in pulsars), sum(p.columns**3 for p in pulsars)
    if (
        beyond_one_background(setup.model) and setup.model.correlated
    ):  # the dense solver has the smaller matrix
        return False
    if pays := _gibbs_serves(setup) and (side**3 <= own or asked is None or setup.model.free_white):
        advice = "Set compression.fidelity." if asked else "Leave out `compression: none`."
        setup.workspace.memory.require(side**2, "the exact likelihood", advice)
    return pays


def affordable(setup: Setup, level: Level) -> Solver:
    """The level's solver, or where it has a joint matrix that no run factorises, that without correlations."""
    if setup.model.shared:
        return level.solver
    large = not level.solver.stores_correlations and level.description.kept > LARGEST_TIMED
    return uncorrelated_solver(setup) if large else level.solver


def _gibbs_serves(setup: Setup) -> bool:
    return asks_for_no_loss(setup.settings, setup.model) and not (
        setup.linearised or Gibbs.declines(setup.model)
    )


def _without_loss(setup: Setup, solver: Solver) -> Level:
    label = "lossless" if setup.settings.compression else "uncompressed"
    return uncompressed_level(setup, solver, dense_solver(setup).sizes, label)
