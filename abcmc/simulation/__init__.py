"""A seeded mock array, with any signal that the model has.

Every epoch lies on one lattice of times, so the signals are exact draws from their covariances. Each part has
its own random stream, so that switching one on leaves the others as they were.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from abcmc.config.simulation import Simulation
from abcmc.conventions import YEAR, Array
from abcmc.data.noise_files import numbers
from abcmc.data.pulsar import Pulsar
from abcmc.errors import InputError
from abcmc.signals.chromatic import chromatic_scale
from abcmc.signals.correlations import CORRELATIONS
from abcmc.simulation.draws import Draws, root, stream
from abcmc.simulation.injection import Injection
from abcmc.simulation.observations import array_span, names_for, observed, schedule, sky_positions
from abcmc.text import suggestion

log = logging.getLogger(__name__)

_SKY, _SAMPLING, _BACKGROUND, _FIRST_PULSAR = range(4)  # the numbers of the streams


def simulate(settings: Simulation) -> Iterator[Pulsar]:
    positions = sky_positions(settings.pulsars, stream(settings.seed, _SKY))
    names = names_for(positions)
    for name in settings.by_pulsar:
        if name not in names:
            hint = suggestion(name, names) or f" This seed gives {', '.join(sorted(names)[:5])} and so on."
            raise InputError(f"data.simulate.by_pulsar: {name!r} is not among the simulated pulsars.{hint}")
    lattice, epochs = schedule(settings, stream(settings.seed, _SAMPLING))
    background, truth = _background(settings, positions, lattice)
    strays: list[str] = []
    for a, (name, chosen) in enumerate(zip(names, epochs, strict=True)):
        own = settings.by_pulsar.get(name, settings)
        pulsar, epoch = observed(settings, name, positions[a], lattice[chosen])
        injection = Injection(settings, own, pulsar, epoch, _FIRST_PULSAR + a)
        errors, residuals = injection.white_noise()
        residuals = sum(injection.series(), residuals + background[a, chosen][epoch])
        columns = _timing_model(pulsar, bool(own.dm_noise))
        design = np.column_stack(list(columns.values()))
        strays += injection.stray_events
        components = injection.components()
        yield replace(
            pulsar,
            residuals=residuals - design @ np.linalg.lstsq(design, residuals)[0],
            errors=errors,
            design_matrix=design,
            noise=injection.truth | numbers(components),
            nulls=tuple(key for key, count in components.items() if count is None),
            injected=truth | injection.truth,
            other_metadata={"fitpars": list(columns)},
        )
    if strays:
        log.warning(
            "data.simulate.events: the data hold at most a tail of these injected events: %s%s.",
            *(", ".join(strays[:3]), f" and {len(strays) - 3} more" if len(strays) > 3 else ""),
        )


def _background(settings: Simulation, positions: Array, lattice: Array) -> tuple[Array, dict[str, float]]:
    """(pulsars, times), and its parameters by name."""
    if settings.gwb is None:
        return np.zeros((settings.pulsars, len(lattice))), {}
    draws = Draws("gwb", "gw", stream(settings.seed, _BACKGROUND))
    factor = draws.process(settings.gwb, settings.spectrum, lattice, array_span(settings))
    mixing = root(CORRELATIONS[settings.gwb.correlation].matrix(positions))
    return mixing @ draws.rng.standard_normal((settings.pulsars, factor.shape[1])) @ factor.T, draws.truth


def _timing_model(pulsar: Pulsar, dispersion: bool) -> dict[str, Array]:
    """Columns that span the effects of these parameters."""
    toas = pulsar.toas
    t, phase = (toas - toas.mean()) / np.ptp(toas), 2 * np.pi * toas / YEAR
    columns = {"Offset": t**0, "F0": t, "F1": t**2, "ELONG": np.sin(phase), "ELAT": np.cos(phase)}
    columns |= {"PMELONG": t * np.sin(phase), "PMELAT": t * np.cos(phase), "PX": np.cos(2 * phase)}
    if dispersion:
        scale = chromatic_scale(pulsar.radio_frequencies, 2)
        columns |= {name: scale * t**power for power, name in enumerate(("DM", "DM1", "DM2"))}
    return columns
