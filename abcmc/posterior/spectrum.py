"""A common process's spectrum as a run found it: a free spectrum's bins, and the band of any other shape."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from abcmc.config.values import Prior
from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.model.model import Model
from abcmc.model.process import Process
from abcmc.posterior.estimates import QUANTILES, has_no_lower_bound, narrowest
from abcmc.posterior.stored import Band, Bin, Common, Cut, Points
from abcmc.signals.frequencies import bin_widths
from abcmc.signals.quantities import LEAST_VARIANCE, from_omega
from abcmc.signals.shapes import SHAPES
from abcmc.text import shortened

BINARIES = 13 / 3  # the index of circular binaries that only gravitational waves drive
WIDEST_KERNEL = 0.25  # decades
BAND_DRAWS = 2000
UNITS = ("seconds", "strain", "omega")
UNBINNED = np.geomspace(1e-9, 1e-7, 41)  # Hz: where the band of a continuous spectrum is given
NO_BINS = "The continuous spectrum has no bins, and so no rms in seconds. Choose strain or omega."


def strain_offset(frequencies: Any, widths: Any) -> Any:
    """log10 of h_c / ρ, from h_c² = 12π² f³ ρ² / Δf."""
    return 0.5 * np.log10(12 * np.pi**2 * frequencies**3 / widths)


def unit_of(given: str) -> str:
    if (unit := str(given).lower()) not in UNITS:
        raise InputError(f"units: {shortened(given)} is none of {', '.join(UNITS)}.")
    return unit


def in_units(unit: str, rho: Any, frequencies: Any, widths: Any) -> Any:
    """log10 of ρ itself, of h_c or of h²Ω, from log10 ρ in bins `widths` Hz wide."""
    if unit == "omega":
        return 2 * rho - np.log10(from_omega(np.ones(()), frequencies, widths))
    return rho + strain_offset(frequencies, widths) if unit == "strain" else rho


def describe_bins(
    draws: Mapping[str, Array], process: Common, priors: Mapping[str, Prior], cuts: Mapping[str, Cut]
) -> list[Bin]:
    """Those of a process's bins that have draws."""
    if process.version:  # a user's parameter at each frequency may be anything
        return []
    frequencies, bins = np.array(process.frequencies), []
    numbers = {
        role.bin: name for name, role in process.roles.items() if role.bin is not None and name in draws
    }
    for number, name in sorted(numbers.items()):
        limit = name not in cuts and has_no_lower_bound(draws[name], priors[name])
        rho = np.quantile(draws[name], QUANTILES)
        strain = rho + strain_offset(frequencies[number], bin_widths(frequencies)[number])
        bins.append(
            Bin(
                parameter=name,
                frequency=frequencies[number],
                upper_limit=limit,
                cut_by_prior=cuts.get(name),
                log10_rho=_points(rho, limit),
                log10_strain=_points(strain, limit),
            )
        )
    return bins


def _points(quantiles: Array, limit: bool) -> Points:
    low, middle, high = quantiles
    return Points(q05=None if limit else low, q50=None if limit else middle, q95=high)


def bin_density(draws: Array, ess: float, edges: Array) -> tuple[Array, float]:
    """The density of log10 ρ in even cells that span its prior, and the bandwidth at its peak.

    Such a posterior has a sharp peak or cut-off, and a long flat tail below it. So the Gaussian kernel is set by
    the sharpest feature, widens down the tail, and is reflected at the prior's edges.
    """
    cell, (shoulder, top) = edges[1] - edges[0], np.quantile(draws, [0.84, 0.99])
    sd = min(narrowest(np.sort(draws), 0.25) / 0.637, (top - shoulder) / 1.33)  # were it Gaussian
    bandwidth = max(0.9 * sd * max(ess, 1.0) ** -0.2, cell)
    counts, centres = np.histogram(draws, edges)[0], edges[:-1] + cell / 2
    sources = centres[counts > 0]
    widths = np.maximum(bandwidth, np.minimum(0.1 * (shoulder - sources), WIDEST_KERNEL))
    images = (sources, 2 * edges[0] - sources, 2 * edges[-1] - sources)
    kernels = np.sum([np.exp(-0.5 * ((centres[:, None] - image) / widths) ** 2) for image in images], axis=0)
    return kernels @ (counts[counts > 0] / kernels.sum(axis=0)) / (counts.sum() * cell), float(bandwidth)


def log10_rho(known: Mapping[str, Any], process: Common, frequencies: Array, widths: Any) -> Array:
    """(draws, frequencies) in bins `widths` Hz wide, for one of abcmc's shapes.

    `known` has the draws of each parameter, or its fixed value.
    """
    if (shape := SHAPES.get(process.shape)) is None:
        raise InputError(f"This installation of abcmc lacks the run's shape, {process.shape}.")
    if any(parameter.per_frequency for parameter in shape.parameters):
        raise InputError(f"The shape {process.shape} has no band. The summary has each of its bins.")
    values = [np.atleast_1d(known[process.named(parameter.name)])[:, None] for parameter in shape.parameters]
    variances = shape.variances(frequencies, np.full_like(frequencies, widths), *values)
    return 0.5 * np.log10(np.maximum(variances, LEAST_VARIANCE))


def band(known: Mapping[str, Any], process: Common, frequencies: Array, widths: Any) -> Array:
    """The 5%, 50% and 95% points (3, frequencies) of `log10_rho`.

    A user's shape is not run. Its band is the stored one, and so `frequencies` must be its own.
    """
    if not process.version:
        some = {name: _thinned(np.atleast_1d(own), BAND_DRAWS) for name, own in known.items()}
        return np.quantile(log10_rho(some, process, frequencies, widths), QUANTILES, axis=0)
    if process.band is None:
        raise InputError(f"The run has stored no band of {process.shape}. Go on with it with --resume.")
    stored = np.array([process.band.q05, process.band.q50, process.band.q95])
    return stored + 0.5 * np.log10(widths / bin_widths(frequencies))


def band_table(known: Mapping[str, Any], process: Common, unit: str) -> dict[str, Array]:
    """The band at the process's own frequencies, by column."""
    if (unit := unit_of(unit)) == "seconds" and not process.frequencies:
        raise InputError(NO_BINS)
    frequencies = np.array(process.frequencies or UNBINNED)
    widths = bin_widths(frequencies)
    points = in_units(unit, band(known, process, frequencies, widths), frequencies, widths)
    return dict(zip(("frequency", "q05", "q50", "q95"), (frequencies, *points), strict=True))


def users_band(model: Model, process: Process, rows: Array, count: int) -> Band | None:
    """From `count` of the draws (draws, parameters). None without any, or if the user's code fails."""
    if not len(rows):
        return None
    try:
        variances = process.variances(np.array([model.values(theta) for theta in _thinned(rows, count)]))
    except InputError:  # the chain is to be saved all the same
        return None
    rho = 0.5 * np.log10(variances[:, :: process.count // len(process.frequencies)])
    low, middle, high = np.quantile(rho, QUANTILES, axis=0).tolist()
    return Band(q05=low, q50=middle, q95=high)


def _thinned(draws: Array, count: int) -> Array:
    return draws[np.linspace(0, len(draws) - 1, min(count, len(draws))).astype(int)]
