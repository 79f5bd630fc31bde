"""Injecting the delays that the array shares."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from abcmc.config.model import ArraySignals
from abcmc.data.pulsar import Pulsar
from abcmc.signals.spectra import Fourier
from abcmc.simulation.truth import true_model


def with_shared_delays(
    signals: ArraySignals, pulsars: list[Pulsar], stream: Callable[[str], np.random.Generator], section: str
) -> list[Pulsar]:
    """Ranges are drawn from `stream(key)`, but never a binary that would merge. `section` is the signals' place."""
    for key, name, signal in list(signals.shared_delays()):
        chosen, rng = {key.partition(".")[0]: {name: signal}}, stream(key)
        model, _ = true_model(chosen, pulsars, Fourier(0.0, 1.0), section)
        (theta,) = model.priors.draw(rng, 1)
        values, (delay,), names = model.values(theta), model.shared, list(model.roles)
        pulsars = [
            replace(
                pulsar,
                residuals=pulsar.residuals + delay.delay(a, pulsar.toas, values) * pulsar.is_toa,
                injected={**pulsar.injected}
                | {names[slot]: float(values[slot]) for slot in (*delay.slots, *delay.own_slots[a])},
            )
            for a, pulsar in enumerate(pulsars)
        ]
    return pulsars
