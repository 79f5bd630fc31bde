"""chain.h5: the whole checkpoint. Its group `mcmc` is laid out as emcee's HDFBackend expects."""

import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from abcmc.disk.outputs import replacing
from abcmc.errors import InputError
from abcmc.sampling.chain import Chain
from abcmc.store.stored import FORMAT

CHAIN = "chain.h5"
PULSARS = "pulsars"  # in the folder of `abcmc noise`: a folder with a chain for each


@dataclass(frozen=True)
class Checkpoint:
    chain: Chain
    record: dict[str, Any]  # this and the summary are JSON
    summary: dict[str, Any]


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    chain, image = checkpoint.chain, io.BytesIO()
    # Built in memory: HDF5 cannot close a file on a full disk, and then crashes at exit.
    with h5py.File(image, "w", libver=("v108", "v110")) as file:
        steps, walkers, parameters = chain.coords.shape
        group = file.create_group("mcmc")
        group.attrs.update(nwalkers=walkers, ndim=parameters, has_blobs=False, iteration=steps)
        group.attrs["version"] = checkpoint.record["versions"]["emcee"]
        arrays = {"chain": chain.coords, "log_prob": chain.log_prob, "accepted": chain.accepted}
        for name, array in arrays.items():
            group.create_dataset(name, data=array, fletcher32=bool(array.size))
        ours = file.create_group("abcmc")
        ours.attrs["format"] = FORMAT
        contents = {"chain": chain.description, "record": checkpoint.record, "summary": checkpoint.summary}
        for name, content in contents.items():
            text = np.frombuffer(json.dumps(content).encode(), np.uint8)
            ours.create_dataset(name, data=text, fletcher32=True)
        state = ours.create_group("state")
        for name, array in chain.state.items():
            state[name] = array
    with replacing(path) as partial:
        partial.write_bytes(image.getbuffer())


def read_checkpoint(path: Path) -> Checkpoint:
    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            ours, group = file["abcmc"], file["mcmc"]
            if (number := int(ours.attrs["format"])) > FORMAT:
                raise InputError(f"{path} has format {number}, from a newer abcmc. Upgrade to open it.")
            about, record, summary = (
                json.loads(ours[name][()].tobytes()) for name in ("chain", "record", "summary")
            )
            chain = Chain.described(
                about,
                coords=group["chain"][()],
                log_prob=group["log_prob"][()],
                accepted=group["accepted"][()],
                state={name: np.asarray(array[()]) for name, array in ours["state"].items()},
            )
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(f"{path} is damaged, or was not written by abcmc ({error}).") from None
    return Checkpoint(chain, record, summary)
