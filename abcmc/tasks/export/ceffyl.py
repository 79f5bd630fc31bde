"""A free spectrum's densities, in the folder that ceffyl and PTArcade fit other spectra to."""

import logging
from pathlib import Path

import numpy as np

from abcmc.conventions import Array
from abcmc.disk.atomic import atomically
from abcmc.disk.outputs import make_folder, refuse_existing
from abcmc.errors import InputError
from abcmc.posterior.run import Run, checkpoint_of
from abcmc.posterior.spectrum import bin_density
from abcmc.signals.frequencies import bin_widths

log = logging.getLogger(__name__)

CELLS = 1000
LN_FLOOR = -36.0  # ceffyl's own, where there are no draws


def write_ceffyl(run: Run, folder: Path, force: bool) -> None:
    if not (bins := run.stored.spectrum):
        raise InputError(
            f"{run.path} has no free spectrum, which is what ceffyl fits to. Make a run with "
            "`model: {spectrum: fourier, gwb: {shape: free}}`."
        )
    if len(run.stored.bins) < len(bins):
        raise InputError(f"{run.path} has several free spectra, and ceffyl fits to one.")
    names = [entry.parameter for entry in bins]
    prior = checkpoint_of(run).record["priors"][names[0]]  # one key of the config sets them all
    if prior["kind"] != "uniform":
        raise InputError(
            f"{run.path}: ceffyl takes the densities for likelihoods, which needs a prior uniform in log10_rho. "
            "Make a run with a plain pair for model.gwb.log10_rho, such as [-10, -4]."
        )
    edges = np.linspace(prior["low"], prior["high"], CELLS + 1)
    densities, bandwidths = zip(
        *(bin_density(run.samples[name], run.stored.parameters[name].ess, edges) for name in names),
        strict=True,
    )
    frequencies = np.array([entry.frequency for entry in bins])
    grid, rescaled = _for_even_bins((edges[1:] + edges[:-1]) / 2, np.array(densities), frequencies)
    arrays = {
        "density.npy": np.log(np.maximum([rescaled], np.exp(LN_FLOOR))),
        "log10rhogrid.npy": grid,
        "freqs.npy": frequencies,
        "bandwidths.npy": np.array([bandwidths]),
    }
    lists = {"log10rholabels.txt": names, "pulsar_list.txt": ["freespec"]}
    refuse_existing([folder / name for name in (*arrays, *lists)], force)
    make_folder(folder)
    for name, array in arrays.items():
        with atomically(folder / name) as partial, partial.open("wb") as stream:
            np.save(stream, array)
    for name, lines in lists.items():
        with atomically(folder / name) as partial:
            partial.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def _for_even_bins(centres: Array, densities: Array, frequencies: Array) -> tuple[Array, Array]:
    """The grid and the densities (bins, grid) of log10 ρ for bins that are all 1 / T wide, as ceffyl's are.

    ρ² is the power's density times Δf, and 1 / T is the first frequency. Outside its own prior, a bin
    gets what ceffyl gives outside the grid: its lowest cell's density below, and none above.
    """
    shifts = np.round(0.5 * np.log10(frequencies[0] / bin_widths(frequencies)), 9)
    if not shifts.any():
        return centres, densities
    log.warning(
        "This run's bins are log-spaced, so each ρ is rescaled to the width 1 / T that ceffyl assumes. ceffyl also "
        "takes bins for independent, which those closer than 1 / T are not. `spacing: linear` suits it better."
    )
    cell = centres[1] - centres[0]
    steps = np.arange(np.floor(shifts.min() / cell), len(centres) + np.ceil(shifts.max() / cell))
    grid = centres[0] + cell * steps
    pairs = zip(shifts, densities, strict=True)
    return grid, np.array([np.interp(grid, centres + shift, density, right=0.0) for shift, density in pairs])
