"""The basis that each pulsar keeps, for some compression settings."""

from functools import partial

import numpy as np

from abcmc.analysis.array import Analysis
from abcmc.cache import Arrays
from abcmc.compression.basis import Design, count_for, counts_for_array, information, leading
from abcmc.compression.cross import CROSS_FIDELITY, CrossBasis, precision_root
from abcmc.compression.design import design_for_fit, design_for_law, rms_law
from abcmc.config.settings import Compression, DesignSignal
from abcmc.conventions import Array

DEFAULT_FIDELITY = 0.99


def designs(analysis: Analysis, design: DesignSignal | str) -> list[Design]:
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


def kept_bases(analysis: Analysis, settings: Compression) -> tuple[list[Array], Array, Array]:
    """Each pulsar's W (d, l), the Fisher information on the amplitude that it keeps, and all that there is."""
    fit = analysis.fit.tobytes().hex() if settings.design == "fit" else ""
    arrays = analysis.cached(f"bases {settings!r} {fit}", partial(_choose, analysis, settings))
    return [arrays[str(a)] for a in range(len(analysis.sources))], arrays["kept"], arrays["total"]


def _choose(analysis: Analysis, settings: Compression) -> Arrays:
    chosen = designs(analysis, settings.design)
    eigenvalues, filters = zip(*(design.eigenbasis() for design in chosen), strict=True)
    terms = list(map(information, eigenvalues))
    if level_label(analysis, settings) == "automatic":
        shared = analysis.model, analysis.reduced, analysis.fit
        roots = list(analysis.each_pulsar("Weighing the noise", partial(precision_root, *shared)))
        cross, filters = zip(*analysis.each_pulsar("Choosing bases", CrossBasis(*shared, roots)), strict=True)
        counts = counts_for_array(cross, CROSS_FIDELITY)
    elif settings.per_pulsar is not None:
        counts = [settings.per_pulsar] * len(terms)
    else:
        counts = [count_for(mine, settings.fidelity or DEFAULT_FIDELITY) for mine in terms]
    bases = list(map(leading, filters, counts))
    return {
        **{str(a): basis for a, basis in enumerate(bases)},
        "kept": np.array([design.information_in(basis) for design, basis in zip(chosen, bases, strict=True)]),
        "total": np.array([mine.sum() for mine in terms]),
    }
