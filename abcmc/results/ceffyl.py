"""A free spectrum's densities, in the folder that ceffyl and PTArcade fit other spectra to."""

from pathlib import Path

import numpy as np

from abcmc.errors import InputError
from abcmc.files import make_folder, refuse_existing, replacing, write_text
from abcmc.results.run import Run, checkpoint_of
from abcmc.results.spectrum import bin_density

CELLS = 1000
LN_FLOOR = -36.0  # ceffyl's own, where there are no draws


def write_ceffyl(run: Run, folder: Path, force: bool) -> None:
    if not (bins := run.summary.get("spectrum")):
        raise InputError(
            f"{run.path} has no free spectrum, which is what ceffyl fits to. Make a run with "
            "`model: {spectrum: fourier, gwb: {shape: free}}`."
        )
    names = [entry["parameter"] for entry in bins]
    prior = checkpoint_of(run).record["priors"][names[0]]  # one key of the config sets them all
    if prior["kind"] != "uniform":
        raise InputError(
            f"{run.path}: ceffyl takes the densities for likelihoods, which needs a prior uniform in log10_rho. "
            "Make a run with a plain pair for model.gwb.log10_rho, such as [-10, -4]."
        )
    edges = np.linspace(prior["low"], prior["high"], CELLS + 1)
    densities, bandwidths = zip(
        *(bin_density(run.samples[name], run.summary["parameters"][name]["ess"], edges) for name in names),
        strict=True,
    )
    arrays = {
        "density.npy": np.log(np.maximum([densities], np.exp(LN_FLOOR))),
        "log10rhogrid.npy": (edges[1:] + edges[:-1]) / 2,
        "freqs.npy": np.array([entry["frequency"] for entry in bins]),
        "bandwidths.npy": np.array([bandwidths]),
    }
    lists = {"log10rholabels.txt": names, "pulsar_list.txt": ["freespec"]}
    refuse_existing([folder / name for name in (*arrays, *lists)], force)
    make_folder(folder)
    for name, array in arrays.items():
        with replacing(folder / name) as partial, partial.open("wb") as stream:
            np.save(stream, array)
    for name, lines in lists.items():
        write_text(folder / name, "".join(f"{line}\n" for line in lines))
