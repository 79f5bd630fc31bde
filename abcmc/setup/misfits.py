"""Warnings where the data are far from the values that the model fixes."""

import logging
import math
from collections.abc import Sequence

from abcmc.compression.fixed_delays import fitted_scales
from abcmc.compression.reduced import Reduced
from abcmc.config import model as settings
from abcmc.conventions import Array
from abcmc.data.pulsar import Source
from abcmc.model.model import Model
from abcmc.model.remarks import some
from abcmc.setup.chi_squared import far_from_one, reduced_chi_squared
from abcmc.setup.definition import Setup
from abcmc.setup.fixed_amplitudes import LEAST_GAIN, Misfit, misfits
from abcmc.setup.pilot import pilot_run
from abcmc.setup.reduction import arranged_pulsars, reduced_pulsars
from abcmc.signals.chromatic import TEMPONEST_DM

log = logging.getLogger(__name__)

LEAST_CHANGE = 0.5  # of a delay, as a share of it
_CAUSES = {
    "enterprise": "That is what amplitudes in TempoNest's units look like, as the EPTA's are: they are 1.64 "
    "higher. If these are, set model.dm_noise.units to temponest.",
    "temponest": "That is what amplitudes in enterprise's units look like when read as TempoNest's. If these "
    "are, leave out model.dm_noise.units.",
    None: "Check the noise values, their frequencies and their span, or give these a prior.",
}


def warn_of_misfits(setup: Setup) -> None:
    """At a typical point of the pilot run."""
    values, arranged = setup.model.values(pilot_run(setup).typical), arranged_pulsars(setup)
    pulsars = [
        arranged[a].reduced(values) if a in arranged else own for a, own in enumerate(reduced_pulsars(setup))
    ]
    warn_of_misfits_at(setup.settings.model, setup.model, setup.sources, pulsars, values)


def warn_of_misfits_at(
    config: settings.Model, model: Model, sources: Sequence[Source], pulsars: Sequence[Reduced], values: Array
) -> None:
    found: dict[str | None, list[str]] = {cause: [] for cause in _CAUSES}
    for a, (source, reduced) in enumerate(zip(sources, pulsars, strict=True)):
        chi_squared, freedom = reduced_chi_squared(model, a, reduced, values)
        if far_from_one(chi_squared, freedom):
            log.warning(
                "%s: the reduced chi-squared of %s after the fit is %.3g (%d degrees of freedom). Check its "
                "TOA errors and noise values, or free them with model.white_noise.",
                *(source.origin, source.name, chi_squared, freedom),
            )
        for misfit in misfits(model, a, reduced, values):
            change = f"{abs(misfit.shift):.1f} {'higher' if misfit.shift > 0 else 'lower'}"
            cause = _units_at_fault(config.pulsars.get(source.name, config), misfit)
            found[cause].append(f"{source.name}_{misfit.process.name} ({change})")
    for cause, items in found.items():
        if items:
            log.warning(
                "These fixed amplitudes are far from what the data say, which prefer another log10: %s. %s",
                *(some(items, 30), _CAUSES[cause]),
            )
    delays = [
        f"{name} ({scale:.2g} times)"
        for a, source in enumerate(sources)
        for name, scale, gain in fitted_scales(model, a, source.load, values)
        if gain > LEAST_GAIN and abs(scale - 1) >= LEAST_CHANGE
    ]
    if delays:
        log.warning(
            "These fixed delays are far from what the data say, which prefer a multiple of them: %s. Check their "
            "values and their index, and whether the timing model has removed them already, or give them a prior.",
            some(delays, 30),
        )


def _units_at_fault(config: settings.PulsarNoise, misfit: Misfit) -> str | None:
    if misfit.process.name != "dm_gp" or config.dm_noise is None:
        return None
    units = config.dm_noise.units
    shift = math.log10(TEMPONEST_DM) * (1 if units == "enterprise" else -1)
    return units if misfit.explained_by(shift) else None
