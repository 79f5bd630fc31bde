"""The background's spectrum as a run found it: a free spectrum's bins, and the band of any other shape."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from abcmc.conventions import Array
from abcmc.posterior.cuts import Cut
from abcmc.posterior.estimates import has_no_lower_bound, narrowest
from abcmc.signals.frequencies import bin_widths
from abcmc.signals.shapes import SHAPES

_BIN = re.compile(r"gw_log10_rho_(\d+)")
BINARIES = 13 / 3  # the index of circular binaries that only gravitational waves drive
WIDEST_KERNEL = 0.25  # decades
BAND_DRAWS = 2000


def bin_number(parameter: str) -> int | None:
    """Which of the background's free spectrum's bins a parameter is, if any."""
    return int(match[1]) if (match := _BIN.fullmatch(parameter)) else None


def frequencies_of(record: Mapping[str, Any]) -> Array:
    """In Hz. There are none for the continuous spectrum, nor in the oldest records."""
    return np.array((record.get("background") or {}).get("frequencies") or [], float)


def strain_offset(frequencies: Any, widths: Any) -> Any:
    """log10 of h_c / ρ, from h_c² = 12π² f³ ρ² / Δf."""
    return 0.5 * np.log10(12 * np.pi**2 * frequencies**3 / widths)


def describe_bins(
    draws: Mapping[str, Array], record: Mapping[str, Any], cuts: Mapping[str, Cut] | None = None
) -> list[dict[str, Any]]:
    """The `spectrum` entry of a summary, from the draws of the bins."""
    frequencies, bins = frequencies_of(record), []
    for name in sorted(draws, key=lambda name: bin_number(name) or 0):
        frequency, width = frequencies[bin_number(name)], bin_widths(frequencies)[bin_number(name)]
        cut = cuts.get(name) if cuts else None
        limit = not cut and has_no_lower_bound(draws[name], record["priors"][name])
        entry = {
            "parameter": name,
            "frequency": frequency,
            "upper_limit": limit,
            "cut_by_prior": cut,
        }
        rho = np.quantile(draws[name], [0.05, 0.5, 0.95])
        for key, offset in (("log10_rho", 0.0), ("log10_strain", strain_offset(frequency, width))):
            low, middle, high = rho + offset
            entry[key] = {"q05": None if limit else low, "q50": None if limit else middle, "q95": high}
        bins.append(entry)
    return bins


def is_limit(summary: Mapping[str, Any], parameter: str) -> bool:
    """Whether it is a bin that is only an upper limit."""
    return any(
        entry["parameter"] == parameter and entry["upper_limit"] for entry in summary.get("spectrum", ())
    )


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


def shape_of(record: Mapping[str, Any]) -> str:
    return (record.get("background") or {}).get("shape", "power_law")


def band(samples: Mapping[str, Array], record: Mapping[str, Any], frequencies: Array, widths: Any) -> Array:
    """The 5%, 50% and 95% points (3, frequencies) of log10 ρ in bins `widths` Hz wide, for a shape that is not free."""
    shape, values = SHAPES[shape_of(record)], []
    for name in (f"gw_{parameter.name}" for parameter in shape.parameters):
        draws = np.atleast_1d(samples[name] if name in samples else record["fixed"][name])
        values.append(draws[np.linspace(0, len(draws) - 1, BAND_DRAWS).astype(int), None])
    variances = shape.variances(frequencies, np.full_like(frequencies, widths), *values)
    return np.quantile(0.5 * np.log10(variances), [0.05, 0.5, 0.95], axis=0)
