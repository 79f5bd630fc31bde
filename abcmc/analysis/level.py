"""One compression level of an analysis: its generalised residuals, its tables and its likelihood."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from abcmc.analysis.array import Analysis
from abcmc.analysis.bases import kept_bases, level_label
from abcmc.compression.reduced import Reduced
from abcmc.compression.tables import ArrayTable, Kind
from abcmc.config.settings import Compression
from abcmc.likelihood.background import StoredBackground, untabulated_background
from abcmc.likelihood.compressed import Compressed, FastLikelihood, Uncorrelated
from abcmc.likelihood.nested import Nested
from abcmc.likelihood.pulsars import PulsarBlocks
from abcmc.signals.spectra import Continuous

log = logging.getLogger(__name__)

# Past this side the factorisation costs so much that evaluating the kernel adds little, and a table is gigabytes.
LARGEST_TABULATED = 2000
# A run at the automatic level makes calls enough to repay a larger one.
LARGEST_CLIMBED = 3200
# A larger table covers only the indices that the posterior is likely to reach.
WHOLE_PRIOR_BYTES = 500e6
MOST_MATRICES = 8  # joint ones that a run is taken to hold: two for each of four walkers


@dataclass(frozen=True)
class Level:
    likelihood: FastLikelihood
    description: dict[str, Any]  # the `compression` entry of a summary
    log_prob: str = "posterior"  # what a chain stores the logarithm of


def build_level(analysis: Analysis, settings: Compression | None, rungs: Sequence[float] = ()) -> Level:
    """`rungs` are those of the automatic level that a run has climbed."""
    analysis.linearise()
    if settings is None:
        facts: dict[str, Any] = {
            "fidelity": 1.0,
            "remainder": "none",
            "level": "uncompressed",
            "design": None,
            "exact": not analysis.model.free_white,
        }
        likelihood = likelihood_of(analysis, analysis.reduced, keep=False, largest=0)
        sizes = [pulsar.size for pulsar in analysis.reduced]
        return Level(likelihood, describe(analysis, sizes, [1.0] * len(sizes), facts))

    if analysis.model.free_white and settings.remainder == "discard":
        log.warning("The remainder is kept after all: free white noise cannot be measured without it.")
        settings = settings.model_copy(update={"remainder": "keep"})
    bases, information, total = kept_bases(analysis, settings, rungs)
    kept = [pulsar.project(basis) for pulsar, basis in zip(analysis.reduced, bases, strict=True)]
    facts = {
        "fidelity": _share(information.sum(), total.sum()),
        "remainder": settings.remainder,
        "level": level_label(analysis, settings),
        "design": settings.design if isinstance(settings.design, str) else dict(settings.design),
    }
    likelihood = likelihood_of(
        analysis, kept, settings.remainder == "keep", LARGEST_CLIMBED if rungs else LARGEST_TABULATED
    )
    facts["exact"] = isinstance(likelihood, Uncorrelated) and isinstance(likelihood.pulsars, Nested)
    sizes = [pulsar.size for pulsar in kept]
    return Level(likelihood, describe(analysis, sizes, list(map(_share, information, total)), facts))


def likelihood_of(analysis: Analysis, kept: list[Reduced], keep: bool, largest: int) -> FastLikelihood:
    """`largest` is the largest side for which the array gets a table. At 0 the pulsars get none either."""
    model, size = analysis.model, sum(pulsar.size for pulsar in kept)
    if model.correlated:
        advice = "Compress further, with compression.fidelity or compression.per_pulsar."
        matrices = min(2 * analysis.workers.size, MOST_MATRICES)
        analysis.memory.require(
            matrices * size**2, f"the joint matrix of {size} generalised residuals", advice
        )
    elif keep:
        return analysis.uncorrelated
    part = hashlib.sha256(b"".join(pulsar.response.tobytes() for pulsar in kept)).hexdigest()
    continuous = isinstance(model.spectrum, Continuous)
    blocks = analysis.blocks(part, kept) if largest or not continuous else PulsarBlocks(model, kept, None)
    if not model.correlated:
        return Uncorrelated(model, blocks)

    responses = [model.background_response(a, pulsar.response) for a, pulsar in enumerate(kept)]
    background = untabulated_background(model, responses)
    if continuous and size <= largest:
        plan = ArrayTable(model, kept)
        if plan.kind == Kind.SPLINE and 8 * plan.size > WHOLE_PRIOR_BYTES:
            plan = ArrayTable(model, kept, _likely_indices(analysis))
        if (table := analysis.table(f"{part} array {plan.spline.points.tolist()}", plan)) is not None:
            background = StoredBackground(plan, table)
    leftover = keep and size < sum(pulsar.size for pulsar in analysis.reduced)
    return Compressed(model, blocks, background, analysis.uncorrelated.pulsars if leftover else None)


def _likely_indices(analysis: Analysis) -> tuple[float, float]:
    """About nine sd of the pilot run on either side, within the prior."""
    slot = analysis.model.pulsars[0].background.index
    fitted, (low, high) = analysis.fit[:, slot], analysis.model.slot_range(slot)
    margin = 2 * (fitted.max() - fitted.min()) + 0.05
    return max(fitted.min() - margin, low), min(fitted.max() + margin, high)


def _share(part: float, whole: float) -> float:
    return 1.0 if part >= whole * (1 - 1e-12) else float(part / whole)


def describe(
    analysis: Analysis, kept: list[int], fidelities: list[float], facts: dict[str, Any]
) -> dict[str, Any]:
    spectrum = analysis.model.spectrum
    return {
        "toas": sum(pulsar.toas for pulsar in analysis.reduced),
        "kept": sum(kept),
        **facts,
        "grid_days": spectrum.days if isinstance(spectrum, Continuous) else None,
        "pulsars": {
            source.name: {"toas": pulsar.toas, "kept": size, "fidelity": fidelity}
            for source, pulsar, size, fidelity in zip(
                analysis.sources, analysis.reduced, kept, fidelities, strict=True
            )
        },
    }
