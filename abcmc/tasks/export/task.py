"""A run's draws after warm-up, in the formats of other tools."""

import io
from pathlib import Path
from string import punctuation
from urllib.parse import quote

import numpy as np

from abcmc.config.values import Prior
from abcmc.conventions import Array
from abcmc.disk.atomic import atomically
from abcmc.disk.outputs import make_folder, refuse_existing
from abcmc.errors import InputError
from abcmc.model.priors import Priors
from abcmc.posterior.run import Run, checkpoint_of, require_samples, verdict, warn_of_doubts
from abcmc.tasks.export.ceffyl import write_ceffyl

# la_forge reads names as ASCII words, in which # starts a comment, and netCDF takes / for a path.
_PLAIN = "".join(mark for mark in punctuation if mark not in "/#%")


def export(run: Run, style: str, path: Path, force: bool) -> None:
    """`path` is a file for arviz, and a folder for the others."""
    if style not in ("arviz", "ptmcmc", "ceffyl"):
        raise InputError(f"format: {style!r} is none of arviz, ptmcmc and ceffyl.")
    require_samples(run)
    if style == "arviz":
        if path.is_dir() or path.resolve() == (run.path / "chain.h5").resolve():
            raise InputError(f"{path} cannot take the export. Name a new file, such as posterior.nc.")
        refuse_existing([path], force)
        make_folder(path.parent)
        _write_arviz(run, path)
    elif style == "ceffyl":
        write_ceffyl(run, path, force)
    else:
        refuse_existing([path / "chain_1.txt", path / "pars.txt"], force)
        make_folder(path)
        _write_ptmcmc(run, path)
    warn_of_doubts(run)


def _draws(run: Run) -> tuple[list[str], Array, Array]:
    """Names that are one ASCII word and no path, draws (steps, walkers, parameters) and their ln posterior."""
    chain = checkpoint_of(run).chain
    names = [quote(name, _PLAIN, errors="backslashreplace") for name in chain.names]
    return names, chain.draws, chain.log_prob[-len(chain.draws) :]


def _write_arviz(run: Run, path: Path) -> None:
    import h5netcdf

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
    with atomically(path) as partial:
        partial.write_bytes(image.getbuffer())


def _write_ptmcmc(run: Run, folder: Path) -> None:
    """The last four columns are ln posterior, ln L, the acceptance rate, and that of temperature swaps."""
    checkpoint = checkpoint_of(run)
    chain, (names, draws, log_prob) = checkpoint.chain, _draws(run)
    priors = Priors([Prior(**checkpoint.record["priors"][name]) for name in chain.names])
    rows, log_prob = draws.reshape(-1, len(names)), log_prob.ravel()
    acceptance = np.tile(chain.accepted / len(chain.coords), len(draws))
    extra = log_prob, log_prob - priors.log_densities(rows).sum(axis=1), acceptance, np.ones(len(rows))
    with atomically(folder / "chain_1.txt") as partial:
        np.savetxt(partial, np.column_stack([rows, *extra]), fmt="%.17g", delimiter="\t")
    with atomically(folder / "pars.txt") as partial:
        partial.write_text("".join(f"{name}\n" for name in names), encoding="ascii")
