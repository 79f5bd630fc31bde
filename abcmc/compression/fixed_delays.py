"""What a pulsar's data say of the delays that are subtracted from them before they are reduced."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from abcmc.compression.reduction import Columns, reduce_pulsar
from abcmc.conventions import Array
from abcmc.data.pulsar import Pulsar
from abcmc.model.model import Model
from abcmc.model.process import Column


def fitted_scales(
    model: Model, a: int, load: Callable[[], Pulsar], values: Array
) -> Iterator[tuple[str, float, float]]:
    """For each fixed delay in turn: its name, the factor of it that fits best, and the gain in ln L.

    It takes a reduction of its own, with the delays as further columns.
    """
    own = model.pulsars[a]
    if not (delays := {name: delay for name, delay in own.fixed_delays.items() if delay.any()}):
        return
    added = [Column(delay, float(np.abs(delay).max())) for delay in delays.values()]
    wider = replace(own, bases=(*own.bases, *added))
    pulsars = (*model.pulsars[:a], wider, *model.pulsars[a + 1 :])
    columns = Columns(replace(model, pulsars=pulsars), a, load()).without_events(values)
    reduced = reduce_pulsar(columns, own.white.amplitudes(values))
    terms, responses = np.hsplit(reduced.terms, [-len(added)])
    reduced = replace(reduced, terms=terms).at(model, a, values)
    try:
        filters = np.linalg.solve(reduced.covariance(model, a, own.processes, values), responses)
    except np.linalg.LinAlgError:  # the likelihood will say so
        return
    for name, response, weights in zip(delays, responses.T, filters.T, strict=True):
        if (information := float(weights @ response)) > 0:
            change = float(weights @ reduced.data) / information
            yield name, 1 + change, 0.5 * change**2 * information
