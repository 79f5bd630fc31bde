"""One compression level: its generalised residuals, its tables and its likelihood."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from abcmc.compression.reduced import Reduced
from abcmc.compression.tables import ArrayTable, Kind
from abcmc.config.settings import Compression
from abcmc.setup.bases import kept_bases, level_label
from abcmc.setup.definition import Setup
from abcmc.setup.pilot import design_draws
from abcmc.setup.reduction import reduced_pulsars
from abcmc.setup.uncorrelated import own_likelihoods, pulsar_blocks, tabulated, uncorrelated_solver
from abcmc.signals.spectra import Continuous
from abcmc.solvers.base import Solver
from abcmc.solvers.common_covariance import StoredCovariance, untabulated_covariance
from abcmc.solvers.compressed.pulsars import PulsarBlocks
from abcmc.solvers.compressed.solver import Compressed, Uncorrelated
from abcmc.store.stored import Kept, PulsarKept

log = logging.getLogger(__name__)

# Past this side the factorisation costs so much that evaluating the kernel adds little, and a table is gigabytes.
LARGEST_TABULATED = 2000
# A run at the automatic level makes calls enough to repay a larger one.
LARGEST_AUTOMATIC = 3200
# A larger table covers only the indices that the posterior is likely to reach.
WHOLE_PRIOR_BYTES = 500e6
MOST_MATRICES = 8  # joint ones that a run is taken to hold: two for each of four walkers


@dataclass(frozen=True)
class Level:
    """A solver, and how much of the data it keeps."""

    solver: Solver
    description: Kept


def uncompressed_level(setup: Setup, solver: Solver, sizes: list[int], label: str) -> Level:
    return _level(setup, solver, sizes, [1.0] * len(sizes), label)


def compressed_level(setup: Setup, settings: Compression | None, shares: Sequence[float] = ()) -> Level:
    """`shares` are those of the automatic level. Free white noise must be linearised: see `Setup.for_lossy_level`."""
    assert setup.linearised or not setup.model.free_white
    pulsars = reduced_pulsars(setup)
    if settings is None:
        solver = compressed_solver(setup, pulsars, keep=False, largest=0)
        return uncompressed_level(setup, solver, [pulsar.size for pulsar in pulsars], "uncompressed")
    if setup.model.free_white and settings.remainder == "discard":
        log.warning("The remainder is kept after all: free white noise cannot be measured without it.")
        settings = settings.model_copy(update={"remainder": "keep"})
    bases, information, total = kept_bases(setup, settings, shares)
    kept = [pulsar.project(basis) for pulsar, basis in zip(pulsars, bases, strict=True)]
    facts = {
        "fidelity": _share(information.sum(), total.sum()),
        "remainder": settings.remainder,
        "design": settings.design if isinstance(settings.design, str) else dict(settings.design),
    }
    largest = LARGEST_AUTOMATIC if shares else LARGEST_TABULATED
    solver = compressed_solver(setup, kept, settings.remainder == "keep", largest)
    sizes, fidelities = [pulsar.size for pulsar in kept], list(map(_share, information, total))
    return _level(setup, solver, sizes, fidelities, level_label(setup, settings), **facts)


def compressed_solver(setup: Setup, kept: list[Reduced], keep: bool, largest: int) -> Solver:
    """`largest` is the largest side for which the array gets a table. At 0 nothing is compressed or tabulated."""
    model, size = setup.model, sum(pulsar.size for pulsar in kept)
    exact = not (largest or setup.linearised)
    if model.correlated:
        advice = "Compress further, with compression.fidelity or compression.per_pulsar."
        matrices = min(2 * setup.workspace.workers.size, MOST_MATRICES)
        setup.workspace.memory.require(
            matrices * size**2, f"the joint matrix of {size} generalised residuals", advice
        )
    elif keep:
        return uncorrelated_solver(setup)
    part = hashlib.sha256(b"".join(pulsar.response.tobytes() for pulsar in kept)).hexdigest()
    continuous = isinstance(model.spectrum, Continuous)
    blocks = (
        pulsar_blocks(setup, part, kept) if largest or not continuous else PulsarBlocks(model, kept, None)
    )
    if not model.correlated:
        return Uncorrelated(model, blocks, exact)

    responses = [model.sole_common.response(a, pulsar.response) for a, pulsar in enumerate(kept)]
    common = untabulated_covariance(model, model.sole_common, responses)
    if continuous and size <= largest:
        plan = ArrayTable(model, kept)
        if plan.kind == Kind.SPLINE and 8 * plan.size > WHOLE_PRIOR_BYTES:
            plan = ArrayTable(model, kept, _likely_indices(setup))
        if (table := tabulated(setup, f"{part} array {plan.spline.points.tolist()}", plan)) is not None:
            common = StoredCovariance(plan, table)
    leftover = keep and size < sum(pulsar.size for pulsar in reduced_pulsars(setup))
    return Compressed(model, blocks, common, own_likelihoods(setup) if leftover else None, exact)


def _likely_indices(setup: Setup) -> tuple[float, float]:
    """About nine sd of the pilot run on either side, within the prior."""
    slot = setup.model.sole_common.process.index
    fitted, (low, high) = design_draws(setup)[:, slot], setup.model.slot_range(slot)
    margin = 2 * (fitted.max() - fitted.min()) + 0.05
    return max(fitted.min() - margin, low), min(fitted.max() + margin, high)


def _share(part: float, whole: float) -> float:
    return 1.0 if part >= whole * (1 - 1e-12) else float(part / whole)


def _level(
    setup: Setup, solver: Solver, sizes: list[int], fidelities: list[float], label: str, **facts: Any
) -> Level:
    pulsars = {
        source.name: PulsarKept(toas=len(source.toas), kept=size, fidelity=share)
        for source, size, share in zip(setup.sources, sizes, fidelities, strict=True)
    }
    days = setup.model.spectrum.days if isinstance(setup.model.spectrum, Continuous) else None
    return Level(solver, Kept.of(pulsars, label, exact=solver.exact, grid_days=days, **facts))
