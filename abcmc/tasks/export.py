"""`abcmc export`: a run's draws after warm-up, or its free spectrum's densities, in the formats of other tools."""

import io
import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from string import punctuation
from urllib.parse import quote

import numpy as np

from abcmc.config.model import key_of_common
from abcmc.conventions import Array
from abcmc.disk.atomic import atomically
from abcmc.disk.outputs import make_folder, refuse_existing
from abcmc.errors import InputError
from abcmc.model.priors import Priors
from abcmc.posterior.folder import CHAIN
from abcmc.posterior.run import Run, require_samples, verdict, warn_of_doubts
from abcmc.posterior.spectrum import bin_density
from abcmc.signals.frequencies import bin_widths

log = logging.getLogger(__name__)

# la_forge reads names as ASCII words, in which # starts a comment, and netCDF takes / for a path.
_PLAIN = "".join(mark for mark in punctuation if mark not in "/#%")
CELLS = 1000
LN_FLOOR = -36.0  # ceffyl's own, where there are no draws


def export(run: Run, style: str, path: Path, force: bool) -> None:
    """`path` is a file for arviz, and a folder for the others."""
    formats = {"arviz": _for_arviz, "ptmcmc": _for_ptmcmc, "ceffyl": _for_ceffyl}
    if style not in formats:
        raise InputError(f"format: {style!r} is none of arviz, ptmcmc and ceffyl.")
    require_samples(run)
    files = formats[style](run, path)
    refuse_existing(files, force)
    for target, content in files.items():
        make_folder(target.parent)
        with atomically(target) as partial:
            partial.write_bytes(content)
    warn_of_doubts(run)


def _saved(save: Callable[..., None], array: Array, **options: str) -> bytes:
    image = io.BytesIO()
    save(image, array, **options)
    return image.getvalue()


def _lines(words: Sequence[str]) -> bytes:
    return "".join(f"{word}\n" for word in words).encode()


def _draws(run: Run) -> tuple[list[str], Array, Array]:
    """Names that are one ASCII word and no path, draws (steps, walkers, parameters) and their ln posterior."""
    chain = run.chain
    names = [quote(name, _PLAIN, errors="backslashreplace") for name in chain.names]
    return names, chain.draws, chain.log_prob[-len(chain.draws) :]


def _for_arviz(run: Run, path: Path) -> dict[Path, bytes]:
    import h5netcdf

    if path.is_dir() or path.resolve() == (run.path / CHAIN).resolve():
        raise InputError(f"{path} cannot take the export. Name a new file, such as posterior.nc.")
    names, draws, log_prob = _draws(run)
    groups = {"posterior": dict(zip(names, draws.T, strict=True)), "sample_stats": {"lp": log_prob.T}}
    image = io.BytesIO()
    with h5netcdf.File(image, "w") as file:
        for name, variables in groups.items():
            group = file.create_group(name)
            group.attrs["inference_library"] = "abcmc"
            group.attrs["inference_library_version"] = run.stored.versions["abcmc"]
            group.attrs["convergence"] = verdict(run)
            group.attrs["lp"] = f"ln {run.stored.sampling.log_prob}"
            for axis, size in (("chain", draws.shape[1]), ("draw", len(draws))):
                group.dimensions[axis] = size
                group.create_variable(axis, (axis,), data=np.arange(size))
            for variable, values in variables.items():
                group.create_variable(variable, ("chain", "draw"), data=values)
    return {path: image.getvalue()}


def _for_ptmcmc(run: Run, folder: Path) -> dict[Path, bytes]:
    """The last four columns are ln posterior, ln L, the acceptance rate, and that of temperature swaps."""
    chain, (names, draws, log_prob) = run.chain, _draws(run)
    priors = Priors([run.record.priors[name] for name in chain.names])
    rows, log_prob = draws.reshape(-1, len(names)), log_prob.ravel()
    acceptance = np.tile(chain.accepted / len(chain.coords), len(draws))
    extra = log_prob, log_prob - priors.log_densities(rows).sum(axis=1), acceptance, np.ones(len(rows))
    table = _saved(np.savetxt, np.column_stack([rows, *extra]), fmt="%.17g", delimiter="\t")
    return {folder / "chain_1.txt": table, folder / "pars.txt": _lines(names)}


def _for_ceffyl(run: Run, folder: Path) -> dict[Path, bytes]:
    """The folder that ceffyl and PTArcade fit other spectra to."""
    if not (bins := run.stored.spectrum):
        raise InputError(
            f"{run.path} has no free spectrum, which is what ceffyl fits to. Make a run with "
            "`model: {spectrum: fourier, gwb: {shape: free}}`."
        )
    if len(run.stored.bins) < len(bins):
        owners = dict.fromkeys(run.stored.roles[entry.parameter].signal for entry in bins)
        raise InputError(
            f"{run.path} has several free spectra ({', '.join(owners)}), and ceffyl fits to one."
        )
    names = [entry.parameter for entry in bins]
    prior = run.record.priors[names[0]]  # one key of the config sets them all
    if prior.kind != "uniform":
        raise InputError(
            f"{run.path}: ceffyl takes the densities for likelihoods, which needs a prior uniform in log10_rho. "
            f"Make a run with a plain pair for model.{key_of_common(run.stored.roles[names[0]].signal)}.log10_rho, "
            "such as [-10, -4]."
        )
    edges = np.linspace(prior.low, prior.high, CELLS + 1)
    estimates = (bin_density(run.samples[name], run.stored.parameters[name].ess, edges) for name in names)
    densities, bandwidths = zip(*estimates, strict=True)
    frequencies = np.array([entry.frequency for entry in bins])
    grid, rescaled = _for_even_bins((edges[1:] + edges[:-1]) / 2, np.array(densities), frequencies)
    return {
        folder / "density.npy": _saved(np.save, np.log(np.maximum([rescaled], np.exp(LN_FLOOR)))),
        folder / "log10rhogrid.npy": _saved(np.save, grid),
        folder / "freqs.npy": _saved(np.save, frequencies),
        folder / "bandwidths.npy": _saved(np.save, np.array([bandwidths])),
        folder / "log10rholabels.txt": _lines(names),
        folder / "pulsar_list.txt": _lines(["freespec"]),
    }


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
