"""A common process's spectrum as a run found it: a free spectrum's bins, and the band of any other shape."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from abcmc.config.values import Prior
from abcmc.conventions import Array
from abcmc.posterior.estimates import QUANTILES, has_no_lower_bound, narrowest
from abcmc.posterior.stored import Bin, Common, Cut, Points
from abcmc.signals.frequencies import bin_widths
from abcmc.signals.shapes import SHAPES

BINARIES = 13 / 3  # the index of circular binaries that only gravitational waves drive
WIDEST_KERNEL = 0.25  # decades
BAND_DRAWS = 2000


def strain_offset(frequencies: Any, widths: Any) -> Any:
    """log10 of h_c / ρ, from h_c² = 12π² f³ ρ² / Δf."""
    return 0.5 * np.log10(12 * np.pi**2 * frequencies**3 / widths)


def describe_bins(
    draws: Mapping[str, Array], process: Common, priors: Mapping[str, Prior], cuts: Mapping[str, Cut]
) -> list[Bin]:
    """Those of a process's bins that have draws."""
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


def band(known: Mapping[str, Any], process: Common, frequencies: Array, widths: Any) -> Array:
    """The 5%, 50% and 95% points (3, frequencies) of log10 ρ in bins `widths` Hz wide, for a shape that is not free.

    `known` has the draws of each parameter, or its fixed value.
    """
    shape, values = SHAPES[process.shape], []
    for parameter in shape.parameters:
        draws = np.atleast_1d(known[process.named(parameter.name)])
        values.append(draws[np.linspace(0, len(draws) - 1, BAND_DRAWS).astype(int), None])
    variances = shape.variances(frequencies, np.full_like(frequencies, widths), *values)
    return np.quantile(0.5 * np.log10(variances), [0.05, 0.5, 0.95], axis=0)
