"""The set-up of a model with delays that the array shares: each pulsar is reduced with their series as more columns."""

from dataclasses import replace
from functools import partial

import numpy as np

from abcmc.errors import InputError
from abcmc.model.model import Model
from abcmc.model.process import Polynomials
from abcmc.sampling.chain import Chain
from abcmc.setup.definition import Setup, asks_for_no_loss
from abcmc.setup.pilot import pilot_run
from abcmc.setup.reduction import reduced_pulsars
from abcmc.solvers.dense import Dense
from abcmc.solvers.shared.series import MOST_TERMS, SPARE_TERMS, Series, terms_for
from abcmc.solvers.shared.solver import SharedDelays


def unsampled(setup: Setup) -> str | None:
    """Why the shared delays of this set-up cannot be sampled, if so."""
    if declined := SharedDelays.declines(setup.model):
        fix = (
            "Fix it at measured values (abcmc noise)" if setup.model.free_white else "Set `spectrum: fourier`"
        )
        return f"it cannot be sampled with {declined}. {fix}."
    if not asks_for_no_loss(setup.settings, setup.model):
        return "it is sampled on the exact likelihood. Leave out `compression`."
    return None if setup.settings.sampler.move == "block" else "it needs `sampler.move: block`."


def exact_solver(setup: Setup) -> Dense:
    """It subtracts the delays at the TOAs, and reduces each pulsar again."""
    return Dense(
        setup.model, reduced_pulsars(setup.without_shared()), [own.load for own in setup.sources], {}
    )


def refuse_unsampled(setup: Setup) -> None:
    if cause := unsampled(setup):
        raise InputError(f"{setup.model.shared[0].key}: {cause}")


def shared_solver(setup: Setup) -> SharedDelays:
    refuse_unsampled(setup)
    rest, series = setup.without_shared(), series_for(setup.model, *_spans(setup))
    advice = "Lower the highest frequency of the shared delays."
    setup.workspace.memory.require(5 * float(np.sum(series.counts**2)), "the shared delays", advice)
    wider = [
        replace(own, bases=(*own.bases, Polynomials(int(count), middle, half, len(source.toas))))
        for own, source, middle, half, count in zip(
            rest.model.pulsars, setup.sources, *series[:3], strict=True
        )
    ]
    memo = rest.reduction_memo.part(f"series {series.counts.tolist()}")
    reduced = reduced_pulsars(
        replace(rest, model=replace(rest.model, pulsars=tuple(wider)), reduction_memo=memo)
    )
    pairs = list(zip(reduced, series.counts, strict=True))
    pulsars = [replace(own, terms=own.terms[:, :-count].copy()) for own, count in pairs]
    return SharedDelays(setup.model, pulsars, [own.terms[:, -count:] for own, count in pairs], series)


def _spans(setup: Setup) -> tuple[np.ndarray, np.ndarray]:
    first, last = np.array([source.toas[[0, -1]] for source in setup.sources]).T
    return (first + last) / 2, np.maximum((last - first) / 2, 1.0)


def series_for(model: Model, middles: np.ndarray, halves: np.ndarray) -> Series:
    fastest = max(model.shared, key=lambda delay: delay.highest_frequency)
    needed = terms_for(fastest.highest_frequency, halves) + SPARE_TERMS
    if max(needed) > MOST_TERMS:
        limit = 0.7 * MOST_TERMS / (2 * np.pi * halves.max())
        raise InputError(f"{fastest.key}: it is too fast. In these data the limit is about {limit:.1g} Hz.")
    return Series.of(middles, halves, needed)


def first_chain(setup: Setup, solver: SharedDelays, walkers: int) -> Chain:
    from abcmc.sampling.shared.start import shared_chain  # emcee is slow to import
    from abcmc.sampling.start import start_chain

    seed, rest, typical = setup.settings.sampler.seed, None, np.empty(0)
    if solver.rest.names:
        pilot = pilot_run(setup.without_shared())
        rest, typical = start_chain(solver.without, pilot, walkers, seed), pilot.typical
    report = partial(setup.workspace.report, "Searching for peaks")
    return shared_chain(solver, rest, typical, walkers, seed, lambda share: report(share, ""))
