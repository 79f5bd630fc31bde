"""The basis that each pulsar keeps, for some compression settings."""

from collections.abc import Sequence
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from abcmc.analysis.array import Analysis
from abcmc.cache import Arrays
from abcmc.compression.basis import Design, count_for, information, leading
from abcmc.compression.cross import CrossBasis, Directions, nested_bases, plain_bases, precision_root
from abcmc.compression.design import design_for_fit, design_for_law, rms_law
from abcmc.config.settings import Compression, DesignSignal
from abcmc.conventions import Array

DEFAULT_FIDELITY = 0.99
# A set-up asks for its directions several times, and the cache may be off.
_HELD: WeakKeyDictionary[Analysis, dict[str, Arrays]] = WeakKeyDictionary()


def designs(analysis: Analysis, design: DesignSignal | str) -> list[Design]:
    if design in analysis.designs:
        return analysis.designs[design]
    model, pulsars = analysis.model, list(enumerate(analysis.reduced))
    if isinstance(design, DesignSignal):
        return [design_for_law(model, a, pulsar, design.log10_A, design.gamma) for a, pulsar in pulsars]
    if design == "rms":
        spans = [np.ptp(source.toas) for source in analysis.sources]
        return [design_for_law(model, a, pulsar, *rms_law(pulsar, spans[a])) for a, pulsar in pulsars]
    return [design_for_fit(model, a, pulsar, analysis.fit) for a, pulsar in pulsars]


def level_label(analysis: Analysis, settings: Compression) -> str:
    if settings.per_pulsar is not None:
        return f"{settings.per_pulsar} per pulsar"
    if settings == Compression() and analysis.model.correlated:
        return "automatic"
    return f"fidelity {settings.fidelity or DEFAULT_FIDELITY:.10g}"


def kept_bases(
    analysis: Analysis, settings: Compression, rungs: Sequence[float] = ()
) -> tuple[list[Array], Array, Array]:
    """Each pulsar's W (d, l), the Fisher information on the amplitude that it keeps, and all that there is.

    `rungs` are those of the automatic level that a run has climbed.
    """
    fit = analysis.fit.tobytes().hex() if settings.design == "fit" else ""
    arrays = analysis.cached(f"bases {settings!r} {rungs} {fit}", partial(_choose, analysis, settings, rungs))
    return [arrays[str(a)] for a in range(len(analysis.sources))], arrays["kept"], arrays["total"]


def cross_directions(analysis: Analysis) -> list[Directions]:
    def compute() -> Arrays:
        shared = analysis.model, analysis.reduced, analysis.fit
        roots = list(analysis.each_pulsar("Weighing the noise", partial(precision_root, *shared)))
        pulsars = enumerate(analysis.each_pulsar("Choosing bases", CrossBasis(*shared, roots)))
        return {f"{name} {a}": array for a, pulsar in pulsars for name, array in pulsar._asdict().items()}

    key, held = f"directions {analysis.fit.tobytes().hex()}", _HELD.setdefault(analysis, {})
    if key not in held:
        held[key] = analysis.cached(key, compute)
    return [
        Directions(*(held[key][f"{name} {a}"] for name in Directions._fields))
        for a in range(len(analysis.sources))
    ]


def _choose(analysis: Analysis, settings: Compression, rungs: Sequence[float]) -> Arrays:
    chosen = designs(analysis, settings.design)
    eigenvalues, filters = zip(*(design.eigenbasis() for design in chosen), strict=True)
    terms = list(map(information, eigenvalues))
    if level_label(analysis, settings) == "automatic":
        directions = cross_directions(analysis)
        bases = nested_bases(directions, rungs)[0] if rungs else plain_bases(directions)
    else:
        counts = [
            settings.per_pulsar or count_for(mine, settings.fidelity or DEFAULT_FIDELITY) for mine in terms
        ]
        bases = list(map(leading, filters, counts))
    return {
        **{str(a): basis for a, basis in enumerate(bases)},
        "kept": np.array([design.information_in(basis) for design, basis in zip(chosen, bases, strict=True)]),
        "total": np.array([mine.sum() for mine in terms]),
    }
