"""Injecting what the array shares: its common processes and its delays."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from abcmc.config.model import ArraySignals, key_of_common
from abcmc.conventions import Array
from abcmc.data.pulsar import Pulsar
from abcmc.signals.spectra import Fourier, Spectrum
from abcmc.simulation.truth import drawn, true_model


def with_common(
    signals: ArraySignals,
    name: str,
    pulsars: list[Pulsar],
    spectrum: Spectrum,
    times: Array,
    rng: np.random.Generator,
    section: str,
) -> list[Pulsar]:
    """With one more common process. `times` are sorted, and span the array."""
    process, _ = drawn(
        f"{section}.{key_of_common(name)}", signals.common_processes()[name], spectrum, times, rng
    )
    model, _ = true_model({"common": {name: process}}, pulsars, spectrum, section)
    values = model.values(model.priors.draw(rng, 1)[0])
    truth = {
        name: float(values[slot]) for slot, (name, role) in enumerate(model.roles.items()) if role.common
    }
    (series,) = model.draw_common(values, pulsars, rng).values()
    return [
        replace(p, residuals=p.residuals + own, injected={**p.injected, **truth})
        for p, own in zip(pulsars, series, strict=True)
    ]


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
