"""The basis that each pulsar keeps, for some compression settings."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from abcmc.compression.basis import Design, count_for, information, leading
from abcmc.compression.cross import CrossBasis, Directions, nested_bases, plain_bases, precision_root
from abcmc.compression.design import design_for_fit, design_for_law, rms_law
from abcmc.config.settings import Compression, DesignSignal
from abcmc.conventions import Array
from abcmc.disk.cache import Arrays
from abcmc.setup.definition import Setup
from abcmc.setup.pilot import design_draws, design_key
from abcmc.setup.reduction import after_reduction, reduced_pulsars, variant

DEFAULT_FIDELITY = 0.99


def designs(setup: Setup, design: DesignSignal | str, hold: bool = False) -> list[Design]:
    """They are large, so they stay in memory only for a job that asks to `hold` them."""
    name = f"designs {design!r} {design_key(setup) if design == 'fit' else ''}"
    if hold or name in setup.model_memo.held:
        return setup.model_memo.in_memory(name, partial(_designs, setup, design))
    return _designs(setup, design)


def _designs(setup: Setup, design: DesignSignal | str) -> list[Design]:
    model, pulsars = setup.model, list(enumerate(reduced_pulsars(setup)))
    if isinstance(design, DesignSignal):
        return [design_for_law(model, a, pulsar, design.log10_A, design.gamma) for a, pulsar in pulsars]
    if design == "rms":
        spans = [np.ptp(source.toas) for source in setup.sources]
        return [design_for_law(model, a, pulsar, *rms_law(pulsar, spans[a])) for a, pulsar in pulsars]
    return [design_for_fit(model, a, pulsar, design_draws(setup)) for a, pulsar in pulsars]


def level_label(setup: Setup, settings: Compression) -> str:
    if settings.per_pulsar is not None:
        return f"{settings.per_pulsar} per pulsar"
    if settings == Compression() and setup.model.correlated:
        return "automatic"
    return f"fidelity {settings.fidelity or DEFAULT_FIDELITY:.10g}"


def kept_bases(
    setup: Setup, settings: Compression, shares: Sequence[float] = ()
) -> tuple[list[Array], Array, Array]:
    """Each pulsar's W (d, l), the Fisher information on the amplitude that it keeps, and all that there is.

    `shares` are those of the automatic level that a run has found.
    """
    fit = design_key(setup) if settings.design == "fit" else ""
    key = f"bases {settings!r} {shares} {fit}"
    arrays = after_reduction(setup, key, partial(_choose, setup, settings, shares))
    return [arrays[str(a)] for a in range(len(setup.sources))], arrays["kept"], arrays["total"]


def cross_directions(setup: Setup) -> list[Directions]:
    def compute() -> Arrays:
        shared = setup.model, reduced_pulsars(setup), design_draws(setup)
        roots = list(setup.each_pulsar("Weighing the noise", partial(precision_root, *shared)))
        pulsars = enumerate(setup.each_pulsar("Choosing bases", CrossBasis(*shared, roots)))
        return {f"{name} {a}": array for a, pulsar in pulsars for name, array in pulsar._asdict().items()}

    key = f"directions {variant(setup.model, correlated=True)} {design_key(setup)}"
    held = setup.model_memo.in_memory(key, lambda: after_reduction(setup, key, compute))
    return [
        Directions(*(held[f"{name} {a}"] for name in Directions._fields)) for a in range(len(setup.sources))
    ]


def _choose(setup: Setup, settings: Compression, shares: Sequence[float]) -> Arrays:
    chosen = designs(setup, settings.design)
    eigenvalues, filters = zip(*(design.eigenbasis() for design in chosen), strict=True)
    terms = list(map(information, eigenvalues))
    if level_label(setup, settings) == "automatic":
        directions = cross_directions(setup)
        bases = nested_bases(directions, shares)[0] if shares else plain_bases(directions)
    else:
        fidelity = settings.fidelity or DEFAULT_FIDELITY
        bases = list(
            map(leading, filters, [settings.per_pulsar or count_for(own, fidelity) for own in terms])
        )
    return {
        **{str(a): basis for a, basis in enumerate(bases)},
        "kept": np.array([design.information_in(basis) for design, basis in zip(chosen, bases, strict=True)]),
        "total": np.array([mine.sum() for mine in terms]),
    }
