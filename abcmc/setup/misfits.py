"""Warnings where the data are far from what the model fixes: a pulsar's errors, amplitudes or delays."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from abcmc.compression.design import GWB_INDEX, design_for_law
from abcmc.compression.fixed_delays import fitted_scales
from abcmc.compression.reduced import Reduced
from abcmc.config import model as settings
from abcmc.conventions import Array
from abcmc.data.pulsar import Source
from abcmc.model.model import Model
from abcmc.model.process import Process
from abcmc.setup.definition import Setup
from abcmc.setup.pilot import pilot_run
from abcmc.setup.reduction import arranged_pulsars, reduced_pulsars
from abcmc.signals.chromatic import TEMPONEST_DM
from abcmc.text import some

log = logging.getLogger(__name__)

ENOUGH_RESIDUALS = 100
FLATTEST_RED = 2.0
SHIFTS = np.linspace(-4, 4, 161)
# A misfit is both beyond chance, at 5 sd, and large.
LEAST_GAIN = 12.5
LEAST_SHIFT = 0.5
LEAST_CHANGE = 0.5  # of a delay, as a share of it
_CAUSES = {
    "enterprise": "That is what amplitudes in TempoNest's units look like, as the EPTA's are: they are 1.64 "
    "higher. If these are, set model.dm_noise.units to temponest.",
    "temponest": "That is what amplitudes in enterprise's units look like when read as TempoNest's. If these "
    "are, leave out model.dm_noise.units.",
    None: "Check the noise values, their frequencies and their span, or give these a prior.",
}


@dataclass(frozen=True)
class Misfit:
    process: Process
    gains: Array  # in ln L, as log10 of its amplitude moves by each of SHIFTS

    @property
    def shift(self) -> float:
        """The least that does nearly as well as any."""
        good = SHIFTS[self.gains >= self.gains.max() - 0.5]
        return float(good[np.argmin(np.abs(good))])

    def explained_by(self, shift: float) -> bool:
        return bool(np.interp(shift, SHIFTS, self.gains) >= 0.75 * self.gains.max())


def warn_of_misfits(setup: Setup) -> None:
    """At a typical point of the pilot run. That has no shared delays, so a run with them is checked at its end."""
    if setup.model.shared:
        return
    values, arranged = setup.model.values(pilot_run(setup).typical), arranged_pulsars(setup)
    pulsars = [
        arranged[a].reduced(values) if a in arranged else own for a, own in enumerate(reduced_pulsars(setup))
    ]
    warn_of_misfits_at(setup.settings.model, setup.model, setup.sources, pulsars, values)


def warn_of_plain_misfits(setup: Setup) -> None:
    """Without a fit: those that remain with every free process as loud as its prior allows.

    Pulsars with free white noise or free events are passed over, since anything could depend on those.
    """
    model, loud, quiet = setup.model, setup.model.template.copy(), setup.model.template.copy()
    for process in (process for pulsar in model.pulsars for process in pulsar.processes):
        for parameter, slots in zip(process.shape.parameters, process.slots, strict=True):
            for slot in slots if parameter.amplitude else ():
                quiet[slot], loud[slot] = model.slot_range(slot)
    pairs = zip(model.pulsars, reduced_pulsars(setup), strict=True)
    pulsars = [None if own.white.free or own.events else reduced for own, reduced in pairs]
    warn_of_misfits_at(setup.settings.model, model, setup.sources, pulsars, loud, quiet)


def warn_of_misfits_at(
    config: settings.Model,
    model: Model,
    sources: Sequence[Source],
    pulsars: Sequence[Reduced | None],
    values: Array,
    quiet: Array | None = None,
) -> None:
    """Given `quiet`, a low χ² must be low at those values too."""
    found: dict[str | None, list[str]] = {cause: [] for cause in _CAUSES}
    judged = [(a, sources[a], reduced) for a, reduced in enumerate(pulsars) if reduced]
    for a, source, reduced in judged:
        chi_squared, freedom = reduced_chi_squared(model, a, reduced, values)
        if chi_squared < 1 and quiet is not None:
            chi_squared = min(1.0, reduced_chi_squared(model, a, reduced, quiet)[0])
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
        for a, source, _ in judged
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


def reduced_chi_squared(model: Model, a: int, reduced: Reduced, values: Array) -> tuple[float, int]:
    """χ² per degree of freedom after the timing model and the slow signals are fitted, and those degrees.

    Directions that no slow signal reaches are the clean measure. Where they are few, the quieter half
    of the others is added, with no credit to a red process so flat that it may stand in for white noise.
    """
    pulsar, reduced = model.pulsars[a], reduced.at(model, a, values)
    chi_squared, freedom = reduced.rest, reduced.residuals - reduced.size
    if freedom < ENOUGH_RESIDUALS:
        processes = [
            process
            for process in pulsar.processes
            if not process.achromatic
            or all(values[slot] >= FLATTEST_RED for slot in process.slots_of("gamma"))
        ]
        covariance = reduced.covariance(model, a, processes, values)
        if pulsar.common:
            loudest_first = design_for_law(model, a, reduced, -13.0, GWB_INDEX).eigenbasis()[1]
        else:
            loudest_first = np.linalg.eigh(-reduced.covariance(model, a, pulsar.noise, values))[1]
        quiet = loudest_first[:, reduced.size // 2 :]
        data = reduced.data @ quiet
        chi_squared += float(data @ np.linalg.solve(quiet.T @ covariance @ quiet, data))
        freedom += len(data)
    return chi_squared / freedom, freedom


def far_from_one(reduced: float, freedom: int) -> bool:
    """Both large, and beyond chance."""
    return abs(np.log(max(reduced, 1e-300))) > max(np.log(1.5), 5 * np.sqrt(2 / freedom))


def misfits(model: Model, a: int, reduced: Reduced, values: Array) -> Iterator[Misfit]:
    """Each fixed process of pulsar a is scaled in turn, with all else at these values."""
    pulsar = model.pulsars[a]
    for process in pulsar.noise:
        pairs = zip(process.shape.parameters, process.slots, strict=True)
        if any(model.is_free[list(slots)].any() for parameter, slots in pairs if parameter.amplitude):
            continue
        reduced = reduced.at(model, a, values)
        others = [other for other in pulsar.processes if other != process]
        own = model.covariance(a, process, reduced.response, values)
        try:
            ratios, filters = eigh(own, reduced.covariance(model, a, others, values))
        except np.linalg.LinAlgError:  # the likelihood will say so
            continue
        variances = 1 + np.maximum(ratios, 0.0) * 100.0 ** SHIFTS[:, None]
        heights = -0.5 * ((reduced.data @ filters) ** 2 / variances + np.log(variances)).sum(axis=1)
        misfit = Misfit(process, heights - heights[len(SHIFTS) // 2])
        if misfit.gains.max() > LEAST_GAIN and abs(misfit.shift) >= LEAST_SHIFT:
            yield misfit
